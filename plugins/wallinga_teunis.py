"""The case reproduction number of Wallinga and Teunis (2004)."""

from typing import ClassVar

import numpy as np

from epitide.plugins.case_rt import (
    HIGHEST_RT,
    GenerationSettings,
    infectiousness,
    over_generation_times,
    rt_result,
    summarise_gamma,
)
from epitide.plugins.contract import Estimator, NotEnoughData, Result, Series
from epitide.plugins.incidence import Incidence, interpolated, trailing_sum
from epitide.plugins.summaries import Floats

FEWEST_DAYS = 7
SETTLED_SHARE = 0.99
# A day's cases, times the share of their offspring that could be seen, below which nothing is known.
LEAST_EXPOSURE = 0.5
JEFFREYS_OFFSPRING = 0.5
RECENT_DAYS = 14


class WallingaTeunis(Estimator):
    """How many people each day's cases went on to infect: Rt by Wallinga and Teunis's method."""

    quantities: ClassVar = {
        "rt": "Case reproduction number: later cases for each case of this date",
    }

    class Settings(GenerationSettings):
        pass

    def fit(self, series: Series, settings: Settings) -> Result:
        incidence = Incidence.of(series.counts)
        known = incidence.known * 1.0
        if known.sum() < FEWEST_DAYS:
            raise NotEnoughData(f"needs {FEWEST_DAYS} days of counts, and has {known.sum():.0f}")
        cases = interpolated(incidence.cases)
        generation = settings.generation_time.probabilities(first_day=1)
        exposure = cases * known * over_later_days(known, generation)
        shown = exposure >= LEAST_EXPOSURE
        if not shown.any():
            raise NotEnoughData("no cases are followed by known days on which they could infect")

        def moments(generation: Floats) -> tuple[Floats, Floats]:
            mean, variance = case_reproduction_number(cases, known, generation)
            return mean[shown], variance[shown]

        rt, variance = over_generation_times(moments, settings.generation_time)
        # Offspring are a Poisson count, so none seen still leaves room above zero.
        exposure = exposure[shown]
        centre = rt + JEFFREYS_OFFSPRING / exposure
        variance += centre / exposure / incidence.information(FEWEST_DAYS)[shown]
        return rt_result(
            settings.dated(incidence.dates[shown]),
            summarise_gamma(rt, centre, variance),
            provisional=over_later_days(np.ones_like(known), generation)[shown] < SETTLED_SHARE,
            implausible=rt > HIGHEST_RT,
        )


def over_later_days(values: Floats, generation: Floats) -> Floats:
    """The values of the days after each day, weighted by the generation time."""
    return infectiousness(values[::-1], generation)[::-1]


def case_reproduction_number(
    cases: Floats, known: Floats, generation: Floats
) -> tuple[Floats, Floats]:
    """Rt, corrected for offspring not seen, and the variance that the correction adds.

    The correction takes unseen days to be like the seen ones, so it errs by as much as the daily
    ratio of cases to infectiousness has lately varied.
    """
    pressure = infectiousness(cases, generation)
    ratio = _divide(cases * known, pressure)
    seen = over_later_days(known, generation)
    rt = _divide(over_later_days(ratio, generation), seen)

    weight = trailing_sum(pressure * known, RECENT_DAYS)
    recent = _divide(trailing_sum(pressure * ratio, RECENT_DAYS), weight)
    spread = _divide(trailing_sum(pressure * ratio**2, RECENT_DAYS), weight) - recent**2
    return rt, (1 - seen) ** 2 * (np.maximum(spread, 0) + (rt - recent) ** 2)


def _divide(top: Floats, bottom: Floats) -> Floats:
    """Zero where there is nothing to divide by: a case with no possible infector was imported."""
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-12))
