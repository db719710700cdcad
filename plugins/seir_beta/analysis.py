"""Fits the model and lays out what it found."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from epitide.common.arrays import WEEK, Floats, Mask
from epitide.common.messages import plural
from epitide.plugins.contract import NotEnoughData, Result, Series
from epitide.plugins.epi.case_rt import COLLAPSE_FLAG, HIGHEST_RT, SURGE_FLAG, Limits
from epitide.plugins.epi.incidence import trailing_sum
from epitide.plugins.summaries import LEVELS, NO_POPULATION_NOTE, named_values, summarise_quantiles
from .dynamics import E, I, Problem, R, S
from .problem import build_problem, fitted_days, seen_weeks
from .solver import Solution, solve
from .uncertainty import Errors, propagate_noise

SPREAD: Floats = stdtrit(30, LEVELS).round(12)
"""Student's t, as the noise is estimated from a few weeks of residuals. A judgement, checked by the
coverage of simulated epidemics."""
LEAST_INFECTIOUS = 0.5
"""A week with fewer people infectious has no beta. A judgement."""


@dataclass(frozen=True)
class Trajectory:
    """A quantity by day, its loadings on the errors, and the days on which the data support it."""

    values: Floats
    loadings: Floats
    shown: Mask
    highest: float = np.inf


class Parameter(NamedTuple):
    name: str
    label: str | None
    date: pd.Timestamp
    value: float
    std_error: float
    lowest: float


def analyse(series: Series, sigma: float, gamma: float) -> Result:
    observed = fitted_days(series.counts)
    dates, population, flags = observed.incidence.dates, series.population, []
    if population is not None and not population > observed.totals[-1]:
        flags.append(f"The population, {population:,.0f}, is not above the cases, so is ignored.")
        population = None
    problem = build_problem(observed, sigma, gamma, 1 / population if population else 0.0)
    solution, converged = solve(problem, observed)
    errors = propagate_noise(problem, observed, solution)
    curves = _curves(problem, solution, errors, population)
    beta = curves["beta"]
    if not beta.shown.any():
        raise NotEnoughData("no week has enough cases to bound its transmission rate")
    if not converged:
        flags.append("The search for the best fit did not settle.")
    flags.extend(_newest_week_flags(problem, solution, errors))

    seed, seed_error = solution.states[0, I], float(_norm(errors.states[0, I]))
    initial = Parameter("initial_infectious", None, dates[0], seed, seed_error, lowest=0)
    diagnostics = _residual_diagnostics(problem, solution) | {
        "population_known": float(population is not None),
        "days_without_beta": float(np.sum(~beta.shown)),
    }
    notes = [] if population else [NO_POPULATION_NOTE]
    if unshown := int(np.sum(~curves["rt"].shown)):
        notes.append(
            f"Rt is left out on {plural(unshown, 'day')} when the reports do not determine it, "
            f"or it reached {HIGHEST_RT:.0f}."
        )
    return Result(
        estimates=_estimates(curves, dates, min(problem.edges[-2], len(dates) - WEEK)),
        parameters=_parameters([initial, *_phase_parameters(series.interventions, dates, beta)]),
        diagnostics=named_values(diagnostics),
        flag=" ".join(flags) or None,
        notes=tuple(notes),
    )


def _newest_week_flags(problem: Problem, solution: Solution, errors: Errors) -> Iterator[str]:
    beta, neutral = solution.betas[-1], problem.neutral[-1]
    margin = SPREAD[-2] * _norm(errors.betas[-1])
    surging = Limits.of(1 / problem.sigma + 1 / problem.gamma).surging
    if beta == problem.highest[-1] or beta - margin > surging * neutral:
        yield SURGE_FLAG
    # A beta held at zero says that the cases fell faster than the model can follow.
    if beta == 0 and margin < neutral:
        yield COLLAPSE_FLAG


def _curves(
    problem: Problem, solution: Solution, errors: Errors, population: float | None
) -> dict[str, Trajectory]:
    states, lengths = solution.states, np.diff(problem.edges)
    week = np.repeat(np.arange(len(lengths)), lengths)
    seen = seen_weeks(problem.known, problem.edges)
    bounded = solution.betas + SPREAD[-1] * _norm(errors.betas) < problem.highest
    spreading = np.add.reduceat(states[:, I], problem.edges[:-1]) / lengths >= LEAST_INFECTIOUS
    beta = Trajectory(solution.betas[week], errors.betas[week], (seen & bounded & spreading)[week])

    share = np.maximum(1 - states[:, S] * problem.per_capita, 0)
    rt_loadings = share[:, None] * beta.loadings
    rt_loadings -= problem.per_capita * beta.values[:, None] * errors.states[:, S]
    rt = beta.values * share / problem.gamma
    running = np.cumsum(beta.loadings * beta.shown[:, None], axis=0)
    running[WEEK:] = running[WEEK:] - running[:-WEEK]
    whole_week = trailing_sum(beta.shown.astype(float), WEEK) == WEEK
    curves = {
        "beta": beta,
        "beta_7d": Trajectory(trailing_sum(beta.values, WEEK) / WEEK, running / WEEK, whole_week),
        "rt": Trajectory(rt, rt_loadings / problem.gamma, beta.shown & (rt < HIGHEST_RT)),
    }
    for name, part in {"cumulative_cases": R, "exposed": E, "infectious": I}.items():
        curves[name] = Trajectory(states[:, part], errors.states[:, part], seen[week])
    if population:
        curves["susceptible"] = Trajectory(
            population * share, errors.states[:, S], seen[week], highest=population
        )
    return curves


def _estimates(
    curves: dict[str, Trajectory], dates: pd.DatetimeIndex, first_provisional: int
) -> pd.DataFrame:
    which, day = np.nonzero([curve.shown for curve in curves.values()])
    parts = [(curve.values, _norm(curve.loadings)) for curve in curves.values()]
    values, errors = np.array(parts)[which, :, day].T
    highest = np.array([curve.highest for curve in curves.values()])[which]
    keys = {
        "quantity": pd.Index(list(curves))[which],
        "date": dates[day],
        "kind": np.where(day >= first_provisional, "provisional", "estimate"),
    }
    return pd.DataFrame(keys | _summary(values, errors, highest=highest))


def _phase_parameters(
    phases: pd.DataFrame, dates: pd.DatetimeIndex, beta: Trajectory
) -> Iterator[Parameter]:
    """Each phase's mean beta, and its change from the phase, or the days, just before."""
    phase_of_day = np.searchsorted(phases["start"].to_numpy(), dates.to_numpy(), side="right")
    weights = {}
    for number in np.unique(phase_of_day[beta.shown]):
        days = beta.shown & (phase_of_day == number)
        weights[number] = days / days.sum()
    for number, (start, label) in enumerate(zip(phases["start"], phases["name"], strict=True), 1):
        if number not in weights:
            continue
        contrasts = {"phase_beta": (weights[number], 0.0)}
        if number - 1 in weights:
            contrasts["phase_change"] = (weights[number] - weights[number - 1], -np.inf)
        for name, (contrast, lowest) in contrasts.items():
            value, error = float(contrast @ beta.values), float(_norm(contrast @ beta.loadings))
            yield Parameter(f"{name}_{number}", label, start, value, error, lowest)


def _parameters(parameters: list[Parameter]) -> pd.DataFrame:
    names, labels, dates, *numbers = zip(*parameters, strict=True)
    values, errors, lowest = np.array(numbers)
    keys = {"name": names, "label": labels, "date": dates, "std_error": errors}
    return pd.DataFrame(keys | _summary(values, errors, lowest))


def _residual_diagnostics(problem: Problem, solution: Solution) -> dict[str, float]:
    fitted_days = np.append(True, problem.known[1:-1] > 0)
    fitted = solution.states[fitted_days, R]
    residuals = problem.totals[fitted_days] - fitted
    mean, sd, days = residuals.mean(), residuals.std(ddof=1), len(residuals)
    return {
        "chi_squared": np.sum(residuals**2 / fitted),
        "residual_mean": mean,
        "residual_sd": sd,
        "residual_p_value": 2 * stdtr(days - 1, -abs(mean) * np.sqrt(days) / sd) if sd else np.nan,
    }


def _norm(loadings: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...j,...j->...", loadings, loadings)))


def _summary(
    values: Floats, errors: Floats, lowest: Floats | float = 0, highest: Floats | float = np.inf
) -> dict[str, Floats]:
    return summarise_quantiles((values + SPREAD[:, None] * errors).clip(lowest, highest))
