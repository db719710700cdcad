"""Reads a column of days, weeks, months or ranges as the days that each cell covers."""

import datetime as dt
import re
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats, Indices
from .. import vocabulary
from ..errors import ReadError, shown
from ..formats.grid import Coded, Days
from ..read_options import ReadOptions, Weeks
from ..remarks import Remarks
from ..vocabulary import key, mentions, words
from ..ways import each_of
from .date_spellings import MONTHS, is_written_date, spelling
from .dates import parse_dates
from .weeks import place_weeks

Unit = Literal["week", "month"]
RANGE_WORD = " to "
_RANGE_MARK = re.compile(rf"{RANGE_WORD}| - | bis | au | al | ?(?:/|--|[\u2013\u2014_~]) ?")


class Numbered(NamedTuple):
    """A week or a month of a year."""

    unit: Unit | None
    """None for 202611 and 2026-11, which may be either."""
    year: int
    number: int


class Periods(NamedTuple):
    last: Days
    """NaT for a cell that is no date."""
    days: Floats | None = None
    """None for plain dates, which do not say what they cover."""
    weeks: Weeks | None = None
    piece: Indices | None = None
    """As `place_weeks` gives it."""


@lru_cache(maxsize=65_536)
def numbered(text: str) -> Numbered | None:
    """2026-W07, 2026W7, KW 7/2026, 202607, 2026-07, 2026M07 or July 2026."""
    text = re.sub(r"(?<=\d)\.0\b", "", text) if len(text) <= 30 else ""
    digits = [part for part in words(text) if part.isdecimal()]
    names = {part for part in words(text) if not part.isdecimal()}
    if not names and not re.fullmatch(r"(?:19|20)\d{4}|\d+[-/_ ]\d+", text):
        return None
    if len(digits) == 1 and len(digits[0]) == 6:
        digits = [digits[0][:4], digits[0][4:]]
    unit: Unit | None = None
    if len(digits) == len(names) == 1 and (month := MONTHS.get(min(names))):
        digits, unit = [*digits, str(month)], "month"
    elif names and names <= {"m", "年", "月", *vocabulary.MONTH}:
        unit = "month"
    elif names and names <= {"w", "s", "epi", "of", *vocabulary.WEEK}:
        unit = "week"
    elif names:
        return None
    if sorted(map(len, digits)) not in ([1, 4], [2, 4]):
        return None
    number, year = sorted(map(int, digits))
    valid = 1900 <= year < 2200 and (1 <= number <= 12 if unit == "month" else number <= 54)
    return Numbered(unit, year, number) if valid else None


@lru_cache(maxsize=65_536)
def range_ends(text: str) -> tuple[str, str] | None:
    """The two dates of 2026-09-07/2026-09-13."""
    for mark in _RANGE_MARK.finditer(text if 10 < len(text) <= 120 else ""):
        ends = text[: mark.start()], text[mark.end() :]
        found = [spelling(end) for end in ends]
        if all(each and (mark[0] == RANGE_WORD or not each.yearless) for each in found):
            return ends
    return None


def may_be_period(text: str) -> bool:
    """Whether a cell can be read as a time, where its header says that it is one."""
    return bool(spelling(text) or numbered(text) or range_ends(text))


def is_written_period(text: str) -> bool:
    """Whether a cell is a time beyond doubt, and not a number or a season such as 2023/24."""
    label = numbered(text)
    return is_written_date(text) or bool(label and label.unit) or bool(range_ends(text))


def parse_periods(
    column: Coded,
    header: str,
    options: ReadOptions,
    name: str,
    remarks: Remarks,
    series: Indices | None = None,
    counts: Floats | None = None,
) -> Periods:
    """The form of most cells decides; a cell of another form is no date.

    `counts` has a row for each cell, and helps to place the weeks at New Year.
    """
    column = _with_whole_years(column)
    enough = sum(map(may_be_period, column.texts)) / 2
    if sum(bool(numbered(text)) for text in column.texts) > enough:
        labels = [numbered(text) for text in column.texts]
        unit = _unit([label for label in labels if label], header, options, name)
        labels = [label if label and label.unit in (None, unit) else None for label in labels]
        if unit == "week":
            weeks = [(label.year, label.number) if label else None for label in labels]
            last, system, piece = place_weeks(
                weeks, column.codes, series, counts, header, options, name, remarks
            )
            return Periods(last, np.where(np.isnat(last), np.nan, WEEK), system, piece)
        found = _months(labels)
    elif sum(bool(range_ends(text)) for text in column.texts) > enough:
        found = _ranges(column.texts, options, name, remarks)
    else:
        return Periods(parse_dates(column, options, name, remarks, series))
    assert found.days is not None
    return Periods(found.last[column.codes], found.days[column.codes])


def _with_whole_years(column: Coded) -> Coded:
    """Jan-24, Feb-24 and Mar-24 are months of one year, not one day of each month."""
    found = [re.fullmatch(r"([^\W\d]{3,10})[- ]([0-9]{2})", text) for text in column.texts]
    short = [each for each in found if each and key(each[1]) in MONTHS]
    if len(short) <= max(len(found) / 2, 2 * len({each[2] for each in short})):
        return column
    years = [each and f"{each[1]} {dt.datetime.strptime(each[2], '%y'):%Y}" for each in found]
    return column.renamed([year or text for year, text in zip(years, column.texts, strict=True)])


def _ranges(texts: list[str], options: ReadOptions, name: str, remarks: Remarks) -> Periods:
    ends = [end for text in texts for end in range_ends(text) or ("", "")]
    both = Coded(ends, np.arange(len(ends))).renamed(ends)
    first, last = parse_dates(both, options, name, remarks).reshape(-1, 2).T
    if (backward := last < first).sum() > len(texts) / 2:
        raise ReadError(f"{name}: {shown(texts[backward.argmax()])} ends before it starts.")
    if (last > first).sum() > 1 and np.isin(last[last > first], first).mean() >= 0.5:
        remarks.detect("each end date is the first day of the next period")
        last = last - np.timedelta64(1, "D")
    days = (last - first) / np.timedelta64(1, "D") + 1
    return Periods(np.where(days >= 1, last, np.datetime64("NaT", "D")), days)


def _months(labels: list[Numbered | None]) -> Periods:
    months = [f"{m.year}-{m.number:02}" if m and 1 <= m.number <= 12 else "NaT" for m in labels]
    first = np.array(months, "datetime64[M]")
    after = (first + 1).astype("datetime64[D]")
    return Periods(after - 1, (after - first) / np.timedelta64(1, "D"))


def _unit(labels: list[Numbered], header: str, options: ReadOptions, name: str) -> Unit:
    if units := [label.unit for label in labels if label.unit]:
        return max(sorted(set(units)), key=units.count)
    if options.period in ("week", "month"):
        return options.period
    if mentions(header, vocabulary.WEEK) or max(label.number for label in labels) > 12:
        return "week"
    # Weeks would not stop at 12 and go on in the next year.
    if mentions(header, vocabulary.MONTH) or len({label.year for label in labels}) > 1:
        return "month"
    raise ReadError(
        f"{name}: number {labels[0].number} of {labels[0].year} may be a week or a month.",
        each_of("period", {"week": "they are weeks", "month": "they are months"}),
    )
