"""Finds the region that is all of the others together, as a nation is its states.

With y_i a region's number in a week, and s_i that of the other regions together,

    gap_i = sum |y_i - s_i| / sum max(y_i, s_i)

over the weeks that they share. The total is the region whose gap is small, and clearly the
smallest. Counts are added up. Other values are averaged, with the weights that fit best.
"""

import numpy as np
import pandas as pd

from .arrays import WEEK, Floats, interpolated, ratio
from .periods import period_days_of
from .units import CASES, Measured

# All are judgements.
LARGEST_GAP = 0.1
"""A published total often holds a few percent of cases that belong to no part."""
RUNNER_UP_RATIO = 2
"""Of two similar regions, each is as near the other's sum, and neither is a total."""
LEAST_KNOWN = 0.8
"""A day is shared if the other regions that know it usually have this share of their cases."""
WEEKS = 104
"""Only the newest are compared."""
MEAN_CANDIDATES, FEWEST_WEEKS, MEAN_STRICTNESS = 5, 26, 2
"""Fitted weights can bring any region near the others. So a mean is sought only with this many
regions and weeks, and its gap must be smaller and clearer by this factor."""


def total_region(reported: pd.DataFrame, measured: Measured = CASES) -> str | None:
    """`reported` has region, date and each period's own number, and perhaps period_days."""
    known = reported[reported[measured.column].notna()]
    codes, regions = pd.factorize(known["region"])
    if len(regions) < 3:
        return None
    days = _by_day(known, codes, measured)
    gaps, strictness = (
        (_sum_gaps(days), 1) if measured.is_count else (_mean_gaps(days), MEAN_STRICTNESS)
    )
    nearest, runner_up = np.argsort(gaps)[:2]
    is_clear = gaps[runner_up] > strictness * RUNNER_UP_RATIO * gaps[nearest]
    return str(regions[nearest]) if strictness * gaps[nearest] <= LARGEST_GAP and is_clear else None


def _by_day(known: pd.DataFrame, codes: np.ndarray, measured: Measured) -> Floats:
    """A row for each region, and a column for each day back from the newest."""
    dates, lengths = known["date"].to_numpy("datetime64[D]"), period_days_of(known)
    ages = (dates.max() - dates).astype(np.intp)
    values = known[measured.column].to_numpy(float) / (lengths if measured.is_count else 1)
    table = np.full((codes.max() + 1, WEEKS * WEEK), np.nan)
    recent = np.flatnonzero(ages < WEEKS * WEEK)
    for day in range(lengths[recent].max()):
        recent = recent[(lengths[recent] > day) & (ages[recent] + day < WEEKS * WEEK)]
        table[codes[recent], ages[recent] + day] = values[recent]
    return table


def _gap(own: Floats, rest: Floats) -> float:
    return float(np.abs(own - rest).sum() / np.maximum(own, rest).sum()) if (own > 0).any() else 1


def _sum_gaps(table: Floats) -> Floats:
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
        gaps[region] = _gap(own.clip(min=0), rest.clip(min=0))
    return gaps


def _mean_gaps(table: Floats) -> Floats:
    """Of the regions nearest to the plain mean; 1 for the others."""
    from scipy.optimize import nnls  # slow to import, and counts do not need it

    days = table.reshape(len(table), -1, WEEK)
    weeks = ratio(np.nansum(days, axis=2), np.isfinite(days).sum(axis=2))
    weeks = weeks[:, np.isfinite(weeks).mean(axis=0) >= LEAST_KNOWN]
    regular = np.flatnonzero(
        np.isfinite(weeks).sum(axis=1) >= max(FEWEST_WEEKS, LEAST_KNOWN * weeks.shape[1])
    )
    gaps = np.ones(len(table))
    if len(regular) < MEAN_CANDIDATES:
        return gaps
    weeks = np.array([interpolated(row) for row in weeks[regular]])
    for at in np.argsort([_gap(row, weeks.mean(axis=0)) for row in weeks])[:MEAN_CANDIDATES]:
        others = np.delete(weeks, at, axis=0).T
        gaps[regular[at]] = _gap(weeks[at], others @ nnls(others, weeks[at])[0])
    return gaps
