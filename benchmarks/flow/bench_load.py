"""Reading, validating and storing the three JHU files, ten times as many rows, and versions."""

import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import psutil

from benchmarks.support.figures import SHARED, Figure, cpu_seconds
from epitide.expectations import Rules, validate
from epitide.warehouse.publishing.draft import draft
from epitide.warehouse.publishing.workspace import Workspace
from epitide.warehouse.readers import ReadOptions, fetch, read_counts
from epitide.warehouse.store.loads import Load, store_counts


def figures() -> Iterator[Figure]:
    (seconds, memory), (more_seconds, more_memory) = cost(1), cost(10)
    measured = f"{seconds:.1f} CPU s, {memory:.0f} MB"
    yield Figure("the three JHU files, beyond start-up", measured, "at most 10 s", seconds <= 10)
    for name, ratio in {"time": more_seconds / seconds, "memory": more_memory / memory}.items():
        yield Figure(f"{name} for ten times the rows", f"{ratio:.1f}", "at most 12", ratio <= 12)
    versioned = {
        "the flu vintages": ("hubs/flu/vintages.parquet", {}),
        "the German triangle, by age": ("germany/triangle.parquet", {"region": "age_group"}),
    }
    for name, (file, columns) in versioned.items():
        with TemporaryDirectory() as folder:
            seconds, _ = _in_new_process(Path(folder), SHARED / "data" / file, columns)
        yield Figure(name, f"{seconds:.1f} CPU s", "at most 30 s", seconds <= 30)


def cost(copies: int) -> tuple[float, float]:
    with TemporaryDirectory() as name:
        for path in (SHARED / "data/jhu").glob("time_series_*.csv"):
            wide = pd.read_csv(path, dtype=str)
            countries = wide["Country/Region"]
            copied = [wide.assign(**{countries.name: f"{n} " + countries}) for n in range(copies)]
            pd.concat(copied).to_csv(Path(name) / path.name, index=False)
        return _in_new_process(Path(name), Path(name) / "*.csv", {})


def _in_new_process(folder: Path, files: Path, columns: dict[str, str]) -> tuple[float, float]:
    """So that its peak memory is this load's alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_load, folder, files, columns).result()


def _load(folder: Path, files: Path, columns: dict[str, str]) -> tuple[float, float]:
    import great_expectations  # noqa: F401 (start-up)

    def work() -> None:
        now, workspace = datetime.now(UTC), Workspace(folder / "epitide.duckdb")
        reading = read_counts(fetch([str(files)]), ReadOptions(columns=columns))
        rows = reading.table if reading.versions is None else reading.versions
        verdict = validate(rows, reading.counts, Rules(), now.date(), None)
        with workspace.exclusive(0, print), draft(workspace, print) as connection:
            load = Load(1, "feed", now, [], None, reading.counts, reading.period)
            store_counts(connection, load, verdict.rows)

    before = psutil.Process().memory_info().rss / 1e6
    seconds, _ = cpu_seconds(work)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3 - before
