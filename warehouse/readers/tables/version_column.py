"""Reads the column that says as of when each row was known."""

import datetime as dt

import numpy as np

from epitide.common.arrays import Floats
from epitide.common.findings import Finding
from epitide.common.periods import MONTH_DAYS
from ..errors import ReadError, shown
from ..formats.grid import Coded
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..values.date_spellings import is_written_date
from ..values.periods import Periods, numbered, parse_periods
from .cells import parse_block
from .layouts import Layout
from .sheet import Sheet

LONGEST_DELAY = 1000


def read_versions(
    sheet: Sheet,
    layout: Layout,
    periods: Periods | None,
    options: ReadOptions,
    today: dt.date,
    remarks: Remarks,
) -> Floats | None:
    """Each row's version as days since 1970, or as its delay; NaN where it has none.

    None without versions, and for a detected column that cannot date them.
    """
    if layout.version is None:
        return None
    column = sheet.coded(layout.version.place)
    header = shown(sheet.header[layout.version.place])
    early = np.zeros(len(sheet.rows), bool)
    if layout.version.kind == "delay":
        delays = parse_block(sheet, [layout.version.place], options).values[:, 0]
        is_delay = (delays >= 0) & (delays < LONGEST_DELAY) & (delays % 1 == 0)
        versions = np.where(is_delay, delays, np.nan)
    else:
        versions = _dates(sheet, layout, periods, options, today)
        if periods is not None:
            early = versions < _numbers(periods) - max(MONTH_DAYS)
    undated = np.isnan(versions)
    if (undated | early).mean() > 0.5:
        if "as_of" not in options.columns:
            return None
        raise ReadError(
            f"{sheet.name}: `columns` names {header} for the versions, but most of its cells are "
            "no dates, or are before the dates of their counts."
        )
    shares_days = len(np.unique(versions[~undated])) < len(np.unique(column.codes[~undated]))
    if shares_days and options.sum_rows and layout.version.kind == "as_of":
        raise ReadError(
            f"{sheet.name}: {header} has several versions a day, which cannot be summed."
        )
    rows = np.flatnonzero(undated if periods is None else undated & ~np.isnat(periods.last))
    details = (f"{sheet.place(row)}: {shown(column[row])} does not date a version" for row in rows)
    remarks.add_many((Finding("no_date", "warning", "set aside", d) for d in details), len(rows))
    return versions


def _dates(
    sheet: Sheet, layout: Layout, periods: Periods | None, options: ReadOptions, today: dt.date
) -> Floats:
    """They are written as the counts' dates are: with the same weeks, and day or month first."""
    assert layout.version is not None
    own = sheet.coded(layout.version.place)
    if periods is not None and periods.weeks:
        options = options.model_copy(update={"weeks": periods.weeks, "period": "week"})
    others = [] if any(map(numbered, own.texts)) else layout.dates
    texts = own.texts + [t for p in others for t in sheet.coded(p).texts if is_written_date(t)]
    header = sheet.header[layout.version.place]
    found = parse_periods(Coded(texts, own.codes), header, options, sheet.name, Remarks())
    versions = _numbers(found)
    if found.days is None:
        return versions
    now = float(np.datetime64(today, "D").astype(int))  # this week's version is out already
    return np.where(versions - found.days < now, np.minimum(versions, now), versions)


def _numbers(periods: Periods) -> Floats:
    numbers: Floats = (periods.last - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    return numbers
