"""Reads a column of dates as a whole: the order of day and month, and the year."""

import datetime as dt
from collections.abc import Iterable

import numpy as np
import pandas as pd

from epitide.common.arrays import Indices
from epitide.common.findings import Finding
from ..errors import ReadError, shown
from ..formats.grid import Coded, Days
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..ways import Way, each_of
from .date_spellings import LEAP_YEAR, Spelling, spelling
from .midnights import Meanings, local_days

Spellings = dict[str, Spelling]

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def parse_dates(
    column: Coded, options: ReadOptions, name: str, remarks: Remarks, series: Indices | None = None
) -> Days:
    """Each row's day, or NaT. `series` says which rows belong together, to follow their years."""
    spellings = {text: found for text in column.texts if (found := spelling(text))}
    dated = {text: found for text, found in spellings.items() if not found.yearless}
    # A stray 1.5 among full dates is no date.
    yearless = len(dated) < len(spellings) / 2
    if not yearless:
        spellings = dated
    elif options.year is None:
        example = next(text for text in spellings if text not in dated)
        raise ReadError(
            f"{name}: dates such as {shown(example)} have no year.",
            [Way({"year": 2020}, "the earliest is in 2020")],
        )
    order = _order(spellings, options, name)
    if order:
        remarks.note(f"Dates are {_ORDER_NAMES[order]}.")
    meanings = _undo_swaps(spellings, _meanings(spellings, order or "dmy"), name, remarks)
    meanings = local_days(meanings, options, name, remarks)
    days = np.array([meanings.get(text) for text in column.texts], dtype="datetime64[D]")
    days = days[column.codes]
    if yearless and options.year:
        rows = column.where([bool(meanings.get(t)) and t not in dated for t in column.texts])
        groups = np.zeros(len(days), dtype=np.intp) if series is None else series
        days[rows] = _with_years(days[rows], groups[rows], options.year, name)
        remarks.note(f"Dates have no year: the earliest is taken to be in {options.year}.")
    return days


def _meanings(spellings: Spellings, order: str) -> Meanings:
    return {
        text: getattr(found, order) if found.form == "numeric" or order != "ymd" else found.dmy
        for text, found in spellings.items()
    }


def _span(days: Iterable[dt.date | None]) -> int:
    known = [day for day in days if day]
    return (max(known) - min(known)).days if known else 0


def _order(spellings: Spellings, options: ReadOptions, name: str) -> str | None:
    open_ = {text: found for text, found in spellings.items() if found.dmy != found.mdy}
    proofs = {
        "dmy": [text for text, found in open_.items() if not found.mdy],
        "mdy": [text for text, found in open_.items() if not found.dmy],
    }
    if not options.dates and _is_year_first(spellings):
        return "ymd"
    if not open_:
        return None
    order: str = options.dates or ("dmy" if len(proofs["dmy"]) > len(proofs["mdy"]) else "mdy")
    other = "mdy" if order == "dmy" else "dmy"
    if len(proofs[other]) > len(proofs[order]) / 10:
        if proofs[order]:
            raise ReadError(
                f"{name}: {shown(proofs['dmy'][0])} has the day first and "
                f"{shown(proofs['mdy'][0])} the month. Write all dates one way, best as 2021-01-31."
            )
        raise ReadError(
            f"{name}: {shown(proofs[other][0])} cannot be {_ORDER_NAMES[order]}.",
            [Way({"dates": other})],
        )
    if options.dates or (proofs[order] and not _is_lone_proof(spellings, order, proofs[order])):
        return order
    text, found = next((text, found) for text, found in open_.items() if found.dmy and found.mdy)
    raise ReadError(
        f"{name}: the dates are ambiguous: {shown(text)} is {found.dmy:%d %B} with the day first "
        f"and {found.mdy:%d %B} with the month first.",
        each_of("dates", {"dmy": "the day is first", "mdy": "the month is first"}),
    )


def _is_lone_proof(spellings: Spellings, order: str, proofs: list[str]) -> bool:
    """One mistyped date must not scatter a run of consecutive days over the months."""
    rest = {text: found for text, found in spellings.items() if text not in proofs}
    other = _meanings(rest, "mdy" if order == "dmy" else "dmy").values()
    return len(proofs) == 1 and 3 <= len(rest) > _span(other) < _span(
        _meanings(rest, order).values()
    )


def _is_year_first(spellings: Spellings) -> bool:
    """21-01-13, 21-01-14 are consecutive days, not one day of consecutive years."""
    numeric = {text: found for text, found in spellings.items() if found.form == "numeric"}
    if not numeric or sum(not found.ymd for found in numeric.values()) > len(numeric) / 20:
        return False
    readings = [list(_meanings(numeric, order).values()) for order in ("dmy", "mdy")]
    rivals = [_span(days) for days in readings if days.count(None) <= len(days) / 2]
    return 3 * _span(found.ymd for found in numeric.values()) < min(rivals, default=10**6)


def _undo_swaps(spellings: Spellings, meanings: Meanings, name: str, remarks: Remarks) -> Meanings:
    """A spreadsheet of the other locale converts days 1 to 12, swapped, and leaves the rest."""
    known = {text: day for text, day in meanings.items() if day}
    left = {spellings[text].shape for text, day in known.items() if day.day > 12}
    swapped = {
        text: dt.date(day.year, day.day, day.month) for text, day in known.items() if day.day <= 12
    }
    if len(left) != 1 or len(known) < 5:
        return meanings
    # Where all are spelt alike, nothing but a perfect run of days shows that it happened.
    respelt = not any(spellings[text].shape in left for text in swapped)
    gaps = _gaps((known | swapped).values())
    if gaps >= _gaps(known.values()) or gaps > (len(known) / 4 if respelt else 0):
        return meanings
    text = next(text for text in swapped if swapped[text] != known[text])
    detail = (
        f"{name}: day and month were exchanged in the dates up to the 12th, as spreadsheets do; "
        f"{shown(text)} is read as {swapped[text]}, which fits between the other dates"
    )
    remarks.add(Finding("swapped_dates", "warning", "swapped back", detail))
    return meanings | swapped


def _gaps(days: Iterable[dt.date]) -> int:
    """The number of breaks in a daily or a weekly run of days."""
    steps = np.diff(sorted({day.toordinal() for day in days}))
    return int(min((steps != 1).sum(), (steps != 7).sum()))


def _with_years(days: Days, series: Indices, year: int, name: str) -> Days:
    places = (days - np.datetime64(f"{LEAP_YEAR}-01-01")).astype(np.intp)
    distinct = np.unique(places)
    gaps = np.diff(distinct, prepend=distinct[-1:] - 366)
    if len(gaps) and gaps.max() > 31:  # less than a year, which starts after the longest gap
        later = (places < distinct[gaps.argmax()]).astype(np.intp)
    else:
        later = _years_passed(places, series, name)
    months = days.astype("datetime64[M]")
    moved = months + (12 * (year - LEAP_YEAR + later)).astype("timedelta64[M]")
    dated: Days = moved + (days - months)
    if (dated.astype("datetime64[M]") != moved).any():
        raise ReadError(f"{name}: 29 February falls in no leap year. Check `year`.")
    return dated


def _years_passed(places: Indices, series: Indices, name: str) -> Indices:
    """Follows each series in the file's order and counts the turns of the year."""
    steps = pd.Series(places).groupby(series).diff().fillna(0)
    turns = (steps < -300).astype(int) - (steps > 300).astype(int)
    passed = turns.groupby(series).cumsum()
    passed -= passed.groupby(series).transform("min")
    true_steps = steps + 366 * turns
    in_order = (true_steps >= 0).all() or (true_steps <= 0).all()
    starts = (passed * 366 + places).groupby(series).min()
    if passed.any() and not (in_order and starts.nunique() == 1):
        raise ReadError(f"{name}: which year each date is in cannot be told. Add it to the dates.")
    return np.asarray(passed, dtype=np.intp)
