"""Copies and replaces a DuckDB file that other processes may have open."""

import errno
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from epitide.common.system import fcntl
from ..connection import WarehouseError
from .access import Access, flush
from .workspace import Say

POLL_SECONDS = 0.25
COPY_ATTEMPTS = 20
COPY_BYTES = 2**30


def log_of(database: Path) -> Path:
    """DuckDB's write-ahead log: it holds committed rows until the next checkpoint."""
    return database.with_name(database.name + ".wal")


def remove(database: Path) -> None:
    database.unlink(missing_ok=True)
    log_of(database).unlink(missing_ok=True)


def signature(database: Path) -> str:
    """Changes whenever anyone writes to the database."""
    marks = []
    for path in (database, log_of(database)):
        with suppress(FileNotFoundError):
            stat = path.stat()
            marks.append((stat.st_ino, stat.st_size, stat.st_mtime_ns))
    return str(marks)


def snapshot(database: Path, copy: Path, locked: BinaryIO | None = None) -> str:
    """Copy the file and its log at a moment when neither changes; return their signature.

    locked: the file, if this process has locked it. To open and close it again would unlock it.
    """
    for _ in range(COPY_ATTEMPTS):
        remove(copy)
        before = signature(database)
        with suppress(FileNotFoundError):
            copy_privately(locked or database, copy, database)
            copy_privately(log_of(database), log_of(copy), database)
        if signature(database) == before:
            return before
        time.sleep(POLL_SECONDS)
    raise WarehouseError(
        f"{database} cannot be copied while {_users(database)} keeps writing to it"
    )


def copy_privately(original: Path | BinaryIO, copy: Path, warehouse: Path) -> None:
    """The copy is open only to the warehouse's owner, its group and those that its ACL names."""
    opened = original.open("rb", 0) if isinstance(original, Path) else nullcontext(original)
    with opened as source, Access.of(warehouse).working(0).create(copy) as target:
        source.seek(0)
        # The kernel copies, and on Btrfs, XFS and ZFS merely shares the blocks.
        with suppress(OSError, AttributeError):
            while os.copy_file_range(source.fileno(), target.fileno(), COPY_BYTES):
                pass
        shutil.copyfileobj(source, target)  # whatever that left; a real fault recurs here


@contextmanager
def writers_kept_out(database: Path, wait_seconds: float, say: Say) -> Iterator[BinaryIO | None]:
    """Hold the lock that a read-only session holds: readers carry on, and no writer can start."""
    if not database.exists():
        yield None
        return
    deadline = time.monotonic() + wait_seconds
    if not (file := _read_locked(database)):
        say(
            f"{database.name} is open for writing in {_users(database)}. Publishing waits up "
            f"to {wait_seconds:g} s for that session to close; `duckdb -readonly` never delays it."
        )
    while not (file := file or _read_locked(database)):
        if time.monotonic() > deadline:
            raise WarehouseError(
                f"{database} is still open for writing in {_users(database)}. The results are "
                "kept: close that session, then `epitide publish` or the next run publishes them."
            )
        time.sleep(POLL_SECONDS)
    with file:
        yield file


def _read_locked(database: Path) -> BinaryIO | None:
    file = database.open("rb", 0)
    try:
        fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        file.close()
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return None
        raise
    return file


def _users(database: Path) -> str:
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            own = [file for file in process.open_files() if file.path == str(database)]
            if any(getattr(file, "mode", None) != "r" for file in own):  # only Linux tells it
                found.append(f"{process.name()} (process {process.pid}, user {process.username()})")
    return ", ".join(found) or "another process"


def swap(new: Path, database: Path, set_aside_log: Path, say: Say) -> None:
    """Put `new`, which already holds what the old log held, in the database's place."""
    if refused := Access.of(database).give(new):
        say(
            f"This user may not keep the {' and '.join(refused)} of {database}. "
            "Run epitide as the file's owner, or set that again."
        )
    # The old log must never meet the new file, nor be lost before the new file is in place.
    with suppress(FileNotFoundError):
        log_of(database).replace(set_aside_log)
    new.replace(database)
    set_aside_log.unlink(missing_ok=True)
    flush(database.parent)
