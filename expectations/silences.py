"""Zeros that mean "no report": weekends, holidays, weekly reporting and a feed that froze."""

import numpy as np

from epitide.expectations.days import (
    WEEK,
    Days,
    Floats,
    Levels,
    Mask,
    around,
    row_medians,
    runs,
    stretches,
    within,
)
from epitide.expectations.findings import counted
from epitide.expectations.reports import SHARED, UNKNOWN, Reports
from epitide.expectations.rules import BatchedReports, StaleFeed

TRICKLE = 0.1
"""A day with less than this share of the usual count may be a day without a report."""
DISPERSION = 4
"""Of the negative binomial that honest counts follow. Low, to give zeros the benefit of doubt."""
# Surprise is minus the log of the chance that honest counts would be so low.
SURPRISE_ALONE = 12.0
SURPRISE_AT_END = 9.0
SURPRISE_AMONG_OTHERS = 2.5
WEEKDAY_ALLOWANCE = 2.0
"""Taken off each week's surprise, because a low weekday also gives zeros a week apart."""


def mend_silences(reports: Reports, rule: BatchedReports, stale: StaleFeed | None) -> None:
    """Join silent days to the report that catches up on them. Without one they are unknown."""
    cases, length = reports.cases, len(reports.cases)
    levels = Levels(cases)
    starts, stops = runs(_quiet(cases, levels))
    if not len(starts):
        return
    silent = _silent(cases, levels, starts, stops, rule)
    starts, stops = starts[silent], stops[silent]
    if not len(starts):
        return
    batched = _caught_up(cases, levels, starts, stops)
    for start, stop in zip(starts[~batched], stops[~batched], strict=True):
        _note_unreported(reports, levels, start, stop, stale)
        cases[start:stop] = np.nan
    starts, stops = starts[batched], stops[batched]
    if len(starts):
        _note_batches(reports, starts, stops)
        reports.joined |= within(starts, stops, length)
        _mend_first_report(reports, starts, stops)


def _quiet(cases: Floats, levels: Levels) -> Mask:
    days = np.arange(len(cases))
    typical = np.fmin(levels.typical(days - 3 * WEEK), levels.typical(days + 1))
    return (cases == 0) | (cases < TRICKLE * typical)


def _level_before(cases: Floats, levels: Levels, starts: Days) -> Floats:
    """The lowest reading of the recent level, so that an outbreak may die out quickly."""
    positive = np.concatenate(([-1] * 3, np.flatnonzero(cases > 0)))
    last_two_reports = levels.mean(positive[np.searchsorted(positive, starts) - 3] + 1, starts)
    weeks = np.fmin(levels.mean(starts - WEEK, starts), levels.typical(starts - 3 * WEEK))
    return np.nan_to_num(np.fmin(weeks, 2 * last_two_reports))


def _surprise(level: Floats, seen: Floats, days: Days) -> Floats:
    """From the lower tail of the negative binomial: exact for zeros, close for a trickle."""
    per_day = DISPERSION * np.log((DISPERSION + level) / (DISPERSION + 2 * seen))
    return np.minimum(days, 2 * WEEK) * np.maximum(per_day, 0)


def _silent(cases: Floats, levels: Levels, starts: Days, stops: Days, rule: BatchedReports) -> Mask:
    """Which runs of quiet days are too quiet to believe."""
    days, seen = stops - starts, levels.mean(starts, stops)
    before = _level_before(cases, levels, starts)
    onward = levels.mean(starts, np.maximum(starts + 2 * WEEK, stops + 1))
    at_end = stops == len(cases)
    # With nothing after it to go by, a run may be a decline: the longer, the deeper.
    onward = np.where(at_end, before / (1 + days / 3), onward)
    level = np.clip(onward, before / 6, before)
    alone = np.where(level * days >= rule.min_cases, _surprise(level, seen, days), 0.0)
    surprise = alone + _weekly_echo(alone, starts, len(cases))
    sure = (alone > 0) & (surprise > np.where(at_end, SURPRISE_AT_END, SURPRISE_ALONE))

    # Where a region is known to skip days, far less evidence will do.
    sure_starts = starts[sure]
    others = np.searchsorted(sure_starts, stops + 3 * WEEK) - np.searchsorted(
        sure_starts, starts - 3 * WEEK
    )
    level = np.maximum(np.where(at_end, before, level), levels.mean(starts, stops + 1))
    likely = (_surprise(level, seen, days) > SURPRISE_AMONG_OTHERS) & (starts > 0)
    silent: Mask = sure | (likely & (others >= 2) & (level * days >= rule.min_cases))
    return silent


def _weekly_echo(surprise: Floats, starts: Days, length: int) -> Floats:
    """The surprise of the runs that start on the same weekday in unbroken weeks on either side."""
    by_day = np.zeros(length)
    by_day[starts] = np.maximum(surprise - WEEKDAY_ALLOWANCE, 0)
    echo = np.zeros(len(starts))
    for step in (-WEEK, WEEK):
        weeks = np.nan_to_num(around(by_day, starts, step * np.arange(1, 5)))
        echo += (weeks * np.cumprod(weeks > 0, axis=1)).sum(axis=1)
    return echo


def _caught_up(cases: Floats, levels: Levels, starts: Days, stops: Days) -> Mask:
    """Which silences the next report covers: it makes up for them, or they are a habit."""
    days = stops - starts
    level = np.fmin(levels.mean(starts - WEEK, starts), levels.mean(stops + 1, stops + 1 + WEEK))
    following = around(cases, stops, np.arange(2))
    excess = np.fmax(following[:, 0] - level, following.sum(axis=1) - 2 * level)
    close = starts[1:] - stops[:-1] <= 2 * WEEK
    habit = np.zeros(len(starts), bool)
    habit[1:] |= close & (days[1:] <= 2 * days[:-1] + 2)
    habit[:-1] |= close & (days[:-1] <= 2 * days[1:] + 2)
    caught_up: Mask = ~np.isnan(following[:, 0]) & (habit | (excess >= days * level / 4))
    return caught_up


def _mend_first_report(reports: Reports, starts: Days, stops: Days) -> None:
    """No earlier level shows what the first report covers, so go by the reports after it."""
    first = int(np.argmax(reports.cases > 0))
    alike = np.flatnonzero(stops == first + WEEK)
    if not len(alike) or reports.joined[max(first - 1, 0) : first + 1].any():
        return
    start = first - int(stops[alike[0]] - starts[alike[0]])
    if start >= 0 and not np.isnan(reports.cases[start:first]).any():
        reports.joined[start:first] = True
    else:
        reports.undate(0, first + 1)


def _note_unreported(
    reports: Reports, levels: Levels, start: np.intp, stop: np.intp, stale: StaleFeed | None
) -> None:
    usual = levels.mean(np.array([start - WEEK]), np.array([start]))[0]
    detail = (
        f"{counted(reports.cases[start:stop].sum(), 'case')} in {counted(stop - start, 'day')}, "
        f"after {usual:,.0f} a day the week before"
    )
    if stop < len(reports.cases):
        reports.note(start, "batched_reports", "warning", UNKNOWN, f"{detail}, and no catch-up.")
    elif stale and stop - start > stale.max_days:
        reports.note(start, "stale_feed", "warning", UNKNOWN, f"{detail}: reports have stopped.")
    else:
        reports.note(start, "batched_reports", "info", UNKNOWN, f"{detail}: not reported yet.")


def _note_batches(reports: Reports, starts: Days, stops: Days) -> None:
    """One finding for each stretch with one rhythm."""
    spans = (stops - starts + 1).astype(float)
    weekly = row_medians(around(spans, np.arange(len(spans)), np.arange(-3, 4))) >= WEEK - 1
    for stretch in stretches(starts, stops, 4 * WEEK):
        for batches in np.split(stretch, np.flatnonzero(np.diff(weekly[stretch])) + 1):
            first, last = starts[batches[0]], stops[batches[-1]]
            period = f"from {reports.date(first)} to {reports.date(last)}"
            if len(batches) == 1:
                detail = f"One report of {counted(reports.cases[last], 'case')} covers the days"
            else:
                skipped = int((spans[batches] - 1).sum())
                detail = f"{_rhythm(skipped, int(last - first + 1))}: none on {skipped:,} days"
            reports.note(first, "batched_reports", "info", SHARED, f"{detail} {period}.")


def _rhythm(skipped: int, days: int) -> str:
    a_week = WEEK * (days - skipped) / days
    if a_week < 0.7:
        return "Reports less often than weekly"
    return {1: "Weekly reports", 2: "Twice-weekly reports"}.get(round(a_week), "Reports skip days")
