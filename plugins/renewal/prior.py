"""The prior: every unknown is a sum of fixed curves with independent normal coefficients.

log R is a constant level plus a stationary Gaussian process, written as sines and cosines. The
process's variance is shared among a rough part and two smooth ones, whose sizes (`SCALES`) the
data choose. For a given growth rate log R is proportional to the generation time, so these sizes
grow with it.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import helmert
from scipy.special import beta

from epitide.common.arrays import WEEK, Floats, Indices, Singles
from epitide.plugins.epi.incidence import USUAL_GENERATION_DAYS

LEVEL_SD = 0.75
"""The prior sd of log R's level for the usual generation time, to which it is proportional."""
SCALES = {
    # name: the median and the log sd of its log-normal prior
    "rt_rough_sd": (0.055, 0.8),
    "rt_quick_sd": (0.07, 1.1),
    "rt_slow_sd": (0.11, 0.65),
    "reporting_sd": (0.009, 1.2),
    "weekday_sd": (0.15, 1.2),
}
"""The hyperparameters. The first three go with the square root of the mean generation time. Tuned
on simulated epidemics, with an eye on their WIS and coverage."""
LOG_SCALE_SD: Floats = np.array([sd for _, sd in SCALES.values()])
MATERN_PARTS = [(0.5, 30.0), (1.5, 25.0), (2.5, 30.0)]
"""The smoothness and the length scale in days of the three parts of log R. Judgements."""
SHORTEST_PERIOD_DAYS = 8
"""The quickest sine in log R. The reporting delay blurs anything quicker. A judgement."""
UNSEEN_ROUGHNESS = 1 - 2 / np.pi * np.arctan(2 * np.pi * MATERN_PARTS[0][1] / SHORTEST_PERIOD_DAYS)
"""The share of the rough part's variance in shorter periods, which reports cannot reveal."""
PERIOD_PADDING_DAYS = 140
"""Sines repeat, so the longest forecast, 84 days, must end well short of the next period."""
REPORTING_SPACING_DAYS = 4
"""About how long a passing swing in reporting lasts. A judgement."""
POISSON_VARIATION = 0.5
"""The variance of a day's infections over their mean. For Poisson ones it is 1, but the noise of
reports already holds part of it, and unreported infections steady the rest. A judgement."""
POISSON_GENERATIONS = 2.7
"""That noise holds all of the variation that is quicker than this many generations. Superspreading
is not in it, and passes in one. A judgement."""
INTRODUCTION_DAYS, INTRODUCTION_SD = 2, 1.0
"""The first cases may have been introduced together: a bump in log infections with this sd in
days, and this prior sd of its height. Without it they would read as a high R. Judgements."""
SEED, LEVEL = 0, 1
"""The places of two coefficients."""
SEED_SD = 5.0
"""The prior sd of the first log infections, wide enough for the data to decide."""

_kept = lru_cache(16)


@dataclass(frozen=True)
class Prior:
    """The coefficients are, in order: the seed's, log R's, those of chance, those of reporting.

    Days count from the first day of reports. Infections start `lead_days` before it.
    """

    lead_days: int
    report_days: int
    generation_days: float
    has_weekdays: bool = True
    dispersion: float | None = None
    introduction_day: int = 0

    @property
    def variation(self) -> float:
        """The variance of a day's infectiousness over its mean: from how many are infected, and
        from how much they differ."""
        return POISSON_VARIATION + 1 / (self.dispersion or np.inf)

    @cached_property
    def chance_days(self) -> int:
        """How long a run of good or bad luck lasts."""
        poisson_share = POISSON_VARIATION / self.variation
        return round(self.generation_days * (1 + (POISSON_GENERATIONS - 1) * poisson_share))

    @cached_property
    def frequencies(self) -> Floats:
        period = self.lead_days + self.report_days + PERIOD_PADDING_DAYS
        return 2 * np.pi * np.arange(period // SHORTEST_PERIOD_DAYS + 1) / period

    @_kept
    def log_rt_curves(self, first: int, stop: int) -> Floats:
        """On those days. The first curve is the level."""
        angles = np.outer(np.arange(first, stop) + self.lead_days, self.frequencies)
        return np.hstack([np.cos(angles), np.sin(angles[:, 1:])])

    @cached_property
    def chance_curves(self) -> Floats:
        """Log infections over their expectation: the introduction, then runs of luck."""
        days = np.arange(-self.lead_days, self.report_days)
        introduction = np.exp(-(((days - self.introduction_day) / INTRODUCTION_DAYS) ** 2) / 2)
        return np.column_stack([introduction, bumps(days - self.report_days, self.chance_days)])

    @cached_property
    def weekday_curves(self) -> Floats:
        """Six coefficients to seven log effects that sum to 0."""
        return np.asarray(helmert(WEEK).T * self.has_weekdays)

    @_kept
    def reporting_curves(self, first: int, stop: int) -> Floats:
        """Log weekday effects (the first six), then passing swings in reporting."""
        days = np.arange(first, stop)
        swings = bumps(days - self.report_days, REPORTING_SPACING_DAYS)
        return np.hstack([self.weekday_curves[days % WEEK], swings])

    def weekday_effects(self, reporting: Floats | Singles) -> Floats:
        """On the first seven days, before they are divided by their mean."""
        return np.asarray(np.exp(self.weekday_curves @ reporting[: WEEK - 1]))

    @cached_property
    def log_rt_part(self) -> slice:
        return slice(1, 2 * len(self.frequencies))

    @cached_property
    def chance_part(self) -> slice:
        return slice(self.log_rt_part.stop, self.log_rt_part.stop + self.chance_curves.shape[1])

    @cached_property
    def reporting_part(self) -> slice:
        size = self.reporting_curves(0, self.report_days).shape[1]
        return slice(self.chance_part.stop, self.chance_part.stop + size)

    @cached_property
    def log_scale_means(self) -> Floats:
        powers = 0.5 * np.char.startswith(list(SCALES), "rt_")
        medians = np.array([median for median, _ in SCALES.values()])
        return np.asarray(
            np.log(medians * (self.generation_days / USUAL_GENERATION_DAYS) ** powers)
        )

    @cached_property
    def variance_shares(self) -> Floats:
        """Each coefficient's variance for a unit of each of SCALES."""
        shares = np.zeros((self.reporting_part.stop, len(SCALES)))
        both = np.concatenate([self.frequencies, self.frequencies[1:]])
        bands = np.where(both, 2, 1) * self.frequencies[1] / (2 * np.pi)
        for column, part in enumerate(MATERN_PARTS):
            shares[self.log_rt_part, column] = bands * matern_spectrum(both, *part)
        swings = self.reporting_part.start + WEEK - 1
        shares[swings:, -2] = shares[self.reporting_part.start : swings, -1] = 1
        return shares

    def variances(self, log_scales: Floats, fixed: Floats) -> Floats:
        return np.asarray(np.exp(2 * log_scales) @ self.variance_shares.T + fixed)

    def fixed_variances(self, infectiousness: Floats) -> Floats:
        """Those that no scale moves: of the seed, the level, the introduction and chance.

        The infectiousness of n people has a relative variance of `variation` / n. A bump's
        coefficient is given the variance that moves later infections as much as those under it do.
        """
        variances = np.zeros(self.reporting_part.stop)
        variances[SEED] = SEED_SD**2
        variances[LEVEL] = (LEVEL_SD * self.generation_days / USUAL_GENERATION_DAYS) ** 2
        weights = self.chance_curves**2
        daily = infectiousness @ weights / weights.sum(axis=0)
        people = (4 / np.pi) ** 2 * self.chance_days * daily
        variances[self.chance_part] = np.log1p(self.variation / people)
        variances[self.chance_part.start] = INTRODUCTION_SD**2
        return variances


def matern_spectrum(frequencies: Floats, smoothness: float, length: float) -> Floats:
    """The spectral density of a Matern process of unit variance, at angular frequencies."""
    rate = np.sqrt(2 * smoothness) / length
    peak = 2 * np.pi / (rate * beta(smoothness, 0.5))
    return np.asarray(peak * (1 + (frequencies / rate) ** 2) ** -(smoothness + 0.5))


def bumps(days: Indices, spacing: int) -> Floats:
    """Overlapping bumps, one each `spacing` days, whose squares sum to 1 on every day."""
    centres = spacing * np.arange(days[0] // spacing, -(-days[-1] // spacing) + 1)
    distance = np.abs(days[:, None] - centres) / spacing
    return np.where(distance < 1, np.cos(np.pi / 2 * distance), 0)
