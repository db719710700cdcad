"""A conformance check for an estimator's own tests: `check_estimator("my_estimator")`."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epitide.common.units import COUNT, UNITS, measured_in
from epitide.plugins.array_result import TABLES
from epitide.plugins.contract import (
    Estimator,
    NotEnoughData,
    PanelEstimator,
    PluginError,
    Result,
    Series,
)
from epitide.plugins.fitting import Call, call_estimator, checked_answer, prepare_panel
from epitide.plugins.given_tables import given_histories, given_signals
from epitide.plugins.registry import checked_estimator, members_of, parse_settings

__all__ = ["check_estimator", "ordinary_counts"]

DAYS, YEARS = 140, 6
ORDINARY = "an ordinary epidemic"
FIRST_DAY = pd.Timestamp("2021-01-04")
POPULATION = 20e6
INTERVENTIONS = pd.DataFrame(
    {
        "start": FIRST_DAY + pd.to_timedelta([0, 30, 65, 105], unit="D"),
        "name": ["advice", "lockdown", "reopening", "masks"],
        "strictness": [0.2, 0.9, 0.4, 0.7],
    }
)
Regions = dict[str, tuple[pd.DataFrame, float | None]]
"""Each one's counts and population."""
Answers = dict[str, Result | NotEnoughData]


def check_estimator(estimator: str | type[Estimator], /, **settings: Any) -> None:
    """Raise AssertionError, saying what broke, unless the estimator keeps the contract.

    It must give a valid result for an ordinary epidemic, the same one twice, and leave its input
    as it was. For each awkward series it must give a valid result or raise NotEnoughData.
    A PanelEstimator's ordinary epidemic is in several regions, and it meets awkward panels too.
    An estimator that takes other units than counts meets the same series in the first of them.
    One that finds the ordinary epidemic too short meets each series in six years running.
    """
    try:
        plugin = checked_estimator(estimator)
        parsed = parse_settings(plugin, settings)
        members_of(plugin, parsed)
    except PluginError as error:
        raise AssertionError(str(error)) from error
    _check_settings(plugin, parsed)
    others = [unit for unit in plugin.units if unit != COUNT]
    for unit in [COUNT] * (COUNT in plugin.units) + others[:1]:
        _check_unit(partial(_fit_once, plugin, parsed, unit), issubclass(plugin, PanelEstimator))


def _check_unit(fit_once: Callable[[str, Regions], Answers], is_panel: bool) -> None:
    one: Regions = {"region": (ordinary_counts(), POPULATION)}
    ordinary = _ordinary_panel() if is_panel else one
    if not any(isinstance(each, Result) for each in fit_once(ORDINARY, ordinary).values()):
        fit_once = partial(_every_year, fit_once)
    first, second = (fit_once(ORDINARY, ordinary) for _ in "12")
    results = _usable(first, ORDINARY)
    if not _same_results(results, _usable(second, ORDINARY)):
        raise AssertionError("two fits of the same series differ; draw only from series.rng")
    for case, alone in _awkward_series().items():
        fit_once(case, {"region": alone})
    if is_panel:
        fit_once("one region", one)
        for case, panel in _awkward_panels().items():
            _usable(fit_once(case, panel), case)


def _every_year(
    fit_once: Callable[[str, Regions], Answers], case: str, regions: Regions
) -> Answers:
    def repeated(counts: pd.DataFrame) -> pd.DataFrame:
        return pd.concat(counts.shift(-364 * year, freq="D") for year in range(YEARS))

    return fit_once(case, {name: (repeated(each[0]), each[1]) for name, each in regions.items()})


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


def _ordinary_panel() -> Regions:
    """The ordinary epidemic at several sizes, each with noise of its own."""
    counts, rng, panel = ordinary_counts(), np.random.default_rng(1), Regions()
    for region, size in {"North": 1, "East": 0.8, "South": 0.6, "West": 0.3, "Isles": 0.1}.items():
        drawn = pd.DataFrame(rng.poisson(counts * size), counts.index, counts.columns, dtype=float)
        panel[region] = drawn, POPULATION * size
    return panel


def _awkward_panels() -> dict[str, Regions]:
    panel = _ordinary_panel()
    total = pd.concat(counts for counts, _ in panel.values()).groupby(level=0).sum()
    ragged = {
        region: (counts[5 * (4 - place) : DAYS - 3 * place], population)
        for place, (region, (counts, population)) in enumerate(panel.items())
    }
    return {
        "a total among the regions": panel | {"All": (total, None)},
        "regions that start and end on different days": ragged,
        "awkward regions among sound ones": panel | _awkward_series(),
    }


def _awkward_series() -> Regions:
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


def _in_unit(counts: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Values that follow the cases, and that any unit can have."""
    if unit == COUNT:
        return counts
    scale = (UNITS[unit].whole or 1000) / 4
    return pd.DataFrame({"value": scale * counts["cases"] / max(1, counts["cases"].max())})


def _fit_once(
    plugin: type[Estimator], settings: Estimator.Settings, unit: str, case: str, regions: Regions
) -> Answers:
    case += "" if unit == COUNT else f" as a {unit}"
    given = partial(
        given_histories,
        {region: _in_unit(counts, unit) for region, (counts, _) in regions.items()},
        measured_in(unit),
        {region: population for region, (_, population) in regions.items()},
        dict.fromkeys(regions, INTERVENTIONS),
        None,
    )
    # The ordinary epidemic has a signal that follows it. Elsewhere that lacks the regions.
    followed = {name: own[0][["cases"]] / 3 for name, own in regions.items() if ORDINARY in case}
    signals = given_signals({"signal": followed}, regions, None)
    call = Call(lambda as_reported: given(as_reported)[0], signals=signals)
    with _blaming(f"on {case}, a member or an estimator in `needs`"):
        panel, skipped = prepare_panel(plugin, settings, call)
    before = copy.deepcopy(panel)
    with _blaming(f"on {case}, fit"):
        answers = call_estimator(plugin, panel, settings) | skipped
    if not all(_same_series(panel[region], before[region]) for region in panel):
        raise AssertionError(f"on {case}, fit changed its series; work on a copy")
    for region, answer in answers.items():
        where = f"on {case}" + (f" ({region})" if len(regions) > 1 else "")
        if not isinstance(answer, NotEnoughData):
            with _blaming(f"{where}, checking the result"):
                answers[region] = checked_answer(plugin, unit, answer).to_result()
        elif not str(answer):
            raise AssertionError(f"{where}, NotEnoughData gave no reason")
    return answers


def _usable(answers: Mapping[str, Result | NotEnoughData], case: str) -> dict[str, Result]:
    results = {region: each for region, each in answers.items() if isinstance(each, Result)}
    if not results:
        raise AssertionError(f"no result for {case}: {next(iter(answers.values()))}")
    return results


@contextmanager
def _blaming(culprit: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise AssertionError(f"{culprit} raised {type(error).__name__}: {error}") from error


def _same_results(first: Mapping[str, Result], second: Mapping[str, Result]) -> bool:
    return first.keys() == second.keys() and all(_same_result(first[k], second[k]) for k in first)


def _same_result(first: Result, second: Result) -> bool:
    same_words = (first.flag, first.notes) == (second.flag, second.notes)
    return same_words and all(getattr(first, name).equals(getattr(second, name)) for name in TABLES)


def _same_series(first: Series, second: Series) -> bool:
    return (
        first.counts.equals(second.counts)
        and first.observations.equals(second.observations)
        and first.interventions.equals(second.interventions)
        and all(rows.equals(second.signals[name]) for name, rows in first.signals.items())
        and _same_results(first.inputs, second.inputs)
    )
