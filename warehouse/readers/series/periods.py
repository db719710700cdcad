"""Settles the days that each count covers, and dates it by the last of them."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, Indices, Mask
from epitide.common.findings import Finding
from epitide.common.measures import Counts
from epitide.common.messages import plural
from epitide.common.periods import MONTH_DAYS, Period, period_noun
from epitide.common.units import UNITS, Measured
from ..errors import ReadError, setting, shown
from ..formats.grid import Days
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..tables.records import Records
from ..vocabulary import MONTH, mentions, names_period
from ..vocabulary import WEEK as WEEK_WORDS
from .absent_days import looks_sparse

TELLING_GAPS = 5
CLEARLY_SMOOTHER = 0.7
"""Uneven gaps are judged when there are this many, by whether the counts or the counts a day vary
clearly less from one row to the next. Judgements."""
ONE_DAY = np.timedelta64(1, "D")


class Rhythm(NamedTuple):
    """How a source's dates follow one another."""

    period: Period
    days: int = 0
    months: int = 0
    """The step in one of the two. Uneven gaps have neither."""


DAILY, WEEKLY, MONTHLY = Rhythm("day", 1), Rhythm("week", WEEK), Rhythm("month", 0, 1)
UNEVEN = Rhythm("since_previous")


def without_enclosing_periods(part: Records, remarks: Remarks) -> pd.DataFrame:
    """A year that is given beside some of its months would count their cases twice."""
    frame = part.frame
    if "period_days" not in frame or frame["period_days"].nunique() < 2:
        return frame
    days = frame["period_days"].to_numpy()
    ends = frame["region"].cat.codes.to_numpy(np.int64) * 10**6 + _days(frame).astype(np.int64)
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


def find_rhythm(
    newest: pd.DataFrame,
    parts: Sequence[Records],
    counts: Counts,
    options: ReadOptions,
    usual: Period | None,
) -> Rhythm:
    """From what the dates say of themselves, a setting, or the gaps between each region's dates."""
    name, header = parts[0].name, parts[0].date_header
    if "period_days" in newest:
        return _stated_rhythm(newest["period_days"].dropna(), options, name)
    gaps = _gaps(newest)
    steps = gaps[~np.isnan(gaps)].astype(np.intp)
    regular = _regular_rhythm(_days(newest), steps)
    if options.period:
        given = {"day": DAILY, "week": WEEKLY, "month": MONTHLY}.get(options.period, UNEVEN)
        if given in (WEEKLY, MONTHLY) and len(steps) and np.median(steps) < 0.8 * _length(given):
            raise ReadError(
                f"{name}: the dates are {plural(np.median(steps), 'day')} apart, so a count "
                f"cannot cover a {given.period}. Rolling sums cannot be read; else drop `period`."
            )
        return given
    unit = UNITS[parts[0].measured.unit]
    if unit.is_sampled and not mentions(header, (*WEEK_WORDS, *MONTH)):
        return DAILY
    if options.line_list or (regular is None and len(steps) and np.median(steps) <= 1):
        if unit.accrues and names_period(parts[0].count_header):
            raise ReadError(
                f"{name}: {shown(parts[0].count_header)} has a value for each day, so it seems to "
                "be a rolling sum. Counts of separate days or weeks are needed."
            )
        return DAILY
    header = "" if mentions(header, ("day",)) else header
    said = WEEKLY if mentions(header, WEEK_WORDS) else MONTHLY if mentions(header, MONTH) else None
    said = said or {"week": WEEKLY, "month": MONTHLY}.get(usual or "")
    if said and (steps >= 0.8 * _length(said)).all() and (regular is None or len(steps) < 5):
        return said
    if regular or len(steps) < TELLING_GAPS:
        return regular or DAILY
    if counts == "cumulative":
        return UNEVEN
    is_sparse = options.absent_days or looks_sparse(newest, gaps > 1)
    return DAILY if is_sparse else _uneven_rhythm(newest, gaps, parts[0].measured, name)


def _length(rhythm: Rhythm) -> int:
    return rhythm.days or 30 * rhythm.months


def _days(table: pd.DataFrame) -> Days:
    return table["date"].to_numpy().astype("datetime64[D]")


def _gaps(table: pd.DataFrame) -> Floats:
    """The days since the row before, in a table sorted by region and date. NaN for a first row."""
    gaps = np.diff(_days(table).astype(float), prepend=np.nan)
    return np.where(np.diff(table["region"].cat.codes.to_numpy(), prepend=-1) == 0, gaps, np.nan)


def _stated_rhythm(days: pd.Series, options: ReadOptions, name: str) -> Rhythm:
    rhythm = UNEVEN
    for each, lengths in ((DAILY, [1]), (WEEKLY, [WEEK]), (MONTHLY, MONTH_DAYS)):
        rhythm = each if days.isin(lengths).mean() > 0.9 else rhythm
    if options.period not in (None, rhythm.period, "since_previous"):
        raise ReadError(
            f"{name}: `period` is {shown(options.period or '')}, but the dates themselves "
            f"cover {plural(days.median(), 'day')} each. Leave it out."
        )
    return rhythm


def _regular_rhythm(dates: Days, steps: Indices) -> Rhythm | None:
    if len(steps) < 2:
        return None
    if steps.min() >= min(MONTH_DAYS) and (_is_first(dates).all() or _is_first(dates + 1).all()):
        months = int(np.gcd.reduce(np.rint(steps / 30.44).astype(np.intp)))
        return MONTHLY if months == 1 else Rhythm("since_previous", 0, months)
    sizes, times = np.unique(steps, return_counts=True)
    step = int(np.gcd.reduce(sizes))
    if step % WEEK and times.max() > max(len(steps) / 2, 2):  # a holiday may move some dates
        step = int(sizes[times.argmax()])
    if step % WEEK:
        return None
    return WEEKLY if step == WEEK else Rhythm("since_previous", step)


def _is_first(dates: Days) -> Mask:
    first: Mask = dates == dates.astype("datetime64[M]")
    return first


def _uneven_rhythm(newest: pd.DataFrame, gaps: Floats, measured: Measured, name: str) -> Rhythm:
    """A count that covers the days since the last is larger after a longer gap."""
    if not UNITS[measured.unit].accrues:  # but a share is not
        return DAILY if np.nanmedian(gaps) < 0.8 * WEEK else UNEVEN
    values = newest[measured.column].to_numpy().clip(0)
    least = 1 if measured.is_count else np.min(values[values > 0], initial=np.inf)
    counts = np.log(values / least + 0.5)
    of_rates, of_counts = (
        pd.Series(np.diff(each) ** 2).sum() for each in (counts - np.log(gaps), counts + 0 * gaps)
    )
    if of_counts < CLEARLY_SMOOTHER * of_rates and np.nanmedian(gaps) < WEEK:
        return DAILY
    dates = _days(newest)
    recurs = np.isin(dates + WEEK, dates).mean() > 0.5 or np.nanmax(gaps) < 1.5 * np.nanmin(gaps)
    if of_rates < CLEARLY_SMOOTHER * of_counts or recurs:
        return UNEVEN
    raise ReadError(
        f"{name}: the dates are {np.nanmin(gaps):.0f} to {np.nanmax(gaps):.0f} days apart. If a "
        f"count covers the days since the row before, pass {setting('period', 'since_previous')}."
        f"\nIf it is one day's, pass {setting('period', 'day')}."
    )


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
        last, days = _days(rows), rows["period_days"].to_numpy()
    else:
        last, days = _plain_periods(rows, parts, rhythm, counts, options, remarks)
    gaps = _gaps(rows.assign(date=last))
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
    dates, gaps = _days(rows), _gaps(rows)
    said = {part.dated for part in parts}
    if len(said - {None}) > 1 and not options.dated:
        raise ReadError(f"{parts[0].name}: these files date their periods in different ways.")
    dated, reason = options.dated or next(iter(said - {None}), None), "as the header says"
    if options.dated:
        reason = "as set"
    elif not dated and rhythm.months and counts == "daily":
        dated, reason = "start" if _is_first(dates).mean() > 0.5 else "end", "as the dates show"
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
    step = _length(rhythm) or int(pd.Series(gaps).median() if (gaps > 0).any() else 1)
    # After a long gap in a regular series, a count still covers one period.
    days = np.where(np.isnan(gaps) | ((gaps > 1.5 * step) & (rhythm != UNEVEN)), step, gaps)
    return (dates + (days - 1).astype(np.intp) if dated == "start" else dates), days


def _with_slips_mended(rows: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """The one row between two that are a fortnight apart is that week's, if it is days off."""
    gaps = _gaps(rows)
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


def described(rhythm: Rhythm) -> str:
    """As in `Counts are weekly`."""
    if rhythm.period != "since_previous":
        return {"day": "daily", "week": "weekly", "month": "monthly"}[rhythm.period]
    if rhythm.months:
        return f"for periods of {rhythm.months} months"
    return f"for periods of {rhythm.days} days" if rhythm.days else "for periods of uneven length"


def report_partial_periods(table: pd.DataFrame, ended_by: dt.date, remarks: Remarks) -> None:
    if "period_days" not in table:
        return
    to_come = (table["date"] - pd.Timestamp(ended_by)).dt.days
    partial = table[(to_come > 0) & (to_come <= table["period_days"]) & (table["period_days"] > 1)]
    for date, days in partial[["date", "period_days"]].drop_duplicates().to_numpy():
        detail = (
            f"The {period_noun(days)} to {date:%Y-%m-%d} has not ended, so its count is partial."
        )
        remarks.add(Finding("partial_period", "info", "left out of fits", detail, None, date))
