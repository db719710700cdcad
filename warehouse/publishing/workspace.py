"""The folder beside a warehouse where runs keep their lock and their unpublished work."""

import os
import shutil
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from epitide.common.system import fcntl, require_file_locks
from ..connection import WarehouseError
from .access import READ, Access
from .outbox import Outbox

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
        self.news = self.folder / "news"  # the draft's alerts, until it is finished
        self.outbox = Outbox(self.warehouse)
        self._holder = self.folder / "holder.txt"
        self._failure = self.folder / "failure.txt"
        self._outage = self.folder / "outage.txt"
        self._lock = self.folder / "run.lock"

    @contextmanager
    def locked(self, wait_seconds: float, say: Say) -> Iterator[None]:
        """One writer at a time. The system frees the lock when its holder dies."""
        require_file_locks()
        from filelock import FileLock, Timeout  # it warns at import where they are lacking

        self.write_note(self._lock, "")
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
            self.write_note(
                self._holder,
                f"process {os.getpid()} on {socket.gethostname()}, "
                f"since {now:%Y-%m-%d %H:%M:%S %Z}",
            )
            self._guard_contents()
            self.settle_news()
            yield
        finally:
            lock.release()

    @contextmanager
    def exclusive(self, wait_seconds: float, say: Say) -> Iterator[None]:
        """The lock for a run, which also keeps the reason if it fails."""
        with self.locked(wait_seconds, say):
            now = datetime.now().astimezone()
            # Written first, because a run that is killed cannot write it.
            self._record_failure(f"the run that began at {now:%Y-%m-%d %H:%M %Z} was interrupted")
            try:
                yield
            except Exception as error:
                self._record_failure(str(error) or type(error).__name__)
                raise
            self._failure.unlink(missing_ok=True)

    def write_note(self, path: Path, text: str) -> None:
        """A small file of this folder, for all who may read the warehouse."""
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        access = Access.of(self.warehouse)
        access.make_folder(self.folder)
        with access.working().create(path) as file:
            file.write(text.encode(errors="backslashreplace"))

    def _guard_contents(self) -> None:
        """What earlier runs left follows the warehouse's access too. Only notes are for all."""
        access = Access.of(self.warehouse)
        for path in self.folder.iterdir():
            with suppress(OSError):
                if path.is_dir() and path != self.news and not path.is_symlink():
                    path.chmod(0o700)
                else:
                    others = READ if path.suffix in (".txt", ".lock") else 0
                    access.working(others, folder=path.is_dir()).give(path)

    def settle_news(self) -> None:
        """Alerts count from the moment that their draft is renamed `finished`, and not before.

        So this comes before a draft is removed or begun, even when a kill came between.
        """
        if self.news.exists():
            if not self.draft.exists():
                self.outbox.take(self.news)
            shutil.rmtree(self.news)

    def _record_failure(self, reason: str) -> None:
        with suppress(OSError):  # the disk may be the reason
            self.write_note(self._failure, reason)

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
                now = datetime.now().astimezone()
                self.write_note(self._outage, f"at {now:%Y-%m-%d %H:%M %Z}, {reason}")

    def last_outage(self) -> str | None:
        return self._outage.read_text(encoding="utf-8") if self._outage.exists() else None

    def running(self) -> str | None:
        """Who is running now, if anyone. A monitor needs no right to write here."""
        if fcntl is None:
            return None
        try:
            with self._lock.open("rb") as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return self._who()
        except FileNotFoundError:
            pass
        return None

    def _who(self) -> str:
        return self._holder.read_text() if self._holder.exists() else "just starting"
