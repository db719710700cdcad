"""The quantity `weekly_growth`: what the reports have been doing, whatever transmission is now."""

import numpy as np

from epitide.common.arrays import WEEK, Floats

GROWTH_DAYS = 2 * WEEK
WEEKLY_GROWTH = (
    "The relative change a week in expected reports over the 14 days to the date: 0.3 is up 30%"
)


def weekly_growth(earlier: Floats, later: Floats) -> Floats:
    """From expected reports GROWTH_DAYS apart, which share a weekday and so its effect."""
    return np.asarray((later / earlier) ** (WEEK / GROWTH_DAYS) - 1)
