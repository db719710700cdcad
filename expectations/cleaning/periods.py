"""Counts that are known to cover a week, a month or some other run of days."""

import numpy as np

from epitide.common.arrays import Floats, Indices
from .days import within
from .region_series import RegionSeries


def accumulate_periods(
    reports: RegionSeries,
    given: dict[str, Floats],
    last_days: Indices,
    period_days: Indices,
    is_cumulative: bool,
) -> None:
    """Make each period one report. Deaths and recoveries are shared evenly among its days."""
    order = np.argsort(last_days)
    last_days = last_days[order]
    lengths = np.minimum(period_days[order], np.diff(last_days, prepend=-1))
    first_days, days = last_days - lengths + 1, len(reports.cases)
    known = ~np.isnan(reports.cases[last_days])
    reports.accumulated |= within(first_days[known], last_days[known], days)
    reports.cases[reports.accumulated] = 0
    if not is_cumulative:  # a rise in a total is shared over the gap before it in any case
        covered = within(first_days, last_days + 1, days)
        for name in ("deaths", "recovered"):
            given[name][covered] = np.repeat(given[name][last_days] / lengths, lengths)
