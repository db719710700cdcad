"""What a signal and `peak` add to a night of the 53 regions of the US influenza hub."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.support.commands import EPITIDE, measure, query
from benchmarks.support.figures import SHARED, Figure

HUB, FIRST_VERSION, NIGHTS = SHARED / "data/hubs/flu", "2024-12-18", 8
PLAIN = """[sources.feed]
path = 'feed.csv'
disease = 'influenza'
{}
[models.ensemble]
source = 'feed'
"""
SIGNAL = "signals = ['visits']\n[sources.visits]\npath = 'visits.csv'\n"
CONFIGS = PLAIN.format(""), PLAIN.format(SIGNAL) + "[models.peak]\nsource = 'feed'\n"
USED_BYTES = "SELECT used_blocks * block_size FROM pragma_database_size()"


def figures() -> Iterator[Figure]:
    (old_seconds, old_bytes), (seconds, size) = map(nights, CONFIGS)
    measured = f"{seconds:.1f} s over {old_seconds:.1f} s, {seconds / old_seconds:.2f} times"
    yield Figure("CPU time of a night", measured, "<= 1.3 times", seconds <= 1.3 * old_seconds)
    measured = f"{size / 1e6:.2f} MB over {old_bytes / 1e6:.2f} MB, {size / old_bytes:.2f} times"
    yield Figure("growth a night", measured, "<= 1.5 times", size <= 1.5 * old_bytes)


def nights(config: str) -> tuple[float, float]:
    """The mean CPU seconds and growth of the nights after the first. Each brings a new week."""
    feed, visits = (pd.read_parquet(HUB / f"{name}.parquet") for name in ("vintages", "ed_visits"))
    versions = sorted(day for day in feed["as_of"].unique() if str(day) >= FIRST_VERSION)
    seconds, sizes = [], []
    with TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("epitide.toml").write_text(config)
        for day in versions[: NIGHTS + 1]:
            known = feed[feed["as_of"] == day].drop(columns="as_of")
            known.to_csv(folder / "feed.csv", index=False)
            visits[visits["date"] <= known["date"].max()].to_csv(folder / "visits.csv", index=False)
            seconds.append(measure([EPITIDE, "run", "--known-at", day], folder).cpu_seconds)
            sizes.append(query(folder, USED_BYTES)[0])
    return sum(seconds[1:]) / NIGHTS, (sizes[-1] - sizes[0]) / NIGHTS
