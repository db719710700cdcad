"""Turns a pandas DataFrame into a Parquet file in memory, so that it is read as any file is."""

from typing import Any

import pandas as pd
import pyarrow as pa

from ..files.raw_file import RawFile


def as_file(table: "pd.DataFrame | pd.Series[Any]") -> RawFile:
    from pyarrow import parquet

    if isinstance(table, pd.Series):
        table = table.to_frame("cases" if table.name is None else table.name)
    columns: list[tuple[str, pd.Series[Any]]] = []
    for level, name in enumerate(table.index.names):
        labels = table.index.get_level_values(level)
        is_row_number = name is None and pd.api.types.is_integer_dtype(labels)
        if not is_row_number and name not in list(table.columns):
            is_date = labels.inferred_type in ("datetime64", "date", "period")
            unnamed = "date" if is_date and "date" not in list(table.columns) else ""
            columns.append((unnamed if name is None else _header(name), pd.Series(labels)))
    columns += [(_header(name), column) for name, column in table.items()]
    arrays = [_array(column) for _, column in columns]
    sink = pa.BufferOutputStream()
    parquet.write_table(pa.table(arrays, [name for name, _ in columns]), sink)
    return RawFile("the DataFrame", sink.getvalue().to_pybytes())


def _header(name: object) -> str:
    if isinstance(name, tuple):  # as `pivot` leaves them
        return " ".join(map(_header, name)).strip()
    return str(name.date() if isinstance(name, pd.Timestamp) else name)


def _array(column: "pd.Series[Any]") -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):  # Arrow would keep only their ordinals
        first, last = (
            day.dt.strftime("%Y-%m-%d") for day in (column.dt.start_time, column.dt.end_time)
        )
        column = last if first.equals(last) else first + "/" + last
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types are read as text, as in a CSV file
        return pa.array(column.astype("str"), pa.string(), from_pandas=True)
