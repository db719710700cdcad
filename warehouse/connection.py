"""Opens warehouse files, always with the same settings."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import duckdb

from epitide.common.errors import EpitideError

Connection = duckdb.DuckDBPyConnection
PRIVATE = "epitide_private"
MIGRATIONS = Path(__file__).parent / "migrations"
HEADER_BYTES = 12_288
OFFLINE = {"autoinstall_known_extensions": False}
OPENED = count()
APPENDED_ROWS = 2 * 122_880
"""At a time, as each is copied on its way. They fill whole row groups."""
# DuckDB has no class of error for these.
DAMAGE = re.compile(
    "Corrupt database file|Could not read enough bytes|not a valid DuckDB database"
    "|Serialization Error|Failure while replaying WAL|Corrupt WAL"
)


class WarehouseError(EpitideError):
    """The warehouse cannot be used as asked. The message says why, and what to do."""


class DamagedWarehouse(WarehouseError):
    """The file must be restored."""


def _damaged(path: Path, cause: str) -> DamagedWarehouse:
    remedy = (
        f"Move {path}.wal away, which loses only what a SQL session left unsaved in it. "
        "If that does not help, restore a backup"
        if " WAL" in cause
        else "Restore a backup"
    )
    return DamagedWarehouse(
        f"cannot open {path}: it is damaged, or is no warehouse ({cause}). It was not changed. "
        f"{remedy}: move the file away, remove {path.name}.wal and {path.name}.work, copy the "
        "backup to its place, and run again. With no backup, that run starts a new warehouse."
    )


@contextmanager
def explaining_damage(warehouse: Path, copy: Path | None = None) -> Iterator[None]:
    """DuckDB finds a bad block only when it reads it, so this goes around all use of a file."""
    try:
        yield
    except DamagedWarehouse:
        raise
    except Exception as error:
        cause: BaseException | None = error
        while cause and not (isinstance(cause, duckdb.Error) and DAMAGE.search(str(cause))):
            cause = cause.__cause__ or cause.__context__
        if cause is None:
            raise
        line = next(line for line in str(cause).splitlines() if DAMAGE.search(line))
        line = line.replace(str(copy or warehouse), str(warehouse))
        raise _damaged(warehouse, line) from error


def connect_for_writing(path: Path, shown_as: Path | None = None) -> Connection:
    """Only a private copy is ever opened like this."""
    return _connect(
        path, shown_as or path, read_only=False,
        storage_compatibility_version="v1.0.0",  # so that 1.x clients can open it
        memory_limit="1GB",  # larger work spills to disk
    )  # fmt: skip


def connect_in_memory() -> Connection:
    """It never spills to disk, so it leaves no file behind."""
    connection = duckdb.connect(config={**OFFLINE, "temp_directory": ""})
    _hide_progress(connection)
    return connection


def connect_as_stored(path: Path, **settings: str) -> Connection:
    """Read-only, in whichever format the file has. Readers use read_only.py."""
    # Were DuckDB to share the database all the same, it would refuse this, and show no old data.
    mark = f"epitide/{next(OPENED)}"
    return _connect(path, path, read_only=True, custom_user_agent=mark, **settings)


def _connect(path: Path, shown_as: Path, read_only: bool, **settings: str) -> Connection:
    if path.exists():  # DuckDB would fetch an extension for some other kinds of file
        with path.open("rb") as file:
            if file.read(12)[8:] != b"DUCK":
                raise _damaged(shown_as, "it does not begin as a DuckDB file does")
    try:
        with explaining_damage(shown_as, path):
            name = unshared_name(path) if read_only else str(path)
            connection = duckdb.connect(name, read_only, {**OFFLINE, **settings})
    except duckdb.Error as error:
        if holder := re.search(r"Conflicting lock is held in (.*?\(PID \d+\))", str(error)):
            raise WarehouseError(
                f"{shown_as} is open for writing in {holder[1]}; "
                "close that session, or open it with `duckdb -readonly`"
            ) from error
        cause = first_line(error).replace(str(path), str(shown_as))
        raise WarehouseError(f"cannot open {shown_as}: {cause}") from error
    _hide_progress(connection)
    if _is_cut_short(connection, path, read_only):
        connection.close()
        raise _damaged(shown_as, "it is cut short")
    return connection


def _hide_progress(connection: Connection) -> None:
    # In Jupyter with no ipywidgets it is off, and even to turn it off is an error.
    if scalar(connection, "SELECT current_setting('enable_progress_bar')"):
        connection.execute("SET enable_progress_bar = false")


def unshared_name(path: Path) -> str:
    """A name that no other connection has.

    A process shares one database among connections of one name, even after a run has replaced the
    file. A name with the prefix `duckdb:` is taken as it is spelt, so each gets its own spelling.
    """
    number, path = next(OPENED), path.absolute()
    detour = "".join("./" if bit == "0" else ".//" for bit in f"{number:b}")
    return f"duckdb:{str(path).removesuffix(path.name)}{detour}{path.name}"


def _is_cut_short(connection: Connection, path: Path, read_only: bool) -> bool:
    """A run might never read the lost end, and would then write past it."""
    size = records(connection, "FROM pragma_database_size()")[0]
    blocks = (path.stat().st_size - HEADER_BYTES) / size["block_size"]
    if blocks % 1:
        return bool(blocks < size["total_blocks"])
    return not read_only and blocks < size["used_blocks"]  # a reader's file may be replaced by now


def migration_files() -> dict[int, Path]:
    return {int(path.name[:3]): path for path in sorted(MIGRATIONS.glob("*.sql"))}


def format_version(connection: Connection, shown_as: Path) -> int:
    """The last migration applied, 0 for none. A version from the future is refused."""
    try:
        version: int = scalar(connection, f"SELECT max(version) FROM {PRIVATE}.migrations")
    except duckdb.CatalogException:
        return 0
    if version > (newest := max(migration_files())):
        raise WarehouseError(
            f"{shown_as} has format version {version}, from a newer epitide; this one knows up to "
            f"{newest}. Upgrade epitide. The file was not changed."
        )
    return version


def scalar(connection: Connection, query: str, parameters: object = None) -> Any:
    """The first value of the first row, or None."""
    rows = connection.execute(query, parameters).fetchall()
    return rows[0][0] if rows else None


def records(connection: Connection, query: str, parameters: object = None) -> list[dict[str, Any]]:
    cursor = connection.execute(query, parameters)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def append(connection: Connection, table: str, rows: Any, **constants: object) -> None:
    """Add a DataFrame's or Arrow table's rows to a private table, matching columns by name."""
    extra = "".join(f", ${name} AS {name}" for name in constants)
    for start in range(0, len(rows), APPENDED_ROWS):
        connection.register("new_rows", rows[start : start + APPENDED_ROWS])
        connection.execute(
            f"INSERT INTO {PRIVATE}.{table} BY NAME SELECT *{extra} FROM new_rows", constants
        )
    connection.unregister("new_rows")


def append_row(connection: Connection, table: str, **values: object) -> None:
    columns = ", ".join(f"${name} AS {name}" for name in values)
    connection.execute(f"INSERT INTO {PRIVATE}.{table} BY NAME SELECT {columns}", values)


def next_id(connection: Connection, table: str, column: str) -> int:
    return int(scalar(connection, f"SELECT coalesce(max({column}), 0) + 1 FROM {PRIVATE}.{table}"))


def literal(text: object) -> str:
    """Text as an SQL literal, for the few statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]
