"""Days with no row or an empty cell."""

import numpy as np

from epitide.common.arrays import WEEK, Floats, Indices, Mask
from epitide.expectations.rules import Rules
from .days import RollingMeans, runs, stretches, within
from .region_series import SHARED, UNKNOWN, RegionSeries


def gaps_in(values: Floats) -> tuple[Indices, Indices]:
    """The runs of unknown days that have a known day on both sides."""
    starts, stops = runs(np.isnan(values))
    inner = (starts > 0) & (stops < len(values))
    return starts[inner], stops[inner]


def fill_missing_days(reports: RegionSeries, totals: Floats | None, rules: Rules) -> None:
    """A gap in running `totals` is part of the next report. One in daily counts is unknown."""
    starts, stops = gaps_in(reports.cases if totals is None else totals)
    length = len(reports.cases)
    in_period = reports.accumulated.copy()
    if in_period.any():  # the days of a period are not missing
        missing = np.add.reduceat(within(starts, stops, length) & ~in_period, starts) > 0
        starts, stops = starts[missing], stops[missing]
    if not len(starts):
        return
    if not rules.missing_days:
        reports.cases[within(starts, stops, length)] = 0
        return
    if totals is not None:
        missing = within(starts, stops, length)
        reports.cases[missing] = 0
        reports.accumulated |= missing
    elif rules.batched_reports:
        skipped = _between_batches(reports.cases, starts, stops, rules.batched_reports.min_cases)
        reports.cases[within(starts[skipped], stops[skipped], length)] = 0
        starts, stops = starts[~skipped], stops[~skipped]
    for gaps in stretches(starts, stops, 4 * WEEK):
        days = np.flatnonzero(within(starts[gaps], stops[gaps], length) & ~in_period)
        first, detail = days[0], f"No count for {reports.part(len(days), days[0], days[-1] + 1)}."
        if totals is None:
            reports.note(first, "missing_days", "warning", UNKNOWN, detail)
        else:
            reports.note(first, "missing_days", "info", SHARED, detail)


def _between_batches(cases: Floats, starts: Indices, stops: Indices, min_cases: float) -> Mask:
    """Gaps that come every week and end in a count that covers them, as in a file of weeks."""
    recurs = np.isin(stops + WEEK, stops) | np.isin(stops - WEEK, stops)
    single_days = cases.copy()
    single_days[np.concatenate(([0], stops))] = np.nan
    level = RollingMeans(single_days).mean(starts - WEEK, stops + WEEK)
    covers = cases[stops] > level * np.sqrt(stops - starts + 1)
    skipped = np.zeros(len(starts), bool)
    for gaps in stretches(starts, stops, WEEK):
        if recurs[gaps].mean() > 0.5 and cases[stops[gaps]].mean() >= min_cases:
            votes = covers[gaps][~np.isnan(level[gaps])]
            skipped[gaps] = 2 * votes.sum() >= len(votes)
    return skipped
