"""One region's model, which the fast form and the sampler share."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epitide.common.arrays import WEEK, Floats, Singles
from epitide.plugins.epi.delays import mean_days
from epitide.plugins.epi.renewal_equation import convolution_matrix, convolved, infectiousness
from .exposure import Reports
from .prior import SEED, UNSEEN_ROUGHNESS, Prior

MOST_REPORTED = 0.95
"""A day's Rt is provisional until this share of its infections is due to be reported. A
judgement."""
FIRST_REPORTED = 0.1
"""An introduction's first report comes when this share of it is due. A judgement."""
UNREPORTED_IMPORTS = 0.02
"""Infectious people a day from elsewhere. Without them a new outbreak would need an absurd R. A
judgement: small enough to matter only when local cases have died out."""
LEAST_INFECTIOUSNESS = 10 * UNREPORTED_IMPORTS
"""Below this, new cases say more about those than about Rt. A judgement."""
IMPORT_DAYS = 2 * WEEK
"""Imports are taken to come at their mean rate over this many days nearby. A judgement."""

ALL = slice(None)
shared_prior = lru_cache(16)(Prior)
"""Most regions have the same one, and it keeps the curves that it has worked out."""


@dataclass(frozen=True)
class Model:
    """Infections run over seed days of steady growth, lead days, then the days of reports."""

    reports: Reports
    generation: Floats
    delay: Floats
    dispersion: float | None = None

    @cached_property
    def generation_days(self) -> float:
        return mean_days(self.generation)

    @cached_property
    def lead_days(self) -> int:
        """The days until nearly all of a day's infections have been reported."""
        return int(np.searchsorted(self.delay.cumsum(), MOST_REPORTED))

    @cached_property
    def seed_days(self) -> int:
        return max(len(self.generation), len(self.delay) - self.lead_days)

    @cached_property
    def report_days(self) -> int:
        return len(self.reports.dates)

    @property
    def days(self) -> int:
        return self.seed_days + self.lead_days + self.report_days

    @cached_property
    def prior(self) -> Prior:
        first_case = np.argmax(self.reports.daily_cases > 0)
        short_delay = np.searchsorted(self.delay.cumsum(), FIRST_REPORTED)
        return shared_prior(
            self.lead_days, self.report_days, self.generation_days, self.reports.show_weekdays,
            self.dispersion, int(first_case - short_delay),
        )  # fmt: skip

    @cached_property
    def drivers(self) -> Floats:
        """Coefficients to log infections on seed days (less `log_seed`), and after them to the log
        of infections over infectiousness."""
        prior, seeded = self.prior, self.seed_days
        log_rt = prior.log_rt_curves(-self.lead_days, self.report_days)
        generations = np.arange(-seeded, 0) / self.generation_days
        drivers = np.zeros((self.days, prior.chance_part.stop), order="F")
        drivers[:seeded, SEED] = 1
        drivers[:, prior.log_rt_part] = np.vstack([np.outer(generations, log_rt[0]), log_rt])
        drivers[seeded:, prior.chance_part] = prior.chance_curves
        return drivers

    @cached_property
    def reporting_curves(self) -> Floats:
        return self.prior.reporting_curves(0, self.report_days)

    @cached_property
    def generation_matrix(self) -> Floats:
        """Infections to each day's infectiousness."""
        return convolution_matrix(self.generation, self.days)

    @cached_property
    def delay_matrix(self) -> Floats:
        """Infections to the cases that fall due on each day of reports."""
        return convolution_matrix(self.delay, self.days)[-self.report_days :]

    @cached_property
    def imported_infections(self) -> Floats:
        """Imported cases, moved back by the delay. Beyond the reports they keep their rate."""
        beyond = (self.days - self.report_days, len(self.delay) - 1)
        reported = np.pad(self.reports.imported, beyond, "mean", stat_length=IMPORT_DAYS)
        return np.correlate(reported, self.delay)

    @cached_property
    def outside(self) -> Floats:
        """Each day's infectiousness from people who were infected elsewhere."""
        return infectiousness(self.imported_infections, self.generation) + UNREPORTED_IMPORTS

    @cached_property
    def rough_log_infections(self) -> Floats:
        """Smoothed reports, moved back by the mean delay: a place for a solver to start."""
        days, first_days = np.arange(self.report_days), self.reports.exposure.argmax(axis=1)
        sums, sizes = nearby_sums(np.interp(days, first_days, self.reports.daily_rates), 3)
        # The running median of 15 days, or of as many as there are: sorting puts NaN last.
        windows = np.sort(sliding_window_view(np.pad(sums / sizes, 7, constant_values=np.nan), 15))
        last = np.isfinite(windows).sum(axis=1) - 1
        smooth = (windows[days, last // 2] + windows[days, -(-last // 2)]) / 2
        due = np.arange(self.days) - self.seed_days - self.lead_days + mean_days(self.delay)
        return np.asarray(np.interp(due, days, np.log(smooth + 0.2)))

    @cached_property
    def busiest_day(self) -> float:
        """The most local cases a day that lasted over a few reports, and at least 1."""
        lasting = np.sort(sliding_window_view(self.reports.daily_rates, 3))[:, 1].max()
        return float(max(lasting, np.exp(self.rough_log_infections.max()), 1))

    @property
    def log_seed(self) -> float:
        """The centre of the seed's wide prior."""
        return float(self.rough_log_infections[0])


def nearby_sums(values: Floats, reach: int) -> tuple[Floats, Floats]:
    """The sum of the days within `reach` of each day, and how many they are."""
    window, centred = np.ones(2 * reach + 1), slice(reach, reach + len(values))
    return np.convolve(values, window)[centred], np.convolve(np.ones(len(values)), window)[centred]


@dataclass(frozen=True)
class Posterior:
    """Draws of a Model's unknowns, one to a column."""

    model: Model
    coefficients: Singles
    infections: Singles
    """Local infections on each of the model's days."""
    scales: Floats
    noise_sd: Floats
    outlier_share: Floats
    diagnostics: dict[str, float] = field(default_factory=dict)
    fault: str | None = None

    def log_rt(self, first: int, stop: int, days: slice = ALL) -> Singles:
        """On those `days` from first to stop, which count from the first day of reports."""
        prior = self.model.prior
        curves = prior.log_rt_curves(first, stop)[days].astype(np.float32)
        return curves @ self.coefficients[prior.log_rt_part]

    def rt(self, days: slice = ALL) -> Singles:
        """On those days of reports, widened for the wiggles that are too quick to be fitted."""
        log_rt = self.log_rt(0, self.model.report_days, days)
        unseen = float(UNSEEN_ROUGHNESS * np.mean(self.scales[0] ** 2))
        centre = log_rt.mean(axis=1, keepdims=True)
        log_rt -= centre
        log_rt *= np.sqrt(1 + unseen * log_rt.shape[1] / np.vecdot(log_rt, log_rt))[:, None]
        log_rt += centre
        return np.exp(log_rt, out=log_rt)

    @property
    def reporting(self) -> Singles:
        return self.coefficients[self.model.prior.reporting_part]

    @cached_property
    def _unscaled_weekdays(self) -> Floats:
        return self.model.prior.weekday_effects(self.reporting)

    def reporting_factors(self, curves: Floats, reporting: Singles) -> Singles:
        """On the cases that fall due on the days of `curves`, with the fitted weekday effects."""
        factors: Singles = curves.astype(np.float32) @ reporting
        np.exp(factors, out=factors)
        factors /= self._unscaled_weekdays.mean(axis=0).astype(np.float32)
        return factors

    def expected_cases(self) -> Singles:
        """Local cases, on the days of reports."""
        cases = self.reporting_factors(self.model.reporting_curves, self.reporting)
        cases *= convolved(self.model.delay, self.infections, self.model.report_days)
        return cases

    def import_rates(self, days: slice, rng: np.random.Generator) -> Floats:
        """Expected imported cases on those days of reports: a Poisson rate's gamma posterior."""
        sums, sizes = nearby_sums(self.model.reports.imported, IMPORT_DAYS // 2)
        sums, sizes = sums[days, None], sizes[days, None]
        return np.asarray(rng.standard_gamma(sums, (len(sums), len(self.noise_sd))) / sizes)

    def weekday_effects(self) -> Floats:
        """From Monday to Sunday."""
        effects = self._unscaled_weekdays
        first_weekday = self.model.reports.dates[0].day_of_week
        return np.asarray(np.roll(effects / effects.mean(axis=0), first_weekday, axis=0))
