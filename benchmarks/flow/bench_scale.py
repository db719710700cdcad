"""A first night on thousands of simulated regions, start-up and report included."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.support.commands import EPITIDE, Cost, measure, query
from benchmarks.support.figures import Figure
from benchmarks.support.first_release import release_command
from epitide.plugins import fit

REGIONS, DAYS = 3200, 1000
CONFIG = """
[sources.simulated]
path = "cases.csv"
[models.bayes_rt]
[models.cori]
[models.renewal]
[execution]
workers = {workers}
"""


class Night(NamedTuple):
    cost: Cost
    in_estimators: float
    """CPU seconds."""
    megabytes: float


def figures() -> Iterator[Figure]:
    with release_command() as first_release:
        for command in (first_release, [EPITIDE]):
            night(command, 10, workers=2)  # fills the caches
        first = night(first_release, REGIONS, workers=2)
    now, alone = (night([EPITIDE], REGIONS, workers) for workers in (2, 1))
    title = f"{REGIONS:,} regions by {DAYS:,} days"
    for name, unit, ours, theirs, most in [
        ("wall time", "s", now.cost.seconds, first.cost.seconds, 0.5),
        ("disk", "MB", now.megabytes, first.megabytes, 0.5),
        ("peak memory", "MB", 1000 * now.cost.peak_gb, 1000 * first.cost.peak_gb, 1),
    ]:
        measured = f"{ours / theirs:.2f} ({ours:,.0f} {unit}, {theirs:,.0f} {unit})"
        yield Figure(
            f"{title}: {name} over the first release's", measured,
            f"at most {most}", ours <= most * theirs,
        )  # fmt: skip
    outside = 1 - now.in_estimators / now.cost.cpu_seconds
    yield Figure("CPU outside the estimators", f"{outside:.0%} of {now.cost.cpu_seconds:.0f} s")
    gain, possible = alone.cost.seconds / now.cost.seconds, _gain_of_two_processes()
    yield Figure("two independent processes' speed over one's", f"{possible:.2f}")
    yield Figure(
        "two workers' speed over one's", f"{gain:.2f} ({alone.cost.seconds:.0f} s with one)",
        "at least 1.7, or 0.9 of the above", gain >= min(1.7, 0.9 * possible),
    )  # fmt: skip
    growth = now.cost.cpu_seconds / night([EPITIDE], REGIONS // 10, workers=2).cost.cpu_seconds
    yield Figure("CPU for ten times the regions", f"{growth:.1f}", "at most 11", growth <= 11)


def night(command: list[Any], regions: int, workers: int) -> Night:
    with TemporaryDirectory() as name:
        folder = Path(name)
        waves(regions).to_csv(folder / "cases.csv", index=False)
        (folder / "epitide.toml").write_text(CONFIG.format(workers=workers))
        cost = measure(["env", f"PREFECT_HOME={folder}/prefect", *command, "run"], folder)
        (in_estimators,) = query(folder, "SELECT sum(cpu_seconds) FROM fits")
        return Night(cost, in_estimators, (folder / "epitide.duckdb").stat().st_size / 1e6)


def _gain_of_two_processes() -> float:
    """On the same fits, with nothing to load, share or store: the most that the machine gives."""
    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        alone, together = [], []
        for _ in range(3):
            alone.append(processes.submit(_seconds_of_fits, 60).result())
            together.append(max(processes.map(_seconds_of_fits, [60, 60])))
    return 2 * median(alone) / median(together)


def _seconds_of_fits(regions: int) -> float:
    ends = []
    for _, counts in waves(regions).groupby("region"):
        for estimator in ("bayes_rt", "cori", "renewal"):
            fit(estimator, counts.set_index("date")[["cases"]])
        ends.append(time.monotonic())
    return ends[-1] - ends[0]  # the first region pays for the imports


def waves(regions: int) -> pd.DataFrame:
    """Over-dispersed counts that swell and ebb, from a few a day to thousands."""
    rng, day = np.random.default_rng(0), np.arange(DAYS)
    level, period, phase = rng.uniform([2.5, 120, 0], [7, 300, 2 * np.pi], (regions, 3)).T[
        ..., None
    ]
    expected = np.exp(level + 1.2 * np.sin(2 * np.pi * day / period + phase))
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range(end=pd.Timestamp.today().date(), periods=DAYS), regions),
            "region": np.repeat([f"Simulated {n:04}" for n in range(regions)], DAYS),
            "cases": rng.negative_binomial(50, 50 / (50 + expected)).ravel(),
        }
    )
