"""Carries paths on as past seasons went on from a like state.

    z = (cases / S + 0.01) ^ (1 / 4)
    z(t + k) = level(t) exp(a random walk) + z'(t' + k) - level'(t'),  for k from 1 to 4

    S       the mean of the region's past peaks
    level   the mean z of the last two weeks; growth is its change from the two weeks before
    z', t'  a past season of any region, and a week near the same one of that season. Of 30 such
            draws, one is chosen for its likeness in level, growth and the region's size

The random walk stands for seasons unlike those seen, so it is wider where those are few. It is
narrower, and the analogues are closer, where past seasons have been much alike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epitide.common.arrays import Floats
from epitide.plugins.epi.weekly_panel import OFFSET, POWER, to_level, to_share

# The constants here were chosen on the data sets that docs/estimators/peak.md lists.
STEP_WEEKS, CANDIDATES = 4, 30
WEEK_SD, LEVEL_SD, GROWTH_SD, LOG_SIZE_SD = 7, 0.2, 0.02, 1
"""How far an analogue may be from the path: loosely in all but growth."""
WALK_SD, HALVING_YEARS = 0.045, 3
"""Of log z, in a week. Its variance is half of this square with so many past seasons."""
USUAL_SDS = 4, 0.3
"""Of a peak's week and of its log height, from season to season."""
STATE_WEEKS = 4


@dataclass(frozen=True)
class Library:
    """A row for each past season of each region."""

    levels: Floats
    """z by week of the season, NaN where unknown."""
    sizes: Floats
    """S."""
    years: int
    """The past seasons of the median region."""

    @cached_property
    def looseness(self) -> float:
        """1, or less as far as many seasons have been more alike than those of influenza."""
        weeks, heights = np.nanargmax(self.levels, axis=1), np.nanmax(self.levels, axis=1)
        variances = np.var([weeks, np.log(heights) / POWER], axis=1) / np.square(USUAL_SDS)
        seen = self.years * min(variances.mean(), 1)
        return float(np.sqrt((HALVING_YEARS + seen) / (HALVING_YEARS + self.years)))


def carried_on(
    paths: Floats, size: float, weeks: int, library: Library, rng: np.random.Generator
) -> Floats:
    """Cases by draw and week of the season, from `paths` that end before its `weeks` do."""
    z = to_level(np.pad(paths, ((0, 0), (STATE_WEEKS, 0)), "edge") / size)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(library.levels, ((0, 0), (STATE_WEEKS - 1, STEP_WEEKS)), constant_values=np.nan),
        STATE_WEEKS + STEP_WEEKS, axis=1,
    )  # fmt: skip
    level, growth = _state(windows[..., :STATE_WEEKS])
    changes = windows[..., STATE_WEEKS:] - level[..., None]
    unlike = (np.log(library.sizes / size)[:, None] / LOG_SIZE_SD) ** 2
    unlike = np.where(np.isnan(changes.sum(axis=2) + growth), np.inf, unlike)
    draws, shape = np.arange(len(z)), (len(z), CANDIDATES)
    loose = library.looseness
    noise = WALK_SD * loose * np.sqrt(HALVING_YEARS / (HALVING_YEARS + library.years))
    while (week := z.shape[1] - STATE_WEEKS - 1) < weeks - 1:
        own_level, own_growth = _state(z[:, None, -STATE_WEEKS:])
        near = rng.normal(week, WEEK_SD * loose, shape).round().astype(int)
        at = rng.integers(len(level), size=shape), near.clip(STATE_WEEKS - 1, level.shape[1] - 1)
        distance = unlike[at] + np.nan_to_num(
            ((level[at] - own_level) / (LEVEL_SD * loose)) ** 2
            + ((growth[at] - own_growth) / GROWTH_SD) ** 2
        )
        # The least of these is a draw with chances in proportion to exp(-distance / 2).
        chosen = (distance / 2 - rng.gumbel(size=shape)).argmin(axis=1)
        went = np.nan_to_num(changes[at[0][draws, chosen], at[1][draws, chosen]])
        walk = rng.normal(0, noise, went.shape).cumsum(axis=1)
        z = np.hstack([z, np.maximum(own_level * np.exp(walk) + went, OFFSET**POWER)])
    later = size * to_share(z[:, STATE_WEEKS + paths.shape[1] :])
    return np.hstack([paths, later])[:, :weeks]


def _state(z: Floats) -> tuple[Floats, Floats]:
    """The level and the weekly growth, from four weeks on the last axis."""
    before, level = z[..., :2].mean(axis=-1), z[..., 2:].mean(axis=-1)
    return level, (level - before) / 2
