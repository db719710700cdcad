"""The errors that reading raises, and the wording that their messages share."""

from collections.abc import Iterable

from epitide.common.errors import EpitideError
from .ways import Way


class ReadError(EpitideError):
    """A file cannot be read with confidence. The message names the place and the remedy."""

    def __init__(self, problem: str = "", ways: Iterable[Way] = ()) -> None:
        """`read_counts` tries the `ways` out, and tells only of those that work."""
        super().__init__(problem)
        self.ways = list(ways)


def shown(value: str) -> str:
    """A user's text, quoted, short and on one line."""
    return repr(value if len(value) <= 60 else value[:57] + "...")


def listed(values: Iterable[str], most: int = 8) -> str:
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + rest


def first_line(error: BaseException) -> str:
    """A library's complaint, fit to stand inside one of our messages."""
    line = (str(error).strip().splitlines() or [type(error).__name__])[0]
    return "".join(filter(str.isprintable, line))[:120]


def setting(key: str, value: str) -> str:
    """For a finding. A refusal gives its advice as ways, so that it is tried."""
    return Way({key: value}).written()
