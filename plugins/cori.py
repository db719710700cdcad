"""The instantaneous reproduction number, by Cori's method.

    J(t) ~ Poisson(R L(t)),    L(t) = sum over s of g(s) I(t - s)
    R | counts ~ Gamma(shape = a + sum of J, rate = b + sum of L)

    I, J  reported cases, and those of them that were not imported
    g(s)  the chance that the generation time is s days
    L     the infectiousness of earlier cases
    R     the reproduction number, constant over the last `memory_days`, which the sums cover
    a, b  the gamma prior's shape and rate: (prior_mean / prior_sd)^2 and prior_mean / prior_sd^2

With `dispersion` k, the sum of J varies more than a Poisson count, by the factor

    1 + (R / k) [sum over u of I(u) w(u)^2] / [sum over u of I(u) w(u)]

where w(u) is the share of day u's offspring that falls in the window. Both sums in the posterior
are divided by it (a quasi-likelihood), with R at its Poisson estimate.

Source: Cori, Ferguson, Fraser and Cauchemez (2013), doi:10.1093/aje/kwt133. The default window
and prior are those with which it is tested against the R package EpiEstim.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from epitide.common.arrays import Floats, Mask, interpolated
from epitide.plugins.contract import Estimator, NotEnoughData, Result, Series
from epitide.plugins.epi import case_rt
from epitide.plugins.epi.delays import mean_days, timing_notes
from epitide.plugins.epi.diseases import Disease
from epitide.plugins.epi.incidence import Incidence, trailing_sum
from epitide.plugins.epi.renewal_equation import infectiousness

LEAST_INFECTIOUSNESS = 1.0
"""With less than one infectious case in the window, the posterior is mostly the prior. A
judgement."""


class Cori(Estimator):
    """How many people each case was infecting over the last week: Rt by Cori's method."""

    reads_signals = False
    version = "3"
    priority = 1
    longest_period_days = 7
    quantities: ClassVar = {
        "rt": "Reproduction number over the days that end on this date: the posterior mean",
    }

    class Settings(case_rt.GenerationSettings):
        memory_days: int = Field(7, ge=1, le=365)
        """The trailing days over which Rt is taken to be constant."""
        prior_mean: float = Field(5, gt=0, le=100)
        """The mean of the gamma prior on Rt."""
        prior_sd: float = Field(5, gt=0, le=100)
        """The standard deviation of the gamma prior on Rt."""
        dispersion: float | None = Field(None, gt=0)
        """Superspreading: the negative binomial k of a case's offspring. Left out, Poisson."""

    @classmethod
    def settings_for_disease(cls, disease: Disease, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"generation_time": disease.generation_time}

    def fit(self, series: Series, settings: Settings) -> Result:
        generation, days = settings.generation_time.probabilities(first_day=1), settings.memory_days
        incidence = Incidence.of(series.counts, mean_days(generation))
        if len(incidence.cases) <= days:
            raise NotEnoughData(f"needs {days + 1} days of counts, and has {len(incidence.cases)}")
        cases = interpolated(incidence.cases)
        usable = _usable_days(incidence.known, generation)
        prior_rate = settings.prior_mean / settings.prior_sd**2
        prior_shape = settings.prior_mean * prior_rate

        def in_window(daily: Floats) -> Floats:
            return trailing_sum(np.where(usable, daily, 0), days)

        shown = usable & (in_window(infectiousness(cases, generation)) >= LEAST_INFECTIOUSNESS)
        shown[:days] = False
        if not shown.any():
            raise NotEnoughData(f"no {days} days follow enough known cases to estimate Rt")
        offspring, information = in_window(incidence.local), incidence.information(days)

        def posterior(generation: Floats) -> tuple[Floats, Floats]:
            exposure = in_window(infectiousness(cases, generation))
            rt = (prior_shape + offspring) / (prior_rate + exposure)
            excess = (
                rt * _share_in_window(cases, generation, days) / (settings.dispersion or np.inf)
            )
            rate = prior_rate + exposure / (1 + excess)
            mean = (prior_shape + offspring / (1 + excess)) / rate
            return mean[shown], (mean / rate)[shown]

        mean, variance = case_rt.over_generation_times(posterior, settings.generation_time)
        unseen, sudden = case_rt.unseen_infectors(incidence, generation)
        unseen = case_rt.divide(in_window(unseen * incidence.local), offspring)
        return case_rt.rt_result(
            settings.dated(incidence.dates),
            shown,
            case_rt.summarise_gamma(mean, mean, variance / information[shown]),
            case_rt.Limits.of(mean_days(generation)),
            provisional=incidence.completeness < 1,
            unreliable={case_rt.UNSEEN_INFECTORS: unseen > case_rt.UNSEEN_SHARE},
            sudden=sudden,
            notes=[*timing_notes(settings.generation_time, settings.delay), *incidence.notes],
        )


def _usable_days(known: Mask, generation: Floats) -> Mask:
    """Known days whose infectors mostly fell on known days too."""
    return known & (infectiousness((~known).astype(float), generation) < 0.5)


def _share_in_window(cases: Floats, generation: Floats, days: int) -> Floats:
    """How much of its offspring the typical infector of a window's cases has in that window."""
    share = np.convolve(generation, np.ones(days))
    return case_rt.divide(infectiousness(cases, share**2), infectiousness(cases, share))
