"""How high a count may be by chance: a negative binomial, or a Poisson if it scatters no more."""

from typing import Any, NamedTuple

import numpy as np

from epitide.common.arrays import Floats

LEAST_EXPECTED = 0.01
"""For the score: years without a case do not show that fewer are to be expected. A judgement."""
LARGEST_WHOLE = 2**50
LEAST_EXCESS = 1e-8
"""With this much more variance than mean, a negative binomial is a Poisson to eight digits."""


class Chance(NamedTuple):
    mean: Floats
    dispersion: Floats
    """The variance over the mean."""

    def thinned(self, completeness: Floats, log_sd: Floats) -> "Chance":
        """Of the part that is reported so far, whose share is known give or take `log_sd`."""
        mean = completeness * self.mean
        excess = np.minimum(completeness, 1) * (self.dispersion - 1) + mean * np.expm1(log_sd**2)
        return Chance(mean, 1 + excess)

    def limit(self, alpha: float) -> Floats:
        """The lowest count that is passed with a chance of at most alpha, by bisection."""
        bound = self.mean + np.sqrt(self.mean * self.dispersion / alpha)  # Chebyshev's
        high = np.ceil(np.minimum(bound, LARGEST_WHOLE))
        low = np.full(len(high), -1.0)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            is_enough = self.above(middle) <= alpha
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return np.asarray(high)

    def above(self, counts: Floats) -> Floats:
        # Not by scipy.stats, which takes each worker a second and 60 MB to import.
        from scipy.special import betainc

        size, chance = self._shape()
        return np.where(counts < 0, 1, betainc(np.floor(counts) + 1, size, 1 - chance))

    def surprise(self, counts: Floats) -> Floats:
        """Minus the log10 of the chance of so many or more."""
        from scipy.special import betaln

        floored, counts = self._replace(mean=np.maximum(self.mean, LEAST_EXPECTED)), np.ceil(counts)
        size, chance = floored._shape()
        first = size * np.log(chance) + counts * np.log1p(-chance)
        first -= betaln(size, counts + 1) + np.log(size + counts)
        tail = floored.above(counts - 1)
        # Where the tail is too small for a double, its first term is most of it.
        return np.asarray(np.abs(np.log(tail, out=first, where=tail > 0) / np.log(10)))

    def _shape(self) -> tuple[Any, Any]:
        chance = 1 / np.maximum(self.dispersion, 1 + LEAST_EXCESS)
        return np.maximum(self.mean, np.finfo(float).eps) * chance / (1 - chance), chance
