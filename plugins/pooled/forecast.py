"""Learns from a table of weeks, and forecasts each of its regions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from epitide.common.arrays import Floats, Indices, Mask
from epitide.plugins.contract import NotEnoughData
from epitide.plugins.summaries import HUB_LEVELS
from .features import Columns, Features, describe, earlier, seasonal_change, to_share
from .linear import LEVELS_OF_CASES, error_quantiles, fit_change, fit_spread
from .trees import boosted
from .weeks import Weeks

# The constants here were chosen on the data sets that docs/estimators/pooled.md lists.
HALF_LIFE_WEEKS = 208
"""A week this old weighs half as much. A region weighs as the square root of its size."""
MOST_EXAMPLES = 15_000
"""Of more weeks than this, over all regions, a random sample is learnt from. For speed."""
WEEKS_DESCRIBED, FEWEST_EXAMPLE_WEEKS = 4, 3
Cells = tuple[Indices, Indices]
"""Regions and weeks."""


@dataclass(frozen=True)
class Forecast:
    quantiles: Floats
    """By region, week ahead and HUB_LEVELS. NaN for a region whose last weeks are unknown."""
    training_weeks: int
    training_regions: int


@dataclass(frozen=True)
class Horizon:
    """The linear model for one horizon: its examples for the trees, then its own forecast."""

    x: Floats
    scaled_errors: Floats
    weights: Floats
    new_x: Floats
    change: Floats
    spread: Floats
    error_quantiles: Floats


def forecast(
    weeks: Weeks, is_part: Mask, horizons: int, trees: int, rng: np.random.Generator
) -> Forecast:
    if not np.nansum(weeks.cases[is_part]):
        raise NotEnoughData("there is no known week with cases")
    features = describe(weeks, is_part)
    described = ~np.isnan(sum(features.linear.values()))
    examples = described & features.active & is_part[:, None]
    places = np.flatnonzero(examples)
    if len(places) > MOST_EXAMPLES:
        places = np.sort(rng.choice(places, MOST_EXAMPLES, replace=False))
    regions, dates = np.divmod(places, examples.shape[1])
    longest_first = range(horizons, 0, -1)  # so that a skip says how much history all of them need
    fits = [_fit_horizon(features, (regions, dates), ahead) for ahead in longest_first][::-1]
    x, scaled_errors, weights, new_x = (
        np.concatenate([getattr(fit, name) for fit in fits])
        for name in ("x", "scaled_errors", "weights", "new_x")
    )
    seed = int(rng.integers(2**31))
    corrections = boosted(x, scaled_errors, weights, new_x, trees, seed).reshape(horizons, -1)

    level = np.where(described[:, -1], features.level[:, -1], np.nan)[:, None]
    doubt = features.doubt * ndtri(HUB_LEVELS)
    levels = []
    for fit, correction in zip(fits, corrections, strict=True):
        errors = np.outer(fit.spread, fit.error_quantiles)
        change = fit.change + correction * fit.spread
        levels.append(level + change[:, None] + np.copysign(np.hypot(errors, doubt), errors))
    quantiles = to_share(np.stack(levels, axis=1)) * features.scale[:, :, None]
    seen = features.active & is_part[:, None]
    return Forecast(quantiles, int(seen.any(axis=0).sum()), int(seen.any(axis=1).sum()))


def _fit_horizon(features: Features, examples: Cells, ahead: int) -> Horizon:
    regions, weeks = features.level.shape
    changes = (earlier(features.observed, -ahead) - features.level)[examples]
    known = ~np.isnan(changes)
    cells, changes = (examples[0][known], examples[1][known]), changes[known]
    newest = np.arange(regions), np.full(regions, weeks - 1)
    example_weeks = len(np.unique(cells[1]))
    if example_weeks < FEWEST_EXAMPLE_WEEKS:
        needed = WEEKS_DESCRIBED - 1 + ahead + FEWEST_EXAMPLE_WEEKS
        raise NotEnoughData(f"needs {needed} known weeks, with cases, to forecast week {ahead}")
    weights = np.sqrt(features.scale[cells[0], 0]) * 0.5 ** ((weeks - cells[1]) / HALF_LIFE_WEEKS)
    weights *= example_weeks / weights.sum()

    def table(columns: Columns) -> Floats:
        """The examples' rows, then each region's newest."""
        rows = tuple(map(np.concatenate, zip(cells, newest, strict=True)))
        full = (np.broadcast_to(each, (regions, weeks))[rows] for each in columns.values())
        return np.asarray(np.nan_to_num(np.column_stack(list(full))))

    linear = features.linear | {"season": seasonal_change(features.total, ahead)}
    x, past = table(linear), len(changes)
    # Nothing is known of levels beyond those seen, so their effect is not extrapolated.
    bounded = [name in LEVELS_OF_CASES for name in linear]
    x[:, bounded] = x[:, bounded].clip(x[:past, bounded].min(0), x[:past, bounded].max(0))
    expected = x @ fit_change(x[:past], changes, weights, linear, ahead)
    errors = changes - expected[:past]
    sizes = np.column_stack([table(features.spread), np.abs(expected)])
    spread, new_spread = fit_spread(sizes[:past], errors, weights, sizes[past:])
    x = np.column_stack([x, table(features.context), expected, np.full(len(x), ahead)])
    return Horizon(
        x[:past], errors / spread, weights * spread, x[past:], expected[past:], new_spread,
        error_quantiles(errors / spread, example_weeks),
    )  # fmt: skip
