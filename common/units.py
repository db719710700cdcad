"""What a source measures. A unit is defined here, and everything else reads these fields."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from .messages import suggestion

UnitName = Literal["count", "percent", "proportion", "rate", "concentration"]
COUNT: UnitName = "count"
PER_100K = 100_000


@dataclass(frozen=True)
class Unit:
    whole: float | None = None
    """For a share, the value at which it is all of its denominator. No value is higher."""
    is_per_people: bool = False
    """Whether it is a count for every so many people: the source's `per`."""
    accrues: bool = False
    """Whether a week's value is the sum of its days', and not their mean."""
    is_sampled: bool = False
    """Whether a value is of the day that it was taken, however far apart the dates are."""
    symbol: str = ""
    """Written after a number."""

    @property
    def highest(self) -> float:
        return self.whole or inf


UNITS: dict[str, Unit] = {
    COUNT: Unit(accrues=True),
    "percent": Unit(whole=100, symbol="%"),
    "proportion": Unit(whole=1),
    "rate": Unit(is_per_people=True, accrues=True),
    "concentration": Unit(is_sampled=True),
}


@dataclass(frozen=True)
class Measured:
    """What one source's numbers are."""

    unit: str = COUNT
    label: str = "cases"
    """In the reader's words, such as `hospital admissions`."""
    per: float | None = None
    """The people that a rate is per. None for the other units."""

    @property
    def is_count(self) -> bool:
        return self.unit == COUNT

    @property
    def scale(self) -> str:
        """The unit in full. Numbers can be compared only if it is the same."""
        return f"{self.unit} per {self.per:,.0f}" if self.per else self.unit

    @property
    def column(self) -> str:
        """Where a table holds the numbers, and the quantity of one period."""
        return "cases" if self.is_count else "value"

    @property
    def weekly(self) -> str:
        """The quantity that is forecast."""
        return f"weekly_{self.column}"


CASES = Measured()


def measured_in(unit: str, label: str | None = None, per: float | None = None) -> Measured:
    """With what is left out filled in."""
    if unit not in UNITS:
        raise ValueError(f"{unit!r} is no unit; {suggestion(unit, UNITS)}")
    people = (per or PER_100K) if UNITS[unit].is_per_people else None
    return Measured(unit, label or (CASES.label if unit == COUNT else unit), people)
