"""What a user can say about a source when its files do not say it themselves."""

from datetime import date
from typing import Literal
from zoneinfo import available_timezones

from pydantic import BaseModel, ConfigDict, Field, field_validator

from epitide.common.measures import Counts, Measure
from epitide.common.periods import Period
from epitide.common.units import COUNT, UnitName

DateOrder = Literal["dmy", "mdy"]
Decimal = Literal["point", "comma"]
Dated = Literal["start", "end"]
Weeks = Literal["iso", "mmwr"]
Revisions = Literal["totals", "increments"]
Role = Literal[
    "date", "as_of", "region", "name", "cases", "imported", "deaths", "recovered", "status",
    "value", "denominator", "stratum",
]  # fmt: skip


class ReadOptions(BaseModel):
    """How to read a source's files. Whatever is left out is detected, or asked for."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, coerce_numbers_to_str=True
    )

    counts: Counts | None = None
    """Whether the numbers are each period's own or running totals."""
    dates: DateOrder | None = None
    """Whether 01/02/2021 has the day or the month first."""
    year: int | None = Field(default=None, ge=1900, le=2199)
    """The year of the earliest date, for dates written without one."""
    columns: dict[Role, str | list[str]] = {}
    """The file's own name for a column. A list for region gives names like State/County. One for
    date is a year and its week or month, or a start and an end."""
    where: dict[str, str | list[str]] = {}
    """Read only the rows that have this value, or one of these, in each column named."""
    aliases: dict[str, str] = {}
    """Regions to rename, as the file's spelling = the name to use."""
    region: str = Field(default="all", min_length=1)
    """The name of the one region of a file that has no region column."""
    measure: Measure | None = None
    """What the numbers count, where neither a column nor the file's name says so."""
    sum_rows: bool = False
    """Add up the rows of one region and date, as in a file split by age or sex."""
    line_list: bool = False
    """Each row is one case."""
    sheet: str | None = None
    """The one sheet of a workbook, or file of a zip archive, to read."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode, such as cp1251."""
    decimal: Decimal | None = None
    """The decimal mark. With comma, 1.234 is one thousand two hundred and thirty-four."""
    period: Period | None = None
    """The days that one count covers."""
    dated: Dated | None = None
    """Whether a date is the first day of its period or the last."""
    weeks: Weeks | None = None
    """Whether numbered weeks end on Sunday (iso) or on Saturday (mmwr)."""
    absent_days: Literal["zero", "unknown"] | None = None
    """What a day, week or month without a row means."""
    since: date | None = None
    """Leave out the periods that end before this day."""
    revisions: Revisions | None = None
    """Whether each version restates a count (totals) or adds to it (increments)."""
    unit: UnitName | None = None
    """What the numbers are. Left out, they are counts unless a header says otherwise."""
    per: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """The people that a rate is per."""
    label: str | None = Field(default=None, min_length=1)
    """What is measured, in the reader's words, such as hospital admissions."""
    total: str | None = Field(default=None, min_length=1)
    """The region that is the whole. It is added up if the file lacks it."""
    timezone: str | None = None
    """The zone whose days are meant by times that are written in UTC, such as Europe/Berlin."""

    def column(self, role: Role) -> str:
        """The name given for a role that takes one. Empty if there is none."""
        return as_list(self.columns.get(role, ""))[0]

    @property
    def is_signal(self) -> bool:
        """Whether the options themselves say that the numbers are no counts."""
        return self.unit != COUNT and bool(self.unit or self.per or "denominator" in self.columns)

    @field_validator("columns")
    @classmethod
    def _one_name_each(cls, columns: dict[Role, str | list[str]]) -> dict[Role, str | list[str]]:
        for role, names in columns.items():
            most = {"region": len(names), "date": 3}.get(role, 1)
            if not names or len(as_list(names)) > most:
                many = "one column" if most == 1 else "one column, or of up to three"
                raise ValueError(f"{role} takes the name of {many}")
        return columns

    @field_validator("aliases")
    @classmethod
    def _no_empty_name(cls, aliases: dict[str, str]) -> dict[str, str]:
        if not all(name.strip() for name in aliases.values()):
            raise ValueError("a region cannot be renamed to nothing")
        return aliases

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "ascii")
        except (LookupError, ValueError):
            raise ValueError("not a known encoding; try cp1252, cp1251, gbk or cp932") from None
        return encoding

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None and zone not in available_timezones():
            raise ValueError("not a known time zone; write it like Europe/Berlin or UTC")
        return zone


def as_list(value: str | list[str]) -> list[str]:
    return [value] if isinstance(value, str) else value
