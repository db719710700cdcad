"""The renewal equation, as a linear function of the prior's coefficients."""

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv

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

    # A row has the share of that day's infectiousness that comes from each earlier day, negated.
    shares = model.generation_matrix * infections
    shares *= np.concatenate([np.zeros(seeded), -1 / total])[:, None]
    moved = dtrsv(shares.T, driven, trans=True, diag=True)
    return log_infections - moved, dtrsm(1, shares.T, model.drivers, trans_a=True, diag=True), total
