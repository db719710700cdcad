"""Rt as a Gaussian random walk: a forward filter on the grid."""

import numpy as np

from epitide.common.arrays import Floats, Mask
from epitide.plugins.contract import SUMMARY_COLUMNS
from .posterior import STEP, Likelihoods, summarise

FLOOR = 1e-100
"""No Rt is less likely than this beforehand, so that a jump in the counts cannot underflow."""
DRIFT_RANGE = (0.01, 1.0)
"""Where the walk's daily sd is sought: from one step of the grid to next to no memory."""


def drift_summary(daily: Likelihoods, sd: float, shown: Mask) -> dict[str, Floats]:
    posteriors, _ = forward_filter(_densities(daily), sd)
    return dict(zip(SUMMARY_COLUMNS, summarise(posteriors[shown], daily.grid), strict=True))


def likeliest_drift(daily: Likelihoods) -> float:
    """The walk's sd with the greatest marginal likelihood."""
    from scipy.optimize import minimize_scalar

    densities = _densities(daily)
    best = minimize_scalar(
        lambda log_sd: -forward_filter(densities, np.exp(log_sd))[1],
        bounds=np.log(DRIFT_RANGE),
        method="bounded",
        options={"xatol": 0.05},
    )
    return float(np.exp(best.x))


def _densities(daily: Likelihoods) -> Floats:
    logs = daily.log_density(np.arange(len(daily.today)))
    return np.asarray(np.exp(np.maximum(logs, 2 * np.log(FLOOR))))


def forward_filter(likelihoods: Floats, sd: float) -> tuple[Floats, float]:
    """Each day's posterior from a flat start, and the log marginal likelihood up to a constant."""
    size = likelihoods.shape[1]
    reach = min(int(np.sqrt(-2 * np.log(FLOOR)) * sd / STEP), size - 1)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * STEP / sd) ** 2)
    stays_on_grid = np.convolve(np.ones(size), kernel)[reach : reach + size]
    posteriors, evidence = np.empty_like(likelihoods), np.empty(len(likelihoods))
    prior = np.full(size, 1 / size)
    for day, likelihood in enumerate(likelihoods):
        joint = prior * likelihood
        evidence[day] = joint.sum()
        posterior = posteriors[day] = joint / evidence[day]
        alive = np.flatnonzero(posterior > FLOOR)
        first, last = alive[0], alive[-1] + 1
        padded = np.full(size + 2 * reach, FLOOR)
        padded[first : last + 2 * reach] += np.convolve(
            posterior[first:last] / stays_on_grid[first:last], kernel
        )
        prior = padded[reach : reach + size]
    return posteriors, float(np.log(evidence).sum())
