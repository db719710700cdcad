"""The CPU time of a season's backtest, over that of the last release in the same run."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.support.commands import EPITIDE, measure
from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.first_release import release_command
from benchmarks.support.real_data import round_origins

LAST_RELEASE, HIGHEST_RATIO = "b66b48b", 0.6
HUB = SHARED / "data/hubs/covid_2025"
CONFIG = f"""
[sources.feed]
path = '{HUB / "vintages.parquet"}'
disease = "covid-19"
[models.ensemble]
[report]
enabled = false
"""


def figures() -> Iterator[Figure]:
    with release_command(LAST_RELEASE) as command:
        old = cpu_seconds(command)
    new = cpu_seconds([EPITIDE])
    yield Figure(
        f"`renewal`, `pooled` and `ensemble` on {HUB.name}, over {LAST_RELEASE}",
        f"{new / old:.2f} ({new:.0f} and {old:.0f} CPU s)",
        f"<= {HIGHEST_RATIO}",
        new <= HIGHEST_RATIO * old,
    )


def cpu_seconds(epitide: list[Any]) -> float:
    origins = round_origins(HUB).dt.date
    span = ["--every", 7, "--from", origins.min(), "--to", origins.max()]
    with TemporaryDirectory() as folder:
        (Path(folder) / "epitide.toml").write_text(CONFIG)
        return measure([*epitide, "backtest", *span], Path(folder)).cpu_seconds
