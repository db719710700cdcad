"""Works out the chances that hubs ask for: of a change in rate, and of the peak's week."""

from datetime import date

import numpy as np

from epitide.common.arrays import Floats
from epitide.common.units import PER_100K

CHANGES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
LIMITS = {0: (0.3, 1.7), 1: (0.5, 3), 2: (0.7, 4), 3: (1, 5)}
"""FluSight's, by horizon: the least change per 100,000 people that counts, and that is large."""
FEWEST_CASES = 10
SPREAD_EVENLY = 0.005
"""One path in 200. What no path did is not impossible, and a log score would never forgive it."""


def change_chances(before: Floats, after: Floats, population: float, horizon: int) -> Floats:
    """Of each of CHANGES, from the same paths' counts in two weeks."""
    change = after.round() - before.round()
    rate, (least, large) = np.abs(change) * PER_100K / population, LIMITS[horizon]
    size = np.where((rate < least) | (np.abs(change) < FEWEST_CASES), 0, 1 + (rate >= large))
    category = (2 + np.sign(change) * size).astype(int)
    return _pmf(np.bincount(category, minlength=len(CHANGES)).astype(float))


def week_chances(chances: dict[date, float], weeks: list[date]) -> Floats:
    """Of each of `weeks`. Any other week's chance goes to the nearest of them: a peak before the
    first leaves the first as the likeliest to be the highest of these."""
    found = np.zeros(len(weeks))
    for day, chance in chances.items():
        found[np.argmin([abs((week - day).days) for week in weeks])] += chance
    return _pmf(found)


def _pmf(weights: Floats) -> Floats:
    return np.asarray((1 - SPREAD_EVENLY) * weights / weights.sum() + SPREAD_EVENLY / len(weights))
