"""What the estimators that read Rt straight from the counts share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pandas as pd
from numpy.polynomial.chebyshev import chebfit, chebpts1, chebvander

from epitide.common.arrays import Floats, Mask, interpolated
from epitide.common.messages import plural
from epitide.plugins.contract import Estimator, NotEnoughData, Result
from epitide.plugins.summaries import LEVELS, named_values, summarise_quantiles
from .delays import COVID_GENERATION_TIME, Distribution, GenerationTime, mean_days
from .incidence import USUAL_GENERATION_DAYS, Incidence, gap_lengths
from .renewal_equation import infectiousness

HIGHEST_RT = 20.0
"""Above any known disease's R0: such a ratio comes from imports or a backlog. A judgement."""
COLLAPSED_RT, SURGING_RT = 0.1, 5.0
"""A newest Rt that is surely outside these is flagged. Judgements, from real COVID-19 feeds."""
SURGE_FLAG = "The newest cases rose very suddenly: they may be imports or a backlog."
COLLAPSE_FLAG = "The newest cases fell as if transmission had ceased: reports may have stopped."
FEW_CASES = 5
"""So many may appear from nowhere, as an outbreak's first cases do. A judgement."""
UNSEEN_SHARE = 0.05
"""Rt is unreliable if unseen infectors have a larger share in it than this. A judgement."""
UNSEEN_INFECTORS = (
    "the cases were partly infected by people whom the counts do not show (before the first day, "
    "in a long gap, or ahead of a sudden jump)"
)
KINDS = ["estimate", "provisional", "unreliable"]
DEGREE = 24


@dataclass(frozen=True)
class Limits:
    """The guards on Rt for one disease."""

    collapsed: float
    surging: float
    highest: float

    @classmethod
    def of(cls, generation_days: float) -> Self:
        """The same daily growth is a higher Rt over a longer generation, up to any known R0."""
        most = np.log(HIGHEST_RT) / np.log(SURGING_RT)
        power = float(np.clip(generation_days / USUAL_GENERATION_DAYS, 1, most))
        return cls(COLLAPSED_RT**power, SURGING_RT**power, max(HIGHEST_RT, 2 * SURGING_RT**power))


class GenerationSettings(Estimator.Settings):
    generation_time: GenerationTime = COVID_GENERATION_TIME
    """Days from an infection to those it causes: `{mean, sd}` of a gamma, or `{pmf}`."""
    delay: Distribution | None = None
    """Days from infection to report. If given, dates move back by its mean."""

    def dated(self, report_dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        if self.delay is None:
            return report_dates
        return report_dates - pd.Timedelta(days=round(mean_days(self.delay.probabilities())))


def unseen_infectors(incidence: Incidence, generation: Floats) -> tuple[Floats, Mask]:
    """The share of each day's infectiousness that the counts do not show, and the sudden days.

    The days before the series are taken to be like its first half generation, which is too soon
    for offspring, less an outbreak's first few cases. A sudden day has more cases than could have
    been infected: if they keep coming, so they did before it. A gap longer than a generation, and
    than a report, can hide a wave.
    """
    days, before = mean_days(generation), len(generation)
    cases, half = interpolated(incidence.cases), int(np.ceil(days / 2))
    first_cases = max(FEW_CASES - incidence.earlier_cases, 0)
    opening = max(cases[:half].sum() - first_cases, 0) / len(cases[:half])
    everyone = np.append(np.full(before, opening), cases)
    most = Limits.of(days).highest * infectiousness(everyone, generation)[before:] + FEW_CASES
    sudden = incidence.local > most
    for day in np.flatnonzero(sudden):
        earlier = everyone[day : day + before]
        np.maximum(earlier, cases[day : day + half + 1].min(), out=earlier)

    report = interpolated(np.where(incidence.known, incidence.report_length, np.nan))
    in_long_gap = gap_lengths(incidence.cases) > np.maximum(days, report)
    unseen = everyone - np.pad(cases * ~in_long_gap, (before, 0))
    share = divide(infectiousness(unseen, generation), infectiousness(everyone, generation))
    return np.where(sudden, 1, share[before:]), sudden


def divide(top: Floats, bottom: Floats) -> Floats:
    """Zero where there is nothing to divide by."""
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-12))


def over_generation_times(
    moments: Callable[[Floats], tuple[Floats, Floats]], generation_time: Distribution
) -> tuple[Floats, Floats]:
    """The mean and variance of Rt, mixed over what the generation time may be."""
    weights, variants = zip(*generation_time.variants(), strict=True)
    each = np.array([moments(variant.probabilities(first_day=1)) for variant in variants])
    means, variances = each[:, 0], each[:, 1]
    mean = np.array(weights) @ means
    return mean, np.array(weights) @ (variances + (means - mean) ** 2)


def summarise_gamma(value: Floats, mean: Floats, variance: Floats) -> dict[str, Floats]:
    """`value` with the quantiles of a gamma, and an interval stretched if need be to hold it."""
    columns = summarise_quantiles(mean * gamma_quantiles(mean**2 / variance))
    return columns | {
        "value": value,
        "lower": np.minimum(columns["lower"], value),
        "upper": np.maximum(columns["upper"], value),
    }


def gamma_quantiles(shapes: Floats) -> Floats:
    """A row for each of LEVELS, for gammas with a mean of 1.

    From a shape of 1 up they are smooth in 1 / sqrt(shape), so a polynomial gives them to twelve
    digits, in a tenth of the time.
    """
    from scipy.special import gammaincinv

    small = ~(shapes >= 1)
    spreads = np.where(small, 1, shapes) ** -0.5
    quantiles = (chebvander(2 * spreads - 1, DEGREE) @ _quantile_polynomials()).T
    quantiles[:, small] = gammaincinv(shapes[small], LEVELS[:, None]) / shapes[small]
    return np.asarray(quantiles)


@cache
def _quantile_polynomials() -> Floats:
    from scipy.special import gammaincinv

    nodes = chebpts1(DEGREE + 1)
    shapes = ((nodes[:, None] + 1) / 2) ** -2
    return np.asarray(chebfit(nodes, gammaincinv(shapes, LEVELS) / shapes, DEGREE))


def rt_result(
    dates: pd.DatetimeIndex,
    shown: Mask,
    columns: dict[str, Floats],
    limits: Limits,
    *,
    provisional: Mask,
    unreliable: Mapping[str, Mask],
    sudden: Mask | None = None,
    notes: Sequence[str],
    parameters: pd.DataFrame | None = None,
) -> Result:
    """Rows of `rt` on the days `shown`, which `columns` hold, less those that reach the highest.

    The masks cover all of `dates`. `unreliable` maps a reason to the days that it makes unknowable.
    """
    days = np.flatnonzero(shown)
    implausible = columns["value"] >= limits.highest
    marks = {why: mask[days] & ~implausible for why, mask in unreliable.items()}
    marks = {why: marked for why, marked in marks.items() if marked.any()}
    unknowable = np.any([implausible, *marks.values()], axis=0)
    if unknowable.all():
        reasons = " or ".join(marks) or "cases appear too suddenly to have come from earlier ones"
        raise NotEnoughData(f"no day's Rt can be known, as {reasons}")
    notes = [*notes] + [
        f"Rt is marked unreliable on {plural(int(marked.sum()), 'day')}, as {why}."
        for why, marked in marks.items()
    ]
    if implausible.any():
        notes.append(
            f"Rt is left out on {plural(int(implausible.sum()), 'day')} when it reached "
            f"{limits.highest:.3g}, which is more than transmission explains."
        )

    newest = np.flatnonzero(~unknowable)[-1]
    # A jump is no less of a warning for having made the days after `newest` unknowable.
    jumped = implausible[newest:].any() or (sudden is not None and sudden[days[newest] :].any())
    surging = jumped or columns["lower"][newest] > limits.surging
    collapse = COLLAPSE_FLAG if columns["upper"][newest] < limits.collapsed else None
    kept = np.flatnonzero(~implausible)
    rows = {
        "quantity": "rt",
        "date": dates.to_numpy()[days[kept]],
        "kind": np.take(KINDS, np.where(unknowable, 2, provisional[days])[kept]),
        **{name: column[kept] for name, column in columns.items()},
    }
    return Result(
        estimates=pd.DataFrame(rows),
        parameters=pd.DataFrame() if parameters is None else parameters,
        diagnostics=named_values({"implausible_days": implausible.sum()}),
        flag=SURGE_FLAG if surging else collapse,
        notes=tuple(notes),
    )
