"""Fails unless the installed DuckDB can read every public view of the given warehouse."""

import sys

import duckdb

with duckdb.connect(sys.argv[1], read_only=True) as warehouse:
    views = [name for (name,) in warehouse.sql("FROM epitide_private.installed_views").fetchall()]
    rows = sum(len(warehouse.sql(f"FROM {v}").fetchall()) for v in [*views, "cases_as_of(now())"])
print(f"DuckDB {duckdb.__version__} read {rows:,} rows from {len(views)} views")
sys.exit(0 if rows else 1)
