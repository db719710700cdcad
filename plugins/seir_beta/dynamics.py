"""The SEIR recursion and its derivatives, compiled.

A week is a stage: its state on the first day, (S, E, I, R), and its beta fix all of its days. So
a Gauss-Newton step is one backward Riccati sweep, linear in the number of days, and the sweep's
feedback keeps a change to an early week from growing exponentially through every later wave.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np

from epitide.common.arrays import Floats, Indices

S, E, I, R, BETA = range(5)  # noqa: E741
Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # numba can write to no folder, which only costs time
        return cast(Function, numba.njit(error_model="numpy")(function))


class Problem(NamedTuple):
    """What is fitted. R counts the cases of known days only, as `totals` does.

    known: 1 on days with a count, else 0.
    edges: the first day of each week, then the number of days.
    neutral, ridge: each beta is pulled towards `neutral` with the weight `ridge`.
    """

    totals: Floats
    known: Floats
    edges: Indices
    sigma: float
    gamma: float
    per_capita: float
    neutral: Floats
    ridge: Floats
    highest: Floats


@compiled
def simulate(
    problem: Problem, start: Floats, planned: Floats, feedback: Floats, reference: Floats
) -> tuple[Floats, Floats, float]:
    """Daily states, weekly betas and the objective, by Euler steps.

    A week's beta is the planned one, plus `feedback` on how far the state is from `reference`.
    S is held as the number who have left it, which stays exact in any population.
    """
    states = np.empty((len(problem.totals) + 1, 4))
    betas = planned.copy()
    left, exposed, infectious, total = start[S], start[E], start[I], start[R]
    objective = 0.0
    for week in range(len(betas)):
        first = problem.edges[week]
        for part, now in enumerate((left, exposed, infectious, total)):
            betas[week] += feedback[week, part] * (now - reference[first, part])
        beta = betas[week] = min(max(betas[week], 0.0), problem.highest[week])
        objective += problem.ridge[week] * (beta - problem.neutral[week]) ** 2
        for day in range(first, problem.edges[week + 1]):
            for part, now in enumerate((left, exposed, infectious, total)):
                states[day, part] = now
            objective += problem.known[day] * (problem.totals[day] - total) ** 2 / total
            infected = beta * max(1 - left * problem.per_capita, 0.0) * infectious
            onset, removed = problem.sigma * exposed, problem.gamma * infectious
            left += infected
            exposed += infected - onset
            infectious += onset - removed
            total += removed * problem.known[day + 1]
    return states[:-1], betas, objective


@compiled
def betas_to_reach(problem: Problem, start: Floats, targets: Floats) -> Floats:
    """Betas that bring the infectious near each of `targets` as the week of that number begins."""
    sigma, gamma, betas = problem.sigma, problem.gamma, np.empty(len(targets) - 1)
    left, exposed, infectious = start[S], start[E], start[I]
    for week in range(len(betas)):
        days = problem.edges[week + 1] - problem.edges[week]
        settled = max((exposed + infectious) / (1 + gamma / sigma), 1e-300)
        growth = max((targets[week + 1] / settled) ** (1 / days) - 1, -min(sigma, gamma))
        share = max(1 - left * problem.per_capita, 1e-9)
        wanted = (growth + sigma) * (growth + gamma) / sigma / share
        betas[week] = min(wanted, problem.highest[week])
        for _ in range(days):
            infected, onset = betas[week] * share * infectious, sigma * exposed
            left, exposed = left + infected, exposed + infected - onset
            infectious += onset - gamma * infectious
    return betas


@compiled
def sensitivities(problem: Problem, states: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """Derivatives by a week's first state and beta: of its days' states, and of the next week's."""
    daily, weekly = np.empty((len(states), 4, 5)), np.empty((len(betas), 4, 5))
    for week, beta in enumerate(betas):
        for by in range(5):
            left, exposed = 1.0 * (by == S), 1.0 * (by == E)
            infectious, total = 1.0 * (by == I), 1.0 * (by == R)
            for day in range(problem.edges[week], problem.edges[week + 1]):
                for part, slope in enumerate((left, exposed, infectious, total)):
                    daily[day, part, by] = slope
                share = max(1 - states[day, S] * problem.per_capita, 0.0)
                infected = beta * share * infectious + states[day, I] * (
                    share * (by == BETA) - beta * problem.per_capita * left
                )
                onset, removed = problem.sigma * exposed, problem.gamma * infectious
                left += infected
                exposed += infected - onset
                infectious += onset - removed
                total += removed * problem.known[day + 1]
            for part, slope in enumerate((left, exposed, infectious, total)):
                weekly[week, part, by] = slope
    return daily, weekly


@compiled
def riccati_sweep(
    problem: Problem, states: Floats, betas: Floats, damping: float, bounded: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """The Gauss-Newton step and feedback of each beta; the slope and curvature by the start."""
    daily, weekly = sensitivities(problem, states, betas)
    steps, feedback = np.zeros(len(betas)), np.zeros((len(betas), 4))
    later_slope, later_curvature = np.zeros(4), np.zeros((4, 4))
    for week in range(len(betas) - 1, -1, -1):
        slope, curvature = _week_cost(problem, states, daily, week)
        slope[BETA] += problem.ridge[week] * (betas[week] - problem.neutral[week])
        curvature[BETA, BETA] += problem.ridge[week]
        _add_chain_rule(slope, curvature, later_slope, later_curvature, weekly[week])

        stiffness = max(curvature[BETA, BETA], 0.0) + damping * problem.ridge[week]
        free_step = step = -slope[BETA] / stiffness
        if bounded:
            step = min(max(step, -betas[week]), problem.highest[week] - betas[week])
        steps[week] = step
        # A beta held at a bound cannot answer a change in the state.
        answer = (step == free_step) / stiffness
        for row in range(4):
            feedback[week, row] = -answer * curvature[BETA, row]
            later_slope[row] = slope[row] + step * curvature[BETA, row]
            for column in range(4):
                eased = feedback[week, row] * curvature[BETA, column]
                later_curvature[row, column] = curvature[row, column] + eased
    return steps, feedback, later_slope, later_curvature


@compiled
def _add_chain_rule(
    slope: Floats, curvature: Floats, later_slope: Floats, later_curvature: Floats, jacobian: Floats
) -> None:
    """Add what later weeks cost. At this size, loops beat calls to BLAS."""
    for row in range(5):
        for part in range(4):
            slope[row] += later_slope[part] * jacobian[part, row]
            carried = 0.0
            for other in range(4):
                carried += jacobian[other, row] * later_curvature[other, part]
            for column in range(5):
                curvature[row, column] += carried * jacobian[part, column]


@compiled
def _week_cost(problem: Problem, states: Floats, daily: Floats, week: int) -> tuple[Floats, Floats]:
    """Half the gradient and Gauss-Newton Hessian of a week's share of chi-squared."""
    slope, curvature = np.zeros(5), np.zeros((5, 5))
    for day in range(problem.edges[week], problem.edges[week + 1]):
        fitted, observed = states[day, R], problem.totals[day]
        root = np.sqrt(fitted)
        residual = (observed - fitted) / root
        by_total = -problem.known[day] * (observed + fitted) / (2 * fitted * root)
        for row in range(5):
            slope[row] += residual * by_total * daily[day, R, row]
            for column in range(5):
                curvature[row, column] += by_total**2 * daily[day, R, row] * daily[day, R, column]
    return slope, curvature
