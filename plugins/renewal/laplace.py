"""The Laplace approximation given the hyperparameters (the prior's scales), averaged over them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri, softmax

from epitide.common.arrays import WEEK, Floats
from .dynamics import linearise_renewal
from .model import Model, Posterior
from .noise import NOISE_MEDIAN, Noise, quadratic_likelihood
from .normal import LinearModel
from .prior import LOG_SCALE_SD, Prior

MOST_ITERATIONS = 150
TOLERANCE = 0.3
"""Converged when nothing moves by more than this many of its own posterior sds; flagged if that
takes more steps. Judgements."""
LOG_INFECTIONS_RANGE = (-40, 40)
"""Keeps exp() finite, far outside any real count."""
SCALE_POINTS = 24
"""Importance samples of the hyperparameters, each one Cholesky factor. A judgement, checked against
NUTS."""
PRIMES = (2, 3, 5, 7, 11)

# Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each fit asks
# the system for its memory anew, which takes a tenth of its time.
np.empty(2**24, np.uint8)


@dataclass(frozen=True)
class Tangent:
    """Log infections and the reports' log expectations, as linear functions of coefficients."""

    infections_offset: Floats
    infections_slope: Floats
    reports_offset: Floats
    reports_slope: Floats


@dataclass(frozen=True)
class Solution:
    """The likelihood as a parabola in the coefficients, and the scales that suit it best."""

    tangent: Tangent
    linear: LinearModel
    fixed_variances: Floats
    log_scales: Floats
    scale_precision: Floats
    noise: Noise
    outlier_chance: Floats
    iterations: int
    converged: bool


def linearise(
    model: Model, log_infections: Floats, reporting: Floats
) -> tuple[Tangent, Floats, Floats]:
    """The Tangent that touches at these values; there, the reports' log expectations and each
    day's infectiousness."""
    offset, slope, infectiousness = linearise_renewal(model, log_infections)
    effects = model.prior.weekday_effects(reporting)
    factors = np.exp(model.reporting_curves @ reporting) / effects.mean()
    infections, expected = np.exp(log_infections), model.reports.expected
    daily = factors * (model.delay_matrix @ infections)
    means = model.reports.exposure @ daily
    # The share of each report that comes from each day's infections.
    shares = expected(factors[:, None] * model.delay_matrix) * np.outer(1 / means, infections)
    by_reporting = expected(daily[:, None] * model.reporting_curves) / means[:, None]
    by_reporting[:, : WEEK - 1] -= effects @ model.prior.weekday_curves / effects.sum()
    at_zero = np.log(means) + shares @ (offset - log_infections) - by_reporting @ reporting
    slopes = np.hstack([shares @ slope, by_reporting])
    return Tangent(offset, slope, at_zero, slopes), np.log(means), infectiousness


def score_scales(
    prior: Prior, log_scales: Floats, variances: Floats, mean: Floats, excess: Floats
) -> tuple[Floats, Floats]:
    """The gradient of the log scales' log posterior, and its expected curvature.

    `excess` is the posterior's covariance less the prior's, relative to that.
    """
    elasticity = 2 * prior.variance_shares * np.exp(2 * log_scales) / variances[:, None]
    gradient = (mean**2 / variances + excess.diagonal()) @ elasticity / 2
    gradient -= (log_scales - prior.log_scale_means) / LOG_SCALE_SD**2
    return gradient, elasticity.T @ excess**2 @ elasticity / 2 + np.diag(LOG_SCALE_SD**-2)


def solve(model: Model) -> Solution:
    """Gauss-Newton steps on the curve, in turn with Fisher scoring of the scales and the noise."""
    prior, log_infections = model.prior, model.rough_log_infections
    reporting = np.zeros(model.reporting_curves.shape[1])
    log_scales, noise = prior.log_scale_means + LOG_SCALE_SD / 2, Noise(3 * NOISE_MEDIAN, 0.01)
    variances = np.zeros(len(model.reports.counts))
    step_size, last_move = 1.0, np.zeros(len(variances) + len(log_scales) + 1)
    iteration, converged = 0, False
    while not converged and iteration < MOST_ITERATIONS:
        iteration += 1
        tangent, log_means, infectiousness = linearise(model, log_infections, reporting)
        likelihood = quadratic_likelihood(model.reports, log_means, variances, noise)
        weights = np.sqrt(likelihood.curvature)
        seen = likelihood.slope / weights + weights * (log_means - tangent.reports_offset)
        linear = LinearModel(tangent.reports_slope * weights[:, None], seen)
        fixed = prior.fixed_variances(infectiousness)
        prior_variances = prior.variances(log_scales, fixed)
        normal = linear.posterior(prior_variances)
        gradient, scale_precision = score_scales(
            prior, log_scales, prior_variances, normal.mean, normal.excess()
        )
        scale_step = np.linalg.solve(scale_precision, gradient)
        new_variances = normal.variances_of(tangent.reports_slope)

        reports_step = tangent.reports_offset + tangent.reports_slope @ normal.mean - log_means
        noise_step = np.log(likelihood.better_noise.sd / noise.sd)
        move = np.concatenate([
            reports_step / np.sqrt(new_variances),
            scale_step * np.sqrt(scale_precision.diagonal()),
            [noise_step * np.sqrt(len(variances))],
        ])  # fmt: skip
        converged = bool(np.abs(move).max() < TOLERANCE)
        # Slow down when a step undoes the one before it.
        overshot = move @ last_move < -0.3 * (last_move @ last_move)
        step_size, last_move = (step_size / 2 if overshot else min(1.0, step_size * 1.25)), move

        target = (
            tangent.infections_offset
            + tangent.infections_slope @ normal.mean[: prior.chance_part.stop]
        )
        log_infections = _towards(log_infections, target.clip(*LOG_INFECTIONS_RANGE), step_size)
        reporting = _towards(reporting, normal.mean[prior.reporting_part], step_size)
        log_scales = _towards(
            log_scales, log_scales + scale_step / max(1, 2 * np.abs(scale_step).max()), step_size
        )
        variances = _towards(variances, new_variances, step_size)
        noise = Noise(
            noise.sd * np.exp(step_size * noise_step), likelihood.better_noise.outlier_share
        )
    return Solution(
        tangent, linear, fixed, log_scales, scale_precision,
        noise, likelihood.outlier_chance, iteration, converged,
    )  # fmt: skip


def _towards(now: Floats, target: Floats, step_size: float) -> Floats:
    return now + step_size * np.clip(target - now, -1, 1)


def draw_laplace(
    model: Model, solution: Solution, draws: int, rng: np.random.Generator
) -> Posterior:
    """Draw from a mixture of normals, one for each point of the scales, weighted by evidence."""
    prior, tangent = model.prior, solution.tangent
    points, log_proposal = _scale_points(solution)
    normals = [
        solution.linear.posterior(variances)
        for variances in prior.variances(points, solution.fixed_variances)
    ]
    log_prior = -np.square((points - prior.log_scale_means) / LOG_SCALE_SD).sum(axis=1) / 2
    weights = softmax([normal.log_evidence for normal in normals] + log_prior - log_proposal)
    ends = np.round(weights.cumsum() * (draws // 2)).astype(int)
    pairs = np.diff(ends, prepend=0)
    # Single precision would lose the tangent's large terms, so draws are held less their centre.
    centre = weights @ np.array([normal.mean for normal in normals])
    away = np.empty((draws // 2, 2, len(centre)), np.float32)
    for normal, count, end in zip(normals, pairs, ends, strict=True):
        step = normal.deviations(count, rng)
        middle = (normal.mean - centre).astype(step.dtype)
        np.add(middle, step, out=away[end - count : end, 0])
        np.subtract(middle, step, out=away[end - count : end, 1])
    coefficients = away.reshape(-1, len(centre)).T

    driving = slice(prior.chance_part.stop)
    log_infections = tangent.infections_slope.astype(np.float32) @ coefficients[driving]
    typical = tangent.infections_offset + tangent.infections_slope @ centre[driving]
    log_infections += typical[:, None].astype(np.float32)
    log_infections.clip(*LOG_INFECTIONS_RANGE, out=log_infections)
    coefficients += centre[:, None].astype(np.float32)
    same = np.ones(coefficients.shape[1])
    return Posterior(
        model,
        coefficients,
        np.exp(log_infections, out=log_infections),
        np.exp(points.T).repeat(2 * pairs, axis=1),
        solution.noise.sd * same,
        solution.noise.outlier_share * same,
        {"iterations": solution.iterations},
        None if solution.converged else f"the fit did not converge in {MOST_ITERATIONS} steps",
    )


def _scale_points(solution: Solution) -> tuple[Floats, Floats]:
    """Log scales spread evenly over a normal a little wider than their posterior; its density."""
    standard = _standard_points()
    spread = 1.1 * np.linalg.cholesky(np.linalg.inv(solution.scale_precision)).T
    return solution.log_scales + standard @ spread, -np.square(standard).sum(axis=1) / 2


@cache
def _standard_points() -> Floats:
    """Quasi-random normal draws in mirrored pairs, scaled to a covariance of exactly 1."""
    half = ndtri(scrambled_halton(SCALE_POINTS // 2, len(LOG_SCALE_SD)))
    points = np.vstack([half, -half])
    return np.asarray(points @ np.linalg.inv(np.linalg.cholesky(np.cov(points.T, bias=True)).T))


def scrambled_halton(points: int, dimensions: int) -> Floats:
    """Each point's number in a prime base, its digits permuted and mirrored about the radix point.

    `scipy.stats.qmc` has these too, but importing it takes as long as ten fits.
    """
    rng, columns = np.random.default_rng(0), []
    for base in PRIMES[:dimensions]:
        places = np.arange(np.ceil(54 / np.log2(base)) - 1, dtype=int)
        permutations = np.array([rng.permutation(base) for _ in places])
        digits = np.arange(points)[:, None] // base**places % base
        columns.append(permutations[places, digits] @ float(base) ** -(places + 1))
    return np.transpose(columns)
