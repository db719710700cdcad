"""The errors that reading raises, and the wording that their messages share."""

from collections.abc import Iterable

from epitide.common.errors import EpitideError
from epitide.common.units import COUNT, UNITS
from .ways import Way


class ReadError(EpitideError):
    """A file cannot be read with confidence. The message names the place and the remedy."""

    def __init__(self, problem: str = "", ways: Iterable[Way] = ()) -> None:
        """`read_counts` tries the `ways` out, and tells only of those that work."""
        self.problem, self.ways = problem, list(ways)
        super().__init__("\n  ".join([problem, *(way.written() for way in self.ways)]))


class MissingYearError(ReadError):
    """The dates have no year."""


class DecimalMarkError(ReadError):
    """A number may be a fraction or have a thousands separator."""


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


def setting(key: str, value: str | None = None) -> str:
    """How to give a setting on the command line and in the config."""
    flag = "--" + key.replace("_", "-")
    if value is None:
        return f"{flag} (config: {key} = true)"
    literal = value if value[0].isdigit() else f'"{value}"'
    return f"{flag} {value} (config: {key} = {literal})"


def column_setting(role: str) -> str:
    return f'--column {role}=NAME (config: columns = {{ {role} = "NAME" }})'


UNIT_SETTING = f'--unit {"|".join(unit for unit in UNITS if unit != COUNT)} (config: unit = "...")'
WHERE_SETTING = '--where COLUMN=VALUE (config: where = { COLUMN = "VALUE" })'
