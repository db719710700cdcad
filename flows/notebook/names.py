"""Names as a notebook gives them."""

from collections.abc import Iterable


def texts(names: object) -> list[str]:
    """One name or several. A region's code may come as a number, from a DataFrame's column."""
    if isinstance(names, Iterable) and not isinstance(names, str):
        return [str(name) for name in names]
    return [] if names is None else [str(names)]
