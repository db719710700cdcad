"""The renewal equation, as a linear function of the prior's coefficients."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from epitide.common.arrays import Floats
from .model import Model


def linearise_renewal(model: Model, log_infections: Floats) -> tuple[Floats, Floats, Floats]:
    """`offset` and `slope` such that log infections are near `offset + slope @ coefficients`, and
    the infectiousness on each day after the seed days.

    The tangent touches at `log_infections`, which need not come from any coefficients: so a solver
    can move the curve directly, and an early error does not compound over a long window.
    """
    days, seeded, infections = model.days, model.seed_days, np.exp(log_infections)
    total = (np.convolve(infections, model.generation)[:days] + model.outside)[seeded:]
    driven = log_infections - np.concatenate([np.full(seeded, model.log_seed), np.log(total)])

    # A column has the share of each later day's infectiousness that comes from that day.
    lags = np.arange(len(model.generation))
    reciprocal = np.concatenate([np.zeros(seeded), 1 / total, np.zeros(len(lags))])
    later = reciprocal[np.arange(days)[:, None] + lags]
    bands = (-infections[:, None] * model.generation * later).T
    slope, _ = dtbtrs(bands, model.drivers, uplo="L", diag="U")
    moved, _ = dtbtrs(bands, driven[:, None], uplo="L", diag="U")
    return log_infections - moved[:, 0], slope, total
