"""The renewal equation, and what follows from it.

    I(t) = R(t) * sum over s of g(s) I(t - s)

I is new infections, R the reproduction number, and g(s) the chance that the generation time is s
days. The sum is the infectiousness.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epitide.common.arrays import Floats, Singles


def infectiousness(cases: Floats, generation: Floats) -> Floats:
    """Earlier cases, each weighted by the chance that it infects on this day."""
    return np.convolve(cases, generation)[: len(cases)]


def convolution_matrix(probabilities: Floats, days: int) -> Floats:
    """The matrix that moves each day's count later by a distribution of days."""
    row = np.zeros(2 * days - 1)
    row[days - 1 :][: len(probabilities)] = probabilities[:days]
    return sliding_window_view(row, days)[:, ::-1].copy()


def growth_rate(rt: Floats | Singles, generation: Floats) -> Floats:
    """The daily exponential growth that a lasting Rt brings (the Euler-Lotka equation)."""
    rates, days = np.sinh(np.linspace(-2.5, 2.5, 501)), np.flatnonzero(generation)
    terms = np.log(generation[days]) - np.outer(rates, days)
    largest = terms.max(axis=1)
    log_rt = -largest - np.log(np.exp(terms - largest[:, None]).sum(axis=1))
    return np.asarray(np.interp(np.log(rt), log_rt, rates))
