"""Reads a Parquet file."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .. import limits
from ..files.raw_file import RawFile
from ..files.unpacking import damaged
from .grid import Grid, table_of


def parquet_grid(file: RawFile, timezone: str | None = None) -> Grid:
    try:
        source = pyarrow.parquet.ParquetFile(pa.BufferReader(file.content))
        shape = source.metadata
        size = sum(shape.row_group(group).total_byte_size for group in range(shape.num_row_groups))
        limits.refuse_above(limits.COLUMNS, shape.num_columns, "columns", file.name)
        limits.refuse_above(limits.CELLS, shape.num_columns * shape.num_rows, "cells", file.name)
        limits.refuse_above(limits.UNPACKED_BYTES, size, "unpacked bytes", file.name)
        table = source.read(use_threads=False)
        table.validate(full=True)
        columns = [
            pa.chunked_array([[name], *_as_text(column, timezone).chunks], pa.string())
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(file.name, "Parquet file", error) from None
    return Grid(file.name, table_of(columns))


def _days(column: pa.ChunkedArray, timezone: str | None) -> pa.ChunkedArray:
    """The time of day stays where it may be a local midnight in UTC."""
    is_utc = column.type.tz in ("UTC", "Etc/UTC", "+00:00")
    if is_utc and timezone:
        column = column.cast(pa.timestamp(column.type.unit, timezone))
    elif is_utc or not column.type.tz:
        times = pc.unique(column.cast(pa.time64("ns"))).drop_null()
        if len(times) <= limits.MOST_TIMES and pc.any(pc.greater(pc.hour(times), 0)).as_py():
            return column
    return pc.local_timestamp(column).cast(pa.date32())


def _as_text(column: pa.ChunkedArray, timezone: str | None) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        column = _days(column, timezone)
    try:
        text = column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, geometry and the like
        return pa.chunked_array([pa.repeat("", len(column))])
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # A typed 1.234 is a fraction; the extra zero keeps it from being read as thousands.
        text = pc.replace_substring_regex(text, r"(\.\d{3})$", r"\10")
    return text.fill_null("")
