"""Rates estimated with their variance, and believed only as far as the evidence goes."""

from typing import NamedTuple

import numpy as np

from epitide.common.arrays import Floats

TINY = 1e-9
"""Keeps an empty sum from dividing by zero."""


class Rate(NamedTuple):
    value: Floats
    variance: Floats

    def shrunk(self, prior: Floats | float, caution: float = 1) -> Floats:
        """The prior, unless the rate differs from it by over sqrt(caution) standard errors."""
        gap = self.value - prior
        return prior + gap * np.maximum(1 - caution * self.variance / (gap**2 + TINY**2), 0)


def weighted_rate(
    cases: Floats,
    base: Floats,
    weights: Floats,
    kernel: Floats | None = None,
    chance: Floats | None = None,
) -> Rate:
    """The ratio of the weighted sums of `cases` and `base`, which are by step, age and region.

    weights: by version and step. The result is by version, age and region.
    kernel: by age and age, to pool neighbouring ages.
    chance: the least variance of `cases`. The scatter among the steps counts if it is larger.
    """

    def total(values: Floats, power: int) -> Floats:
        summed = np.tensordot(weights**power, values, 1)
        return summed if kernel is None else kernel**power @ summed

    size, squares = total(base, 1) + TINY, total(base**2, 2)
    rate = total(cases, 1) / size
    scatter = total(cases**2, 2) - 2 * rate * total(cases * base, 2) + rate**2 * squares
    variance = np.maximum(scatter, 0) / np.maximum(size**2 - squares, size**2 / 100)
    if chance is not None:
        variance = np.maximum(variance, total(chance, 2) / size**2)
    return Rate(rate, np.where(size > 2 * TINY, variance, np.inf))


def recency(lags: np.ndarray, half_life: float) -> Floats:
    """Weights that halve with every `half_life`. A negative lag is in the future, and has none."""
    return np.where(lags >= 0, 0.5 ** (np.abs(lags) / half_life), 0)


def order_statistic(values: Floats, level: float, spared: int = 0) -> Floats:
    """Along the first axis, passing over NaN. Rounded down, and none of the `spared` largest
    unless that would take it below the median."""
    last = np.maximum(np.isfinite(values).sum(axis=0) - 1, 0)
    rank = np.minimum((level * last).astype(np.intp), np.maximum(last - spared, last // 2))
    found: Floats = np.take_along_axis(np.sort(values, axis=0), rank[None], axis=0)[0]
    return found
