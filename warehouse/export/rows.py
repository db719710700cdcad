"""Writes views and queries to files."""

from collections.abc import Mapping
from pathlib import Path
from typing import cast

import duckdb

from ..connection import Connection, WarehouseError, identifier
from ..queries import explaining_sql_errors, require_one_query

Rows = duckdb.DuckDBPyRelation
HUBVERSE = """
    SELECT
        origin AS reference_date,
        CASE WHEN is_weekly THEN 'wk inc ' ELSE 'day inc ' END || what AS target,
        CASE WHEN is_weekly THEN horizon_days // 7 ELSE horizon_days END AS horizon,
        region AS location, date AS target_end_date, 'quantile' AS output_type,
        ('0.' || level[2:])::DOUBLE AS output_type_id, quantile AS value
    FROM (
        SELECT
            *, quantity IN ('weekly_cases', 'weekly_value') AS is_weekly,
            (SELECT CASE label WHEN 'cases' THEN 'case' ELSE label END FROM sources s
                WHERE s.source = chosen.source) AS what
        FROM chosen
    ) UNPIVOT (quantile FOR level IN (q025, q05, q10, q25, q50, q75, q90, q95, q975))
    WHERE quantity IN ('cases', 'value') OR (is_weekly AND horizon_days % 7 = 0)
    ORDER BY reference_date, location, target, horizon, output_type_id
"""


def export_rows(
    connection: Connection,
    view_or_query: str,
    path: Path,
    form: str | None,
    filters: Mapping[str, object],
) -> int:
    """Write the rows whose columns equal `filters`, whole or not at all; say how many."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise WarehouseError(f"{path}: the output's name must end in .csv or .parquet")
    parquet = path.suffix.lower() == ".parquet"
    if form in ("csv", "parquet") and parquet != (form == "parquet"):
        raise WarehouseError(f"{path} does not end in .{form}")
    query = f'FROM "{view_or_query}"' if view_or_query.isidentifier() else view_or_query
    partial = path.with_name(f".{path.name}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with explaining_sql_errors():
            require_one_query(connection, query)
            rows = _filtered(connection.sql(query), filters)
            if form == "hubverse":
                rows = _as_hubverse(rows)
            elif not parquet:
                rows = _safe_for_spreadsheets(rows)
            (rows.write_parquet if parquet else rows.write_csv)(str(partial))
            count: int = rows.count("*").fetchall()[0][0]
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return count


def _filtered(rows: Rows, filters: Mapping[str, object]) -> Rows:
    for column, value in filters.items():
        if column not in rows.columns:
            raise WarehouseError(f"--{column} does not apply: the rows have no such column")
        rows = rows.filter(duckdb.ColumnExpression(column) == duckdb.ConstantExpression(str(value)))
        if not rows.limit(1).fetchall():
            raise WarehouseError(f"no row has {column} {str(value)!r}")
    return rows


def _as_hubverse(forecasts: Rows) -> Rows:
    """The format has no column for the model or the source, so a file holds one of each."""
    if "origin" not in forecasts.columns:
        raise WarehouseError("the hubverse format is for forecasts: `epitide export forecasts ...`")
    for column in ("source", "model"):
        names = sorted(name for (name,) in forecasts.select(column).distinct().fetchall())
        if not names:
            raise WarehouseError("there are no forecasts; run a model that makes them")
        if len(names) > 1:
            raise WarehouseError(f"choose one with --{column}: {', '.join(names)}")
    return cast(Rows, forecasts.query("chosen", HUBVERSE))


def _safe_for_spreadsheets(rows: Rows) -> Rows:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    columns = []
    for position, (name, kind) in enumerate(zip(rows.columns, rows.types, strict=True), start=1):
        cell = f"#{position}"
        if str(kind) == "VARCHAR":
            cell = rf"regexp_replace({cell}, '^(\s*[=+\-@]|[\t\r])', '''\1')"
        columns.append(f"{cell} AS {identifier(name)}")
    return rows.project(", ".join(columns))
