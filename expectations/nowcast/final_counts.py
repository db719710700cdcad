"""The point nowcast of each count, as it would have been made at each version.

N = C / p + l (E - C / p)

C  the count so far, and p its completeness
E  the count that the weeks before suggest
l  the weight of that: at most the missing share 1 - p
"""

import numpy as np

from epitide.common.arrays import Floats, Indices
from .shrinkage import TINY, recency
from .triangle import Triangle

SKILL_VERSIONS = 8
"""The half-life of the record of past corrections. A judgement."""
FULL_SKILL = 0.3
"""A correction is made in full if past ones cut the error by this much a case. A judgement."""
NEGLIGIBLE = 0.005
"""A smaller correction is not made. A judgement."""
TREND_ERROR = 0.15
"""The relative error of E, beyond chance. A judgement."""
FEW_CASES, MANY_CASES = 5, 100
"""Added to a divisor: to steady a growth rate, and to weigh regions. Judgements."""
MOST_GROWTH = 2.0
"""E follows growth up to this factor a week, and the same decline. A judgement."""


def as_far_as_it_helped(triangle: Triangle, completeness: Floats) -> Floats:
    """Completeness nearer 1 where past corrections of the newest week did little good."""
    cycle, reported = triangle.cycle, triangle.by_age(completeness.shape[1])
    final = reported / completeness
    newest_week = np.isfinite(reported).cumsum(axis=1) <= cycle
    due, added, size = (
        np.nansum(each, axis=1, where=newest_week)[:-1]
        for each in (triangle.latest(final) - reported, final - reported, reported)
    )
    size += FEW_CASES
    added = np.minimum(added, size + np.abs(due))  # one wild early nowcast must not decide
    weights = recency(np.arange(len(due))[::-1, None], SKILL_VERSIONS * cycle) / np.sqrt(size)
    gain, corrected = (
        (own := (weights * each).sum(axis=0)) + own[triangle.is_part].mean() + TINY
        for each in (np.abs(due) - np.abs(due - added), np.abs(added))
    )
    trusted = 1 / (1 + np.clip(gain / corrected / FULL_SKILL, 0, 1) * (1 / completeness - 1))
    return np.where(np.abs(trusted - 1) < NEGLIGIBLE, 1, trusted)


def final_counts(triangle: Triangle, completeness: Floats) -> Floats:
    """By version, age and region, as `completeness` is."""
    by_period, final = triangle.counts.copy(), triangle.by_age(completeness.shape[1])
    for age in reversed(range(completeness.shape[1])):
        periods, share = triangle.newest - age, completeness[:, age]
        expected = np.maximum(
            _from_earlier_weeks(by_period, periods, triangle.cycle), final[:, age]
        )
        scaled, missing = final[:, age] / share, np.maximum(1 - share, 0)
        # How much leaning would have helped, by least squares. Small counts lean in any case.
        pull, miss = (
            (each / (expected + MANY_CASES))[:-1, triangle.is_part]
            for each in (missing * (expected - scaled), by_period[-1, periods.clip(0)] - scaled)
        )
        helped = np.clip(np.nansum(pull * miss) / (np.nansum(pull**2) + TINY), 0, 1)
        lean = missing * np.maximum(helped, 1 / (1 + TREND_ERROR**2 * expected * share))
        final[:, age] = scaled + np.nan_to_num(lean * (expected - scaled))
        by_period[periods >= 0, periods[periods >= 0]] = final[periods >= 0, age]
    return final


def _from_earlier_weeks(counts: Floats, periods: Indices, cycle: int) -> Floats:
    """The count of a week before, times the growth from the week before last to the last."""
    at = periods[:, None] - np.arange(1, 2 * cycle + 1)
    before = np.where(at[..., None] >= 0, counts[np.arange(len(at))[:, None], at.clip(0)], np.nan)
    last, previous = (week.sum(axis=1) + FEW_CASES for week in np.split(before, 2, axis=1))
    growth = np.nan_to_num(last / previous, nan=1).clip(1 / MOST_GROWTH, MOST_GROWTH)
    return np.asarray(before[:, cycle - 1] * growth)
