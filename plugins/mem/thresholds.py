"""The Moving Epidemic Method's thresholds, from some past seasons.

A season's epidemic is the run of weeks with the largest sum, lengthened until one more week adds
under 2.8% of the season's total. Each season's highest weeks from before, during and after its
epidemic go to three pools, and

    epidemic threshold       = mean + q(0.95) sd of the pool from before; likewise the one after
    medium, high, very high  = exp(mean + q(0.40, 0.90, 0.975) sd) of the logs from during

q is the normal quantile, or for `one_peak_t` t(n - 1) sqrt(1 + 1 / n) in a pool of n.

Sources: Vega et al. 2013, doi:10.1111/j.1750-2659.2012.00422.x, and 2015, doi:10.1111/irv.12330.
`one_peak_t` is recommended by Bracher and Littek, doi:10.1093/jrsssa/qnae116.
"""

from collections.abc import Sequence
from math import fsum
from typing import Literal, NamedTuple

import numpy as np

from epitide.common.arrays import Floats

Method = Literal["default", "one_peak", "one_peak_t"]
MOST_SEASONS = 10
LEAST_GAIN = 2.8
POOLED_WEEKS = 30
GAP_FREEDOM = 6
"""The degrees of freedom of the curve that fills a season's gaps."""
EPIDEMIC_LEVEL, INTENSITY_LEVELS = 0.95, (0.4, 0.9, 0.975)


class Season(NamedTuple):
    values: Floats
    """With its gaps filled. NaN for the unknown weeks at either end."""
    epidemic: slice

    @property
    def parts(self) -> list[Floats]:
        """Before, during and after the epidemic."""
        return np.split(self.values, [self.epidemic.start, self.epidemic.stop])


class Thresholds(NamedTuple):
    """NaN where a pool has under two values."""

    epidemic_threshold: float
    post_threshold: float
    medium: float
    high: float
    very_high: float


def split_season(values: Floats) -> Season:
    """`values` are its weeks, of which some are above 0."""
    values = _without_gaps(values)
    weeks, lengths = np.nan_to_num(values).tolist(), range(1, len(values) + 1)
    sums = [[fsum(weeks[at : at + n]) for at in range(len(weeks) - n + 1)] for n in lengths]
    percents = 100 * np.array([0, *map(max, sums)]) / fsum(weeks)
    places = np.arange(len(percents))
    gains = np.diff(np.maximum(_smoother(places, places, 1) @ percents, 0))
    length = max(int(np.argmax(np.append(gains < LEAST_GAIN, True))), 1)
    start = int(np.argmax(sums[length - 1]))
    return Season(values, slice(start, start + length))


def thresholds(seasons: Sequence[Season], method: Method) -> Thresholds:
    each = max(1, round(POOLED_WEEKS / len(seasons))) if method == "default" else 1
    before, during, after = (
        np.concatenate([np.sort(part[~np.isnan(part)])[-each:] for part in parts])
        for parts in zip(*(season.parts for season in seasons), strict=True)
    )
    shift = float((during == 0).any())
    return Thresholds(
        *(_limit(pool, EPIDEMIC_LEVEL, method) for pool in (before, after)),
        *(np.exp(_limit(np.log(during + shift), q, method)) - shift for q in INTENSITY_LEVELS),
    )


def _limit(pool: Floats, level: float, method: Method) -> float:
    from scipy.special import ndtri, stdtrit

    if (size := len(pool)) < 2:
        return np.nan
    is_t = method == "one_peak_t"
    sds = stdtrit(size - 1, level) * np.sqrt(1 + 1 / size) if is_t else ndtri(level)
    return float(pool.mean() + sds * pool.std(ddof=1))


def _without_gaps(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if not len(gaps := np.setdiff1d(np.arange(known[0], known[-1]), known)):
        return values
    from scipy.optimize import brentq

    width = brentq(lambda h: np.trace(_smoother(known, known, h)) - GAP_FREEDOM, 0.5, len(values))
    filled = values.copy()
    filled[gaps] = np.maximum(_smoother(gaps, known, width) @ values[known], 0)
    return filled


def _smoother(wanted: np.ndarray, known: np.ndarray, width: float) -> Floats:
    """For each wanted place, the known ones' weights in a straight line fitted around it."""
    distances = (known - wanted[:, None]).astype(float)
    weights = np.exp(-0.5 * (distances / width) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    centre = np.vecdot(weights, distances)[:, None]
    spread = np.vecdot(weights, (distances - centre) ** 2)[:, None]
    return np.asarray(weights * (1 - centre * (distances - centre) / np.maximum(spread, 1e-300)))
