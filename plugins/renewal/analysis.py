"""Fits one series: reports, a posterior for each plausible timing, then rows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from epitide.common.arrays import WEEK
from epitide.plugins.array_result import ArrayResult
from epitide.plugins.contract import Result, Series
from epitide.plugins.epi.delays import (
    COVID_DELAY,
    COVID_GENERATION_TIME,
    mean_days,
    plausible_timings,
    timing_notes,
)
from epitide.plugins.epi.equivalent_cases import in_the_unit, is_count, without_people
from epitide.plugins.epi.turn import following_a_turn, restarted_after_a_peak
from epitide.plugins.epi.unconfirmed import limit_unconfirmed
from epitide.plugins.summaries import NO_POPULATION_NOTE, named_columns
from .exposure import read_reports
from .forecast import LONGEST_GAP_DAYS, GrowthLimits, forecast_cases
from .goodness_of_fit import lack_of_fit
from .laplace import Solution, draw_laplace, solve
from .model import Model, Posterior
from .rows import estimate_rows, forecast_curves, history, parameter_rows

if TYPE_CHECKING:
    from . import Renewal

PROXY_NOTE = (
    "Rt assumes that the values rise and fall in proportion to infections, after the delay. Other "
    "causes of them pull it toward 1, and a change in who is tested or seen reads as one in spread."
)


def analyse(series: Series, settings: "Renewal.Settings") -> Result:
    # Counts say next to nothing about the timings, so their fits are pooled with equal weight.
    timings = plausible_timings(settings.generation_time, settings.delay)
    counted, series = is_count(series), without_people(series)
    limited, unconfirmed = limit_unconfirmed(series.counts)
    # Among daily reports the likelihood itself tells an outlier. A few weekly ones are too few.
    is_weekly = unconfirmed and unconfirmed.length >= WEEK
    reports = read_reports(
        limited if is_weekly else series.counts, mean_days(timings[0][0]), counted
    )
    models = [Model(reports, *timing, settings.dispersion) for timing in timings]
    solutions = [solve(model) for model in models]
    draw = draw_laplace
    if settings.method == "nuts":
        from .nuts import draw_nuts as draw
    posteriors = [
        draw(model, solution, settings.draws // len(models), series.rng)
        for model, solution in zip(models, solutions, strict=True)
    ]

    past = history(posteriors, series.rng, WEEK if series.weekly_rows else 1)
    susceptible, notes = _susceptible(series) if counted else (np.inf, [PROXY_NOTE])
    notes += _default_notes(settings) + timing_notes(settings.generation_time, settings.delay)
    notes += past.notes
    curves, gap = past.curves, (series.counts.index[-1] - reports.dates[-1]).days
    if settings.horizon_days and gap > LONGEST_GAP_DAYS:
        notes.append(f"There is no forecast, as the last report is {gap} days old.")
    elif settings.horizon_days:
        days, limits = gap + settings.horizon_days, GrowthLimits(settings.slowdown, susceptible)
        forecasts = [forecast_cases(each, days, limits, series.rng) for each in posteriors]
        daily = np.hstack([cases[gap:] for cases, _ in forecasts])
        curves = curves + forecast_curves(
            daily, len(reports.dates) + gap, counted, not series.weekly_rows
        )
        notes += dict.fromkeys(note for _, binding in forecasts for note in binding)

    typical = sorted(solutions, key=lambda solution: solution.noise.sd)[len(solutions) // 2]
    faults = [each.fault for each in posteriors if each.fault][:1]
    faults += lack_of_fit(reports, typical, past.explosive_days)
    diagnostics = _diagnostics(posteriors, typical)
    if counted:
        diagnostics["population_known"] = series.population is not None
    result: Result = ArrayResult(
        estimates=estimate_rows(curves, posteriors),
        parameters=parameter_rows(posteriors),
        diagnostics=named_columns(diagnostics),
        flag="; ".join(faults) or None,
        notes=tuple(notes),
    )
    scatter = 0 if counted else typical.noise.sd / np.sqrt(WEEK)
    result = restarted_after_a_peak(following_a_turn(result, limited, scatter), limited, counted)
    return in_the_unit(unconfirmed.allowed_for(result, series) if unconfirmed else result, series)


def _susceptible(series: Series) -> tuple[float, list[str]]:
    """How many people have not been a case, and a note if that cannot be known."""
    if series.population is None:
        return np.inf, [NO_POPULATION_NOTE]
    totals, cases = (series.counts[name].to_numpy() for name in ("cumulative_cases", "cases"))
    so_far = np.fmax.reduce(totals, initial=np.nansum(cases))
    if so_far >= series.population:
        return np.inf, [
            "More cases were reported than there are people, so susceptibles are assumed not to "
            "run out. Check the population."
        ]
    return float(series.population - so_far), []


def _default_notes(settings: "Renewal.Settings") -> list[str]:
    defaults = {"generation_time": COVID_GENERATION_TIME, "delay": COVID_DELAY}
    unset = [f"`{name}`" for name, value in defaults.items() if getattr(settings, name) == value]
    if not unset:
        return []
    return [f"It assumes COVID-19's {' and '.join(unset)}; another disease needs its own."]


def _diagnostics(posteriors: Sequence[Posterior], typical: Solution) -> dict[str, float]:
    worst = {
        name: (min if name.startswith("min_") else max)(
            each.diagnostics[name] for each in posteriors
        )
        for name in posteriors[0].diagnostics
    }
    return worst | {
        "reports": len(typical.outlier_chance),
        "outliers": np.sum(typical.outlier_chance > 0.5),
        "noise_sd": np.median(np.concatenate([each.noise_sd for each in posteriors])),
    }
