"""Turns posterior draws into rows of estimates and parameters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitide.common.arrays import WEEK, Floats, Mask
from epitide.common.columns import Columns, rows_at
from epitide.common.messages import plural
from epitide.plugins.array_result import columns
from epitide.plugins.contract import AMONG_NINE
from epitide.plugins.epi.case_rt import HIGHEST_RT, Limits
from epitide.plugins.epi.growth import GROWTH_DAYS, REPORTING_SHIFT_SD, weekly_growth
from epitide.plugins.epi.renewal_equation import growth_rate, infectiousness
from epitide.plugins.summaries import HUB_LEVELS, LEVELS, draw_quantiles, summarise_quantiles
from .model import LEAST_INFECTIOUSNESS, Model, Posterior
from .prior import LOG_SCALE_SD, SCALES

FEWEST_CASES_NEARBY = 3
"""With fewer cases around a day, its Rt would be the prior, and is left out. A judgement."""
WIDEST_RT, WIDEST_COUNT = 5, 100
"""An interval says nothing if it reaches this many times the highest Rt, or the largest daily
report times that Rt. Judgements."""
KINDS = np.array(["estimate", "provisional", "forecast"], object)
MEDIAN = len(LEVELS) // 2
Z_95 = 1.6449
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True)
class Curve:
    """One quantity's rows. Days count from the first day of reports."""

    quantity: str
    days: NDArray[np.intp]
    quantiles: Floats
    """A row for each of LEVELS; in a forecast, for each of HUB_LEVELS."""

    def at_hub_levels(self) -> Floats:
        rows = np.full((len(HUB_LEVELS), len(self.days)), np.nan)
        rows[AMONG_NINE | (len(self.quantiles) == len(rows))] = self.quantiles
        return rows


@dataclass(frozen=True)
class History:
    curves: list[Curve]
    explosive_days: int
    """Those left out because Rt is higher than the disease can have."""
    notes: list[str]


def highest_rt(model: Model) -> float:
    """Above twice a surge's, an Rt comes of imports or a change in reporting. A judgement."""
    return min(2 * Limits.of(model.generation_days).surging, HIGHEST_RT)


def history(posteriors: Sequence[Posterior], rng: np.random.Generator, step: int = 1) -> History:
    """Every quantity on each `step`-th day up to the last, where the reports pin it down."""
    model, found = _slowest(posteriors), _quantiles(posteriors, rng, step)
    rt, growth, highest = found["rt"], found["growth_rate"], highest_rt(model)
    has_cases = informed_days(model)
    informed = has_cases & (_infectiousness(posteriors[0]) >= LEAST_INFECTIOUSNESS)
    explosive = informed & (rt[MEDIAN] > highest)
    informed &= ~explosive & (rt[-1] < WIDEST_RT * highest)
    most = WIDEST_COUNT * highest * model.reports.daily_cases.max()
    bounded = found["cases"][-1] < most
    # A time to double is finite, with an interval in one piece, only while the sign is sure.
    found["doubling_days"] = np.log(2) / np.abs(growth[::-1]).clip(min=1e-9)
    found["halving_days"] = np.log(2) / np.abs(growth).clip(min=1e-9)
    shown = {
        "rt": informed,
        "growth_rate": informed,
        "infections": informed & (found["infections"][-1] < most),
        "cases": bounded,
        "weekly_growth": bounded & _has_growth(model),
        "doubling_days": informed & (growth[0] > 0),
        "halving_days": informed & (growth[-1] < 0),
    }
    wanted = np.arange(model.report_days)[::-1] % step == 0
    days = {name: np.flatnonzero(on & wanted) for name, on in shown.items()}
    curves = [Curve(name, on, found[name][:, on]) for name, on in days.items()]
    left_out = {
        "Rt is left out on {} when the reports do not determine it.": ~informed & ~explosive,
        f"Rt is left out on {{}} when it is above {highest:.0f}, the most that is plausible with "
        "this generation time.": explosive,
        "The fitted curves are left out on {} when their interval is too wide to say "
        "anything.": ~bounded | (informed & ~shown["infections"]),
    }
    notes = [note.format(plural(on.sum(), "day")) for note, on in left_out.items() if on.any()]
    return History(curves, int(explosive.sum()), notes)


def _slowest(posteriors: Sequence[Posterior]) -> Model:
    return max((posterior.model for posterior in posteriors), key=lambda model: model.lead_days)


def _quantiles(
    posteriors: Sequence[Posterior], rng: np.random.Generator, step: int
) -> dict[str, Floats]:
    """For each quantity, a row for each of LEVELS and a column for each day of reports.

    Only each `step`-th day is worked out, and it stands for the days before it too.
    """

    models = [each.model for each in posteriors]
    days = models[0].report_days
    wanted = slice((days - 1) % step, None, step)

    def pooled(draws: Iterable[NDArray[Any]]) -> Floats:
        quantiles = draw_quantiles(np.hstack(list(draws)).T).repeat(step, axis=1)
        return np.pad(quantiles[:, -days:], ((0, 0), (max(days - quantiles.shape[1], 0), 0)))

    rts = [each.rt(wanted) for each in posteriors]
    found = {"rt": pooled(rts)}
    if len(models) == 1:
        found["growth_rate"] = growth_rate(found["rt"], models[0].generation)
    else:
        found["growth_rate"] = pooled(map(growth_rate, rts, (each.generation for each in models)))
    imported = np.mean([model.imported_infections[-days:] for model in models], axis=0)
    found["infections"] = pooled(each.infections[-days:][wanted] for each in posteriors) + imported
    cases = [each.expected_cases() for each in posteriors]
    if models[0].reports.imported.any():
        for local, each in zip(cases, posteriors, strict=True):
            local += each.import_rates(slice(None), rng)
    found["cases"] = pooled(each[wanted] for each in cases)
    shifts = np.exp(REPORTING_SHIFT_SD * rng.standard_normal(cases[0].shape[1], np.float32))
    growths = (weekly_growth(each[:-GROWTH_DAYS], each[GROWTH_DAYS:] * shifts) for each in cases)
    found["weekly_growth"] = pooled(each[(len(each) - 1) % step :: step] for each in growths)
    return found


def _infectiousness(posterior: Posterior) -> Floats:
    model = posterior.model
    typical = np.exp(np.log(posterior.infections[:, ::10]).mean(axis=1)) + model.imported_infections
    return infectiousness(typical, model.generation)[-model.report_days :]


def _cases_between(model: Model, before: int, after: int) -> Floats:
    """The cases from `before` days before each day to `after` days after it."""
    running = np.concatenate([[0], model.reports.daily_cases.cumsum()])
    days = np.arange(model.report_days)
    last, first = (days + after + 1).clip(max=model.report_days), (days - before).clip(min=0)
    return np.asarray((running[last] - running[first]).round())


def informed_days(model: Model) -> Mask:
    """The days with enough cases near them that Rt is more than its prior."""
    reach = max(model.lead_days, WEEK)
    return _cases_between(model, reach + round(model.generation_days), reach) >= FEWEST_CASES_NEARBY


def _has_growth(model: Model) -> Mask:
    """The days that have two weeks of reports behind them, with enough cases."""
    late_enough = np.arange(model.report_days) >= GROWTH_DAYS
    return late_enough & (_cases_between(model, GROWTH_DAYS, 0) >= FEWEST_CASES_NEARBY)


def forecast_curves(daily: Floats, first_day: int, is_count: bool, with_days: bool) -> list[Curve]:
    """From the draws of reports on each day from `first_day`."""
    weeks, days = len(daily) // WEEK, first_day + np.arange(len(daily))
    weekly = daily[: weeks * WEEK].reshape(weeks, WEEK, daily.shape[1]).sum(axis=1)
    if is_count:
        weekly = weekly.round()  # a week that was shared among its days
    by_day = [Curve("cases", days, draw_quantiles(daily.T, HUB_LEVELS))] if with_days else []
    by_week = Curve("weekly_cases", days[WEEK - 1 :: WEEK], draw_quantiles(weekly.T, HUB_LEVELS))
    return [*by_day, by_week]


def estimate_rows(curves: Sequence[Curve], posteriors: Sequence[Posterior]) -> Columns:
    model, days = _slowest(posteriors), np.concatenate([curve.days for curve in curves])
    starts = [model.reports.complete_days - model.lead_days, model.report_days]
    quantities = np.array([curve.quantity for curve in curves], object)
    return columns(
        {
            "quantity": quantities.repeat([len(curve.days) for curve in curves]),
            "date": model.reports.dates.to_numpy()[0] + days.astype("timedelta64[D]"),
            "kind": KINDS[np.searchsorted(starts, days, side="right")],
            **summarise_quantiles(np.hstack([curve.at_hub_levels() for curve in curves])),
        }
    )


def parameter_rows(posteriors: Sequence[Posterior]) -> Columns:
    """The prior's scales, and the factor on each weekday's reports."""
    draws = np.hstack([np.vstack([each.scales, each.weekday_effects()]) for each in posteriors])
    means = np.mean([each.model.prior.log_scale_means for each in posteriors], axis=0)
    priors = {
        column: np.append(np.exp(means + z * LOG_SCALE_SD), [np.nan] * WEEK)
        for column, z in {"prior_lower": -Z_95, "prior_median": 0, "prior_upper": Z_95}.items()
    }
    names = [*SCALES, *(f"{weekday}_effect" for weekday in WEEKDAYS)]
    rows = columns({"name": names, **summarise_quantiles(draw_quantiles(draws.T)), **priors})
    has_weekdays = posteriors[0].model.reports.show_weekdays
    return rows if has_weekdays else rows_at(rows, slice(names.index("weekday_sd")))
