"""The normal posterior of a linear model, worked out on the smaller side of its design.

    seen = design @ coefficients + standard normal noise,    coefficients ~ Normal(0, variances)

Four months of weekly counts are 17 reports of 120 coefficients. For them, Woodbury's identity gives
the same posterior from a matrix with a row for each report.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from epitide.common.arrays import Floats

FEW_REPORTS = 1 / 3
"""With fewer reports than this for each coefficient, their side is the quicker."""


@dataclass(frozen=True)
class LinearModel:
    design: Floats
    seen: Floats

    @cached_property
    def precision(self) -> Floats:
        return self.design.T @ self.design

    @cached_property
    def shift(self) -> Floats:
        return self.seen @ self.design

    def posterior(self, variances: Floats) -> "ByCoefficient | ByReport":
        is_few = len(self.seen) < FEW_REPORTS * len(variances)
        return (ByReport if is_few else ByCoefficient)(self, variances)


class ByCoefficient:
    """`log_evidence` leaves out a constant: the log density of `seen` as noise alone."""

    def __init__(self, model: LinearModel, variances: Floats) -> None:
        self._sd, self._root = np.sqrt(variances), _root(model.precision.copy(), 1 / variances)
        self.mean: Floats = dpotrs(self._root, model.shift, lower=True)[0]
        log_volume = np.log(self._sd * self._root.diagonal()).sum()
        self.log_evidence: float = model.shift @ self.mean / 2 - log_volume

    @cached_property
    def _spread(self) -> Floats:
        return np.asarray(dtrtri(self._root, lower=True)[0])

    def variances_of(self, rows: Floats) -> Floats:
        """Of `rows @ coefficients`."""
        return np.asarray(np.square(rows @ self._spread.T).sum(axis=1))

    def excess(self) -> Floats:
        """The posterior's covariance less the prior's, relative to that."""
        relative = self._spread / self._sd
        return relative.T @ relative - np.eye(len(relative))

    def deviations(self, draws: int, rng: np.random.Generator) -> Floats:
        """Draws less the mean, one to a row."""
        standard = rng.standard_normal((draws, len(self.mean))).T
        solved = dtrsm(1, self._root, standard, lower=True, trans_a=True, overwrite_b=True)
        return np.asarray(solved.T)


class ByReport:
    """As ByCoefficient."""

    def __init__(self, model: LinearModel, variances: Floats) -> None:
        self._sd = np.sqrt(variances)
        scaled = model.design * self._sd
        root = _root(scaled @ scaled.T, 1)
        self._whiten: Floats = dtrtri(root, lower=True)[0]
        self._gain, seen = self._whiten @ scaled, self._whiten @ model.seen
        self.mean: Floats = self._sd * (seen @ self._gain)
        log_volume = np.log(root.diagonal()).sum()
        self.log_evidence: float = (model.seen @ model.seen - seen @ seen) / 2 - log_volume

    def variances_of(self, rows: Floats) -> Floats:
        # As sums of squares: a plain difference would lose a variance far below the prior's.
        scaled = rows * self._sd
        learnt = scaled @ self._gain.T
        parts = np.hstack([scaled - learnt @ self._gain, learnt @ self._whiten])
        return np.asarray(np.square(parts).sum(axis=1))

    def excess(self) -> Floats:
        return np.asarray(-self._gain.T @ self._gain)

    def deviations(self, draws: int, rng: np.random.Generator) -> Floats:
        """Draws of the prior, less what their own noisy reports would reveal (Matheron's rule)."""
        gain, whiten = self._gain.astype(np.float32), self._whiten.astype(np.float32)
        prior, noise = (rng.standard_normal((draws, n), np.float32) for n in gain.shape[::-1])
        prior -= (prior @ gain.T + noise @ whiten.T) @ gain
        return np.asarray(prior * self._sd.astype(np.float32))


def _root(matrix: Floats, diagonal: Floats | float) -> Floats:
    """The lower Cholesky factor of their sum. It overwrites `matrix`."""
    np.einsum("ii->i", matrix)[:] += diagonal
    root, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the posterior's precision is not positive definite")
    return np.asarray(root)
