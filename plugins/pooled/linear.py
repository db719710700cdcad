"""The linear model of a change, and of how far off it will be.

The weights of each data set add up to its number of weeks: regions move together, so many regions
in one week are worth little more than one. The priors below therefore fade mostly with years.
"""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import nnls
from scipy.special import stdtrit

from epitide.common.arrays import Floats
from epitide.plugins.summaries import HUB_LEVELS

# The constants here were chosen on the data sets that docs/estimators/pooled.md lists.
DAMPING = 0.7
"""In the prior, growth keeps this share of itself from week to week."""
PRIOR = {
    "change_0": (-0.3, 0), "change_1": (-0.1, 0),
    "trusted_change_0": (0.3, 0.15), "trusted_change_1": (0.1, 0.1),
    "total_change_0": (0, 0.45), "total_change_1": (0, 0.2),
    "turn": (0, 0.1), "total_turn": (0, 0.4),
    "signal_gap": (0.3, 0), "signal_growth": (0, 1),
    "signal_ahead": (0.2, 0), "signal_total_ahead": (0.3, 0),
}  # fmt: skip
"""A coefficient's prior mean is the first number, plus the second times the damped weeks ahead. So
a change that is noise is undone, and one that is trusted goes on. The others' mean is 0."""
RIDGE, LEVEL_RIDGE = 2.0, 10.0
SIGNAL_RIDGE = 0.05
OPINIONS = ("signal_gap", "signal_growth", "signal_ahead", "signal_total_ahead")
"""These get SIGNAL_RIDGE times the usual one, so that a signal that misleads is soon found out."""
RIDGE_REGIONS = 60
"""RIDGE is times 1 + this / regions: a few cannot tell a rule of growth from their own luck."""
LEVELS_OF_CASES = ("level", "spent", "constant")
"""These get LEVEL_RIDGE: a short history cannot tell where waves turn."""
PRIOR_WEEKS, PRIOR_DEGREES = 20, 4
"""Scaled errors' quantiles are mixed with those of Student's t, as if from this many weeks."""
OVERFIT_WEEKS = 3
"""Errors on n weeks of training understate new ones, so they are widened by 1 + this / n."""
LEAST_ERROR = 0.1
"""Of the mean error: no week's is taken to be smaller, in the weights or in the forecast."""
TINY = 1e-6
REWEIGHTINGS = 12


def fit_change(
    x: Floats, y: Floats, weights: Floats, names: Iterable[str], ahead: int, regions: int
) -> Floats:
    """The coefficients with the least absolute error, by reweighted least squares."""
    names = [name.partition(":")[0] for name in names]  # a signal's own name follows
    damped_weeks = np.sum(DAMPING ** np.arange(1, ahead + 1))
    prior = np.array([PRIOR.get(name, (0, 0)) for name in names]) @ [1, damped_weeks]
    of_changes = RIDGE * (1 + RIDGE_REGIONS / regions)
    ridge = np.array([LEVEL_RIDGE if name in LEVELS_OF_CASES else of_changes for name in names])
    ridge *= np.where(np.isin(names, OPINIONS), SIGNAL_RIDGE, 1)
    usual = np.average(np.abs(y), weights=weights) + TINY
    errors = np.full(len(y), usual)
    for _ in range(REWEIGHTINGS):
        weighted = x.T * (weights / errors)
        coefficients = np.linalg.solve(weighted @ x + np.diag(ridge), weighted @ y + ridge * prior)
        errors = np.maximum(np.abs(y - x @ coefficients), LEAST_ERROR * usual)
    return np.asarray(coefficients)


def fit_spread(x: Floats, errors: Floats, weights: Floats, new: Floats) -> tuple[Floats, Floats]:
    """The expected absolute error for the rows of `x` and of `new`. No coefficient is negative."""
    sizes = np.abs(errors)
    least, spread = LEAST_ERROR * sizes.mean() + TINY, np.ones(len(errors))
    for _ in range(3):
        root = np.sqrt(weights) / spread
        coefficients, _ = nnls(x * root[:, None], sizes * root)
        spread = np.maximum(x @ coefficients, least)
    return spread, np.maximum(new @ coefficients, least)


def error_quantiles(scaled_errors: Floats, weeks: int) -> Floats:
    """At HUB_LEVELS, about their median."""
    seen = np.quantile(scaled_errors, HUB_LEVELS) - np.median(scaled_errors)
    prior = stdtrit(PRIOR_DEGREES, HUB_LEVELS)  # the quantiles of Student's t
    mixed = (weeks * seen + PRIOR_WEEKS * prior) / (weeks + PRIOR_WEEKS)
    return np.asarray(mixed * (1 + OVERFIT_WEEKS / weeks))
