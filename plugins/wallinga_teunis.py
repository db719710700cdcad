"""The case reproduction number, by Wallinga and Teunis's method.

    R(t) = [sum over seen s of g(s) J(t + s) / L(t + s)] / [sum over seen s of g(s)]
    L(t) = sum over s of g(s) I(t - s)

    I, J  reported cases, and those of them that were not imported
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
from epitide.plugins.epi.case_rt import divide
from epitide.plugins.epi.delays import mean_days, timing_notes
from epitide.plugins.epi.diseases import Disease
from epitide.plugins.epi.incidence import Incidence, trailing_sum
from epitide.plugins.epi.renewal_equation import infectiousness

FEWEST_DAYS = 7
"""A shorter series is skipped. A judgement."""
SETTLED_SHARE = 0.99
"""A day is provisional until this share of its offspring could have been seen. A judgement."""
KNOWABLE_SHARE = 0.5
"""With less than this share seen, a day's Rt is mostly extrapolated. A judgement."""
UNSEEN_OFFSPRING = "most of the cases' offspring would fall on days to come or on unknown days"
LEAST_EXPOSURE = 0.5
"""A day is shown if its cases, times that share, come to this. A judgement."""
JEFFREYS_OFFSPRING = 0.5
"""The half count that Jeffreys' prior adds to a Poisson count."""
RECENT_DAYS = 14
"""The days that unseen ones may resemble: two of each weekday. A judgement."""


class WallingaTeunis(Estimator):
    """How many people each day's cases went on to infect: Rt by Wallinga and Teunis's method."""

    reads_signals = False
    version = "3"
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
        generation = settings.generation_time.probabilities(first_day=1)
        incidence = Incidence.of(series.counts, mean_days(generation))
        known = incidence.known.astype(float)
        if known.sum() < FEWEST_DAYS:
            raise NotEnoughData(f"needs {FEWEST_DAYS} days of counts, and has {known.sum():.0f}")
        cases, local = interpolated(incidence.cases), np.nan_to_num(incidence.local)
        seen = over_later_days(known, generation)
        exposure = cases * known * seen
        shown = exposure >= LEAST_EXPOSURE
        if not shown.any():
            raise NotEnoughData("no cases are followed by known days on which they could infect")

        def moments(generation: Floats) -> tuple[Floats, Floats]:
            mean, variance = eventual_rt(cases, local, known, generation)
            return mean[shown], variance[shown]

        rt = case_reproduction_number(cases, local, known, generation)
        centre, variance = case_rt.over_generation_times(moments, settings.generation_time)
        # Offspring are a Poisson count, so none seen still leaves room above zero.
        exposure = exposure[shown]
        centre += JEFFREYS_OFFSPRING / exposure
        variance += centre / exposure / incidence.information(FEWEST_DAYS)[shown]
        # A gamma much wider than its mean has all its quantiles at zero, which reads as certainty.
        centre = np.maximum(centre, np.sqrt(JEFFREYS_OFFSPRING * variance))
        unseen, sudden = case_rt.unseen_infectors(incidence, generation)
        misplaced = case_reproduction_number(cases, local * unseen, known, generation)
        return case_rt.rt_result(
            settings.dated(incidence.dates),
            shown,
            case_rt.summarise_gamma(rt[shown], centre, variance),
            case_rt.Limits.of(mean_days(generation)),
            provisional=over_later_days(np.ones_like(known), generation) < SETTLED_SHARE,
            unreliable={
                case_rt.UNSEEN_INFECTORS: misplaced > case_rt.UNSEEN_SHARE * rt,
                UNSEEN_OFFSPRING: seen < KNOWABLE_SHARE,
            },
            sudden=sudden,
            notes=[*timing_notes(settings.generation_time, settings.delay), *incidence.notes],
        )


def over_later_days(values: Floats, generation: Floats) -> Floats:
    """The values of the days after each day, weighted by the generation time."""
    return infectiousness(values[::-1], generation)[::-1]


def case_reproduction_number(
    cases: Floats, local: Floats, known: Floats, generation: Floats
) -> Floats:
    """Offspring for each case, scaled up for those that fall on days not seen.

    `local` is 0 on unknown days. A case with no possible infector is no one's offspring.
    """
    ratio = divide(local, infectiousness(cases, generation))
    return divide(over_later_days(ratio, generation), over_later_days(known, generation))


def eventual_rt(
    cases: Floats, local: Floats, known: Floats, generation: Floats
) -> tuple[Floats, Floats]:
    """The mean and variance of what Rt will be once every day is seen.

    Scaling up takes unseen days to be like the seen ones, which may be a single Sunday. They are
    as likely to be like the weeks before them, and to vary as those did.
    """
    rt = case_reproduction_number(cases, local, known, generation)
    unseen = 1 - over_later_days(known, generation)
    infectious = infectiousness(cases, generation) * known
    ratio, weight = divide(local, infectious), trailing_sum(infectious, RECENT_DAYS)
    recent = divide(trailing_sum(infectious * ratio, RECENT_DAYS), weight)
    spread = divide(trailing_sum(infectious * ratio**2, RECENT_DAYS), weight) - recent**2
    offspring_day = np.minimum(np.arange(len(rt)) + round(mean_days(generation)), len(rt) - 1)
    shift = unseen * (recent[offspring_day] - rt)
    return rt + shift / 2, unseen**2 * np.maximum(spread[offspring_day], 0) + shift**2
