"""How a report scatters about its expectation: negative binomial, with a few outliers.

An outlier has P(count >= y) = m / (m + y), where m is just above the expectation. That tail is
so heavy that no count, however large, pulls on the fit more than an ordinary one does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, expit, gammaln, logit

from epitide.common.arrays import WEEK, Floats
from epitide.plugins.epi.delays import GAUSS_HERMITE
from .exposure import Reports

NOISE_MEDIAN, NOISE_LOG_SD = 0.15, 1.2
"""The log-normal prior of a day's relative scatter beyond Poisson noise. A judgement, and wide."""
SMALLEST_NOISE = 0.002
"""Keeps the negative binomial's size finite when counts are as smooth as Poisson ones."""
OUTLIER_PRIOR = (1.0, 100.0)
"""The beta prior of the share of reports that are outliers: about 1 in 100. A judgement."""
OUTLIER_FLOOR = 0.5
"""Added to an outlier's scale, so that stray cases can follow an extinction. A judgement."""
LARGE_COUNT = 100
"""From this mean on, a count is drawn from the gamma of the same mean and variance. For speed."""
TINY = 1e-12
NODE_WEIGHTS, NODES = map(np.array, zip(*GAUSS_HERMITE, strict=True))


@dataclass(frozen=True)
class Noise:
    sd: float
    outlier_share: float

    def sizes(self, reports: Reports) -> Floats:
        """Each report's negative-binomial size. Noise averages out over the days of a report."""
        return 1 / (self.sd**2 / reports.days + reports.correction_variance)


@dataclass(frozen=True)
class QuadraticLikelihood:
    """The log likelihood of each report, as a parabola in its log expectation."""

    slope: Floats
    curvature: Floats
    outlier_chance: Floats
    better_noise: Noise


def negative_binomial_log_pmf(counts: Floats, means: Floats, sizes: Floats) -> Floats:
    ways = gammaln(counts + sizes) - gammaln(sizes) - gammaln(counts + 1)
    return np.asarray(ways - sizes * np.log1p(means / sizes) - counts * np.log1p(sizes / means))


def outlier_log_pmf(counts: Floats, means: Floats) -> Floats:
    scale = means + OUTLIER_FLOOR
    return np.log(scale / (scale + counts) / (scale + counts + 1))


def quadratic_likelihood(
    reports: Reports, log_means: Floats, variances: Floats, noise: Noise
) -> QuadraticLikelihood:
    """The likelihood's slope and curvature, averaged over each log expectation's uncertainty.

    Taken at the mode alone they would ignore that a run of zeros rules out high values, and would
    count the fit's own flexibility as a lack of noise.
    """
    counts, sizes = reports.counts, noise.sizes(reports)
    means = np.exp(log_means + np.outer(NODES, np.sqrt(variances)))
    odds = outlier_log_pmf(counts, means) - negative_binomial_log_pmf(counts, means, sizes)
    outlier = expit(NODE_WEIGHTS @ odds + logit(noise.outlier_share))

    share = means / (means + sizes)
    slope = counts - (counts + sizes) * share
    curvature = (counts + sizes) * share * (1 - share)
    scale = means + OUTLIER_FLOOR
    outlier_slope = means * (1 / scale - 1 / (scale + counts) - 1 / (scale + counts + 1))
    outlier_curvature = means / (3 * scale)
    outliers, ordinary = OUTLIER_PRIOR
    return QuadraticLikelihood(
        NODE_WEIGHTS @ ((1 - outlier) * slope + outlier * outlier_slope),
        NODE_WEIGHTS @ ((1 - outlier) * curvature + outlier * outlier_curvature),
        outlier,
        Noise(
            _better_sd(reports, means, 1 - outlier, noise),
            float(outlier.sum() + outliers) / (len(counts) + outliers + ordinary),
        ),
    )


def _better_sd(reports: Reports, means: Floats, weights: Floats, noise: Noise) -> float:
    """One step of Fisher scoring on the log of the noise's sd."""
    counts, sizes = reports.counts, noise.sizes(reports)
    by_size = digamma(counts + sizes) - digamma(sizes)
    by_size += NODE_WEIGHTS @ ((means - counts) / (means + sizes) - np.log1p(means / sizes))
    own_part = sizes * noise.sd**2 / reports.days
    score = weights @ (-2 * sizes * own_part * by_size)
    score -= np.log(noise.sd / NOISE_MEDIAN) / NOISE_LOG_SD**2
    information = 2 * weights @ (own_part * (NODE_WEIGHTS @ (means / (means + sizes)))) ** 2
    step = score / (information + NOISE_LOG_SD**-2)
    return max(float(noise.sd * np.exp(np.clip(step, -0.5, 0.5))), SMALLEST_NOISE)


def draw_counts(
    means: Floats, sd: Floats, outlier_share: Floats, rng: np.random.Generator, whole: bool = True
) -> Floats:
    """Daily reports about `means`, which has a column for each draw of `sd` and `outlier_share`."""
    counts = _ordinary_counts(means, sd**2, rng, whole)
    outliers = rng.random(means.shape) < outlier_share
    counts[outliers] = _outlying_counts(means[outliers], rng, whole)
    return counts


def draw_weeks(
    means: Floats, sd: Floats, outlier_share: Floats, rng: np.random.Generator, whole: bool = True
) -> Floats:
    """As `draw_counts`, where only weeks are reported: each week's total is drawn, with the mean
    and variance of its days' sum, and shared among them. `means` has whole weeks."""
    weeks = means.reshape(-1, WEEK, means.shape[1]).astype(float)
    outliers = rng.random(weeks.shape) < outlier_share
    wild = _outlying_counts(weeks[outliers], rng, whole)
    weeks[outliers] = 0
    totals = weeks.sum(axis=1)
    weeks /= np.maximum(totals, TINY)[:, None]
    excess_variance = sd**2 * np.square(weeks).sum(axis=1) + TINY
    weeks *= _ordinary_counts(totals, excess_variance, rng, whole)[:, None]
    weeks[outliers] = wild
    return weeks.reshape(means.shape)


def _ordinary_counts(
    means: Floats, excess_variance: Floats, rng: np.random.Generator, whole: bool
) -> Floats:
    """Unless they are `whole` numbers, they all come from the gamma."""
    least = LARGE_COUNT if whole else TINY
    small = means < least
    sizes = 1 / (excess_variance + ~small / np.maximum(means, least))
    rates = means * rng.standard_gamma(sizes) / sizes
    counts = rates.round() if whole else rates
    counts[small] = rng.poisson(rates[small])
    return np.asarray(counts)


def _outlying_counts(means: Floats, rng: np.random.Generator, whole: bool) -> Floats:
    counts = (means + OUTLIER_FLOOR) * np.exp(rng.logistic(size=len(means)))
    return np.asarray(np.floor(counts) if whole else counts)
