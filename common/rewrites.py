"""Tells a wholesale rewrite of counts from their ordinary revision."""

import numpy as np

from epitide.common.arrays import WEEK, Floats, Mask

MIN_RATIO = 1.25
MIN_SHARE = 0.5
MIN_DATES = 5
"""A rewrite moves more than this share of the counts, on so many dates, by this ratio or more."""
CHANCE_CASES = 3.0
"""So many cases tell nothing. All four are judgements."""


def unsettled_days(period_days: float) -> float:
    """The newest counts may be revised by any amount: a week of them, and at least three."""
    return max(WEEK, 3 * period_days)


def compare(before: Floats, after: Floats, chance: float = CHANCE_CASES) -> tuple[Mask, Mask]:
    """Which counts are known both times and large enough to tell, and which of those moved far."""
    low, high = np.minimum(before, after), np.maximum(before, after)
    return high > chance, (high - low > chance) & (high >= MIN_RATIO * low.clip(0))
