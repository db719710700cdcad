"""Joins forecasts' quantiles into paths that move together as errors have: a Gaussian copula.

    z = sum over t of g(t) e(t) / sqrt(T + 50) + sqrt(what is left of the variance 1) u

    e(t)  for each region and week ahead, the normal score of a plain forecast's error from the
          past week t, of which there are T. That forecast keeps some of the last two weeks' growth
    g(t)  standard normal. So z has the errors' correlations, with no matrix of them
    u     for where the past says little: a random walk, with a drift that all regions share

A path takes each forecast's quantile at the rank of its z, so the paths keep the quantiles.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epitide.common.arrays import Floats
from epitide.plugins.summaries import HUB_LEVELS

HAND = 100
"""Each run of this many paths keeps the quantiles by itself: a hub may take only the first."""
OFFSETS = np.array([2, 7, 0, 5, 4, 9, 1, 6, 3, 8])
"""Where in its hundredth each run takes the quantiles. The first two are evenly spaced."""
DRAWS = HAND * len(OFFSETS)
# These follow the errors of the ensemble on the US hubs' influenza and COVID-19 admissions.
PRIOR_WEEKS, SHARED_VARIANCE = 50, 0.35
KEPT_GROWTH = 0.6
NOWCAST_CORRELATION = 0.4
"""Of the newest week's revision with the next week's error. A judgement."""


def joint_levels(cases: Floats, horizons: int, rng: np.random.Generator) -> Floats:
    """Probabilities by draw, region and week ahead, from 0. `cases` is by region and past week."""
    errors = _past_errors(cases, horizons)
    errors /= np.sqrt(len(errors) + PRIOR_WEEKS)
    scores = np.empty((DRAWS, len(cases), 1 + horizons))
    for some in np.split(scores, len(OFFSETS)):  # a panel may have thousands of regions
        some[:] = _normal_scores(errors, rng)
    # Dealt like cards in the order of their sum, so that each run is typical of a total too.
    order = np.argsort(scores.sum(axis=2) @ np.nansum(cases[:, -horizons:], axis=1), kind="stable")
    hands = rng.permuted(order.reshape(HAND, -1).T[OFFSETS], axis=1)
    for hand, offset in zip(hands, OFFSETS, strict=True):
        ranks = scores[hand].argsort(axis=0).argsort(axis=0)
        scores[hand] = (ranks + (offset + 0.5) / len(OFFSETS)) / HAND
    return np.asarray(scores[hands.ravel()])


def _normal_scores(errors: Floats, rng: np.random.Generator) -> Floats:
    """HAND draws of z, after one for the newest week's revision."""
    past_weeks, regions, horizons = errors.shape
    ahead = np.arange(1, horizons + 1)
    drifts = rng.normal(0, np.sqrt(SHARED_VARIANCE), (HAND, 1, 1))
    walks = rng.normal(drifts, size=(HAND, regions, horizons)).cumsum(axis=2)
    left = (1 - (errors**2).sum(axis=0)) / (ahead + SHARED_VARIANCE * ahead**2)
    z = np.tensordot(rng.standard_normal((HAND, past_weeks)), errors, 1) + np.sqrt(left) * walks
    revisions = rng.normal(NOWCAST_CORRELATION * z[..., 0], np.sqrt(1 - NOWCAST_CORRELATION**2))
    return np.dstack([revisions, z])


def _past_errors(cases: Floats, horizons: int) -> Floats:
    """By past week, region and week ahead: 0 where unknown, and otherwise of mean square 1."""
    level = cases.T**0.25
    if (weeks := len(level) - 2 - horizons) < 1:
        return np.zeros((0, len(cases), horizons))
    start, ahead = level[2 : 2 + weeks], np.arange(1, horizons + 1)
    later = np.dstack([level[2 + step : 2 + step + weeks] for step in ahead])
    expected = (start - level[:weeks])[..., None] / 2 * np.cumsum(KEPT_GROWTH**ahead)
    errors = pd.DataFrame((later - start[..., None] - expected).reshape(weeks, -1).round(9))
    scores = ndtri((errors.rank().to_numpy() - 0.5) / np.maximum(errors.count().to_numpy(), 1))
    # Quiet weeks show little but each region's own noise.
    busy = np.nansum(later**4, axis=(1, 2))[:, None] + 1
    scores = np.nan_to_num(scores) * np.sqrt(busy)
    sizes = np.sqrt(errors.count().to_numpy() / np.maximum((scores**2).sum(axis=0), 1e-9))
    return np.asarray((scores * sizes).reshape(later.shape))


def at_levels(quantiles: Floats, levels: Floats) -> Floats:
    """By draw and week, from quantiles by week. None lies beyond the outermost quantiles."""
    known, wanted = ndtri(HUB_LEVELS), ndtri(levels).T
    logs = [np.interp(at, known, own) for at, own in zip(wanted, np.log1p(quantiles), strict=True)]
    return np.asarray(np.expm1(np.column_stack(logs)))
