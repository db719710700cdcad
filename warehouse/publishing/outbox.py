"""Alerts that are still to be sent: a file for each alert and target, in a folder of their own.

The folder lies outside the warehouse and its work folder, so it serves when those cannot be used,
and a restore leaves it alone. A file comes by a rename and goes once it is sent, which even a
full disk allows.
"""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import uuid4

from .access import Access, flush

WEBHOOK = "the webhook"
UNLISTED = "it is not in the config"
LOCK_SECONDS = 30


@dataclass
class Alert:
    target: str
    """WEBHOOK, or `block TYPE/NAME`. Never an address: that is a secret."""
    event: str
    lines: list[str]
    replayed_day: str | None = None
    id: str = field(default_factory=lambda: f"{time.time_ns():020}-{uuid4().hex[:8]}")
    """Sorts in the order of raising."""
    obstacle: str | None = None
    """Why it was not sent the last time."""
    origins: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each line that a run found in the warehouse, the run, source, region and model."""
    withdrawn: list[str] = field(default_factory=list)
    """The lines whose origin was undone or forgotten. They are kept for `--restore`."""

    @property
    def to_send(self) -> list[str]:
        withdrawn = set(self.withdrawn)
        return [line for line in self.lines if line not in withdrawn]

    @property
    def raised_at(self) -> datetime:
        return datetime.fromtimestamp(int(self.id[:20]) / 1e9, UTC).astimezone()


class Outbox:
    def __init__(self, warehouse: Path) -> None:
        self._warehouse = warehouse
        self.folder = warehouse.with_name(warehouse.name + ".alerts")

    def file_of(self, alert: Alert) -> Path:
        return self.folder / f"{alert.id}.json"

    def make_folder(self, folder: Path | None = None) -> Access:
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        access = Access.of(self._warehouse)
        access.make_folder(folder or self.folder)
        return access.working()

    def put(self, alert: Alert, folder: Path | None = None) -> None:
        """Add or update an alert. Given a `folder`, it is held there until `take`."""
        access, folder = self.make_folder(folder), folder or self.folder
        partial = folder / f"{alert.id}.partial"
        try:
            with access.create(partial) as file:
                file.write(json.dumps(asdict(alert), indent=1).encode())
            flush(partial)
            partial.replace(partial.with_suffix(".json"))
            flush(folder)
        finally:
            partial.unlink(missing_ok=True)

    def take(self, folder: Path) -> None:
        for held in sorted(folder.glob("*.json")):
            self.make_folder()
            held.replace(self.folder / held.name)

    def remove(self, alert: Alert) -> None:
        self.file_of(alert).unlink(missing_ok=True)

    def waiting(self) -> tuple[list[Alert], list[Path]]:
        """The alerts, oldest first, and the files that are too damaged to be one."""
        alerts, damaged = [], []
        for path in sorted(self.folder.iterdir()) if self.folder.exists() else []:
            if path.suffix == ".json":
                try:
                    alerts.append(Alert(**json.loads(path.read_bytes())))
                except FileNotFoundError:
                    pass  # sent just now
                except (ValueError, TypeError):
                    damaged.append(path)
        return alerts, damaged

    @contextmanager
    def sending(self) -> Iterator[None]:
        """One sender at a time, so that nothing is sent twice. Raises TimeoutError."""
        from filelock import FileLock  # it warns at import on a system with no file locks

        access, lock = self.make_folder(), self.folder / "send.lock"
        access.create(lock).close()
        with FileLock(lock, timeout=LOCK_SECONDS):
            for path in self.folder.glob("*.json"):  # the warehouse's access may have changed
                with suppress(OSError):
                    access.give(path)
            yield
