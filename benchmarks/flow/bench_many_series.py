"""A first night of `farrington` alone on a file of many diseases and places, report included."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.support.commands import EPITIDE, Cost, measure, query
from benchmarks.support.figures import Figure

SERIES, DISEASES, WEEKS = 10_000, 200, 312
CONFIG = """
[sources.notified]
path = "cases.csv"
columns = { stratum = "disease" }
[models.farrington]
"""


def figures() -> Iterator[Figure]:
    few, many = night(SERIES // 10), night(SERIES)
    for series, cost in ((SERIES // 10, few), (SERIES, many)):
        said = f"{cost.seconds:.0f} s, {cost.cpu_seconds:.0f} s of CPU"
        yield Figure(f"{series:,} series by {WEEKS} weeks", said)
    yield Figure(
        "peak memory of all processes", f"{many.peak_gb:.2f} GB ({few.peak_gb:.2f} for a tenth)",
        "under 2", many.peak_gb < 2,
    )  # fmt: skip
    growth = many.cpu_seconds / few.cpu_seconds
    yield Figure("CPU for ten times the series", f"{growth:.1f}", "at most 10", growth <= 10)


def night(series: int) -> Cost:
    with TemporaryDirectory() as name:
        folder = Path(name)
        notifications(series).to_csv(folder / "cases.csv", index=False)
        (folder / "epitide.toml").write_text(CONFIG)
        cost = measure(["env", f"PREFECT_HOME={folder}/prefect", EPITIDE, "run"], folder)
        if query(folder, "SELECT count(alarm) FROM situation") != (series,):
            raise RuntimeError("some series were not assessed")
        return cost


def notifications(series: int, weeks: int = WEEKS) -> pd.DataFrame:
    """Seasonal counts, from one in ten weeks to hundreds a week."""
    rng, number = np.random.default_rng(0), np.arange(series)
    level, swing, phase = rng.uniform([-2.3, 0, 0], [5.5, 1, 2 * np.pi], (series, 3)).T[..., None]
    expected = np.exp(level + swing * np.sin(2 * np.pi * np.arange(weeks) / 52.18 + phase))
    ends = pd.date_range(end=pd.Timestamp.today() - pd.Timedelta(days=2), periods=weeks, freq="W")
    return pd.DataFrame(
        {
            "week_ending": np.tile(ends.strftime("%Y-%m-%d"), series),
            "region": np.repeat([f"Place {n:02}" for n in number // DISEASES], weeks),
            "disease": np.repeat([f"Disease {n:03}" for n in number % DISEASES], weeks),
            "cases": rng.negative_binomial(2 * expected, 2 / 3).ravel(),
        }
    )
