"""Rules for a series with too few years: each holds a week against those just before it.

`recent` is epitide's own. For the n weeks of its baseline, with mean m and variance v,

    count ~ negative binomial(m, phi),    phi = max(1, (v / m) (t / z)^2) (1 + 1 / n)

where t and z are the 1 - alpha quantiles of Student's t and of the normal. Both factors allow for
how little a few weeks say. A week far above the others is left out as a past outbreak.

EARS is the baseline's mean + z sd, as compared by Fricker et al. 2008, doi:10.1002/sim.3197.
"""

from typing import Literal

import numpy as np

from epitide.common.arrays import Floats, Mask
from .chance import Chance
from .screening import Assessed, Verdicts

ShortHistory = Literal["recent", "ears_c1", "ears_c2"]
BASELINES = {"recent": range(-28, -2), "ears_c1": range(-7, 0), "ears_c2": range(-9, -2)}
FEWEST_WEEKS = {"recent": 5, "ears_c1": 7, "ears_c2": 7}
OUTBREAK_SDS = 5
"""On the scale of square roots, where a Poisson count has an sd of a half. A judgement."""


def weeks_needed(rule: ShortHistory) -> int:
    return FEWEST_WEEKS[rule] + 1 - BASELINES[rule].stop


def recent_chance(assessed: Assessed, rows: Mask, alpha: float) -> Chance:
    """For those rows. NaN where too few weeks are known."""
    from scipy.special import ndtri, stdtrit

    counts = assessed.earlier(BASELINES["recent"], rows)
    weeks = np.count_nonzero(~np.isnan(counts), axis=1)
    is_enough, (mean, dispersion) = (
        weeks >= FEWEST_WEEKS["recent"],
        np.full((2, len(weeks)), np.nan),
    )
    counts, weeks = _without_outbreaks(counts[is_enough], weeks[is_enough]), weeks[is_enough]
    mean[is_enough] = level = np.maximum(np.nanmean(counts, axis=1), 0.5 / weeks)
    doubt = (stdtrit(weeks - 1, 1 - alpha) / ndtri(1 - alpha)) ** 2
    scatter = np.nanvar(counts, axis=1, ddof=1) / level * doubt
    dispersion[is_enough] = np.maximum(scatter, 1) * (1 + 1 / weeks)
    return Chance(mean, dispersion)


def _without_outbreaks(counts: Floats, weeks: np.ndarray) -> Floats:
    """The sd is the way from the median to the 84th percentile, which a few weeks do not move."""
    roots = np.sort(np.sqrt(counts + 3 / 8))  # the unknown come last
    places = np.rint(np.outer(weeks - 1, [0.5, 0.84])).astype(np.intp)
    median, high = np.take_along_axis(roots, places, axis=1).T
    most = (median + OUTBREAK_SDS * np.maximum(high - median, 0.5)) ** 2
    return np.where(counts > most[:, None], np.nan, counts)


def ears(assessed: Assessed, rule: ShortHistory, alpha: float) -> Verdicts:
    """Its score and chance are those of normal counts, whose sd is known from seven weeks."""
    from scipy.special import ndtri, stdtr

    counts = assessed.earlier(BASELINES[rule])
    weeks, ones = counts.shape[1], np.ones(len(counts))
    share, z = assessed.so_far(Chance(ones, ones)).mean, ndtri(1 - alpha)
    mean, sd = share * counts.mean(axis=1), share * counts.std(axis=1, ddof=1)
    wider = np.sqrt(1 + 1 / weeks)
    tail = stdtr(weeks - 1, (mean - assessed.observed) / (wider * np.maximum(sd, 0.5)))
    chance = ones * stdtr(weeks - 1, -z / wider)
    return Verdicts(rule, ones * np.nan, mean, mean + z * sd, -np.log10(tail), chance)
