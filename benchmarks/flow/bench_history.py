"""A year of nights on India's file, each a day longer: what does history cost in disk and time?"""

import shutil
import tomllib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pandas as pd

from benchmarks.support.commands import EPITIDE, measure
from benchmarks.support.figures import SHARED, Figure
from epitide.flows.execution.pool import POOL, releasing_workers
from epitide.flows.options import RunOptions
from epitide.flows.scaffold.starter import write_starter
from epitide.flows.server.local import connected, starting_server

NIGHTS, PAIRS = 365, 3
KEEP_DAYS, KEEP_NIGHTS = 20, 90
# The cheap models: dear ones would hide the cost of history.
CONFIG = """
[sources.india]
path = "states.csv"
counts = "cumulative"
[models.bayes_rt]
[models.cori]
[models.renewal]
[report]
enabled = {report}
[history]
{history}
"""


class Replay:
    """A project that is given the file's last days, one a night."""

    def __init__(self, folder: Path, nights: int, history: dict[str, int]) -> None:
        folder.mkdir()
        self.folder, self.history = folder, history
        self.states = pd.read_csv(SHARED / "data/india/states.csv", dtype=str)
        self.days = sorted(self.states["Date"].unique())[-nights:]
        self.megabytes: list[float] = []

    def prepare(self, report: bool) -> str:
        """Writes the next night's files, and gives its --known-at."""
        day = self.days[len(self.megabytes)]
        self.states[self.states["Date"] <= day].to_csv(self.folder / "states.csv", index=False)
        history = "\n".join(f"{key} = {value}" for key, value in self.history.items())
        config = CONFIG.format(report=str(report).lower(), history=history)
        (self.folder / "epitide.toml").write_text(config)
        return f"{day}T23:00"

    def run_until(self, night: int) -> None:
        """In this process and with the same workers. Only the last night builds the report."""
        from epitide.flows.nightly import nightly

        with releasing_workers(), patch.object(POOL, "stop_idle"):
            while len(self.megabytes) < night:
                known_at = datetime.fromisoformat(self.prepare(len(self.megabytes) == night - 1))
                summary = nightly(str(self.folder / "epitide.toml"), RunOptions(known_at=known_at))
                assert summary.exit_status == 0, summary.failures
                self.megabytes.append((self.folder / "epitide.duckdb").stat().st_size / 1e6)

    def saved_before(self, night: int) -> tuple[Path, str]:
        self.run_until(night - 1)
        known_at = self.prepare(report=True)
        return shutil.copytree(self.folder, self.folder.with_name(f"night {night}")), known_at


def figures() -> Iterator[Figure]:
    # One standing server, whose start would otherwise pad every night equally.
    with TemporaryDirectory() as name, starting_server() as server, connected(server) as url:
        root = Path(name)
        write_starter(root / "init")
        history = tomllib.loads((root / "init/epitide.toml").read_text())["history"]
        yield from _a_year(Replay(root / "year", NIGHTS, history), url)
        yield _levelling(Replay(root / "kept", KEEP_NIGHTS, history | {"keep_days": KEEP_DAYS}))


def _a_year(replay: Replay, url: str) -> Iterator[Figure]:
    saved = [replay.saved_before(night) for night in (2, NIGHTS)]
    replay.run_until(NIGHTS)
    first, *_, last = replay.megabytes
    growth = (last - first) / (NIGHTS - 1)
    measured = f"{growth:.2f} MB a night, to {last:.0f} MB"
    yield Figure(f"growth over {NIGHTS} nights", measured, "at most 1", growth <= 1)

    def seconds(copy: Path, known_at: str) -> float:
        shutil.rmtree(replay.folder)
        shutil.copytree(copy, replay.folder)
        command = ["env", f"PREFECT_API_URL={url}", EPITIDE, "run", "--known-at", known_at]
        return measure(command, replay.folder).seconds

    pairs = [[seconds(*night) for night in saved] for _ in range(PAIRS)]
    early, late = map(median, zip(*pairs, strict=True))
    measured = f"{late / early:.2f} ({late:.1f} s, {early:.1f} s)"
    yield Figure(f"night {NIGHTS} over night 2", measured, "at most 1.3", late <= 1.3 * early)


def _levelling(replay: Replay) -> Figure:
    """The file's size swings as DuckDB repacks it, so each third of the nights gives its peak."""
    replay.run_until(KEEP_NIGHTS)
    third = KEEP_NIGHTS // 3
    middle, last = max(replay.megabytes[third:-third]), max(replay.megabytes[-third:])
    name = f"with keep_days = {KEEP_DAYS}, the last {third} nights' size over the {third} before"
    measured = f"{last / middle:.2f} ({last:.0f} MB, {middle:.0f} MB)"
    return Figure(name, measured, "at most 1.1", last <= 1.1 * middle)
