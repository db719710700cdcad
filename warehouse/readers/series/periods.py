"""Settles the days that each count covers, and dates it by the last of them."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats
from epitide.common.findings import Finding
from epitide.common.measures import Counts
from epitide.common.periods import period_noun
from ..errors import ReadError
from ..formats.grid import Days
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..tables.records import Records
from .rhythm import (
    DAILY,
    MONTHLY,
    UNEVEN,
    WEEKLY,
    Rhythm,
    dates_of,
    gaps_of,
    opens_month,
    step_days,
)

ONE_DAY = np.timedelta64(1, "D")


def without_enclosing_periods(part: Records, remarks: Remarks) -> pd.DataFrame:
    """A year that is given beside some of its months would count their cases twice."""
    frame = part.frame
    if "period_days" not in frame or frame["period_days"].nunique() < 2:
        return frame
    days = frame["period_days"].to_numpy()
    ends = frame["region"].cat.codes.to_numpy(np.int64) * 10**6 + dates_of(frame).astype(np.int64)
    encloses = np.zeros(len(frame), bool)
    for length in np.unique(days):
        shorter, own = days < 0.8 * length, days == length
        order = np.argsort(ends[shorter])
        starts = np.append((ends - days)[shorter][order], np.inf)
        following = np.searchsorted(ends[shorter][order], ends[own] - length, side="right")
        encloses[own] = starts[following] < ends[own]
    found = (
        Finding(
            "enclosing_period", "info", "set aside",
            f"{part.name}, row {row}: its {length:.0f} days overlap shorter periods", region, date,
        )
        for region, date, row, length in frame.loc[
            encloses, ["region", "date", "row", "period_days"]
        ].to_numpy()
    )  # fmt: skip
    remarks.add_many(found, int(encloses.sum()))
    return frame[~encloses]


def with_periods(
    table: pd.DataFrame,
    parts: Sequence[Records],
    rhythm: Rhythm,
    counts: Counts,
    options: ReadOptions,
    remarks: Remarks,
) -> pd.DataFrame:
    """With `period_days`, unless all are single days, and each date the last of its period."""
    if rhythm == DAILY:
        return table.drop(columns="period_days", errors="ignore")
    rows = table.drop_duplicates(["region", "date"], keep="last")
    if "period_days" in table:
        last, days = dates_of(rows), rows["period_days"].to_numpy()
    else:
        last, days = _plain_periods(rows, parts, rhythm, counts, options, remarks)
    gaps = gaps_of(rows.assign(date=last))
    days = np.where(np.isnan(days), np.nanmedian(days), days)
    if counts == "daily" and (gaps < days).any():
        _report_overlaps(rows[gaps < days], len(rows), parts[0].name, remarks)
    each = np.cumsum(~table.duplicated(["region", "date"]).to_numpy()) - 1
    days = np.fmin(days, gaps).astype(np.int64)
    return table.assign(date=last[each].astype("datetime64[us]"), period_days=days[each])


def _plain_periods(
    rows: pd.DataFrame,
    parts: Sequence[Records],
    rhythm: Rhythm,
    counts: Counts,
    options: ReadOptions,
    remarks: Remarks,
) -> tuple[Days, Floats]:
    """Each row's last day and length. The dates of a month's count may be any of its days."""
    rows = _with_slips_mended(rows, remarks) if rhythm == WEEKLY else rows
    dates, gaps = dates_of(rows), gaps_of(rows)
    said = {part.dated for part in parts}
    if len(said - {None}) > 1 and not options.dated:
        raise ReadError(f"{parts[0].name}: these files date their periods in different ways.")
    dated, reason = options.dated or next(iter(said - {None}), None), "as the header says"
    if options.dated:
        reason = "as set"
    elif not dated and rhythm.months and counts == "daily":
        dated, reason = "start" if opens_month(dates).mean() > 0.5 else "end", "as the dates show"
    elif not dated and rhythm == WEEKLY and parts[0].numbers_weeks and _are_mondays(dates):
        dated, reason = "start", "as no numbered week ends on Monday"
    elif not dated:
        dated, reason = "end", "assumed (else --dated start)"
    noun = rhythm.period if rhythm in (WEEKLY, MONTHLY) else "period"
    remarks.detect(
        f"a date is the {'first' if dated == 'start' else 'last'} day of its {noun}, {reason}"
    )
    if rhythm.months and (counts == "daily" or dated == "start"):
        month = dates.astype("datetime64[M]") + (rhythm.months if dated == "start" else 1)
        after, first = (each.astype("datetime64[D]") for each in (month, month - rhythm.months))
        return after - ONE_DAY, (after - first) / ONE_DAY
    if dated == "start":
        gaps = np.append(gaps[1:], np.nan)
    step = step_days(rhythm) or int(pd.Series(gaps).median() if (gaps > 0).any() else 1)
    # After a long gap in a regular series, a count still covers one period.
    days = np.where(np.isnan(gaps) | ((gaps > 1.5 * step) & (rhythm != UNEVEN)), step, gaps)
    return (dates + (days - 1).astype(np.intp) if dated == "start" else dates), days


def _with_slips_mended(rows: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """The one row between two that are a fortnight apart is that week's, if it is days off."""
    gaps = gaps_of(rows)
    slips = (gaps + np.append(gaps[1:], np.nan) == 2 * WEEK) & (np.abs(gaps - WEEK) > 2)
    slips &= slips.mean() < 0.05
    mended = rows.assign(date=rows["date"].mask(slips, rows["date"].shift() + WEEK * ONE_DAY))
    found = (
        Finding("mistyped_date", "warning", "moved", f"It is read as {new:%Y-%m-%d}.", region, old)
        for (region, old), new in zip(
            rows.loc[slips, ["region", "date"]].to_numpy(), mended["date"][slips], strict=True
        )
    )
    remarks.add_many(found, int(slips.sum()))
    return mended


def _are_mondays(dates: Days) -> bool:
    return bool((pd.DatetimeIndex(dates).day_of_week == 0).all())


def _report_overlaps(rows: pd.DataFrame, total: int, name: str, remarks: Remarks) -> None:
    if len(rows) > total / 5:
        raise ReadError(
            f"{name}: the period that ends on {rows['date'].iloc[0]:%Y-%m-%d} overlaps the one "
            "before, as do many. Rolling sums cannot be read: counts of separate days are needed."
        )
    detail = "The period overlaps the one before."
    found = (
        Finding("overlapping_period", "warning", "shortened", detail, region, date)
        for region, date in rows[["region", "date"]].to_numpy()
    )
    remarks.add_many(found, len(rows))


def report_partial_periods(table: pd.DataFrame, ended_by: dt.date, remarks: Remarks) -> None:
    if "period_days" not in table:
        return
    to_come = (table["date"] - pd.Timestamp(ended_by)).dt.days
    partial = table[(to_come > 0) & (to_come <= table["period_days"]) & (table["period_days"] > 1)]
    for date, days in partial[["date", "period_days"]].drop_duplicates().to_numpy():
        detail = f"The {period_noun(days)} to {date:%Y-%m-%d} has not ended, so it is incomplete."
        remarks.add(Finding("partial_period", "info", "left out of fits", detail, None, date))
