"""Opens a warehouse for readers, who always find this version's tables and views in it.

One that no run has upgraded yet is left as it is. The migrations are applied to a stand-in, which
copies the tables that they change and reads all others from the warehouse.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from .connection import (
    PRIVATE,
    Connection,
    WarehouseError,
    connect_as_stored,
    connect_for_writing,
    explaining_damage,
    format_version,
    identifier,
    literal,
    scalar,
    unshared_name,
)
from .schema import changed_tables, is_up_to_date, migrate

STORED = "epitide_stored"


@contextmanager
def reading(path: Path) -> Iterator[Connection]:
    """A read-only connection, whose errors say how to restore a damaged file."""
    with explaining_damage(path), connect_for_reading(path) as connection:
        yield connection


def connect_for_reading(path: Path) -> Connection:
    """To the file that is at `path` now, whatever else this process has open."""
    if not path.exists():
        raise WarehouseError(
            f"there is no warehouse at {path}; make one with `epitide run`, "
            "or name another with --warehouse or --config"
        )
    file = path.stat()
    with ExitStack() as unless_returned, explaining_damage(path):
        stored = unless_returned.enter_context(connect_as_stored(path))
        if not format_version(stored, path):
            raise WarehouseError(f"{path} is a DuckDB file, but no run has published to it")
        if is_up_to_date(stored):
            unless_returned.pop_all()
            return stored
        upgraded = _stand_in(path)
    if path.stat().st_ino == file.st_ino:
        return upgraded
    upgraded.close()  # a run published meanwhile, so it may be part one file and part the next
    return connect_for_reading(path)


def path_of(connection: Connection) -> Path:
    """The warehouse that a reader's connection shows."""
    query = """SELECT path FROM duckdb_databases() WHERE database_name IN (?, current_database())
        ORDER BY database_name <> ?"""
    return Path(scalar(connection, query, [STORED, STORED]))


def _stand_in(path: Path) -> Connection:
    """DuckDB cannot make a database in memory read-only, so it is a file, deleted once open."""
    with TemporaryDirectory(prefix="epitide-", ignore_cleanup_errors=True) as folder:
        stand_in = Path(folder, path.name)  # an analyst's view may name the database
        with connect_for_writing(stand_in, path) as connection:
            connection.execute("SET fsync_mode = 'NONE'")
            own = identifier(scalar(connection, "SELECT current_database()"))
            _attach(connection, path)
            connection.execute(f"COPY FROM DATABASE {STORED} TO {own} (SCHEMA)")
            connection.execute(
                f"INSERT INTO {PRIVATE}.migrations FROM {STORED}.{PRIVATE}.migrations"
            )
            version = format_version(connection, path)
            _fill_tables(connection, changed_tables(version))
            migrate(connection, version)
        connection = connect_as_stored(stand_in, temp_directory=f"{path.absolute()}.tmp")
        _attach(connection, path)
        return connection


def _attach(connection: Connection, path: Path) -> None:
    connection.execute(f"ATTACH {literal(unshared_name(path))} AS {STORED} (READ_ONLY)")


def _fill_tables(connection: Connection, copied: set[str]) -> None:
    tables = connection.execute(
        """SELECT schema_name, table_name FROM duckdb_tables()
        WHERE database_name = current_database() AND (schema_name, table_name) <> (?, 'migrations')
        ORDER BY table_oid DESC  -- a table that refers to another is dropped first""",
        [PRIVATE],
    ).fetchall()
    own = identifier(scalar(connection, "SELECT current_database()"))
    for schema, name in tables:
        table = f"{identifier(schema)}.{identifier(name)}"
        if schema == PRIVATE and name in copied:
            connection.execute(f"INSERT INTO {own}.{table} FROM {STORED}.{table}")
        else:
            connection.execute(
                f"DROP TABLE {own}.{table}; CREATE VIEW {own}.{table} AS FROM {STORED}.{table}"
            )
