"""Makes and upgrades a protected server's database, in the folder where that server runs."""

import os
import shutil
import sqlite3
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import anyio
import prefect
from filelock import FileLock
from platformdirs import user_cache_path
from prefect.server.database import provide_database_interface

DATABASE, UNFINISHED = Path("prefect.db"), Path("unfinished")
VERSION = zlib.crc32(prefect.__version__.encode()) // 2


def migrate() -> None:
    """Once for each version of Prefect, which the database then notes."""
    with FileLock("migration.lock"):
        if UNFINISHED.exists() or not DATABASE.exists():
            _create()
        _upgrade()


def _create() -> None:
    """Migrating from nothing takes longer than a small run, so new projects copy the result."""
    UNFINISHED.touch()
    for file in Path().glob(f"{DATABASE}*"):
        file.unlink()
    empty = user_cache_path("epitide") / f"prefect-{prefect.__version__}.db"
    try:
        shutil.copyfile(empty, DATABASE)
        _upgrade()
    except (OSError, sqlite3.DatabaseError):
        DATABASE.unlink(missing_ok=True)
        _upgrade()
        with suppress(OSError):
            empty.parent.mkdir(0o700, parents=True, exist_ok=True)
            Path(shutil.copyfile(DATABASE, empty.with_suffix(f".{os.getpid()}"))).replace(empty)
    UNFINISHED.unlink()


def _upgrade() -> None:
    async def upgrade() -> None:
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()

    if _pragma("user_version") != VERSION:
        with ThreadPoolExecutor() as threads:  # uvicorn's loop is already running on this one
            threads.submit(anyio.run, upgrade).result()
        _pragma(f"user_version = {VERSION}")
        _pragma("wal_checkpoint(TRUNCATE)")


def _pragma(text: str) -> object:
    with closing(sqlite3.connect(DATABASE, timeout=30)) as database:
        return next(database.execute(f"PRAGMA {text}"), [None])[0]
