"""Runs one estimator on one region or on a panel of them, in the flow or in a notebook."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from functools import cache, partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epitide.common.columns import Columns
from epitide.common.messages import suggestion, why_absent
from epitide.common.units import COUNT, measured_in
from epitide.plugins.array_result import changed
from epitide.plugins.contract import (
    LEFT_OUT,
    Estimator,
    InvalidResult,
    NotEnoughData,
    PanelEstimator,
    PluginError,
    Result,
    Series,
)
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, DISEASES, NO_DISEASE
from epitide.plugins.given_tables import Day, given_histories, given_signals
from epitide.plugins.preparing import History, prepare
from epitide.plugins.registry import checked_estimator, members_of, parse_settings
from epitide.plugins.results import CheckedResult, check_result
from epitide.plugins.signals import Signals, with_signals

NO_DAYS = "there are no days in the window"
Results = dict[str, Result | NotEnoughData]


class Call(NamedTuple):
    """What an estimator and those that it reads are all given."""

    histories: Callable[[bool], Mapping[str, History]]
    """For an estimator that is `as_reported`, or is not."""
    start: date | None = None
    seed: int = 0
    disease: str | None = None
    readers: tuple[str, ...] = ()
    """The inputs that are waiting for this one, by which a cycle is noticed."""
    signals: Signals = MappingProxyType({})


def fit(
    estimator: str | type[Estimator],
    counts: pd.DataFrame,
    population: float | None = None,
    *,
    interventions: pd.DataFrame | None = None,
    inputs: Mapping[str, Result] | None = None,
    region: str = "region",
    start: Day | None = None,
    end: Day | None = None,
    window_days: int | None = None,
    seed: int = 0,
    disease: str | None = None,
    **settings: Any,
) -> Result:
    """Fit `counts` (dates as index, a `cases` column) with no Prefect and no warehouse.

    The counts are not cleaned. Those of weeks or months are dated by their last day, and a column
    `period_days` may give their days. A column `imported` is the part of `cases` that was infected
    elsewhere. With `unit="percent"` or another, the columns are `value` and perhaps `denominator`.
    An input or member that is not given is fitted first, with the settings of `disease`; a member
    that raises NotEnoughData is left out. `signals={name: table}` gives other series of the
    region, each with a column `cases` or `value`. Every other keyword is a setting.
    """
    given = {region: counts}, {region: population}, {region: interventions}, {region: inputs or {}}
    results = _fit_tables(estimator, *given, start, end, window_days, seed, disease, settings)
    result = results[region]
    if isinstance(result, NotEnoughData):
        raise result
    return result


def fit_panel(
    estimator: str | type[Estimator],
    counts: Mapping[str, pd.DataFrame],
    /,
    populations: Mapping[str, float | None] | None = None,
    *,
    interventions: Mapping[str, pd.DataFrame] | None = None,
    inputs: Mapping[str, Mapping[str, Result]] | None = None,
    start: Day | None = None,
    end: Day | None = None,
    window_days: int | None = None,
    seed: int = 0,
    disease: str | None = None,
    **settings: Any,
) -> dict[str, Result | NotEnoughData]:
    """`fit` for several regions, with counts, populations, interventions and inputs by region.
    Each of the `signals` has its tables by region, too.

    Gives each region's Result, or the NotEnoughData that says why it has none. It takes any
    estimator: a PanelEstimator sees the regions together, also as another's input or member.
    """
    if not isinstance(counts, Mapping):
        raise ValueError("counts must map each region's name to its DataFrame")
    for region in counts:
        if not isinstance(region, str):
            raise ValueError(f"a region's name must be text, not {region!r}")
    people = {} if populations is None else populations  # `or` would refuse a pandas Series
    given = counts, people, interventions or {}, inputs or {}
    return _fit_tables(estimator, *given, start, end, window_days, seed, disease, settings)


def _fit_tables(
    estimator: str | type[Estimator],
    tables: Mapping[str, pd.DataFrame],
    populations: Mapping[str, float | None],
    interventions: Mapping[str, pd.DataFrame | None],
    inputs: Mapping[str, Mapping[str, Result]],
    start: Day | None,
    end: Day | None,
    window_days: int | None,
    seed: int,
    disease: str | None,
    settings: dict[str, Any],
) -> Results:
    plugin = checked_estimator(estimator)
    if window_days is not None and window_days < 1:
        raise ValueError(f"window_days must be at least 1, not {window_days}")
    own = plugin.Settings.model_fields  # an estimator may have settings of these names
    if disease is not None and "disease" in own:
        settings["disease"], disease = disease, None
    unit, per = (None if key in own else settings.pop(key, None) for key in ("unit", "per"))
    measured = measured_in(unit or COUNT, per=per)
    given = cache(partial(given_histories, tables, measured, populations, interventions, end))
    _, notes = given(plugin.as_reported)
    first = None if start is None else pd.Timestamp(start).ceil("D").date()
    signals = given_signals({} if "signals" in own else settings.pop("signals", {}), tables, end)
    call = Call(lambda as_reported: given(as_reported)[0], first, seed, disease, signals=signals)
    results = _fit(plugin, settings, call, window_days, inputs)
    for region, note in notes.items():
        if isinstance(result := results.get(region), Result):
            results[region] = changed(result, notes=(*result.notes, note))
    return {region: results.get(region) or NotEnoughData(NO_DAYS) for region in tables}


def _fit(
    plugin: type[Estimator],
    settings: Mapping[str, Any],
    call: Call,
    window_days: int | None = None,
    inputs: Mapping[str, Mapping[str, Result]] | None = None,
) -> Results:
    parsed = parse_settings(plugin, with_disease(plugin, call.disease, settings))
    if reason := lacks_timings(plugin, call.disease, settings):
        return dict.fromkeys(call.histories(plugin.as_reported), NotEnoughData(reason))
    panel, skipped = prepare_panel(plugin, parsed, call, window_days, inputs)
    results: Results = dict(skipped)
    for region, answer in call_estimator(plugin, panel, parsed).items():
        try:
            is_skip = isinstance(answer, NotEnoughData)
            results[region] = (
                answer
                if is_skip
                else checked_answer(plugin, panel[region].unit, answer).to_result()
            )
        except InvalidResult as error:
            raise InvalidResult(f"{region}: {error}" if len(panel) > 1 else str(error)) from None
    return results


def call_estimator(
    plugin: type[Estimator], panel: Mapping[str, Series], settings: Estimator.Settings
) -> dict[str, Any]:
    """For each region, what the estimator returned, still unchecked, or a NotEnoughData."""
    if not issubclass(plugin, PanelEstimator):
        return {region: _fit_alone(plugin, series, settings) for region, series in panel.items()}
    try:
        answers = plugin().fit_panel(dict(sorted(panel.items())), settings) if panel else {}
    except NotEnoughData as skip:
        return dict.fromkeys(panel, skip)
    if not isinstance(answers, Mapping):
        raise InvalidResult(f"fit_panel returned {type(answers).__name__}, not a Result by region")
    if unknown := [region for region in answers if region not in panel]:
        raise InvalidResult(
            f"fit_panel gave a result for {unknown[0]!r}, which is not in the panel"
        )
    return {
        region: NotEnoughData(LEFT_OUT) if answers.get(region) is None else answers[region]
        for region in panel
    }


def checked_answer(plugin: type[Estimator], unit: str, answer: object) -> CheckedResult:
    """An estimator of several units may give `weekly_value`. Of counts, that is `weekly_cases`."""
    result = check_result(answer)
    if set(plugin.units) == {COUNT}:
        return result
    named = {name: _named(name, result.tables[name], unit) for name in ("estimates", "samples")}
    return replace(result, tables=result.tables | named)


def _named(table: str, rows: Columns, unit: str) -> Columns:
    given = set(rows["quantity"])
    if unit != COUNT and (wrong := given & {"cases", "weekly_cases"}):
        raise InvalidResult(f"{table}: a {unit} has no {min(wrong)}; give value or weekly_value")
    if unit != COUNT or "weekly_cases" in given or "weekly_value" not in given:
        return rows
    is_weekly = rows["quantity"] == "weekly_value"
    return rows | {"quantity": np.where(is_weekly, "weekly_cases", rows["quantity"])}


def _fit_alone(plugin: type[Estimator], series: Series, settings: Estimator.Settings) -> object:
    try:
        return plugin().fit(series, settings)
    except NotEnoughData as skip:
        return skip


def with_disease(
    plugin: type[Estimator], disease: str | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings given, over those of the disease."""
    if disease in (None, DEFAULT_DISEASE, NO_DISEASE):
        return dict(given)
    if disease not in DISEASES:
        raise PluginError(f"the disease {disease!r} has no preset; {suggestion(disease, DISEASES)}")
    return _merged(plugin.settings_for_disease(DISEASES[disease], given), given)


def lacks_timings(
    plugin: type[Estimator], disease: str | None, given: Mapping[str, Any]
) -> str | None:
    """Why the estimator is skipped, if there is no disease to give it the timings that it needs."""
    if disease != NO_DISEASE:
        return None
    some_disease = next(each for name, each in DISEASES.items() if name != DEFAULT_DISEASE)
    unset = [key for key in plugin.settings_for_disease(some_disease, given) if key not in given]
    return f"needs timings: name the source's disease, or set {', '.join(unset)}" if unset else None


def _merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Tables of settings are merged. Anything else, such as a Distribution, is replaced whole."""
    tables = [
        key for key in over if isinstance(under.get(key), dict) and isinstance(over[key], dict)
    ]
    return {**under, **over, **{key: _merged(under[key], over[key]) for key in tables}}


def prepare_panel(
    plugin: type[Estimator],
    settings: Estimator.Settings,
    call: Call,
    window_days: int | None = None,
    inputs: Mapping[str, Mapping[str, Result]] | None = None,
) -> tuple[dict[str, Series], dict[str, NotEnoughData]]:
    """What the estimator is handed, with its inputs fitted; and why the other regions are not."""
    panel, skipped = {}, {}
    signals = call.signals if plugin.reads_signals else {}
    for region, history in with_signals(call.histories(plugin.as_reported), signals).items():
        window = history.window(plugin, call.start, window_days, plugin.shares_origin)
        if (reason := history.unusable_by(plugin)) or window is None:
            skipped[region] = NotEnoughData(reason or NO_DAYS)
        else:
            panel[region] = prepare(window, call.seed, (inputs or {}).get(region) or {})
    for name in dict.fromkeys([*plugin.needs, *members_of(plugin, settings)]):
        if not (lacking := [region for region in panel if name not in panel[region].inputs]):
            continue
        readers = (*call.readers, name)
        if name in call.readers:
            raise PluginError(f"estimators need each other: {' needs '.join(readers)}")
        results = _fit(checked_estimator(name), {}, call._replace(readers=readers))
        for region in lacking:
            series, result = panel[region], results.get(region) or NotEnoughData(NO_DAYS)
            if isinstance(result, Result):
                panel[region] = replace(series, inputs={**series.inputs, name: result})
            elif name in plugin.needs:
                skipped[region] = result
                del panel[region]
            else:
                absent = {**series.absent, name: why_absent("skipped", result)}
                panel[region] = replace(series, absent=absent)
    return panel, skipped
