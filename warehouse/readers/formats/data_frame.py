"""Turns a pandas, Polars or Arrow table into a Parquet file in memory, to be read as any file."""

from typing import Any

import pandas as pd
import pyarrow as pa

from ..errors import ReadError, first_line
from ..files.raw_file import RawFile


def is_table(data: object) -> bool:
    """Whether it is of pandas, or has Arrow's C stream interface, as Polars and DuckDB give."""
    return isinstance(data, pd.DataFrame | pd.Series) or hasattr(data, "__arrow_c_stream__")


def as_file(data: Any) -> RawFile:
    from pyarrow import parquet

    sink = pa.BufferOutputStream()
    try:
        convert = _from_pandas if isinstance(data, pd.DataFrame | pd.Series) else _from_stream
        parquet.write_table(convert(data), sink)
    except pa.ArrowException as error:
        raise ReadError(
            f"the DataFrame: is no table with a column of dates ({first_line(error)})."
        ) from None
    return RawFile("the DataFrame", sink.getvalue().to_pybytes())


def _from_stream(data: Any) -> pa.Table:
    """Parquet cannot hold the dictionaries of string views in which Polars gives its categories."""
    table = pa.RecordBatchReader.from_stream(data).read_all()
    plain = pa.dictionary(pa.int32(), pa.string())
    columns = [c.cast(plain) if pa.types.is_dictionary(c.type) else c for c in table.columns]
    return pa.table(columns, table.column_names)


def _from_pandas(table: "pd.DataFrame | pd.Series[Any]") -> pa.Table:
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
    return pa.table(arrays, [name for name, _ in columns])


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
