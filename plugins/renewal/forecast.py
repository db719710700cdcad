"""Runs each draw of the epidemic forward, and reports it with noise."""

import numpy as np

from epitide.plugins.renewal.dynamics import convolution_matrix
from epitide.plugins.renewal.model import Posterior
from epitide.plugins.renewal.noise import draw_counts
from epitide.plugins.summaries import Floats

CEILING = 10
"""Growth slows as infections near this many times the busiest day so far."""


def project_infections(posterior: Posterior, days: int, susceptible: float | None) -> Floats:
    """Each draw's infections, followed by `days` more."""
    model = posterior.model
    infections = np.pad(np.exp(posterior.log_infections.T), ((0, days), (0, 0)))
    rt = np.exp(posterior.log_rt(slice(model.report_days, model.report_days + days))).T
    ceiling = CEILING * np.exp(model.rough_log_infections.max())
    lags = model.generation[:0:-1]
    infected = np.zeros(infections.shape[1])
    for day in range(model.days, model.days + days):
        new = rt[day - model.days] * (lags @ infections[day - len(lags) : day])
        new = np.minimum(new, ceiling)
        if susceptible:
            new = (susceptible - infected) * -np.expm1(-new / susceptible)
        infections[day] = new
        infected += new
    return infections.T


def forecast_cases(
    posterior: Posterior, days: int, susceptible: float | None, rng: np.random.Generator
) -> Floats:
    """Each draw's reports on the `days` after the last one."""
    model = posterior.model
    delay = convolution_matrix(model.delay, model.days + days)[model.days :]
    due = project_infections(posterior, days, susceptible) @ delay.T
    means = due * posterior.reporting(slice(model.report_days, model.report_days + days))
    return draw_counts(means.clip(max=1e15), posterior.noise_sd, posterior.outlier_share, rng)
