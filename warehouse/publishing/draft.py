"""A run writes to a private copy, the draft, which then replaces the warehouse in one step.

A complete draft is renamed `finished` before anything else. It stays until it is published, and
a run that finds one carries on from it, so a night that could not publish is never lost.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..connection import (
    PRIVATE,
    Connection,
    connect_for_writing,
    explaining_damage,
    format_version,
    literal,
    migration_files,
)
from ..schema import migrate
from . import live_file
from .access import flush
from .workspace import Say, Workspace


@contextmanager
def draft(workspace: Workspace, say: Say) -> Iterator[Connection]:
    """A migrated copy to write to. It becomes `finished` only if the block completes."""
    _recover_log(workspace)
    try:
        if workspace.finished.exists():
            say("An earlier run finished but was not published; its results are carried forward.")
            live_file.snapshot(workspace.finished, workspace.draft)
        else:
            signature = live_file.snapshot(workspace.warehouse, workspace.draft)
            workspace.write_note(workspace.base, signature)
        with _migrated(workspace.draft, workspace.warehouse, say) as connection:
            yield connection
        workspace.draft.replace(workspace.finished)
    finally:
        workspace.settle_news()
        live_file.remove(workspace.draft)


def publish(workspace: Workspace, wait_seconds: float, say: Say) -> None:
    """Make the finished draft the warehouse, keeping whatever analysts wrote meanwhile."""
    _recover_log(workspace)
    with live_file.writers_kept_out(workspace.warehouse, wait_seconds, say) as locked:
        if live_file.signature(workspace.warehouse) != workspace.base.read_text():
            _merge_analysts_work(workspace, locked, say)
        live_file.swap(workspace.finished, workspace.warehouse, workspace.set_aside_log, say)


def _merge_analysts_work(workspace: Workspace, locked: BinaryIO | None, say: Say) -> None:
    """Copy the warehouse as it is now, and give the copy the finished draft's private tables."""
    try:
        live_file.snapshot(workspace.warehouse, workspace.draft, locked)
        with _migrated(workspace.draft, workspace.warehouse, say) as connection:
            connection.execute(f"ATTACH {literal(workspace.finished)} AS finished (READ_ONLY)")
            tables = connection.execute(
                """SELECT table_name FROM duckdb_tables()
                WHERE database_name = 'finished' AND schema_name = ?
                    AND table_name <> 'migrations'""",
                [PRIVATE],
            ).fetchall()
            for (table,) in tables:
                connection.execute(f"DELETE FROM draft.{PRIVATE}.{table}")
            connection.execute("CHECKPOINT draft")  # only then is their space used again
            for (table,) in tables:
                connection.execute(
                    f"INSERT INTO draft.{PRIVATE}.{table} BY NAME FROM finished.{PRIVATE}.{table}"
                )
        workspace.draft.replace(workspace.finished)
    finally:
        live_file.remove(workspace.draft)


@contextmanager
def _migrated(copy: Path, warehouse: Path, say: Say) -> Iterator[Connection]:
    """Nothing reads a copy that was cut short, so it need only reach the disk at the end."""
    threading.Thread(target=_flush_early, args=[copy], daemon=True).start()
    unmigrated = copy.with_name("unmigrated.duckdb")
    try:
        with explaining_damage(warehouse, copy), connect_for_writing(copy, warehouse) as connection:
            connection.execute("SET fsync_mode = 'NONE'")
            version = format_version(connection, warehouse)
            backup = warehouse.with_name(f"{warehouse.name}.format{version}.backup")
            if is_old := 0 < version < max(migration_files()):
                connection.execute("CHECKPOINT")
                live_file.copy_privately(copy, unmigrated, warehouse)
                say(f"Upgrading from format {version}; the old warehouse is kept as {backup}.")
            migrate(connection, version)
            yield connection
            connection.execute("CHECKPOINT")
        flush(copy)
        if is_old:  # only now, so that a file found damaged replaces no good backup
            flush(unmigrated)
            unmigrated.replace(backup)
    finally:
        unmigrated.unlink(missing_ok=True)


def _flush_early(copy: Path) -> None:
    """The disk takes the copied history while the run works."""
    with suppress(FileNotFoundError):
        flush(copy)


def _recover_log(workspace: Workspace) -> None:
    """Undo a swap that was killed after it moved the old log and before it moved the new file."""
    set_aside, log = workspace.set_aside_log, live_file.log_of(workspace.warehouse)
    if set_aside.exists() and workspace.finished.exists() and not log.exists():
        set_aside.replace(log)
    set_aside.unlink(missing_ok=True)
