"""Finds how a source's dates follow one another: by days, weeks, months or uneven gaps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, Indices, Mask
from epitide.common.findings import Finding
from epitide.common.measures import Counts
from epitide.common.messages import plural
from epitide.common.periods import MONTH_DAYS, Period
from epitide.common.units import UNITS, Measured
from ..errors import ReadError, shown
from ..formats.grid import Days
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..tables.records import Records
from ..vocabulary import MONTH, mentions, names_period
from ..vocabulary import WEEK as WEEK_WORDS
from ..ways import Way
from .absent_days import looks_sparse
from .rolling import CONVINCING, DOUBTFUL, rolling_evidence

TELLING_GAPS = 5
CLEARLY_SMOOTHER = 0.7
"""Uneven gaps are judged when there are this many, by whether the counts or the counts a day vary
clearly less from one row to the next. Judgements."""


class Rhythm(NamedTuple):
    """How a source's dates follow one another."""

    period: Period
    days: int = 0
    months: int = 0
    """The step in one of the two. Uneven gaps have neither."""


DAILY, WEEKLY, MONTHLY = Rhythm("day", 1), Rhythm("week", WEEK), Rhythm("month", 0, 1)
UNEVEN = Rhythm("since_previous")


def find_rhythm(
    newest: pd.DataFrame,
    parts: Sequence[Records],
    counts: Counts,
    options: ReadOptions,
    usual: Period | None,
    remarks: Remarks,
) -> Rhythm:
    """From what the dates say of themselves, a setting, or the gaps between each region's dates."""
    name, header = parts[0].name, parts[0].date_header
    if "period_days" in newest:
        return _stated_rhythm(newest["period_days"].dropna(), options, name)
    gaps = gaps_of(newest)
    steps = gaps[~np.isnan(gaps)].astype(np.intp)
    regular = _regular_rhythm(dates_of(newest), steps)
    if options.period:
        given = {"day": DAILY, "week": WEEKLY, "month": MONTHLY}.get(options.period, UNEVEN)
        if given in (WEEKLY, MONTHLY) and len(steps) and np.median(steps) < 0.8 * step_days(given):
            raise ReadError(
                f"{name}: the dates are {plural(np.median(steps), 'day')} apart, so a count "
                f"cannot cover a {given.period}. Rolling sums cannot be read; else drop `period`."
            )
        return given
    unit = UNITS[parts[0].measured.unit]
    if unit.is_sampled and not mentions(header, (*WEEK_WORDS, *MONTH)):
        return DAILY
    if options.line_list or (regular is None and len(steps) and np.median(steps) <= 1):
        if unit.accrues and not options.line_list:
            _check_rolling(newest, gaps, parts[0], counts, remarks)
        return DAILY
    header = "" if mentions(header, ("day",)) else header
    said = WEEKLY if mentions(header, WEEK_WORDS) else MONTHLY if mentions(header, MONTH) else None
    said = said or {"week": WEEKLY, "month": MONTHLY}.get(usual or "")
    if said and (steps >= 0.8 * step_days(said)).all() and (regular is None or len(steps) < 5):
        return said
    if regular or len(steps) < TELLING_GAPS:
        return regular or DAILY
    if counts == "cumulative":
        return UNEVEN
    is_sparse = options.absent_days or looks_sparse(newest, gaps > 1)
    return DAILY if is_sparse else _uneven_rhythm(newest, gaps, parts[0].measured, name)


def _check_rolling(
    newest: pd.DataFrame, gaps: Floats, part: Records, counts: Counts, remarks: Remarks
) -> None:
    values = newest[part.measured.column].to_numpy()
    evidence = rolling_evidence(values, gaps) if counts == "daily" else 0
    problem = "the numbers move like a rolling sum or mean of 7 days"
    if is_said := names_period(part.count_header):
        header = shown(part.count_header)
        problem = f"{header} has a value for each day, so it seems to be a rolling sum"
    message = (
        f"{part.name}: {problem}. Counts of separate days or weeks are needed. "
        "Only if each is truly one day's own, set `period`."
    )
    if is_said or evidence > CONVINCING:
        raise ReadError(message)
    if evidence > DOUBTFUL:
        remarks.add(Finding("rolling_sum", "warning", "kept", message))


def step_days(rhythm: Rhythm) -> int:
    return rhythm.days or 30 * rhythm.months


def dates_of(table: pd.DataFrame) -> Days:
    return table["date"].to_numpy().astype("datetime64[D]")


def gaps_of(table: pd.DataFrame) -> Floats:
    """The days since the row before, in a table sorted by region and date. NaN for a first row."""
    gaps = np.diff(dates_of(table).astype(float), prepend=np.nan)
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
    if steps.min() >= min(MONTH_DAYS) and (
        opens_month(dates).all() or opens_month(dates + 1).all()
    ):
        months = int(np.gcd.reduce(np.rint(steps / 30.44).astype(np.intp)))
        return MONTHLY if months == 1 else Rhythm("since_previous", 0, months)
    sizes, times = np.unique(steps, return_counts=True)
    step = int(np.gcd.reduce(sizes))
    if step % WEEK and times.max() > max(len(steps) / 2, 2):  # a holiday may move some dates
        step = int(sizes[times.argmax()])
    if step % WEEK:
        return None
    return WEEKLY if step == WEEK else Rhythm("since_previous", step)


def opens_month(dates: Days) -> Mask:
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
    dates = dates_of(newest)
    recurs = np.isin(dates + WEEK, dates).mean() > 0.5 or np.nanmax(gaps) < 1.5 * np.nanmin(gaps)
    if of_rates < CLEARLY_SMOOTHER * of_counts or recurs:
        return UNEVEN
    raise ReadError(
        f"{name}: the dates are {np.nanmin(gaps):.0f} to {np.nanmax(gaps):.0f} days apart.",
        [
            Way({"period": "since_previous"}, "a count covers the days since the row before"),
            Way({"period": "day"}, "a count is one day's"),
        ],
    )


def described(rhythm: Rhythm) -> str:
    """As in `Counts are weekly`."""
    if rhythm.period != "since_previous":
        return {"day": "daily", "week": "weekly", "month": "monthly"}[rhythm.period]
    if rhythm.months:
        return f"for periods of {rhythm.months} months"
    return f"for periods of {rhythm.days} days" if rhythm.days else "for periods of uneven length"
