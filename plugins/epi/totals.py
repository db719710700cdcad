"""Finds the region that is the sum of the others, as a nation is of its states.

With y_i a region's cases in a week and s_i the sum of the other regions' cases,

    gap_i = sum |y_i - s_i| / sum max(y_i, s_i)

over the days that they share. The total is the region whose gap is small, and clearly the smallest.
Weeks are compared because cleaning moves cases between days, differently in each region.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats

# All three are judgements.
LARGEST_GAP = 0.1
"""A published total often holds a few percent of cases that belong to no part."""
RUNNER_UP_RATIO = 2
"""Of two similar regions, each is as near the other's sum, and neither is a total."""
LEAST_KNOWN = 0.8
"""A day is shared if the other regions that know it usually have this share of their cases."""


def total_region(cases: Mapping[str, "pd.Series[Any]"]) -> str | None:
    """`cases` holds each region's counts on a gap-free daily index, with NaN where unknown."""
    if len(cases) < 3:
        return None
    gaps = _gaps(_by_day(cases))
    nearest, runner_up = np.argsort(gaps)[:2]
    is_clear = gaps[runner_up] > RUNNER_UP_RATIO * gaps[nearest]
    return list(cases)[nearest] if gaps[nearest] <= LARGEST_GAP and is_clear else None


def _by_day(cases: Mapping[str, "pd.Series[Any]"]) -> Floats:
    """A row for each region, over whole weeks that end on the newest day."""
    newest = max(counts.index[-1] for counts in cases.values())
    ages = [(newest - counts.index[0]).days + 1 for counts in cases.values()]
    table = np.full((len(cases), -(-max(ages) // WEEK) * WEEK), np.nan)
    for row, age, counts in zip(table, ages, cases.values(), strict=True):
        row[-age:][: len(counts)] = counts.to_numpy()
    return table


def _gaps(table: Floats) -> Floats:
    """1 for a region that shares no cases with the others."""
    known, cases = ~np.isnan(table), np.nan_to_num(table)
    sizes = cases.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    all_cases, all_known, all_sizes = cases.sum(axis=0), sizes @ known, sizes.sum()
    gaps = np.ones(len(table))
    for region in np.flatnonzero((sizes > 0) & (sizes < all_sizes)):
        share = (all_known - sizes[region]) / (all_sizes - sizes[region])
        shared = known[region] & (share >= LEAST_KNOWN)
        # The regions that do not know a day are taken to have had their usual share of it.
        others = (all_cases - cases[region]) / np.maximum(share, LEAST_KNOWN)
        own, rest = (np.array([cases[region], others]) * shared).reshape(2, -1, WEEK).sum(axis=2)
        if own.any():
            gaps[region] = np.abs(own - rest).sum() / np.maximum(own, rest).sum()
    return gaps
