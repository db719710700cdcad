"""Finds the posterior's modes, and the change points that the data call for."""

import math
from dataclasses import dataclass, replace

import numpy as np

from epitide.common.arrays import Floats
from .compiled import layout
from .compiled.layout import DAY, PER_CHANGE, PHASE, RATE
from .compiled.target import Target
from .problem import Change, Problem

MIN_GAIN = 6.5
"""The rise in log posterior that earns a change point. About 5 of it pays for trying every date and
rate. The rest makes a false one rare: 2% of simulated epidemics with no change get one."""
MIN_REGIME_DAYS = 7
MIN_REPORTS_PER_REGIME = 3
"""A shorter regime could be a holiday or a backlog. Judgements."""
CANDIDATE_SPACING_DAYS = 4
MAX_CANDIDATES = 40
"""Dates tried for a new change point: how far apart, and how many. Judgements."""
RESTARTS = 24
"""Random starts from which a higher mode is sought. A judgement."""


@dataclass(frozen=True)
class Mode:
    problem: Problem
    log_density: float
    x: Floats

    @property
    def seen_days(self) -> Floats:
        """The day on which each change shows in the reports."""
        return self.x[RATE + PER_CHANGE + DAY :: PER_CHANGE]


def posterior_mode(problem: Problem, rng: np.random.Generator) -> Mode:
    mode = _best(problem, _around_the_week(problem, _first_guess(problem)))
    return _without_direction(polish(mode, rng))


def _without_direction(mode: Mode) -> Mode:
    """With unseen changes that have no rate of their own centred on the last rate that is seen.

    Their prior is all there is of them, and the usual one would push Rt up or down for no reason.
    """
    problem = mode.problem
    seen = [change for change in problem.changes if not problem.is_unseen(change)]
    if len(seen) == len(problem.changes):
        return mode
    rate = float(Target(problem, mode.x).at_origin()[f"lambda_{len(seen)}"][0])
    unseen = [replace(change, rate=change.rate or rate) for change in problem.changes[len(seen) :]]
    return _best(replace(problem, changes=(*seen, *unseen)), mode.x[None])


def polish(mode: Mode, rng: np.random.Generator) -> Mode:
    """The highest mode reached from this one and from points scattered about it."""
    target = Target(mode.problem, mode.x)
    scattered = target.to_x(2 * rng.standard_normal((RESTARTS, target.dimension)))
    return _best(mode.problem, np.vstack([_around_the_week(mode.problem, mode.x), scattered]))


def find_changes(problem: Problem, rng: np.random.Generator) -> Mode:
    """Add the change point that helps most, until none earns its place."""
    mode = posterior_mode(problem, rng)
    while len(mode.problem.changes) < most_changes(problem):
        trials = [_centred(_with_change(mode, day)) for day in _candidates(mode)]
        spaced = [trial for trial in trials if _well_spaced(trial.problem, trial.seen_days)]
        best = max(spaced, key=lambda trial: trial.log_density, default=mode)
        if not (best.log_density - mode.log_density) * _spare_share(best.problem) > MIN_GAIN:
            break
        polished = _centred(polish(best, rng))
        mode = polished if _well_spaced(polished.problem, polished.seen_days) else best
    return mode


def most_changes(problem: Problem) -> int:
    regimes = len(problem.reports.cases) // MIN_REPORTS_PER_REGIME
    return min(problem.settings.max_change_points, regimes - 1)


def _best(problem: Problem, starts: Floats) -> Mode:
    densities, modes = Target(problem, starts[0]).climb(starts)
    return Mode(problem, densities.max(), modes[densities.argmax()])


def _spare_share(problem: Problem) -> float:
    """The share of reports not used up by the curve: among a few, any bend gains much by chance."""
    return 1 - 2 * (len(problem.changes) + 1) / len(problem.reports.cases)


def _lag(problem: Problem) -> float:
    """Days from the start of a change until its middle shows in the reports."""
    return problem.typical_delay + problem.settings.priors.change_length.median / 2


def _first_guess(problem: Problem) -> Floats:
    """A flat epidemic of the right size, with the rest at the priors' centres."""
    reports, priors = problem.reports, problem.settings.priors
    covered = (reports.last - reports.first + 1).sum()
    mu = problem.settings.log_normal_prior("mu").median
    # At most a quarter of the people are infectious, and half are infected in all.
    most = problem.population * min(mu * problem.days / 4, 0.5)
    total = min(reports.cases.sum() * problem.days / covered, most)
    x = np.zeros(len(layout.NAMES))
    x[layout.INFECTIOUS] = math.log(total)
    x[layout.EXPOSED] = -math.log1p(total / problem.days / priors.initial_infectious.scale)
    x[layout.SIGMA] = math.log(reports.cases.std() / math.sqrt(reports.cases.mean()) + 1)
    x[layout.AMPLITUDE] = math.log(
        priors.weekly_amplitude.mean / (1 - priors.weekly_amplitude.mean)
    )
    x[PHASE] = priors.weekly_phase.mean
    x[layout.INCUBATION] = math.log(priors.incubation.median)
    x[layout.MU] = math.log(mu)
    x[layout.DELAY] = math.log(problem.typical_delay)
    length = math.log(priors.change_length.median)
    changes = [(change.day + _lag(problem), length, 0.0) for change in problem.changes]
    return np.concatenate([x, changes], axis=None)


def _around_the_week(problem: Problem, x: Floats) -> Floats:
    """Copies of `x` with the weekly dip on each day: each may lead to its own mode."""
    shifts = np.array([0, 1, -1, 2, -2, 3, -3] if problem.weekly else [0])
    copies = np.tile(x, (len(shifts), 1))
    copies[:, PHASE] += shifts * 2 * np.pi / 7
    return copies


def _candidates(mode: Mode) -> list[float]:
    first, last = MIN_REGIME_DAYS, mode.problem.reports.last[-1] - MIN_REGIME_DAYS
    count = min((last - first) // CANDIDATE_SPACING_DAYS + 1, MAX_CANDIDATES)
    days = np.linspace(first, last, max(count, 0))
    return [day for day in days if (np.abs(mode.seen_days - day) > 2).all()]


def _with_change(mode: Mode, seen_day: float) -> Mode:
    problem, before = mode.problem, int((mode.seen_days < seen_day).sum())
    change = Change(seen_day - _lag(problem), problem.settings.date_sd)
    changes = (*problem.changes[:before], change, *problem.changes[before:])
    at = RATE + PER_CHANGE * before
    length = math.log(problem.settings.priors.change_length.median)
    x = np.insert(mode.x, at + 1, [seen_day, length, mode.x[at]])
    return _best(replace(problem, changes=changes), x[None])


def _centred(mode: Mode) -> Mode:
    """With each date's prior moved to where the reports put that change."""
    problem = mode.problem
    changes = tuple(Change(day - _lag(problem), problem.settings.date_sd) for day in mode.seen_days)
    return _best(replace(problem, changes=changes), mode.x[None])


def _well_spaced(problem: Problem, seen_days: Floats) -> bool:
    """Whether every regime is long enough to tell from a holiday or a backlog."""
    last = problem.reports.last
    edges = np.concatenate([[-1], seen_days, [last[-1] + 1]])
    reports = np.diff(np.searchsorted(last, edges))
    return bool((np.diff(edges) >= MIN_REGIME_DAYS).all() and (reports >= 2).all())
