"""Checks a Result and gives its tables the columns and types that are stored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epitide.common.arrays import Floats, Mask
from epitide.common.messages import suggestion
from epitide.plugins.contract import HUB_QUANTILES, QUANTILES, InvalidResult, Result

KINDS = ("estimate", "provisional", "unreliable", "forecast", "scenario")
TEXT, DATE, NUMBER = pa.string(), pa.date32(), pa.float64()
_SPREAD = dict.fromkeys(["value", "lower", "upper", *QUANTILES], NUMBER)
_AMONG_NINE = [name in QUANTILES for name in HUB_QUANTILES]
_EXTRAS = ["std_error", "p_value", "prior_median", "prior_lower", "prior_upper"]
COLUMNS = {
    "estimates": {"quantity": TEXT, "scenario": TEXT, "date": DATE, "kind": TEXT, **_SPREAD}
    | dict.fromkeys(HUB_QUANTILES, NUMBER),
    "parameters": {"name": TEXT, "label": TEXT, "date": DATE, **_SPREAD}
    | dict.fromkeys(_EXTRAS, NUMBER),
    "diagnostics": {"name": TEXT, "value": NUMBER},
}
EMPTY = {name: pa.schema(types).empty_table() for name, types in COLUMNS.items()}
KEYS = {"estimates": ["quantity", "date"], "parameters": ["name"], "diagnostics": ["name"]}
_NO_TEXT, _NULL_TEXT = pa.scalar(""), pa.scalar(None, TEXT)
ROUNDING = 1e-9
"""Intervals are often computed apart from the value, so they may cross it by rounding alone."""


@dataclass(frozen=True)
class CheckedResult:
    """A valid Result as Arrow tables, which are cheap to send and to store."""

    tables: dict[str, pa.Table]
    flag: str | None = None
    notes: tuple[str, ...] = ()

    def to_result(self) -> Result:
        frames = {
            name: rows.to_pandas(date_as_object=False, use_threads=False)
            for name, rows in self.tables.items()
        }
        return Result(**frames, flag=self.flag, notes=self.notes)

    @cached_property
    def streams(self) -> dict[str, bytes]:
        """Arrow's stream format is three times as quick as pickling column by column."""
        return {name: _as_stream(table) for name, table in self.tables.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_streams, (self.streams, self.flag, self.notes)


def _as_stream(table: pa.Table) -> bytes:
    """Without the empty columns, which would take as much room as full ones."""
    if not table.num_rows:
        return b""
    filled = table.select([n for n, cells in enumerate(table) if cells.null_count < len(cells)])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, filled.schema) as writer:
        writer.write_table(filled)
    return bytes(sink.getvalue().to_pybytes())


def _from_streams(
    streams: dict[str, bytes], flag: str | None, notes: tuple[str, ...]
) -> CheckedResult:
    tables = {name: EMPTY[name] for name in streams}
    for name, stream in streams.items():
        if stream:
            filled = pa.ipc.open_stream(stream).read_all()
            columns = _with_blanks(name, dict(zip(filled.column_names, filled, strict=True)))
            tables[name] = pa.Table.from_arrays([*columns.values()], schema=EMPTY[name].schema)
    result = CheckedResult(tables, flag, notes)
    vars(result)["streams"] = streams  # the tables are views of them, and the journal wants them
    return result


def _with_blanks(name: str, given: dict[str, pa.Array]) -> dict[str, pa.Array]:
    blanks = {kind: pa.nulls(len(given["value"]), kind) for kind in _CONVERTERS}
    return {key: given.get(key, blanks[kind]) for key, kind in COLUMNS[name].items()}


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
            tables[name] = _check_table(name, getattr(result, name))
        except InvalidResult as error:
            raise InvalidResult(f"{name}: {error}") from None
    if not any(table.num_rows for table in tables.values()):
        raise InvalidResult("the Result has no rows; raise NotEnoughData to skip a region")
    tables["estimates"], notes = _with_hub_quantiles(tables["estimates"])
    return CheckedResult(tables, result.flag or None, (*map(str, result.notes), *notes))


def _with_hub_quantiles(estimates: pa.Table) -> tuple[pa.Table, list[str]]:
    """Give all 23 quantiles to the forecasts that have the nine, with a note if any lacked them."""
    is_forecast = pc.equal(estimates["kind"], "forecast").to_numpy()
    if not is_forecast.any():
        return estimates, []
    ladder = np.array([estimates[name].to_numpy() for name in HUB_QUANTILES])
    nine = ladder[_AMONG_NINE]
    # A plugin that knows only the nine may have changed those in another model's rows.
    if stale := _crossed(ladder).any():
        ladder[np.invert(_AMONG_NINE)] = np.nan
    lacking = is_forecast & np.isnan(ladder).any(axis=0) & ~np.isnan(nine).any(axis=0)
    if not (lacking.any() or stale):
        return estimates, []
    given = ladder[:, lacking]
    below, above = np.fmax.accumulate(given), np.fmin.accumulate(given[::-1])[::-1]
    between = np.fmin(np.fmax(_interpolated(nine[:, lacking]), below), above)
    ladder[:, lacking] = np.where(np.isnan(given), between, given)
    columns = dict(zip(estimates.column_names, estimates.columns, strict=True))
    columns |= dict(zip(HUB_QUANTILES, map(_finite, ladder), strict=True))
    quantities = ", ".join(estimates["quantity"].filter(lacking).unique().to_pylist())
    notes = {
        "Quantiles beyond the usual nine were out of order with them, and are dropped.": stale,
        f"Forecasts of {quantities} gave nine quantiles; the rest of the 23 are interpolated.": (
            lacking.any()
        ),
    }
    return pa.table(columns, schema=estimates.schema), [note for note in notes if notes[note]]


def _interpolated(nine: Floats) -> Floats:
    """One row for each of HUB_QUANTILES, from one for each of QUANTILES.

    sign(q) log(1 + |q|) is taken to be linear in the level's normal score between neighbouring
    levels, and beyond the outer two. That is exact where 1 + q is log-normal. Nothing falls below
    0 unless one of the nine does.
    """
    wanted = np.array([NormalDist().inv_cdf(level) for level in HUB_QUANTILES.values()])
    known = wanted[_AMONG_NINE]
    left = (np.searchsorted(known, wanted) - 1).clip(0, len(known) - 2)
    share = (wanted - known[left]) / np.diff(known)[left]
    scaled = np.sign(nine) * np.log1p(np.abs(nine))
    lines = scaled[left] + share[:, None] * np.diff(scaled, axis=0)[left]
    with np.errstate(over="ignore"):
        quantiles = np.nan_to_num(np.sign(lines) * np.expm1(np.abs(lines)))
    return np.asarray(np.where(nine[0] >= 0, quantiles.clip(min=0), quantiles))


def _check_table(name: str, frame: object) -> pa.Table:
    types = COLUMNS[name]
    if frame is None or (isinstance(frame, pd.DataFrame) and len(frame) == 0):
        return EMPTY[name]
    if not isinstance(frame, pd.DataFrame):
        raise InvalidResult(f"must be a DataFrame, not {type(frame).__name__}")
    given = _given_columns(frame, types)
    for required in [*KEYS[name], "value"]:
        if required not in given:
            raise InvalidResult(f"has no {required!r} column")
        if given[required].null_count:
            raise InvalidResult(
                f"{required!r} is empty or NaN in {given[required].null_count} rows"
            )
    columns = _with_blanks(name, given)
    keys = KEYS[name]
    if name == "estimates":
        columns["kind"] = _kinds(columns["kind"], columns["scenario"])
        keys = [*keys, "scenario"]
    labels = [columns[key] for key in keys]

    def row_name(row: int) -> str:
        return " ".join(str(label[row]) for label in labels if label[row].is_valid)

    if "lower" in columns:
        columns = _with_interval(columns, row_name)
    if (repeated := _first_repeat(labels)) is not None:
        raise InvalidResult(f"more than one row for {row_name(repeated)}")
    return pa.Table.from_arrays([columns[key] for key in types], schema=EMPTY[name].schema)


def _first_repeat(labels: list[pa.Array]) -> int | None:
    codes = np.array([label.dictionary_encode("encode").indices.to_numpy() for label in labels])
    order = np.lexsort(codes)
    repeats = order[1:][~np.diff(codes[:, order]).any(axis=0)]
    return int(repeats.min()) if repeats.size else None


def _given_columns(frame: pd.DataFrame, types: dict[str, Any]) -> dict[str, pa.Array]:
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


def _numbers(values: "pd.Series[Any]") -> pa.Array:
    if values.dtype.kind in "mMc":
        raise TypeError(f"must hold real numbers, not {values.dtype}")
    is_plain = values.dtype == np.float64  # most are, and looking for gaps in them is slow
    return _finite(values.to_numpy() if is_plain else values.to_numpy(float, na_value=np.nan))


def _finite(numbers: Floats) -> pa.Array:
    if np.isinf(numbers).any():
        raise ValueError("holds an infinite number")
    return pa.array(numbers, from_pandas=True)


def _dates(values: "pd.Series[Any]") -> pa.Array:
    if values.dtype.kind in "iufb" and values.notna().any():
        raise TypeError("must hold dates, not numbers")
    if values.dtype.kind != "M":
        values = pd.to_datetime(values, format="ISO8601")
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_localize(None)
    return pa.array(values.to_numpy().astype("datetime64[D]"), DATE, from_pandas=True)


def _texts(values: "pd.Series[Any]") -> pa.Array:
    texts = pa.array(values, from_pandas=True).cast(TEXT)
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.combine_chunks()
    return pc.if_else(pc.equal(texts, _NO_TEXT), _NULL_TEXT, texts)


_CONVERTERS = {NUMBER: _numbers, DATE: _dates, TEXT: _texts}


def _kinds(kinds: pa.Array, scenarios: pa.Array) -> pa.Array:
    kinds = pc.coalesce(kinds, pc.if_else(scenarios.is_valid(), "scenario", "estimate"))
    if unknown := set(kinds.unique().to_pylist()) - set(KINDS):
        raise InvalidResult(f"kind {min(unknown)!r} is not one of {', '.join(KINDS)}")
    if pc.any(pc.xor(pc.equal(kinds, "scenario"), scenarios.is_valid())).as_py():
        raise InvalidResult("rows of kind 'scenario', and only those, must name a scenario")
    return kinds


def _crossed(ladder: Floats) -> Mask:
    """The columns whose values fall from one row to a later one."""
    highest = np.fmax.accumulate(ladder)
    return np.asarray((highest - ladder > ROUNDING * np.abs(highest)).any(axis=0))


def _with_interval(
    columns: dict[str, pa.Array], row_name: Callable[[int], str]
) -> dict[str, pa.Array]:
    """Fill `lower` and `upper` from the quantiles, and check that everything is in order."""
    columns = columns | {
        "lower": pc.coalesce(columns["lower"], columns["q05"]),
        "upper": pc.coalesce(columns["upper"], columns["q95"]),
    }
    value = columns["value"]
    orders = {
        "value lies outside lower to upper": ["lower", "value", "upper"],
        "quantiles decrease": list(QUANTILES),
    }
    for fault, names in orders.items():
        ladder = np.array([columns[name].to_numpy(zero_copy_only=False) for name in names])
        if (crossed := _crossed(ladder)).any():
            raise InvalidResult(f"{fault} for {row_name(int(crossed.argmax()))}")
    return columns | {
        "lower": pc.min_element_wise(columns["lower"], value, skip_nulls=False),
        "upper": pc.max_element_wise(columns["upper"], value, skip_nulls=False),
    }
