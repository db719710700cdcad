"""Tables as plain arrays. On a thousand rows, a call to pandas or Arrow is mostly overhead."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .arrays import Indices, Mask

Column = NDArray[Any]
Columns = dict[str, Column]
"""Columns may share one array, so none is ever changed in place."""
TEXT, DATE, NUMBER = np.dtype(object), np.dtype("datetime64[D]"), np.dtype(float)
"""An empty cell is None, NaT or NaN."""
FLAG = np.dtype(bool)
NONE = np.array(None)


def row_count(table: Columns) -> int:
    return len(next(iter(table.values())))


def is_empty(column: Column) -> Mask:
    return np.asarray(column == NONE if column.dtype == TEXT else np.isnan(column))


def rows_at(table: Columns, places: Indices | Mask | slice) -> Columns:
    return {name: column[places] for name, column in table.items()}


def from_arrow(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def to_arrow(table: Columns) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays(list(map(_arrow_array, table.values())), list(table))


def _arrow_array(column: Column) -> pa.Array:
    return pa.array(column, pa.string() if column.dtype == TEXT else None, from_pandas=True)
