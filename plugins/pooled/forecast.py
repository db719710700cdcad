"""Learns from a table of weeks, and forecasts each of its regions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from epitide.common.arrays import Floats, Indices, Mask
from epitide.plugins.contract import NotEnoughData
from epitide.plugins.epi.weekly_panel import to_level, to_share
from epitide.plugins.summaries import HUB_LEVELS
from .features import (
    WEEKS_DESCRIBED,
    Columns,
    Features,
    Panel,
    describe,
    earlier,
    seasonal_change,
    weekly_change,
)
from .linear import LEVELS_OF_CASES, error_quantiles, fit_change, fit_spread
from .signals import with_signals
from .trees import boosted

# The constants here were chosen on the data sets that docs/estimators/pooled.md lists.
HALF_LIFE_WEEKS = 208
"""A week this old weighs half as much. A region weighs as the square root of its size."""
MOST_EXAMPLES = 15_000
"""Of more weeks than this, over all regions, a random sample is learnt from. For speed."""
FEWEST_EXAMPLE_WEEKS = 3
TREE_EXAMPLES = 200
"""With n weeks over all regions, the trees' correction counts 1 - this / n. From few they would
learn one wave by heart."""
SIGNAL_GAIN, GAIN_EXAMPLES = 0.1, 2000
"""With a signal, the trees have this share less to add. And past errors, some of weeks that had no
signal, overstate new ones by up to as much: by half of it with so many weeks."""
LENT_WEIGHT = 0.15
"""Of a week that a signal lends."""
SPREAD_POWER = 0.75
"""The part of an error that grows with the weeks ahead goes with this power of them."""
LEAST_SPREAD = 0.25
"""Of the newest surprise, the least error to expect: a calm history does not teach that."""
UNPRECEDENTED = 1.5
"""Growth is beyond its experience at this many times the largest earlier change. A judgement."""
Cells = tuple[Indices, Indices]
"""Regions and weeks."""


@dataclass(frozen=True)
class Forecast:
    quantiles: Floats
    """By region, week ahead and HUB_LEVELS. NaN for a region whose last weeks are unknown."""
    training_weeks: int
    training_regions: int
    is_unprecedented: Mask
    """By region, whether it has lately grown far faster than in any week that was learnt from."""
    signals: dict[str, Mask]
    """Those that it read, and the regions in which they are up to date."""


@dataclass(frozen=True)
class Horizon:
    """The linear model for one horizon. Rows are its examples, then each region's newest week."""

    x: Floats
    """What the trees see."""
    sizes: Floats
    """What the size of an error grows with."""
    change: Floats
    errors: Floats
    """NaN for the newest weeks."""
    weights: Floats


def forecast(panel: Panel, horizons: int, trees: int, rng: np.random.Generator) -> Forecast:
    if not np.nansum(panel.weeks.cases[is_part := panel.is_part]):
        raise NotEnoughData("there is no known week above 0")
    features, signals = with_signals(describe(panel), panel.signals, is_part)
    described = ~np.isnan(sum(features.linear.values()))
    examples = described & features.active & is_part[:, None]
    places = np.flatnonzero(examples)
    if len(places) > MOST_EXAMPLES:
        places = np.sort(rng.choice(places, MOST_EXAMPLES, replace=False))
    regions, dates = np.divmod(places, examples.shape[1])
    longest_first = range(horizons, 0, -1)  # so that a skip says how much history all of them need
    fits = [_fit_horizon(features, (regions, dates), ahead) for ahead in longest_first][::-1]
    x, sizes, change, errors, weights = (
        np.concatenate([getattr(fit, name) for fit in fits])
        for name in ("x", "sizes", "change", "errors", "weights")
    )
    past = ~np.isnan(errors)
    spread, new_spread = fit_spread(sizes[past], errors[past], weights[past], sizes[~past])
    scaled, change = errors[past] / spread, change[~past]
    gain = SIGNAL_GAIN if signals else 0
    if trees and (belief := 1 - TREE_EXAMPLES / len(places)) > 0:
        seed = int(rng.integers(2**31))
        corrections = boosted(x[past], scaled, weights[past] * spread, x[~past], trees, seed)
        change += (1 - gain) * belief * corrections * new_spread
    new_spread *= 1 - gain * len(places) / (len(places) + GAIN_EXAMPLES)

    change, new_spread = (each.reshape(horizons, -1).T for each in (change, new_spread))
    new_spread = np.fmax(new_spread, LEAST_SPREAD * features.surprise[:, -1:])
    new_spread *= (1 + features.gap_weeks[:, None] / np.arange(1, horizons + 1)) ** SPREAD_POWER
    level = np.where(described[:, -1], features.level[:, -1], np.nan)[:, None] + change
    errors = new_spread[..., None] * error_quantiles(scaled, len(np.unique(dates)))
    errors = np.copysign(np.hypot(errors, features.doubt[..., None] * ndtri(HUB_LEVELS)), errors)
    seen, beyond = features.active & is_part[:, None], _unprecedented(features, examples)
    quantiles = _quantiles(level[..., None], errors, features.scale[..., None])
    weeks, teachers = (int(seen.any(axis=axis).sum()) for axis in (0, 1))
    return Forecast(quantiles, weeks, teachers, beyond, signals)


def _unprecedented(features: Features, examples: Mask) -> Mask:
    """Growth of two weeks in a row, against that before the present rise began."""
    change = weekly_change(features.level)
    growth = change + earlier(change, 1)
    is_present = np.logical_and.accumulate(change[:, ::-1] > features.spread["noise"][:, ::-1], 1)
    before = np.abs(growth[examples & ~is_present[:, ::-1]])
    is_beyond = len(before) and growth[:, -1] > UNPRECEDENTED * before.max()
    return np.asarray(is_present[:, :2].all(axis=1) & is_beyond)


def _quantiles(level: Floats, errors: Floats, scale: Floats) -> Floats:
    """In cases, and at least as far from the median as those of a Poisson count."""
    level = np.maximum(level, to_level(np.zeros(1)) / 2)
    # An error downward shrinks with the level, which seldom falls to nothing.
    levels = np.where(errors < 0, level * np.exp(errors.clip(max=0) / level), level + errors)
    quantiles, median = scale * to_share(levels), scale * to_share(level)
    # Anscombe's transform: sqrt(count + 3/8) is about normal, with an sd of 1/2.
    chance = (np.sqrt(median + 3 / 8) + ndtri(HUB_LEVELS) / 2).clip(min=0) ** 2 - 3 / 8
    below, above = np.minimum(quantiles, chance), np.maximum(quantiles, chance)
    return np.asarray(np.where(HUB_LEVELS <= 0.5, below, above).clip(min=0))


def _fit_horizon(features: Features, examples: Cells, ahead: int) -> Horizon:
    regions, weeks = features.level.shape
    changes = (earlier(features.observed, -ahead) - features.level)[examples]
    known = ~np.isnan(changes)
    cells, changes = (examples[0][known], examples[1][known]), changes[known]
    newest = np.arange(regions), np.full(regions, weeks - 1)
    example_weeks = len(np.unique(cells[1]))
    if example_weeks < FEWEST_EXAMPLE_WEEKS:
        needed = WEEKS_DESCRIBED - 1 + ahead + FEWEST_EXAMPLE_WEEKS
        raise NotEnoughData(f"needs {needed} known weeks, not all 0, to forecast week {ahead}")
    weights = np.sqrt(features.scale[cells[0], 0]) * 0.5 ** ((weeks - cells[1]) / HALF_LIFE_WEEKS)
    weights *= np.where(features.is_lent[cells], LENT_WEIGHT, 1)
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
    teachers = len(np.unique(cells[0]))
    expected = x @ fit_change(x[:past], changes, weights, linear, ahead, teachers)
    errors = np.append(changes, np.full(regions, np.nan)) - expected
    sizes = table(features.spread)
    sizes = np.column_stack([sizes, sizes * (ahead**SPREAD_POWER - 1), np.abs(expected)])
    x = np.column_stack([x, table(features.context), expected, np.full(len(x), ahead)])
    return Horizon(x, sizes, expected, errors, np.append(weights, np.zeros(regions)))
