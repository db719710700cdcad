"""Zeros that mean "no report": weekends, holidays, weekly reporting and a feed that froze."""

import numpy as np

from epitide.common.arrays import WEEK, Floats, Indices, Mask
from epitide.common.messages import plural
from epitide.common.periods import told_in
from epitide.expectations.rules import BatchedReports, StaleFeed
from ..days import RollingMeans, around, row_medians, runs, stretches, within
from ..region_series import SHARED, UNKNOWN, RegionSeries
from .false_zeros import non_reporting_days

LOW = 0.5
"""Beside days with no report, one under this share of the usual count has none either. A
judgement."""


def accumulate_skipped_days(
    reports: RegionSeries, rule: BatchedReports, stale: StaleFeed | None
) -> None:
    """Join unreported days to the report that catches up on them. Without one they are unknown."""
    cases, length = reports.cases, len(reports.cases)
    levels = RollingMeans(cases)
    days = np.arange(length)
    usual = np.fmin(levels.typical(days - 3 * WEEK), levels.typical(days + 1))
    unreported = non_reporting_days(cases, levels, usual, rule.min_cases)
    if not unreported.any():
        return
    starts, stops = runs(_with_low_days(cases, usual, unreported))
    batched = _caught_up(cases, levels, starts, stops)
    before = np.nan_to_num(
        np.fmin(levels.typical(starts - 3 * WEEK), levels.mean(starts - WEEK, starts))
    )
    for start, stop, level in zip(starts[~batched], stops[~batched], before[~batched], strict=True):
        _note_unreported(reports, level, start, stop, stale)
        cases[start:stop] = np.nan
    starts, stops = starts[batched], stops[batched]
    if len(starts):
        _note_batches(reports, starts, stops)
        reports.accumulated |= within(starts, stops, length)
        _accumulate_first_report(reports, starts, stops)


def _with_low_days(cases: Floats, usual: Floats, unreported: Mask) -> Mask:
    """Between a state's weekly reports, a county or two may still send theirs."""
    starts, stops = runs(unreported | (cases < LOW * usual))
    has_unreported = np.add.reduceat(unreported, starts) > 0
    closing = around(cases, stops, np.arange(1))[:, 0]
    days = stops - starts
    made_up = closing > usual[starts] * (1 + days / 2)
    widened = unreported | within(
        starts[has_unreported & made_up], stops[has_unreported & made_up], len(cases)
    )
    # The report that would make up for the last days is yet to come, so go by last week.
    last = starts[-1]
    if stops[-1] == len(cases) and last >= WEEK and widened[last - WEEK : -WEEK].all():
        widened[last:] = True
    return widened


def _caught_up(cases: Floats, levels: RollingMeans, starts: Indices, stops: Indices) -> Mask:
    """Which runs the next report covers: it makes up for them, or skipping is a habit."""
    days = stops - starts
    before, after = levels.mean(starts - WEEK, starts), levels.mean(stops + 1, stops + 1 + WEEK)
    level = np.fmin(before, after)
    following = around(cases, stops, np.arange(2))
    excess = np.fmax(following[:, 0] - level, following.sum(axis=1) - 2 * level)
    close = starts[1:] - stops[:-1] <= 2 * WEEK
    habit = np.zeros(len(starts), bool)
    habit[1:] |= close & (days[1:] <= 2 * days[:-1] + 2)
    habit[:-1] |= close & (days[:-1] <= 2 * days[1:] + 2)
    new_outbreak = (days >= WEEK) & (following[:, 0] < 1.5 * after)
    makes_up = (excess >= days * level / 4) & ~new_outbreak
    caught_up: Mask = ~np.isnan(following[:, 0]) & (habit | makes_up)
    return caught_up


def _accumulate_first_report(reports: RegionSeries, starts: Indices, stops: Indices) -> None:
    """No earlier level shows what the first report covers, so go by the reports after it."""
    first = int(np.argmax(reports.cases > 0))
    alike = np.flatnonzero(stops == first + WEEK)
    if not len(alike) or reports.accumulated[max(first - 1, 0) : first + 1].any():
        return
    start = first - int(stops[alike[0]] - starts[alike[0]])
    if start >= 0 and not np.isnan(reports.cases[start:first]).any():
        reports.accumulated[start:first] = True
    else:
        reports.undate(0, first + 1)


def _note_unreported(
    reports: RegionSeries, level: float, start: np.intp, stop: np.intp, stale: StaleFeed | None
) -> None:
    noun, length = told_in(reports.period_days, stop - start)
    detail = (
        f"{plural(reports.cases[start:stop].sum(), 'case')} in {reports.duration(stop - start)}"
    )
    is_known = level * length >= 1
    detail += (
        f", after about {level * length:,.0f} a {noun}" if is_known else ", too few to believe"
    )
    if stop < len(reports.cases):
        detail += ": reports seem to be missing."
        reports.note(start, "batched_reports", "warning", UNKNOWN, detail)
    elif stale and stop - start > stale.max_days:
        reports.note(start, "stale_feed", "warning", UNKNOWN, f"{detail}: reports have stopped.")
    else:
        reports.note(start, "batched_reports", "info", UNKNOWN, f"{detail}: not reported yet.")


def _note_batches(reports: RegionSeries, starts: Indices, stops: Indices) -> None:
    """One finding for each stretch with one rhythm."""
    spans = (stops - starts + 1).astype(float)
    weekly = row_medians(around(spans, np.arange(len(spans)), np.arange(-3, 4))) >= WEEK - 1
    _, ends = reports.spans()
    ends = ends[np.searchsorted(ends, stops, side="right")]  # the next report may be a week's
    for stretch in stretches(starts, stops, 4 * WEEK):
        for batches in np.split(stretch, np.flatnonzero(np.diff(weekly[stretch])) + 1):
            first, last = starts[batches[0]], stops[batches[-1]]
            end = ends[batches[-1]]
            if len(batches) == 1:
                cases = plural(reports.cases[last:end].sum(), "case")
                detail = f"One report of {cases} covers {reports.part(end - first, first, end)}."
            else:
                skipped = int((spans[batches] - 1).sum())
                rhythm = _rhythm(skipped, int(end - first), reports.period_days)
                detail = f"{rhythm}: none for {reports.part(skipped, first, end)}."
            reports.note(first, "batched_reports", "info", SHARED, detail)


def _rhythm(skipped: int, days: int, period_days: int) -> str:
    if period_days > 1:
        return "Some reports are skipped"
    a_week = WEEK * (days - skipped) / days
    if a_week < 0.7:
        return "Reports less often than weekly"
    return {1: "Weekly reports", 2: "Twice-weekly reports"}.get(round(a_week), "Reports skip days")
