"""Checks a Result and gives its tables the columns and types that are stored."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from epitide.common.arrays import Floats, Mask
from epitide.common.columns import DATE, FLAG, NUMBER, TEXT, Column, Columns, is_empty, row_count
from epitide.common.messages import suggestion
from epitide.plugins.array_result import ArrayResult, as_given
from epitide.plugins.contract import (
    AMONG_NINE,
    HUB_QUANTILES,
    QUANTILES,
    SUMMARY_COLUMNS,
    InvalidResult,
    Result,
)
from epitide.plugins.forecast_forms import FORMS, first_samples

KINDS = ("estimate", "provisional", "unreliable", "forecast", "scenario")
_SPREAD = dict.fromkeys(SUMMARY_COLUMNS, NUMBER)
_EXTRAS = ["std_error", "p_value", "prior_median", "prior_lower", "prior_upper"]
THRESHOLDS = ["epidemic_threshold", "medium", "high", "very_high"]
COLUMNS: dict[str, dict[str, np.dtype[Any]]] = {
    "estimates": {"quantity": TEXT, "scenario": TEXT, "date": DATE, "kind": TEXT, **_SPREAD}
    | dict.fromkeys(HUB_QUANTILES, NUMBER),
    "parameters": {"name": TEXT, "label": TEXT, "date": DATE, **_SPREAD}
    | dict.fromkeys(_EXTRAS, NUMBER),
    "diagnostics": {"name": TEXT, "value": NUMBER},
    "aberrations": {"date": DATE, "method": TEXT, "alarm": FLAG}
    | dict.fromkeys(["observed", "expected", "threshold", "score", "chance"], NUMBER)
    | dict.fromkeys(["completeness", "years"], NUMBER),
    "seasons": {"season": TEXT, "left_out": TEXT}
    | dict.fromkeys(["first_date", "onset", "peak_date", "ended", "last_date"], DATE)
    | dict.fromkeys(["peak_value", "last_value", *THRESHOLDS, "post_threshold"], NUMBER)
    | {"earlier_seasons": NUMBER},
    "samples": {"quantity": TEXT, "date": DATE, "sample": NUMBER, "value": NUMBER},
    "categories": {"target": TEXT, "date": DATE, "category": TEXT}
    | dict.fromkeys(["chance", "above"], NUMBER),
    "peaks": {"season": TEXT, "first_date": DATE, "last_date": DATE, "highest_date": DATE}
    | dict.fromkeys([*SUMMARY_COLUMNS, *HUB_QUANTILES, "highest_value"], NUMBER),
}
KEYS = {
    "estimates": ["quantity", "date"], "parameters": ["name"], "diagnostics": ["name"],
    "aberrations": ["date"], "seasons": ["season"], "peaks": ["season"],
    "samples": ["quantity", "date", "sample"], "categories": ["target", "date"],
}  # fmt: skip
REQUIRED = {
    "aberrations": ["alarm"], "seasons": ["first_date", "last_date", "last_value"],
    "categories": ["chance"], "peaks": ["first_date", "last_date", "value"],
}  # fmt: skip
"""Beside the keys. The other tables need a `value`."""
LADDERS = {"seasons": ("thresholds", THRESHOLDS), "peaks": ("quantiles", list(HUB_QUANTILES))}
ROUNDING = 1e-9
"""Intervals are often computed apart from the value, so they may cross it by rounding alone."""


@dataclass(frozen=True)
class CheckedResult:
    """A valid Result with all of COLUMNS, as plain arrays."""

    tables: dict[str, Columns]
    flag: str | None = None
    notes: tuple[str, ...] = ()

    def to_result(self) -> Result:
        return ArrayResult(self.flag, self.notes, **self.tables)


def columns_of(result: Result, name: str) -> Columns:
    """One of a result's tables, with all of its COLUMNS. The rows are not checked."""
    table = as_given(result, name)
    if isinstance(table, pd.DataFrame):
        table = _given_columns(table, COLUMNS[name])
    return with_blanks(name, table)


def diagnostics_of(result: Result) -> dict[str, float]:
    rows = columns_of(result, "diagnostics")
    return dict(zip(rows["name"], rows["value"], strict=True))


def check_result(result: object) -> CheckedResult:
    if not isinstance(result, Result):
        raise InvalidResult(f"fit returned {type(result).__name__}, not a Result")
    if not isinstance(result.flag, str | None):
        raise InvalidResult("flag must be a sentence or None")
    if not isinstance(result.notes, tuple | list):
        raise InvalidResult("notes must be a tuple of sentences")
    tables = {}
    for name in COLUMNS:
        try:
            tables[name] = _check_table(name, _arrays(result, name))
            if name in FORMS and row_count(tables[name]):
                FORMS[name](tables[name])
        except InvalidResult as error:
            raise InvalidResult(f"{name}: {error}") from None
    if not any(map(row_count, tables.values())):
        raise InvalidResult("the Result has no rows; raise NotEnoughData to skip a region")
    tables["estimates"], notes = _with_hub_quantiles(tables["estimates"])
    tables["samples"], on_samples = first_samples(tables["samples"])
    notes += on_samples
    return CheckedResult(tables, result.flag or None, (*map(str, result.notes), *notes))


def _with_hub_quantiles(estimates: Columns) -> tuple[Columns, list[str]]:
    """Give all 23 quantiles to the forecasts that have the nine, with a note if any lacked them."""
    is_forecast = estimates["kind"] == "forecast"
    if not is_forecast.any():
        return estimates, []
    ladder = np.array([estimates[name] for name in HUB_QUANTILES])
    nine = ladder[AMONG_NINE]
    # A plugin that knows only the nine may have changed those in another model's rows.
    if stale := _crossed(ladder).any():
        ladder[~AMONG_NINE] = np.nan
    lacking = is_forecast & np.isnan(ladder).any(axis=0) & ~np.isnan(nine).any(axis=0)
    if not (lacking.any() or stale):
        return estimates, []
    given = ladder[:, lacking]
    below, above = np.fmax.accumulate(given), np.fmin.accumulate(given[::-1])[::-1]
    between = np.fmin(np.fmax(_interpolated(nine[:, lacking]), below), above)
    ladder[:, lacking] = np.where(np.isnan(given), between, given)
    columns = estimates | dict(zip(HUB_QUANTILES, ladder, strict=True))
    quantities = ", ".join(dict.fromkeys(estimates["quantity"][lacking]))
    notes = {
        "Quantiles beyond the usual nine were out of order with them, and are dropped.": stale,
        f"Forecasts of {quantities} gave nine quantiles; the rest of the 23 are interpolated.": (
            lacking.any()
        ),
    }
    return columns, [note for note in notes if notes[note]]


def _interpolated(nine: Floats) -> Floats:
    """One row for each of HUB_QUANTILES, from one for each of QUANTILES.

    sign(q) log(1 + |q|) is taken to be linear in the level's normal score between neighbouring
    levels, and beyond the outer two. That is exact where 1 + q is log-normal. Nothing falls below
    0 unless one of the nine does.
    """
    wanted = np.array([NormalDist().inv_cdf(level) for level in HUB_QUANTILES.values()])
    known = wanted[AMONG_NINE]
    left = (np.searchsorted(known, wanted) - 1).clip(0, len(known) - 2)
    share = (wanted - known[left]) / np.diff(known)[left]
    scaled = np.sign(nine) * np.log1p(np.abs(nine))
    lines = scaled[left] + share[:, None] * np.diff(scaled, axis=0)[left]
    with np.errstate(over="ignore"):
        quantiles = np.nan_to_num(np.sign(lines) * np.expm1(np.abs(lines)))
    return np.asarray(np.where(nine[0] >= 0, quantiles.clip(min=0), quantiles))


def _arrays(result: Result, name: str) -> Columns | None:
    """The columns that the table has; None if it has no rows."""
    table: object = as_given(result, name)
    if isinstance(result, ArrayResult) and isinstance(table, dict):
        return table if table and row_count(table) else None
    if not isinstance(table, pd.DataFrame | None):
        raise InvalidResult(f"must be a DataFrame, not {type(table).__name__}")
    return None if table is None or not len(table) else _given_columns(table, COLUMNS[name])


def _check_table(name: str, given: Columns | None) -> Columns:
    if given is None:
        return with_blanks(name, {})
    numbers, keys = [key for key in given if given[key].dtype == NUMBER], KEYS[name]
    if (infinite := np.isinf([given[key] for key in numbers])).any():
        key = numbers[infinite.any(axis=1).argmax()]
        raise InvalidResult(f"column {key!r}: holds an infinite number")
    for required in [*keys, *REQUIRED.get(name, ["value"])]:
        if required not in given:
            raise InvalidResult(f"has no {required!r} column")
        if empty := is_empty(given[required]).sum():
            raise InvalidResult(f"{required!r} is empty or NaN in {empty} rows")
    columns = with_blanks(name, given)
    if name == "estimates":
        columns["kind"] = _kinds(columns["kind"], columns["scenario"])
    keys = [*keys, *columns.keys() & {"scenario", "category"}]
    labels = list(zip(*(columns[key].tolist() for key in keys), strict=True))
    if "lower" in columns:
        columns = _with_interval(columns, labels)
    what, ladder = LADDERS.get(name, ("", []))
    if ladder and (crossed := _crossed(np.array([columns[key] for key in ladder]))).any():
        raise InvalidResult(f"{what} decrease for {_row_name(labels[crossed.argmax()])}")
    if len(set(labels)) < len(labels):
        repeated = pd.Series(labels).duplicated().argmax()
        raise InvalidResult(f"more than one row for {_row_name(labels[repeated])}")
    return columns


def with_blanks(name: str, given: Columns) -> Columns:
    """The table of that name, with all of its columns."""
    rows = row_count(given) if given else 0
    blanks = {kind: np.array([None], kind).repeat(rows) for kind in _CONVERTERS}
    return {key: blanks[kind] for key, kind in COLUMNS[name].items()} | given


def _row_name(label: tuple[object, ...]) -> str:
    return " ".join(str(part) for part in label if part is not None)


def _given_columns(frame: pd.DataFrame, types: dict[str, np.dtype[Any]]) -> Columns:
    columns = {}
    for label, values in frame.items():
        key = str(label)
        if key not in types:
            raise InvalidResult(f"unknown column {key!r}; {suggestion(key, types)}")
        if key in columns:
            raise InvalidResult(f"two columns are named {key!r}")
        try:
            columns[key] = _CONVERTERS[types[key]](values)
        except (TypeError, ValueError, pa.ArrowException) as error:
            raise InvalidResult(f"column {key!r}: {error}") from None
    return columns


def _numbers(values: pd.Series) -> Column:
    if values.dtype.kind in "mMc":
        raise TypeError(f"must hold real numbers, not {values.dtype}")
    return values.to_numpy() if values.dtype == NUMBER else values.to_numpy(float, na_value=np.nan)


def _dates(values: pd.Series) -> Column:
    if values.dtype.kind in "iufb" and pd.notna(values).any():
        raise TypeError("must hold dates, not numbers")
    if values.dtype.kind != "M":
        values = pd.to_datetime(values, format="ISO8601")
    if not isinstance(values.dtype, np.dtype):  # it may have a time zone
        values = pd.Series(pd.DatetimeIndex(values).tz_localize(None))
    dates = values.to_numpy().astype(DATE)
    if ((dates < np.datetime64(date.min)) | (dates > np.datetime64(date.max))).any():
        raise ValueError("holds a date outside the years 1 to 9999")
    return dates


def _texts(values: pd.Series) -> Column:
    """Equal texts are one object, which is quick to compare and to pickle."""
    texts = pa.array(values, from_pandas=True).cast(pa.string())
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.combine_chunks()
    coded = texts.dictionary_encode("encode")
    distinct = np.array([text or None for text in coded.dictionary.to_pylist()], TEXT)
    return np.asarray(distinct[coded.indices.to_numpy()])


def _flags(values: pd.Series) -> Column:
    if not values.isin([True, False]).all():
        raise TypeError("must hold only true and false")
    return values.to_numpy(bool)


_CONVERTERS: dict[np.dtype[Any], Any] = {NUMBER: _numbers, DATE: _dates, TEXT: _texts, FLAG: _flags}


def _kinds(kinds: Column, scenarios: Column) -> Column:
    is_scenario = ~is_empty(scenarios)
    usual = np.array(["estimate", "scenario"], TEXT)[is_scenario.astype(int)]
    kinds = np.where(is_empty(kinds), usual, kinds)
    if unknown := set(kinds) - set(KINDS):
        raise InvalidResult(f"kind {min(unknown)!r} is not one of {', '.join(KINDS)}")
    if ((kinds == "scenario") != is_scenario).any():
        raise InvalidResult("rows of kind 'scenario', and only those, must name a scenario")
    return kinds


def _crossed(ladder: Floats) -> Mask:
    """The columns whose values fall from one row to a later one."""
    highest = ladder.copy()
    for below, row in pairwise(highest):  # five times as quick as `accumulate` down the rows
        np.fmax(below, row, out=row)
    return np.asarray((highest - ladder > ROUNDING * np.abs(highest)).any(axis=0))


def _with_interval(columns: Columns, labels: list[tuple[object, ...]]) -> Columns:
    """Fill `lower` and `upper` from the quantiles, and check that everything is in order."""
    value = columns["value"]
    lower, upper = (
        np.where(is_empty(columns[end]), columns[level], columns[end])
        for end, level in [("lower", "q05"), ("upper", "q95")]
    )
    ladders = {
        "value lies outside lower to upper": [lower, value, upper],
        "quantiles decrease": [columns[name] for name in QUANTILES],
    }
    for fault, ladder in ladders.items():
        if (crossed := _crossed(np.array(ladder))).any():
            raise InvalidResult(f"{fault} for {_row_name(labels[crossed.argmax()])}")
    return columns | {"lower": np.minimum(lower, value), "upper": np.maximum(upper, value)}
