"""Runs one estimator on one region or on a panel of them, in the flow or in a notebook."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epitide.common.messages import suggestion
from epitide.common.periods import period_days_of, usual_days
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
from epitide.plugins.counts_table import complete_counts
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, DISEASES
from epitide.plugins.epi.totals import total_region
from epitide.plugins.origins import days_late, to_origin
from epitide.plugins.registry import checked_estimator, members_of, parse_settings
from epitide.plugins.results import check_result
from epitide.plugins.windows import Day, History, cut_series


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

    The counts are not cleaned. Those of weeks or months need a column `period_days`, and are dated
    by their last day. A column `imported` is the part of `cases` that was infected elsewhere.
    An input or member that is not given is fitted first, with the settings of `disease`; a member
    that raises NotEnoughData is left out. Every other keyword is a setting of the estimator.
    """
    history = _history(counts, population, interventions, inputs, end)
    result = _fit(estimator, {region: history}, start, window_days, seed, disease, settings)[region]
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

    Gives each region's Result, or the NotEnoughData that says why it has none. It takes any
    estimator: a PanelEstimator sees the regions together, also as another's input or member.
    """
    if not isinstance(counts, Mapping):
        raise ValueError("counts must map each region's name to its DataFrame")
    people = {} if populations is None else populations  # `or` would refuse a pandas Series
    phases, given = interventions or {}, inputs or {}
    histories = {}
    for region, table in counts.items():
        if not isinstance(region, str):
            raise ValueError(f"a region's name must be text, not {region!r}")
        try:
            histories[region] = _history(
                table, people.get(region), phases.get(region), given.get(region), end
            )
        except ValueError as error:
            raise ValueError(f"{region}: {error}") from error
    return _fit(estimator, histories, start, window_days, seed, disease, settings)


def _history(
    counts: pd.DataFrame,
    population: float | None,
    interventions: pd.DataFrame | None,
    inputs: Mapping[str, Result] | None,
    end: Day | None,
) -> History:
    if population is not None and not 0 < population < np.inf:
        raise ValueError(f"population must be above 0, or None where unknown, not {population}")
    days = complete_counts(counts).loc[: None if end is None else pd.Timestamp(end)]
    period = usual_days(period_days_of(counts.sort_index()))
    return History(days, population, interventions, period, inputs or {})


def _fit(
    estimator: str | type[Estimator],
    histories: Mapping[str, History],
    start: Day | None,
    window_days: int | None,
    seed: int,
    disease: str | None,
    settings: Mapping[str, Any],
    readers: tuple[str, ...] = (),
) -> dict[str, Result | NotEnoughData]:
    plugin = checked_estimator(estimator)
    if disease is not None and not readers and "disease" in plugin.Settings.model_fields:
        settings, disease = {**settings, "disease": disease}, None
    parsed = parse_settings(plugin, with_disease(plugin, disease, settings))
    if window_days is not None and window_days < 1:
        raise ValueError(f"window_days must be at least 1, not {window_days}")
    panel, skipped = prepare_panel(
        plugin, parsed, histories, start, window_days, seed, disease, readers
    )
    results: dict[str, Result | NotEnoughData] = dict(skipped)
    for region, answer in call_estimator(plugin, panel, parsed).items():
        try:
            is_skip = isinstance(answer, NotEnoughData)
            results[region] = answer if is_skip else check_result(answer).to_result()
        except InvalidResult as error:
            raise InvalidResult(f"{region}: {error}" if len(panel) > 1 else str(error)) from None
    return {region: results[region] for region in histories}


def call_estimator(
    plugin: type[Estimator], panel: Mapping[str, Series], settings: Estimator.Settings
) -> dict[str, Any]:
    """For each region, what the estimator returned, still unchecked, or a NotEnoughData."""
    if not issubclass(plugin, PanelEstimator):
        return {region: _fit_alone(plugin, series, settings) for region, series in panel.items()}
    total = total_region({region: series.counts["cases"] for region, series in panel.items()})
    marked = {region: replace(panel[region], is_total=region == total) for region in sorted(panel)}
    try:
        answers = plugin().fit_panel(marked, settings) if panel else {}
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


def _fit_alone(plugin: type[Estimator], series: Series, settings: Estimator.Settings) -> object:
    try:
        return plugin().fit(series, settings)
    except NotEnoughData as skip:
        return skip


def with_disease(
    plugin: type[Estimator], disease: str | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings given, over those of the disease."""
    if disease is None or disease == DEFAULT_DISEASE:
        return dict(given)
    if disease not in DISEASES:
        raise PluginError(f"the disease {disease!r} has no preset; {suggestion(disease, DISEASES)}")
    return _merged(plugin.settings_for_disease(DISEASES[disease], given), given)


def _merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Tables of settings are merged. Anything else, such as a Distribution, is replaced whole."""
    tables = [
        key for key in over if isinstance(under.get(key), dict) and isinstance(over[key], dict)
    ]
    return {**under, **over, **{key: _merged(under[key], over[key]) for key in tables}}


def prepare_panel(
    plugin: type[Estimator],
    settings: Estimator.Settings,
    histories: Mapping[str, History],
    start: Day | None = None,
    window_days: int | None = None,
    seed: int = 0,
    disease: str | None = None,
    readers: tuple[str, ...] = (),
) -> tuple[dict[str, Series], dict[str, NotEnoughData]]:
    """What the estimator is handed, with its inputs fitted; and why the other regions are not.

    readers: the inputs that are waiting for this one, by which a cycle is noticed.
    """
    ends = {
        region: (history.counts.index[-1].date(), history.period_days)
        for region, history in histories.items()
        if plugin.shares_origin and len(history.counts)
    }
    panel, skipped, late = {}, {}, days_late(ends)
    for region, history in histories.items():
        try:
            series = cut_series(plugin, region, history, start, window_days, seed)
            panel[region] = to_origin(series, late.get(region, 0))
        except NotEnoughData as skip:
            skipped[region] = skip
    for name in dict.fromkeys([*plugin.needs, *members_of(plugin, settings)]):
        if not (lacking := [region for region in panel if name not in panel[region].inputs]):
            continue
        if name in readers:
            raise PluginError(f"estimators need each other: {' needs '.join([*readers, name])}")
        alone = {region: replace(history, inputs={}) for region, history in histories.items()}
        results = _fit(name, alone, start, None, seed, disease, {}, (*readers, name))
        for region in lacking:
            series, result = panel[region], results[region]
            if isinstance(result, Result):
                panel[region] = replace(series, inputs={**series.inputs, name: result})
            elif name in plugin.needs:
                skipped[region] = result
                del panel[region]
    return panel, skipped
