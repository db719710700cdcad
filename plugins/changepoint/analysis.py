"""One fit, from a series to a Result."""

from dataclasses import replace

import pandas as pd

from epitide.plugins.changepoint import checks, courses, libraries, search
from epitide.plugins.changepoint.estimates import Estimates
from epitide.plugins.changepoint.parameters import parameter_rows
from epitide.plugins.changepoint.problem import UNLIMITED_POPULATION, Change, Problem
from epitide.plugins.changepoint.reports import read_reports
from epitide.plugins.changepoint.sampling import Posterior, sample_posterior
from epitide.plugins.changepoint.settings import ChangepointSettings
from epitide.plugins.contract import Result, Series
from epitide.plugins.summaries import NO_POPULATION_NOTE, named_values


@libraries.quiet()
def analyse(series: Series, settings: ChangepointSettings) -> Result:
    problem = pose(series, settings)
    searching = settings.change_points is None and not problem.changes
    peak = (search.find_changes if searching else search.highest_peak)(problem, series.rng)
    problem = peak.problem
    posterior = sample_posterior(peak, series.rng)
    p, reports = posterior.draws, problem.reports

    fitted = courses.simulate(problem, p)
    expected = reports.totals(fitted.cases)
    loo = checks.leave_one_out(checks.log_likelihood(reports, p, expected))
    estimates = Estimates(problem, p, fitted, series.counts)
    rows = list(estimates.of_fit(series.rng))
    elpd = {"date": reports.dates[reports.last], "value": loo.pointwise}
    rows.append(pd.DataFrame({"quantity": "elpd_loo", "kind": "estimate", **elpd}))
    notes = _assumptions(series, problem, searching)
    for scenario in settings.scenarios:
        if scenario.alters_a_change and not courses.altered_change(problem, scenario):
            notes.append(
                f"Scenario {scenario.name!r} is left out: the fit has no such change point."
            )
            continue
        course = courses.simulate(problem, courses.under_scenario(problem, p, scenario))
        rows += estimates.of_scenario(scenario.name, course)

    flags = []
    if posterior.faults:
        flags.append(f"The sampler did not converge: {', '.join(posterior.faults)}.")
    return Result(
        estimates=pd.concat(rows, ignore_index=True),
        parameters=parameter_rows(problem, p, series.counts),
        diagnostics=_diagnostics(problem, posterior, loo),
        flag=" ".join(flags) or None,
        notes=tuple(notes),
    )


def pose(series: Series, settings: ChangepointSettings) -> Problem:
    """The problem with the change points that are given, or else the window's interventions."""
    reports, population = read_reports(series.counts), series.population
    if population is None or not population > reports.cases.sum():
        population = UNLIMITED_POPULATION
    problem = Problem(reports, float(population), settings)
    if settings.change_points is None:
        phases = series.interventions.drop_duplicates("start", keep="last")
        phases = phases[phases["start"] >= series.counts.index[0]]
        changes = [
            Change(
                problem.day_of(start.date()), settings.date_sd, name=None if pd.isna(name) else name
            )
            for start, name in zip(phases["start"], phases["name"], strict=True)
        ]
    else:
        changes = [
            Change(
                problem.day_of(given.date),
                given.date_sd or settings.date_sd,
                given.rate,
                given.name,
            )
            for given in settings.change_points
        ]
    return replace(problem, changes=tuple(sorted(changes, key=lambda change: change.day)))


def _assumptions(series: Series, problem: Problem, searched: bool) -> list[str]:
    notes = []
    if series.population is None:
        notes.append(NO_POPULATION_NOTE)
    elif problem.population == UNLIMITED_POPULATION:
        notes.append(
            "The window has more cases than the stated population, "
            "so susceptibles are assumed not to run out."
        )
    if (series.counts["cases"].loc[: problem.first_date].iloc[:-1] == 0).any():
        notes.append(f"The fit starts with the first cases, on {problem.first_date.date()}.")
    if searched:
        notes.append(
            f"Change points were sought in the data ({len(problem.changes)} found); "
            "the intervals take their number as known."
        )
    last_seen = problem.reports.last[-1] - problem.typical_delay
    for i, change in enumerate(problem.changes, start=1):
        if change.day > last_seen - 2:
            notes.append(f"No report shows change point {i} yet: lambda_{i} is its prior.")
        elif change.day < 2 - problem.typical_delay:
            notes.append(f"No report is from before change point {i}: lambda_{i - 1} is its prior.")
    return notes


def _diagnostics(problem: Problem, posterior: Posterior, loo: checks.LeaveOneOut) -> pd.DataFrame:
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
