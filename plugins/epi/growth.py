"""The quantity `weekly_growth`: what the reports have been doing, whatever transmission is now."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitide.common.arrays import WEEK

Draws = NDArray[np.floating[Any]]
GROWTH_DAYS = 2 * WEEK
WEEKLY_GROWTH = (
    "The relative change a week in expected reports over the 14 days to the date: 0.3 is up 30%. "
    "At a turn, the newest is the change in the last 7 days alone"
)
REPORTING_SHIFT_SD = 0.05
"""Weekly growth allows for reporting to shift by about this share in two weeks, so that a change of
a percent or two is never a sure trend. A judgement."""


def weekly_growth(earlier: Draws, later: Draws) -> Draws:
    """From the expected reports of consecutive days, a row a day, and those GROWTH_DAYS later.

    It is the root of a ratio, less 1: the total of the 7 days to the date, over that of 14 days
    before. Near the start both totals are of as many days as there are, on the same weekdays.
    """
    growth = _week_totals(later)
    growth /= _week_totals(earlier)
    np.sqrt(growth, out=growth)
    growth -= 1
    return growth


def _week_totals(daily: Draws) -> Draws:
    totals = daily.copy()
    for lag in range(1, WEEK):
        totals[lag:] += daily[:-lag]
    return totals
