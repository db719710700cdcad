"""Brings a warehouse's tables and views up to this version."""

import re
import tomllib
from pathlib import Path
from typing import Any

from epitide.common.digest import digest
from .connection import (
    PRIVATE,
    Connection,
    WarehouseError,
    literal,
    migration_files,
    records,
    scalar,
)

VIEWS = Path(__file__).parent / "views"
CHANGE = re.compile(rf"(?:TABLE|UPDATE|INTO|DELETE\s+FROM)\s+(?:IF EXISTS\s+)?{PRIVATE}\.(\w+)")


def migrate(connection: Connection, from_version: int) -> None:
    """Apply the later migrations. Views hold no data, so on any change all are installed anew."""
    connection.begin()
    _apply_migrations(connection, from_version)
    if _stamp(connection) != _state_of_views(connection):
        _install_views(connection)
        state = literal(_state_of_views(connection))
        connection.execute(f"COMMENT ON TABLE {PRIVATE}.installed_views IS {state}")
    connection.commit()


def is_up_to_date(connection: Connection) -> bool:
    """Whether its last run had these migrations and views."""
    return _stamp(connection).startswith(_files_digest())


def changed_tables(from_version: int) -> set[str]:
    """The private tables that `migrate` writes to."""
    later = [path for version, path in migration_files().items() if version > from_version]
    named = (CHANGE.findall(path.read_text(encoding="utf-8")) for path in later)
    return {"migrations", "installed_views"}.union(*named)


def create_bare(connection: Connection) -> None:
    """The tables and views with no comments, which is quicker, for a database in memory."""
    _apply_migrations(connection, 0)
    _create_views(connection, [name for name in _comments() if name != "shared"])


def _apply_migrations(connection: Connection, from_version: int) -> None:
    for version, path in migration_files().items():
        if version > from_version:
            connection.execute(path.read_text(encoding="utf-8"))
            connection.execute(f"INSERT INTO {PRIVATE}.migrations VALUES (?, now())", [version])


def _comments() -> dict[str, Any]:
    files = sorted(VIEWS.glob("*.toml"))
    return tomllib.loads("".join(path.read_text(encoding="utf-8") for path in files))


def _create_views(connection: Connection, public: list[str]) -> None:
    for path in sorted(VIEWS.glob("*.sql")):
        connection.execute(path.read_text(encoding="utf-8"))
    connection.execute(f"DELETE FROM {PRIVATE}.installed_views")
    connection.execute(f"INSERT INTO {PRIVATE}.installed_views SELECT unnest(?)", [public])


def _stamp(connection: Connection) -> str:
    query = """SELECT comment FROM duckdb_tables() WHERE database_name = current_database()
        AND schema_name = ? AND table_name = 'installed_views'"""
    return scalar(connection, query, [PRIVATE]) or ""


def _files_digest() -> str:
    return digest(max(migration_files()), *(path.read_bytes() for path in sorted(VIEWS.iterdir())))


def _state_of_views(connection: Connection) -> str:
    """Changes with our files, and when a view goes or is replaced, which drops its comment."""
    installed = connection.execute(
        f"""SELECT view_name || coalesce(comment, '') FROM duckdb_views() WHERE NOT internal
        UNION ALL SELECT function_name FROM duckdb_functions() WHERE NOT internal
        UNION ALL FROM {PRIVATE}.installed_views
        UNION ALL SELECT version::VARCHAR FROM {PRIVATE}.migrations ORDER BY 1"""
    ).fetchall()
    return f"{_files_digest()} {digest(installed)}"


def _install_views(connection: Connection) -> None:
    comments = _comments()
    shared = comments.pop("shared")
    _refuse_taken_names(connection, list(comments))
    _create_views(connection, list(comments))
    statements = []
    for view, own in comments.items():
        meanings = shared | comments.get(own.get("like"), {}) | own
        statements.append(f"COMMENT ON VIEW {view} IS {literal(own['about'])}")
        statements += [
            f'COMMENT ON COLUMN {view}."{column}" IS {literal(meanings[column])}'
            for column in connection.view(view).columns
        ]
    connection.execute(";".join(statements))


def _refuse_taken_names(connection: Connection, views: list[str]) -> None:
    taken = records(
        connection,
        f"""SELECT table_name FROM information_schema.tables
        WHERE table_catalog = current_database() AND table_schema = 'main'
            AND list_contains(?, lower(table_name))
            AND (table_type <> 'VIEW' OR table_name NOT IN (FROM {PRIVATE}.installed_views))""",
        [views],
    )
    if taken:
        raise WarehouseError(
            f"the warehouse has a table or view of your own named {taken[0]['table_name']!r}, "
            "a name that epitide needs; rename it. Nothing was changed."
        )


def schema_reference(connection: Connection) -> str:
    """A Markdown page of every public view, from the comments in the warehouse itself."""
    lines = ["# Schema reference", "", "Generated from the column comments by `epitide schema`."]
    views = records(
        connection,
        f"""SELECT v.view_name, v.comment, list(
            '| `' || c.column_name || '` | ' || c.data_type || ' | ' || c.comment || ' |'
            ORDER BY c.column_index
        ) AS columns
        FROM duckdb_views() v JOIN duckdb_columns() c ON c.table_oid = v.view_oid
        WHERE v.database_name = current_database() AND c.database_name = current_database()
            AND v.schema_name = 'main' AND v.view_name IN (FROM {PRIVATE}.installed_views)
        GROUP BY ALL ORDER BY v.view_name""",
    )
    for view in views:
        lines += ["", f"## {view['view_name']}", "", f"{view['comment']}.", ""]
        lines += ["| column | type | meaning |", "| --- | --- | --- |", *view["columns"]]
    return "\n".join(lines) + "\n"
