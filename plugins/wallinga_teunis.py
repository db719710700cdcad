"""The case reproduction number, by Wallinga and Teunis's method.

    R(t) = [sum over seen s of g(s) I(t + s) / L(t + s)] / [sum over seen s of g(s)]
    L(t) = sum over s of g(s) I(t - s)

    I     reported cases
    g(s)  the chance that the generation time is s days
    L     the infectiousness of earlier cases
    R(t)  the later cases that each case of day t caused

Day t + s is seen if its count is known. The divisor corrects for right censoring: offspring that
fall on days not seen.

Source: Wallinga and Teunis (2004), doi:10.1093/aje/kwh255, as the R package R0 computes it. The
intervals are epitide's own: see `eventual_rt`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from epitide.common.arrays import Floats, interpolated
from epitide.plugins.contract import Estimator, NotEnoughData, Result, Series
from epitide.plugins.epi import case_rt
from epitide.plugins.epi.diseases import Disease
from epitide.plugins.epi.incidence import Incidence, trailing_sum
from epitide.plugins.epi.renewal_equation import infectiousness

FEWEST_DAYS = 7
"""A shorter series is skipped. A judgement."""
SETTLED_SHARE = 0.99
"""A day is provisional until this share of its offspring could have been seen. A judgement."""
LEAST_EXPOSURE = 0.5
"""A day is shown if its cases, times that share, come to this. A judgement."""
JEFFREYS_OFFSPRING = 0.5
"""The half count that Jeffreys' prior adds to a Poisson count."""
RECENT_DAYS = 14
"""The days that unseen ones may resemble: two of each weekday. A judgement."""


class WallingaTeunis(Estimator):
    """How many people each day's cases went on to infect: Rt by Wallinga and Teunis's method."""

    longest_period_days = 7
    quantities: ClassVar = {
        "rt": "Case reproduction number: later cases for each case of this date",
    }

    class Settings(case_rt.GenerationSettings):
        pass

    @classmethod
    def settings_for_disease(cls, disease: Disease, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"generation_time": disease.generation_time}

    def fit(self, series: Series, settings: Settings) -> Result:
        incidence = Incidence.of(series.counts)
        known = incidence.known.astype(float)
        if known.sum() < FEWEST_DAYS:
            raise NotEnoughData(f"needs {FEWEST_DAYS} days of counts, and has {known.sum():.0f}")
        cases = interpolated(incidence.cases)
        generation = settings.generation_time.probabilities(first_day=1)
        exposure = cases * known * over_later_days(known, generation)
        shown = exposure >= LEAST_EXPOSURE
        if not shown.any():
            raise NotEnoughData("no cases are followed by known days on which they could infect")

        def moments(generation: Floats) -> tuple[Floats, Floats]:
            mean, variance = eventual_rt(cases, known, generation)
            return mean[shown], variance[shown]

        rt = case_reproduction_number(cases, known, generation)[shown]
        centre, variance = case_rt.over_generation_times(moments, settings.generation_time)
        # Offspring are a Poisson count, so none seen still leaves room above zero.
        exposure = exposure[shown]
        centre += JEFFREYS_OFFSPRING / exposure
        variance += centre / exposure / incidence.information(FEWEST_DAYS)[shown]
        # A gamma much wider than its mean has all its quantiles at zero, which reads as certainty.
        centre = np.maximum(centre, np.sqrt(JEFFREYS_OFFSPRING * variance))
        return case_rt.rt_result(
            settings.dated(incidence.dates[shown]),
            case_rt.summarise_gamma(rt, centre, variance),
            provisional=over_later_days(np.ones_like(known), generation)[shown] < SETTLED_SHARE,
            implausible=rt > case_rt.HIGHEST_RT,
        )


def over_later_days(values: Floats, generation: Floats) -> Floats:
    """The values of the days after each day, weighted by the generation time."""
    return infectiousness(values[::-1], generation)[::-1]


def case_reproduction_number(cases: Floats, known: Floats, generation: Floats) -> Floats:
    """Offspring for each case, scaled up for those that fall on days not seen."""
    ratio = _divide(cases * known, infectiousness(cases, generation))
    return _divide(over_later_days(ratio, generation), over_later_days(known, generation))


def eventual_rt(cases: Floats, known: Floats, generation: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of what Rt will be once every day is seen.

    Scaling up takes unseen days to be like the seen ones, which may be a single Sunday. They are
    as likely to be like the weeks before, and to vary as those did.
    """
    rt = case_reproduction_number(cases, known, generation)
    unseen = 1 - over_later_days(known, generation)
    infectious = infectiousness(cases, generation) * known
    ratio, weight = _divide(cases, infectious), trailing_sum(infectious, RECENT_DAYS)
    recent = _divide(trailing_sum(infectious * ratio, RECENT_DAYS), weight)
    spread = _divide(trailing_sum(infectious * ratio**2, RECENT_DAYS), weight) - recent**2
    shift = unseen * (recent - rt)
    return rt + shift / 2, unseen**2 * np.maximum(spread, 0) + shift**2


def _divide(top: Floats, bottom: Floats) -> Floats:
    """Zero where there is nothing to divide by: a case with no possible infector was imported."""
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-12))
