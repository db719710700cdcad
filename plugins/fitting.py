"""Runs one estimator on one series, in the flow or in a notebook."""

import hashlib
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, Indices
from epitide.common.measures import COUNTED
from epitide.common.messages import plural, suggestion
from epitide.common.periods import period_days_of, period_noun, usual_days
from epitide.plugins.contract import Estimator, NotEnoughData, PluginError, Result, Series
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, DISEASES
from epitide.plugins.registry import contract_breach, load_estimator, parse_settings
from epitide.plugins.results import check_result

COUNT_COLUMNS = [
    "cases", "deaths", "recovered", "cumulative_cases", "active",
    "report_days", "completeness", "reported_total", "imported", "nowcast_sd",
]  # fmt: skip
NO_PHASES = pd.DataFrame(columns=["start", "name", "strictness"]).astype(
    {"start": "datetime64[us]", "name": "str", "strictness": float}
)
Day = date | str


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
    An input that the estimator needs and is not given is fitted first, with the settings of
    `disease`. Every other keyword is a setting of the estimator.
    """
    plugin = checked_estimator(estimator)
    if disease is not None and "disease" in plugin.Settings.model_fields:
        settings, disease = settings | {"disease": disease}, None
    settings = with_disease(plugin, disease, settings)
    parse_settings(plugin, settings)  # so that a mistake is told before any input is fitted
    if population is not None and not 0 < population < np.inf:
        raise ValueError(f"population must be above 0, or None where unknown, not {population}")
    if window_days is not None and window_days < 1:
        raise ValueError(f"window_days must be at least 1, not {window_days}")
    history = complete_counts(counts).loc[: None if end is None else pd.Timestamp(end)]
    first = None if start is None else pd.Timestamp(start).ceil("D").date()
    period = usual_days(period_days_of(counts.sort_index()))
    series = prepare_series(
        plugin, history, population, interventions, inputs, region, first, window_days, seed,
        disease, period,
    )  # fmt: skip
    return _checked_fit(plugin, series, settings)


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


def unusable_period(period_days: int, longest: int) -> str | None:
    """Why an estimator is skipped, if the counts cover too many days for it."""
    if period_days <= longest:
        return None
    return (
        f"cannot use counts by the {period_noun(period_days)}: "
        f"it takes periods of at most {plural(longest, 'day')}"
    )


def default_window(days: int | None, period_days: int) -> int | None:
    return days and days * max(period_days, WEEK) // WEEK


def checked_estimator(estimator: str | type[Estimator]) -> type[Estimator]:
    """The class itself, or the installed one of that name, if it keeps the contract."""
    if isinstance(estimator, str):
        return load_estimator(estimator)
    if breach := contract_breach(estimator):
        raise PluginError(f"{estimator!r} breaks the contract: {breach}")
    return estimator


def prepare_series(
    plugin: type[Estimator],
    history: pd.DataFrame,
    population: float | None,
    interventions: pd.DataFrame | None,
    inputs: Mapping[str, Result] | None = None,
    region: str = "region",
    start: date | None = None,
    window_days: int | None = None,
    seed: int = 0,
    disease: str | None = None,
    period_days: int = 1,
) -> Series:
    """What `fit` hands to the estimator, from the result of `complete_counts`."""
    if reason := unusable_period(period_days, plugin.longest_period_days):
        raise NotEnoughData(reason)
    days, length = len(history), window_days or default_window(plugin.window_days, period_days)
    skipped = days_before_window(history.index[0].date(), days, start, length) if days else 0
    window = history.iloc[skipped:]
    if window.empty:
        raise NotEnoughData("there are no days in the window")
    inputs = dict(inputs or {})
    _refuse_cycles(tuple(name for name in plugin.needs if name not in inputs))
    for name in plugin.needs:
        if name not in inputs:
            needed = load_estimator(name)
            series = prepare_series(
                needed, history.copy(), population, interventions, None, region, start, None, seed,
                disease, period_days,
            )  # fmt: skip
            inputs[name] = _checked_fit(needed, series, with_disease(needed, disease, {}))
    phases = _phases(interventions, window.index[-1])
    return Series(region, window, population, phases, inputs, seeded_rng(seed, region), period_days)


def _checked_fit(plugin: type[Estimator], series: Series, settings: Mapping[str, Any]) -> Result:
    return check_result(plugin().fit(series, parse_settings(plugin, settings))).to_result()


def days_before_window(first_day: date, days: int, start: date | None, length: int | None) -> int:
    """How many of a series' `days` a model does not see. `start` wins over the window's length."""
    return max((start - first_day).days if start else days - (length or days), 0)


def _refuse_cycles(needs: tuple[str, ...], path: tuple[str, ...] = ()) -> None:
    for name in needs:
        if name in path:
            raise PluginError(f"estimators need each other: {' needs '.join([*path, name])}")
        _refuse_cycles(load_estimator(name).needs, (*path, name))


def seeded_rng(seed: int, region: str) -> np.random.Generator:
    """A generator that depends on nothing but the seed and the region, such as the fits' order."""
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(region.encode()).digest())])


def complete_counts(counts: pd.DataFrame) -> pd.DataFrame:
    """A user's table as `Series.counts`: every day present, and every column."""
    if "cases" not in counts:
        raise ValueError("counts needs a 'cases' column of daily counts")
    dates = _dates_of(counts)
    lengths = period_days_of(counts)
    first_days = dates.to_numpy() - (lengths - 1).astype("timedelta64[D]")
    days = pd.date_range(first_days.min(), dates.max(), name="date") if len(dates) else dates
    rows = days.get_indexer(dates)
    table = {name: np.full(len(days), np.nan) for name in COUNT_COLUMNS}
    for name in (name for name in COUNT_COLUMNS if name in counts):
        table[name][rows] = counts[name].to_numpy(dtype=float, na_value=np.nan)
    _refuse_impossible(table, days)
    table["imported"][np.isnan(table["cases"])] = np.nan
    if (lengths != 1).any():
        _share_periods(table, rows, lengths)
    if "cumulative_cases" not in counts:
        table["cumulative_cases"] = _running_total(table["cases"])
    if "active" not in counts:
        removed = _running_total(table["recovered"]) + np.nancumsum(table["deaths"])
        table["active"] = np.maximum(table["cumulative_cases"] - removed, 0)
    if "reported_total" not in counts:
        table["reported_total"] = table["cumulative_cases"]
    for name in ("report_days", "completeness"):
        table[name] = np.nan_to_num(table[name], nan=1)
    return pd.DataFrame(np.array(list(table.values())).T, days, COUNT_COLUMNS)


def _refuse_impossible(table: dict[str, Floats], days: pd.DatetimeIndex) -> None:
    for name in ("cases", "imported"):
        if (unusable := (table[name] < 0) | np.isinf(table[name])).any():
            day = days[unusable][0].date()
            raise ValueError(f"{name} is negative or infinite on {day}; set unknown days to NaN")
    if (above := table["imported"] > table["cases"]).any():
        day = days[above][0].date()
        raise ValueError(f"imported is above cases on {day}; cases must include the imported ones")


def _share_periods(table: dict[str, Floats], rows: Indices, lengths: Indices) -> None:
    order = np.argsort(rows)
    rows, lengths = rows[order], lengths[order]
    if lengths.min() < 1 or (lengths[1:] > np.diff(rows)).any():
        raise ValueError("period_days must be at least 1, and periods must not overlap")
    days = np.concatenate(
        [np.arange(row - n + 1, row + 1) for row, n in zip(rows, lengths, strict=True)]
    )
    for name in COUNTED:
        table[name][days] = np.repeat(table[name][rows] / lengths, lengths)
    table["report_days"][days] = 0
    table["report_days"][rows] = lengths


def _dates_of(counts: pd.DataFrame) -> pd.DatetimeIndex:
    if len(counts) and pd.api.types.is_numeric_dtype(counts.index.dtype):
        raise ValueError("counts needs dates as its index")
    dates = pd.DatetimeIndex(counts.index, name="date").tz_localize(None).normalize()
    if dates.hasnans:
        raise ValueError("counts has a row with no date")
    if dates.has_duplicates:
        raise ValueError(f"counts has more than one row for {dates[dates.duplicated()][0].date()}")
    return dates


def _running_total(daily: Floats) -> Floats:
    return np.where(np.isnan(daily), np.nan, np.nancumsum(daily))


def _phases(interventions: pd.DataFrame | None, last_day: pd.Timestamp) -> pd.DataFrame:
    if interventions is None:
        return NO_PHASES.copy()
    if len(interventions) and "start" not in interventions:
        raise ValueError("interventions needs a 'start' column of dates")
    phases = interventions.reindex(columns=NO_PHASES.columns)
    phases = phases.assign(start=pd.to_datetime(phases["start"])).astype({"strictness": float})
    return phases[phases["start"] <= last_day].sort_values("start").reset_index(drop=True)
