"""The instantaneous reproduction number, by Cori's method.

    I(t) ~ Poisson(R L(t)),    L(t) = sum over s of g(s) I(t - s)
    R | counts ~ Gamma(shape = a + sum of I, rate = b + sum of L)

    I     reported cases
    g(s)  the chance that the generation time is s days
    L     the infectiousness of earlier cases
    R     the reproduction number, constant over the last `memory_days`, which the sums cover
    a, b  the gamma prior's shape and rate: (prior_mean / prior_sd)^2 and prior_mean / prior_sd^2

Source: Cori, Ferguson, Fraser and Cauchemez (2013), doi:10.1093/aje/kwt133. The default window
and prior are those with which it is tested against the R package EpiEstim.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from epitide.common.arrays import Floats, Mask, interpolated
from epitide.plugins.contract import Estimator, NotEnoughData, Result, Series
from epitide.plugins.epi import case_rt
from epitide.plugins.epi.diseases import Disease
from epitide.plugins.epi.incidence import Incidence, trailing_sum
from epitide.plugins.epi.renewal_equation import infectiousness

LEAST_INFECTIOUSNESS = 1.0
"""With less than one infectious case in the window, the posterior is mostly the prior. A
judgement."""


class Cori(Estimator):
    """How many people each case was infecting over the last week: Rt by Cori's method."""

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

    @classmethod
    def settings_for_disease(cls, disease: Disease, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"generation_time": disease.generation_time}

    def fit(self, series: Series, settings: Settings) -> Result:
        incidence, days = Incidence.of(series.counts), settings.memory_days
        if len(incidence.cases) <= days:
            raise NotEnoughData(f"needs {days + 1} days of counts, and has {len(incidence.cases)}")
        cases = interpolated(incidence.cases)
        generation = settings.generation_time.probabilities(first_day=1)
        usable = _usable_days(incidence.known, generation)
        prior_rate = settings.prior_mean / settings.prior_sd**2
        shape = settings.prior_mean * prior_rate + trailing_sum(cases * usable, days)

        def exposure(generation: Floats) -> Floats:
            return trailing_sum(infectiousness(cases, generation) * usable, days)

        def posterior(generation: Floats) -> tuple[Floats, Floats]:
            rate = prior_rate + exposure(generation)
            return shape / rate, shape / rate**2

        shown = usable & (exposure(generation) >= LEAST_INFECTIOUSNESS)
        shown[:days] = False
        if not shown.any():
            raise NotEnoughData(f"no {days} days follow enough known cases to estimate Rt")
        mean, variance = case_rt.over_generation_times(posterior, settings.generation_time)
        mean, variance = mean[shown], variance[shown] / incidence.information(days)[shown]
        return case_rt.rt_result(
            settings.dated(incidence.dates[shown]),
            case_rt.summarise_gamma(mean, mean, variance),
            provisional=incidence.completeness[shown] < 1,
            implausible=mean > case_rt.HIGHEST_RT,
        )


def _usable_days(known: Mask, generation: Floats) -> Mask:
    """Known days whose infectors mostly fell on known days too."""
    return known & (infectiousness((~known).astype(float), generation) < 0.5)
