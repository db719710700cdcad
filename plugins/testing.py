"""A conformance check for an estimator's own tests: `check_estimator("my_estimator")`."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from epitide.plugins.contract import Estimator, NotEnoughData, PluginError, Result, Series
from epitide.plugins.fitting import checked_estimator, complete_counts, prepare_series
from epitide.plugins.registry import parse_settings
from epitide.plugins.results import check_result

__all__ = ["check_estimator", "ordinary_counts"]

DAYS = 140
FIRST_DAY = pd.Timestamp("2021-01-04")
POPULATION = 20e6
INTERVENTIONS = pd.DataFrame(
    {
        "start": FIRST_DAY + pd.to_timedelta([0, 30, 65, 105], unit="D"),
        "name": ["advice", "lockdown", "reopening", "masks"],
        "strictness": [0.2, 0.9, 0.4, 0.7],
    }
)


def check_estimator(estimator: str | type[Estimator], /, **settings: Any) -> None:
    """Raise AssertionError, saying what broke, unless the estimator keeps the contract.

    It must give a valid result for an ordinary epidemic, the same one twice, and leave its input
    as it was. For each awkward series it must give a valid result or raise NotEnoughData.
    """
    try:
        plugin = checked_estimator(estimator)
        parsed = parse_settings(plugin, settings)
    except PluginError as error:
        raise AssertionError(str(error)) from error
    _check_settings(plugin, parsed)

    def run(case: str, counts: pd.DataFrame, population: float | None) -> Result:
        return _fit_once(plugin, parsed, case, counts, population)

    try:
        first, second = (run("an ordinary epidemic", ordinary_counts(), POPULATION) for _ in "12")
    except NotEnoughData as error:
        raise AssertionError(f"no result for an ordinary epidemic: {error}") from error
    if not _same_result(first, second):
        raise AssertionError("two fits of the same series differ; draw only from series.rng")
    for case, (counts, population) in _awkward_series().items():
        try:
            run(case, counts, population)
        except NotEnoughData as error:
            if not str(error):
                raise AssertionError(f"on {case}, NotEnoughData gave no reason") from error


def ordinary_counts() -> pd.DataFrame:
    """Twenty weeks of a simulated epidemic in two waves, with noise and a weekly pattern."""
    rng, days = np.random.default_rng(0), np.arange(DAYS)
    growth = np.interp(days, [28, 42, 63, 77, 103, 117], [0.09, -0.04, -0.04, 0.04, 0.04, -0.01])
    expected = 30 * np.exp(growth.cumsum()) * (1 + 0.1 * np.sin(2 * np.pi * days / 7))
    cases = pd.Series(
        rng.poisson(rng.gamma(200, expected / 200)), pd.date_range(FIRST_DAY, periods=DAYS)
    )
    closed = cases.shift(14, fill_value=0)
    deaths = closed // 100
    return pd.DataFrame({"cases": cases, "deaths": deaths, "recovered": closed - deaths}) * 1.0


def _awkward_series() -> dict[str, tuple[pd.DataFrame, float | None]]:
    counts, days = ordinary_counts(), np.arange(DAYS)
    cases = counts[["cases"]]

    def changed(where: Any, value: float) -> pd.DataFrame:
        return cases.assign(cases=np.where(where, value, cases["cases"]))

    weekly = cases.groupby(days // 7).transform("mean").assign(report_days=7 * (days % 7 == 6))
    series = {
        "zeros only": counts * 0,
        "long runs of zeros": changed((days < 20) | (days // 30 == 3), 0),
        "an epidemic that has ended": changed(days >= 100, 0),
        "a single case": (cases * 0).assign(cases=(days == 120) * 1.0),
        "unknown days": changed((days < 5) | (days // 10 == 10) | (days % 23 == 0), np.nan),
        "unknown days only": cases * np.nan,
        "one day": counts[:1],
        "five days": counts[:5],
        "three weeks": counts[:21],
        "fractional counts": cases / 97,
        "weekly reports": weekly,
        "imported cases only": cases.assign(imported=cases["cases"]),
        "unknown totals": cases.assign(cumulative_cases=np.nan, active=np.nan),
    }
    return {case: (table, POPULATION) for case, table in series.items()} | {
        "millions of cases a day and no population": (counts * 1e4, None),
        "more cases than people": (counts, 1000.0),
    }


def _check_settings(plugin: type[Estimator], settings: Estimator.Settings) -> None:
    try:
        restored = plugin.Settings.model_validate(settings.model_dump(mode="json"))
    except ValueError as error:
        raise AssertionError(f"the settings cannot be stored as JSON: {error}") from error
    if restored != settings:
        raise AssertionError("the settings change when they are stored as JSON and read back")


def _fit_once(
    plugin: type[Estimator],
    settings: Estimator.Settings,
    case: str,
    counts: pd.DataFrame,
    population: float | None,
) -> Result:
    with _blaming(f"on {case}, an estimator in `needs`"):
        series = prepare_series(plugin, complete_counts(counts), population, INTERVENTIONS)
    before = copy.deepcopy(series)
    with _blaming(f"on {case}, fit"):
        result = plugin().fit(series, settings)
    if not _same_series(series, before):
        raise AssertionError(f"on {case}, fit changed its series; work on a copy")
    with _blaming(f"on {case}, checking the result"):
        return check_result(result).to_result()


@contextmanager
def _blaming(culprit: str) -> Iterator[None]:
    try:
        yield
    except NotEnoughData:
        raise
    except Exception as error:
        raise AssertionError(f"{culprit} raised {type(error).__name__}: {error}") from error


def _same_result(first: Result, second: Result) -> bool:
    tables = ("estimates", "parameters", "diagnostics")
    same_words = (first.flag, first.notes) == (second.flag, second.notes)
    return same_words and all(getattr(first, name).equals(getattr(second, name)) for name in tables)


def _same_series(first: Series, second: Series) -> bool:
    return (
        first.counts.equals(second.counts)
        and first.interventions.equals(second.interventions)
        and first.inputs.keys() == second.inputs.keys()
        and all(_same_result(first.inputs[name], second.inputs[name]) for name in first.inputs)
    )
