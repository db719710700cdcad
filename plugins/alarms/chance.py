"""How high a count may be by chance: a negative binomial, or a Poisson if it scatters no more."""

from typing import Any, NamedTuple

import numpy as np

from epitide.common.arrays import Floats

LEAST_EXPECTED = 0.01
"""For the score: years without a case do not show that fewer are to be expected. A judgement."""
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
        """The lowest count that is passed with a chance of at most alpha."""
        from scipy.stats import nbinom

        return np.asarray(nbinom.ppf(1 - alpha, *self._shape()))

    def above(self, counts: Floats) -> Floats:
        from scipy.stats import nbinom

        return np.asarray(nbinom.sf(counts, *self._shape()))

    def surprise(self, counts: Floats) -> Floats:
        """Minus the log10 of the chance of so many or more."""
        from scipy.stats import nbinom

        floored, counts = self._replace(mean=np.maximum(self.mean, LEAST_EXPECTED)), np.ceil(counts)
        # Where the tail is too small for a double, its first term is most of it.
        with np.errstate(divide="ignore"):
            tail = np.log(floored.above(counts - 1))
        return np.abs(np.maximum(tail, nbinom.logpmf(counts, *floored._shape())) / np.log(10))

    def _shape(self) -> tuple[Any, Any]:
        chance = 1 / np.maximum(self.dispersion, 1 + LEAST_EXCESS)
        return np.maximum(self.mean, np.finfo(float).eps) * chance / (1 - chance), chance
