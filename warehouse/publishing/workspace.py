"""The folder beside a warehouse where runs keep their lock and their unpublished work."""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from ..connection import WarehouseError

Say = Callable[[str], None]


class Workspace:
    def __init__(self, warehouse: Path) -> None:
        # Resolved, so that publishing replaces the file behind a link and not the link.
        self.warehouse = warehouse.resolve()
        self.folder = self.warehouse.with_name(self.warehouse.name + ".work")
        self.draft = self.folder / "draft.duckdb"
        self.finished = self.folder / "finished.duckdb"
        self.base = self.folder / "base.txt"  # the warehouse's signature when the draft was copied
        self.set_aside_log = self.folder / "set-aside.wal"
        self.fits = self.folder / "fits"
        self.downloads = self.folder / "downloads"
        self._holder = self.folder / "holder.txt"
        self._failure = self.folder / "failure.txt"
        self._outage = self.folder / "outage.txt"
        self._lock = self.folder / "run.lock"

    @contextmanager
    def exclusive(self, wait_seconds: float, say: Say) -> Iterator[None]:
        """One run at a time. The system frees the lock when its holder dies."""
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self._lock)
        try:
            lock.acquire(timeout=0.5)  # longer than `epitide status` holds it
        except Timeout:
            say(f"Another run has the lock ({self._who()}); waiting up to {wait_seconds:g} s.")
            try:
                lock.acquire(timeout=wait_seconds, poll_interval=0.25)
            except Timeout:
                raise WarehouseError(
                    f"another run still has the lock on {self.warehouse} ({self._who()}); "
                    "let it finish, or end that process"
                ) from None
        try:
            now = datetime.now().astimezone()
            self._holder.write_text(
                f"process {os.getpid()} on {socket.gethostname()}, since {now:%Y-%m-%d %H:%M:%S %Z}"
            )
            # Written first, because a run that is killed cannot write it.
            self._record_failure(f"the run that began at {now:%Y-%m-%d %H:%M %Z} was interrupted")
            yield
            self._failure.unlink(missing_ok=True)
        except Exception as error:
            self._record_failure(str(error) or type(error).__name__)
            raise
        finally:
            lock.release()

    def _record_failure(self, reason: str) -> None:
        with suppress(OSError):  # the disk may be the reason
            self._failure.write_text(reason, encoding="utf-8")

    def last_failure(self) -> str | None:
        """Why the last attempt to run published nothing; None if it published, or is running."""
        if self.running() or not self._failure.exists():
            return None
        return self._failure.read_text(encoding="utf-8") or "the disk may be full"

    def record_outage(self, reason: str | None) -> None:
        """What went wrong with Prefect in this run, or None if nothing did. Needs no lock."""
        with suppress(OSError):  # never in the way of the alert, or of the error itself
            if reason is None:
                self._outage.unlink(missing_ok=True)
            else:
                self.folder.mkdir(parents=True, exist_ok=True)
                now = datetime.now().astimezone()
                self._outage.write_text(f"at {now:%Y-%m-%d %H:%M %Z}, {reason}", encoding="utf-8")

    def last_outage(self) -> str | None:
        return self._outage.read_text(encoding="utf-8") if self._outage.exists() else None

    def running(self) -> str | None:
        """Who is running now, if anyone."""
        if not self._lock.exists():
            return None
        try:
            with FileLock(self._lock, timeout=0):
                return None
        except Timeout:
            return self._who()
        except OSError:  # a monitor may lack the right to write here
            return None

    def _who(self) -> str:
        return self._holder.read_text() if self._holder.exists() else "just starting"
