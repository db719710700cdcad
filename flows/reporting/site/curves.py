"""Packs dated values into short text for the charts, many regions at a time."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epitide.common.arrays import Floats, Indices, Mask
from epitide.warehouse.connection import Connection

SIGNIFICANT_DIGITS = 4
_POWERS_OF_TEN = 10.0 ** np.arange(301)
_ENDS_IN_FIVE = np.array([str(n).rstrip("0").endswith("5") for n in range(10_001)])
Curve = dict[str, Any]
"""`runs` of [first day since 1970, days, kind], and `value`, `lower` and `upper` as "1,2,,4"."""


def read_curves(
    connection: Connection, query: str, keys: list[str], parameters: object = None,
    exact: bool = False,
) -> Iterator[tuple[tuple[Any, ...], Curve]]:  # fmt: skip
    """`query` gives the keys (never NULL), date, kind, value and perhaps lower and upper."""
    ordered = f"{query} ORDER BY {', '.join(keys)}, date"
    table = connection.sql(ordered, params=parameters).to_arrow_table().combine_chunks()
    if not table.num_rows:
        return
    days = table["date"].cast(pa.int32()).to_numpy()
    new_curve = np.any([_changes(table[key]) for key in keys], axis=0)
    new_run = new_curve | _changes(table["kind"]) | (np.diff(days, prepend=0) != 1)
    starts, run_starts = np.flatnonzero(new_curve), np.flatnonzero(new_run)
    edges = np.append(starts, len(days))
    lengths = np.diff(run_starts, append=len(days))
    kinds = table["kind"].take(run_starts).to_pylist()
    runs = list(zip(days[run_starts].tolist(), lengths.tolist(), kinds, strict=True))
    texts = {
        name: _joined(table[name], edges, exact)
        for name in ("value", "lower", "upper")
        if name in table.column_names
    }
    names = zip(*(table[key].take(starts).to_pylist() for key in keys), strict=True)
    run_edges = pairwise(np.searchsorted(run_starts, edges).tolist())
    for i, (name, (first, end)) in enumerate(zip(names, run_edges, strict=True)):
        numbers = {column: text[i] for column, text in texts.items() if text[i].strip(",")}
        yield name, {"runs": runs[first:end], **numbers}


def curve_of(rows: Sequence[dict[str, Any]], kind: str) -> Curve:
    """Of a few days that are not neighbours, with all their digits."""
    numbers = {
        name: ",".join("" if row[name] is None else str(row[name]) for row in rows)
        for name in ("value", "lower", "upper")
    }
    return {"runs": [(day_number(row["date"]), 1, kind) for row in rows], **numbers}


def day_number(when: date) -> int:
    return (when - date(1970, 1, 1)).days


def rounded(values: Floats) -> Floats:
    """To four significant digits, except that no digit of a whole number is lost.

    The browser rounds again to show a number. So one that ends in a half, before or after this,
    is left as it is: 12.4996 must not become 12.5 and then 13.
    """
    with np.errstate(all="ignore"):
        sizes = np.abs(values)
        places = (SIGNIFICANT_DIGITS - np.log10(sizes)).astype(int)
        scale = _POWERS_OF_TEN.take(places, mode="clip")
        digits = np.rint(scaled := sizes * scale)
        is_half = _ENDS_IN_FIVE.take(digits.astype(int), mode="clip")
        is_half |= np.abs(scaled - digits) > 0.499
    return np.where(is_half, values, np.copysign(digits / scale, values))


def _changes(column: pa.ChunkedArray) -> Mask:
    return np.append(True, pc.not_equal(column[1:], column[:-1]).to_numpy()).astype(bool)


def _joined(column: pa.ChunkedArray, edges: Indices, exact: bool) -> list[str]:
    values = column.to_numpy().astype(float)
    numbers = pa.array(values if exact else rounded(values), from_pandas=True)
    coded = numbers.dictionary_encode("encode")  # few are distinct, and printing them is slow
    texts = coded.dictionary.cast(pa.string()).fill_null("").take(coded.indices)
    lists = pa.ListArray.from_arrays(edges, texts)
    joined: list[str] = pc.binary_join(lists, ",").to_pylist()
    return joined
