"""One fit, from a series to a Result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epitide.plugins.contract import Result, Series
from epitide.plugins.epi import samplers
from epitide.plugins.summaries import NO_POPULATION_NOTE, named_values
from . import search
from .outbreak import MIN_COMPLETENESS
from .problem import UNLIMITED_POPULATION, Draws, Problem
from .results.cross_validation import LeaveOneOut, leave_one_out, log_likelihood
from .results.estimates import Estimates
from .results.goodness_of_fit import lack_of_fit, weekly_misfit
from .results.parameters import parameter_rows
from .results.trajectories import Trajectory, altered_change, simulate, under_scenario
from .sampling import Posterior, sample_posterior

NOTED_SHARE = 0.05
"""A limit gets a note once it takes this share of lambda, or this share of draws come near it."""


@samplers.quiet()
def analyse(problem: Problem, series: Series) -> Result:
    settings = problem.settings
    searching = settings.change_points is None and not problem.changes
    mode = (search.find_changes if searching else search.posterior_mode)(problem, series.rng)
    problem = mode.problem
    posterior = sample_posterior(mode, series.rng)
    p, reports = posterior.draws, problem.reports

    fitted = simulate(problem, p, series.rng)
    expected = reports.totals(fitted.cases)
    curve = np.median(expected, axis=1)
    loo = leave_one_out(log_likelihood(reports, p, expected))
    estimates = Estimates(problem, p, fitted, series.counts)
    rows = list(estimates.of_fit(weekly_misfit(reports, curve), series.rng))
    elpd = {"date": reports.dates[reports.last], "value": loo.pointwise}
    rows.append(pd.DataFrame({"quantity": "elpd_loo", "kind": "estimate", **elpd}))
    notes = _assumptions(series, problem) + (_of_search(problem) if searching else [])
    runs = {"the fit or its forecast": fitted}
    for scenario in settings.scenarios:
        if scenario.alters_a_change and not altered_change(problem, scenario):
            notes.append(
                f"Scenario {scenario.name!r} is left out: the fit has no such change point."
            )
            continue
        trajectory = simulate(problem, under_scenario(problem, p, scenario))
        runs[f"scenario {scenario.name!r}"] = trajectory
        rows += estimates.of_scenario(scenario.name, trajectory)

    return Result(
        estimates=pd.concat(rows, ignore_index=True),
        parameters=parameter_rows(problem, p, series.counts),
        diagnostics=_diagnostics(problem, posterior, loo),
        flag=_flag(posterior, lack_of_fit(reports, curve)),
        notes=(*notes, *_limits(problem, p, runs, series.counts)),
    )


def _flag(posterior: Posterior, poor_fit: str | None) -> str | None:
    flags = []
    if posterior.faults:
        flags.append(f"The sampler did not converge: {', '.join(posterior.faults)}.")
    if poor_fit:
        flags.append(
            f"The model does not describe the data: {poor_fit}. "
            "Its change points may be wrong or too few."
        )
    return " ".join(flags) or None


def _assumptions(series: Series, problem: Problem) -> list[str]:
    notes = []
    if series.population is None:
        notes.append(NO_POPULATION_NOTE)
    elif problem.population == UNLIMITED_POPULATION:
        notes.append(
            "The window has more cases than the stated population, "
            "so susceptibles are assumed not to run out."
        )
    if (series.counts["cases"].loc[: problem.first_date].iloc[:-1] == 0).any():
        notes.append(f"The fit starts on {problem.first_date.date()}, after a run of mostly zeros.")
    if problem.settings.scenarios:
        notes.append("Scenarios assume that nothing else changes, so they are not forecasts.")
    if problem.settings.horizon_days and not problem.settings.drift:
        notes.append("With drift_sd = 0, forecasts assume that nothing else changes.")
    for i, change in enumerate(problem.changes, start=1):
        if problem.is_unseen(change):
            notes.append(f"No report shows change point {i} yet: lambda_{i} is its prior.")
        elif change.day < 2 - problem.typical_delay:
            notes.append(f"No report is from before change point {i}: lambda_{i - 1} is its prior.")
    return notes


def _of_search(problem: Problem) -> list[str]:
    found = len(problem.changes)
    notes = [
        f"Change points were sought in the data ({found} found); "
        "the intervals take their number as known. "
        f"None is sought in the last {search.MIN_REGIME_DAYS} days of reports."
    ]
    if found == search.most_changes(problem):
        limit = "max_change_points" if found == problem.settings.max_change_points else "the data"
        notes.append(f"The search stopped at the limit that {limit} sets; there may be more.")
    return notes


def _limits(
    problem: Problem, p: Draws, runs: dict[str, Trajectory], counts: pd.DataFrame
) -> Iterator[str]:
    """A note for each limit that binds."""
    for name, run in runs.items():
        if (slowed := np.median(run.slowed_by, axis=1).max()) > NOTED_SHARE:
            yield f"The forecast has rising cases slow transmission, by up to {slowed:.0%}."
        if run.saturated:
            yield f"In {name}, a day's infections reach their limit: everyone still susceptible."
    stages = {"1 / mu": 1 / p["mu"], "incubation": p.get("incubation", np.array(np.inf))}
    for name, days in stages.items():
        if np.quantile(days, NOTED_SHARE) < 1.1:
            yield f"The model steps by a day, which keeps {name} above 1 day."
    if (counts["completeness"].loc[problem.first_date :] < MIN_COMPLETENESS).any():
        yield f"Reports under {MIN_COMPLETENESS:.0%} complete are weighed as if they were that."


def _diagnostics(problem: Problem, posterior: Posterior, loo: LeaveOneOut) -> pd.DataFrame:
    return named_values(
        {
            "elpd_loo": loo.pointwise.sum(),
            "elpd_se": loo.standard_error,
            "p_loo": loo.effective_parameters,
            "max_pareto_k": loo.max_pareto_k,
            "max_rhat": posterior.max_rhat,
            "min_ess": posterior.min_ess,
            "divergences": posterior.divergences,
            "divergent_share": posterior.divergent_share,
            "retried": posterior.retried,
            "change_points": len(problem.changes),
            "population_known": problem.population != UNLIMITED_POPULATION,
        }
    )
