"""Intervals from the errors of earlier nowcasts, as far as they are known at the origin.

error = k(age) k(region) sqrt(m + (c m)^2) z

m  the cases that are still expected to move, up or down
c  how much of that error grows in proportion, and is not chance
k  the mean size of past errors, shrunk toward that of all ages and regions
z  a draw from the past errors, once they are divided by all of the above
"""

from statistics import NormalDist

import numpy as np

from epitide.common.arrays import Floats
from .shrinkage import TINY, recency
from .triangle import Triangle

LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
ERROR_VERSIONS = 60
"""The half-life of past errors. A judgement."""
UNTAUGHT = 2
"""The first versions had under two revisions to learn from, so their errors say little."""
PROPORTIONS = (0.03, 0.1, 0.3, 1.0)
"""The values of c, of which the likeliest is taken."""
PRIOR_ERRORS = 5
"""An age or a region is taken to have had this many errors of the usual size. A judgement."""
LARGEST_ERROR = 8
"""In a mean size, one error counts as at most this many times that mean. A judgement."""
SHAPE_ERRORS = 30
"""With this many independent errors, their own shape and the normal weigh the same. A judgement."""
Z: Floats = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
NORMAL = Z * np.sqrt(np.pi / 2)
"""The quantiles of a normal error whose mean size is 1."""


def error_quantiles(
    triangle: Triangle, errors: Floats, moving: Floats, seen: Floats, span: int
) -> Floats:
    """The errors of the last nowcasts by level, age and region. Arrays are as in `Triangle.by_age`.

    seen: the share of `moving` whose time has come, and which `errors` therefore shows.
    span: the periods in each count. So many nowcasts in a row share their errors.
    """
    versions, parts = np.arange(len(errors)), triangle.is_part
    recent = recency(versions[::-1], ERROR_VERSIONS) * (versions >= UNTAUGHT)
    usable = np.isfinite(errors) & (moving * seen > 0)
    errors, moved = np.where(usable, errors, 0), np.where(usable, moving * seen, 1)
    weights = usable * recent[:, None, None] * seen * np.minimum(moved, 1)
    pooled = weights * parts + TINY**2

    def misfit(proportion: float) -> float:
        """Of a Laplace distribution, whose scale is the mean size of the errors."""
        scale = _scale(moved, proportion)
        size = np.average(np.abs(errors) / scale, weights=pooled) + TINY
        return float(np.log(size) + np.average(np.log(scale), weights=pooled))

    proportion = min(PROPORTIONS, key=misfit)
    z = errors / _scale(moved, proportion)
    # A region's errors at all ages of one version are about as telling as one error.
    once = weights * moved / moved.max(axis=1, keepdims=True)
    once /= once.sum(axis=1).max() + TINY
    scale = _scale(triangle.last_reported(moving), proportion)
    for weight, axes, prior in [
        (pooled, (0, 1, 2), 0), (pooled, (0, 2), PRIOR_ERRORS), (once, (0, 1), PRIOR_ERRORS),
    ]:  # fmt: skip
        size, count = np.full((1, 1, 1), np.inf), weight.sum(axis=axes, keepdims=True) + prior
        for _ in range(3):
            capped = np.minimum(np.abs(z), LARGEST_ERROR * size)
            size = ((weight * capped).sum(axis=axes, keepdims=True) + prior) / count + TINY
        z, scale = z / size, scale * size[0]
    independent = recent @ seen[:, 0].max(axis=1) * np.sqrt(parts.sum() / span)
    return np.asarray(_shape(z, pooled, independent)[:, None, None] * scale)


def _scale(moving: Floats, proportion: float) -> Floats:
    return np.sqrt(moving + (proportion * moving) ** 2)


def _shape(z: Floats, weights: Floats, independent: float) -> Floats:
    """The quantiles of z about a median of 0. Few errors widen them, as they do Student's t."""
    found = np.quantile(z.ravel(), LEVELS, weights=weights.ravel(), method="inverted_cdf")
    found += (NORMAL - found) * SHAPE_ERRORS / (independent + SHAPE_ERRORS)
    from scipy.special import stdtrit  # slow to import, and most sources need no nowcast

    widening = np.abs(stdtrit(independent + 2, LEVELS)) / (np.abs(Z) + TINY)
    side = np.sign(LEVELS - 0.5)
    return np.sort(side * np.maximum(side * found, 0) * widening)
