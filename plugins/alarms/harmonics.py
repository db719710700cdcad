"""A smooth expected count, for many weeks and series at once.

    log mu(t) = a + b t + sum over k = 1, 2, 3 of (c_k cos(2 pi k t) + s_k sin(2 pi k t))

with t in years. It is a quasi-Poisson regression with normal priors, in which a week's weight
halves every five years. Weeks that the fit finds too high are left out as past outbreaks.
"""

from typing import NamedTuple

import numpy as np

from epitide.common.arrays import Floats, Indices, Mask
from .chance import LEAST_EXPECTED, Chance
from .regression import BLOCK_ROWS

YEAR_WEEKS = 365.25 / 7
WAVES = np.arange(1, 4)
PRECISIONS = np.array([1e-6, 10, *WAVES**2, *WAVES**2])
"""Of the priors of a, b, each c and each s. They matter only where cases are few."""
HALF_LIFE_YEARS = 5
STEPS = (4, 2, 2)
"""Of reweighted least squares. Between the rounds, outbreaks are looked for."""
OUTBREAK_SDS, OUTBREAK_CHANCE = 3, 0.0005
CHANCE_CORRELATION, MOST_CORRELATION = 0.1, 0.9
"""Independent weeks seldom seem more correlated than the first."""
LOG_BOUND = 30


class Curves(NamedTuple):
    """A row for each baseline."""

    expected: Floats
    expected_before: Floats
    dispersion: Floats
    correlation: Floats
    """Of one week's error with the next's."""
    log_variance: Floats
    """Of `expected`."""


def fit_curves(counts: Floats, times: Indices, wanted: Mask) -> Curves:
    """`counts` has a column for each of `times`, in weeks from the one that is assessed."""
    curves, rows = np.full((len(Curves._fields), len(counts)), np.nan), np.flatnonzero(wanted)
    terms = _terms(times)
    products = np.einsum("ti,tj->tij", terms, terms).reshape(len(times), len(PRECISIONS) ** 2)
    recency = 0.5 ** ((times.max(initial=-1) - times) / YEAR_WEEKS / HALF_LIFE_YEARS)
    for start in range(0, len(rows), BLOCK_ROWS):
        block = rows[start : start + BLOCK_ROWS]
        curves[:, block] = _fit(counts[block], terms, products, recency)
    return Curves(*curves)


def _terms(times: Indices) -> Floats:
    years = times / YEAR_WEEKS
    angles = 2 * np.pi * np.outer(years, WAVES)
    return np.column_stack([np.ones(len(years)), years, np.cos(angles), np.sin(angles)])


def _fit(counts: Floats, terms: Floats, products: Floats, recency: Floats) -> Curves:
    known, counts, size = ~np.isnan(counts), np.nan_to_num(counts), len(PRECISIONS)
    used, dispersion = known, np.ones(len(counts))
    mean = counts + np.minimum(counts.sum(axis=1) / known.sum(axis=1) + LEAST_EXPECTED, 1)[:, None]
    log_mean = np.log(mean)
    for number, steps in enumerate(STEPS):
        used = known & ~_outbreaks(counts, mean, dispersion) if number else known
        prior = used * recency / dispersion[:, None]
        for _ in range(steps):
            weights = prior * mean
            precision = (weights @ products).reshape(-1, size, size) + np.diag(PRECISIONS)
            pull = (weights * (log_mean - 1) + prior * counts) @ terms
            coefficients = np.linalg.solve(precision, pull[..., None])[..., 0]
            log_mean = np.clip(coefficients @ terms.T, -LOG_BOUND, LOG_BOUND)
            mean = np.exp(log_mean)
        errors = used * (counts - mean) / np.sqrt(mean)
        squares = np.vecdot(errors, errors)
        dispersion = np.maximum(squares / (used.sum(axis=1) - size), 1)
    seeming = np.vecdot(errors[:, 1:], errors[:, :-1]) / np.maximum(squares, 1)
    correlation = np.clip(
        (seeming - CHANCE_CORRELATION) / (1 - CHANCE_CORRELATION), 0, MOST_CORRELATION
    )
    now, _ = ahead = _terms(np.array([0, -1]))
    expected = np.exp(np.clip(ahead @ coefficients.T, np.log(LEAST_EXPECTED), LOG_BOUND))
    # Weeks that move together say less than as many independent ones: so many are worth one.
    run, weeks = (1 + correlation) / (1 - correlation), used.sum(axis=1)
    dispersion = np.maximum(squares / np.maximum(weeks - size * run, weeks / 2), 1)
    variance = np.linalg.inv(precision) @ now @ now * run
    return Curves(expected[0], expected[1], dispersion, correlation, variance)


def _outbreaks(counts: Floats, mean: Floats, dispersion: Floats) -> Mask:
    high: Mask = counts > mean + OUTBREAK_SDS * np.sqrt(dispersion[:, None] * mean)
    rows, _ = places = np.nonzero(high)
    high[places] = (
        Chance(mean[places], dispersion[rows]).above(counts[places] - 1) < OUTBREAK_CHANCE
    )
    return high
