"""The renewal equation, and what follows from it.

    I(t) = R(t) * sum over s of g(s) I(t - s)

I is new infections, R the reproduction number, and g(s) the chance that the generation time is s
days. The sum is the infectiousness.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epitide.common.arrays import Floats, Singles

BAND_DAYS = 32


def infectiousness(cases: Floats, generation: Floats) -> Floats:
    """Earlier cases, each weighted by the chance that it infects on this day."""
    return np.convolve(cases, generation)[: len(cases)]


def convolution_matrix(probabilities: Floats, days: int) -> Floats:
    """The matrix that moves each day's count later by a distribution of days."""
    row = np.zeros(2 * days - 1)
    row[days - 1 :][: len(probabilities)] = probabilities[:days]
    return sliding_window_view(row, days)[:, ::-1].copy()


def convolved(probabilities: Floats, draws: Singles, days: int) -> Singles:
    """The last `days` rows of the convolution matrix times `draws`, without most of its zeros.

    `draws` has a row for each of those days, and for each earlier one that reaches them.
    """
    reach = len(probabilities) - 1
    band = convolution_matrix(probabilities, reach + BAND_DAYS)[reach:].astype(np.float32)
    draws, moved = draws[-days - reach :], np.empty((days, draws.shape[1]), np.float32)
    for first in range(0, days, BAND_DAYS):
        rows = moved[first : first + BAND_DAYS]
        width = len(rows) + reach
        np.matmul(band[: len(rows), :width], draws[first : first + width], out=rows)
    return moved


def growth_rate(rt: Floats | Singles, generation: Floats) -> Floats:
    """The daily exponential growth that a lasting Rt brings (the Euler-Lotka equation)."""
    return np.asarray(np.interp(np.log(rt), *_log_rt_by_rate(*generation.tolist())))


@lru_cache(32)
def _log_rt_by_rate(*generation: float) -> tuple[Floats, Floats]:
    rates, days = np.sinh(np.linspace(-2.5, 2.5, 501)), np.flatnonzero(generation)
    terms = np.log(np.take(generation, days)) - np.outer(rates, days)
    largest = terms.max(axis=1)
    return -largest - np.log(np.exp(terms - largest[:, None]).sum(axis=1)), rates
