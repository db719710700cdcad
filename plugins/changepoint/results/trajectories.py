"""The trajectory of the epidemic in every draw: as fitted, as forecast, and in scenarios."""

from dataclasses import dataclass

import numpy as np

from epitide.common.arrays import Floats
from .. import equations
from ..problem import Draws, Problem
from ..settings import Scenario

SLOWDOWN = 0.5
"""The mean fall in log lambda once the infectious have risen by as many as there were at the peak.
Tuned with `DEFAULT_DRIFT_SD`."""


@dataclass(frozen=True)
class Trajectory:
    """One row a day, from the data's first to the end of the horizon, and one column a draw."""

    rate: Floats
    growth_rate: Floats
    rt: Floats
    cases: Floats
    """Expected reports."""
    slowed_by: Floats
    """The share of lambda that the slowdown took away."""
    saturated: bool
    """Whether the typical draw had a day with more contacts than there are people."""


def simulate(problem: Problem, p: Draws, rng: np.random.Generator | None = None) -> Trajectory:
    """The model as it stands or, with `rng`, also the changes that no report shows yet.

    Those are a random walk in log lambda, which starts after the last day on which a report
    depends, and so leaves the fit alone. Waves end sooner than a walk would have it. So after the
    data lambda also falls as the infectious rise, by an amount that differs between draws.
    """
    lead, days = problem.lead_days, _simulated_days(problem)
    rates = equations.transmission_rate(np, p, days)
    unseen = days > np.ceil(problem.reports.last[-1] - p["delay"])
    slowdown = np.zeros(rates.shape[1])
    if rng and problem.settings.drift:
        steps = np.zeros(rates.shape)
        steps[unseen] = rng.normal(0, problem.settings.drift, unseen.sum())
        rates *= np.exp(steps.cumsum(axis=0))
        slowdown = rng.gamma(2, SLOWDOWN / 2, len(slowdown))
    susceptible, onsets, contacts, slowed_by = np.zeros((4, *rates.shape))
    state = equations.initial_state(np, p, problem.population)
    last_seen = peak = state[2]
    for t, rate in enumerate(rates):
        susceptible[t], _, infectious = state
        last_seen = np.where(unseen[t], last_seen, infectious)
        peak = np.maximum(peak, last_seen)
        if t >= lead + problem.days:
            slowed_by[t] = -np.expm1(-slowdown * np.maximum(infectious - last_seen, 0) / peak)
            rate *= 1 - slowed_by[t]
        contacts[t] = rate * infectious
        stepped = equations.step(np, p, problem.population, rate, state)
        state, onsets[t] = stepped[:3], stepped[3]
    saturated = bool((contacts > problem.population).any(axis=0).mean() > 0.5)
    days, rates = days[lead:], rates[lead:]
    week = equations.weekly_factor(np, p, np.arange(7.0)[:, None]) * np.ones((7, 1))
    weekdays = (np.arange(len(days)) + problem.first_date.weekday()) % 7
    cases = equations.delayed(np, onsets, days + lead - p["delay"]) * week[weekdays]
    rt = rates * susceptible[lead:] / p["mu"]
    return Trajectory(rates, rates - p["mu"], rt, cases, slowed_by[lead:], saturated)


def _simulated_days(problem: Problem) -> Floats:
    end = problem.days + problem.settings.horizon_days
    return np.arange(-problem.lead_days, end, dtype=float)[:, None]


def with_noise(p: Draws, expected: Floats, rng: np.random.Generator) -> Floats:
    noise = rng.standard_t(equations.DEGREES_OF_FREEDOM, expected.shape)
    reports: Floats = np.maximum(expected + equations.noise_scale(np, p, expected) * noise, 0)
    return reports


def altered_change(problem: Problem, scenario: Scenario) -> int:
    """The number of the change point that a scenario alters; 0 if the model has no such one."""
    number = scenario.change_point or len(problem.changes)
    return number if number <= len(problem.changes) else 0


def under_scenario(problem: Problem, p: Draws, scenario: Scenario) -> Draws:
    """The parameters as the scenario would have them."""
    p, last = dict(p), len(problem.changes)
    if scenario.alters_a_change:
        i = altered_change(problem, scenario)
        # Later changes keep their relative size, so the difference that this one makes lasts.
        factor = (p[f"lambda_{i}"] / p[f"lambda_{i - 1}"]) ** (scenario.strength - 1)
        p |= {f"lambda_{j}": p[f"lambda_{j}"] * factor for j in range(i, last + 1)}
        p[f"change_day_{i}"] = p[f"change_day_{i}"] + scenario.shift_days
        if scenario.length_days is not None:
            p[f"change_length_{i}"] = np.array(scenario.length_days)
    if scenario.future_factor is not None:
        start = scenario.future_start
        day = problem.days - 1 + start if isinstance(start, int) else problem.day_of(start)
        p[f"lambda_{last + 1}"] = p[f"lambda_{last}"] * scenario.future_factor
        p[f"change_day_{last + 1}"] = np.array(float(day))
        p[f"change_length_{last + 1}"] = np.array(problem.settings.priors.change_length.median)
    return p
