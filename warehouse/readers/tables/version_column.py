"""Reads the column that says as of when each row was known."""

import datetime as dt

import numpy as np

from epitide.common.arrays import Floats
from epitide.common.findings import Finding
from epitide.common.periods import MONTH_DAYS
from ..errors import ReadError, shown
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..values.periods import Periods, parse_periods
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
    place = layout.version.place
    header, texts = sheet.header[place], sheet.coded(place)
    early = np.zeros(len(sheet.rows), bool)
    if layout.version.kind == "delay":
        delays = parse_block(sheet, [place], options).values[:, 0]
        versions = np.where(
            (delays >= 0) & (delays < LONGEST_DELAY) & (delays % 1 == 0), delays, np.nan
        )
    else:
        if periods is not None and periods.weeks:
            options = options.model_copy(update={"weeks": periods.weeks, "period": "week"})
        found = parse_periods(texts, header, options, sheet.name, Remarks())
        versions = _numbers(found)
        if found.days is not None:  # the version of a week that has not ended is out already
            now = float(np.datetime64(today, "D").astype(int))
            versions = np.where(versions - found.days < now, np.minimum(versions, now), versions)
        if periods is not None:
            early = versions < _numbers(periods) - max(MONTH_DAYS)
        days = versions[~np.isnan(versions)]
        if options.sum_rows and len(np.unique(days)) < len(
            np.unique(texts.codes[~np.isnan(versions)])
        ):
            raise ReadError(
                f"{sheet.name}: {shown(header)} has several versions on one day, which cannot be added up."
            )
    undated = np.isnan(versions)
    if (undated | early).mean() > 0.5:
        if "as_of" not in options.columns:
            return None
        raise ReadError(
            f"{sheet.name}: `columns` names {shown(header)} for the versions, but most of its "
            "cells are no dates, or are before the dates of their counts."
        )
    rows = np.flatnonzero(undated if periods is None else undated & ~np.isnat(periods.last))
    details = (f"{sheet.place(row)}: {shown(texts[row])} does not date a version" for row in rows)
    remarks.add_many((Finding("no_date", "warning", "set aside", d) for d in details), len(rows))
    return versions


def _numbers(periods: Periods) -> Floats:
    numbers: Floats = (periods.last - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    return numbers
