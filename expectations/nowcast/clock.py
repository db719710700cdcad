"""Which period has the age 0 in each load. No single region that is early or late decides it."""

import numpy as np

from epitide.common.arrays import WEEK, Floats, Indices
from .shrinkage import order_statistic

MAX_VERSIONS = 100
"""Only the latest are read. Older ones would have next to no weight."""
EARLY = 0.1
"""A load may come this share of a period before its time, as when the clocks change."""
LONGEST_LAG_WEEKS = 2
"""A region that is further behind, and by over two periods, has stopped. A judgement."""
HABIT = 5
"""A count is no longer early once so many loads have had one as early. A judgement."""


def newest_periods(own: Floats, elapsed: Floats, period_days: float) -> Indices:
    """By load, from each region's newest period by load and region (NaN before its first).

    Each region's newest period, plus its usual lag, says where the source stands. Where they
    differ, the time of the load decides, but it cannot hold back what most of them have reached.
    """
    foremost = np.nanmax(own, axis=1)
    lags = foremost[:, None] - own
    lags[lags > max(LONGEST_LAG_WEEKS * WEEK / period_days, 2)] = np.nan
    stands = foremost[:, None] - lags + order_statistic(lags, 0.5)
    most = order_statistic(stands.T, 0.5)
    due = np.rint(elapsed + np.median(most - elapsed))
    newest = np.maximum.accumulate(due.clip(most, np.nanmax(stands, axis=1)))
    leads = np.sort((foremost - newest)[np.diff(foremost, prepend=np.inf) > 0])
    return np.asarray(newest + (max(leads[-HABIT], 0) if len(leads) >= HABIT else 0), np.intp)


def comparable_loads(newest: Indices, elapsed: Floats) -> tuple[Indices, Indices]:
    """For each period, the load that came as far into it as the last load did; and those periods.

    Ages count from a load's newest period, and go on rising while no newer one appears.
    """
    waited = elapsed - elapsed[np.searchsorted(newest, newest)]
    overdue = np.floor(waited + EARLY).astype(np.intp)
    clock = np.maximum.accumulate(newest + overdue)
    phase = waited - overdue
    order = np.lexsort((-elapsed, np.abs(phase - phase[-1]), clock))
    periods, firsts = np.unique(clock[order], return_index=True)
    return order[firsts][-MAX_VERSIONS:], periods[-MAX_VERSIONS:]
