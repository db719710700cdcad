"""False alarms and outbreaks found on simulated series, and the speed beside R's surveillance."""

import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.support.figures import SHARED, Figure, cpu_seconds
from epitide.plugins import Result, fit_panel

SCORED_WEEKS = 49
FIRST_SEEDS, UNSEEN_SEEDS = (1, 2, 3), tuple(range(101, 111))
"""The settings of `scan` and of `recent` were chosen on seeds 11 to 16."""
SERIES_IN_R = 21
IN_R = """
suppressMessages(library(surveillance))
rows <- read.csv("counts.csv")
control <- list(range = 576:624, b = 5, w = 3, noPeriods = 10, pastWeeksNotIncluded = 26,
    weightsThreshold = 2.58, pThresholdTrend = 1, thresholdMethod = "nbPlugin", alpha = 0.005)
each <- lapply(split(rows, rows$series), function(one) sts(one$cases, epoch = as.Date(one$date)))
time <- system.time(found <- lapply(each, farringtonFlexible, control = control))
cat(time[["user.self"]] + time[["sys.self"]], unlist(lapply(found, upperbound)))
"""


class Record(NamedTuple):
    false: float
    detected: float
    by_chance: float
    """The false alarms that the estimator itself expects."""

    def __str__(self) -> str:
        return f"{self.false:.2%} ({self.by_chance:.2%} expected), {self.detected:.1%}"


def figures() -> Iterator[Figure]:
    title = "false alarms a week, outbreaks detected"
    first = record("farrington", FIRST_SEEDS)
    met = first.false <= 0.005 and first.detected >= 0.42
    yield Figure(
        f"farrington, seeds 1 to 3: {title}", str(first), "0.5% at most, 42% at least", met
    )
    yield Figure(f"scan, seeds 1 to 3: {title}", str(record("scan", FIRST_SEEDS)))
    yield Figure("farrington, ten unseen seeds", str(record("farrington", UNSEEN_SEEDS)))
    scan = record("scan", UNSEEN_SEEDS)
    met = scan.false <= 0.005 and scan.detected >= 0.5
    yield Figure("scan, ten unseen seeds", str(scan), "0.5% at most, 50% at least", met)
    others: dict[str, tuple[str, dict[str, Any]]] = {
        "scan, three years": ("scan", {"years": 3}),
        "farrington, three years": ("farrington", {"years": 3}),
        "farrington, two years": ("farrington", {"years": 2}),
        "recent": ("farrington", {"years": 0}),
        "EARS C1": ("farrington", {"years": 0, "short_history": "ears_c1", "alpha": 0.001}),
        "EARS C2": ("farrington", {"years": 0, "short_history": "ears_c2", "alpha": 0.001}),
    }
    for name, (estimator, settings) in others.items():
        yield Figure(f"{name}, seeds 1 to 3", str(record(estimator, FIRST_SEEDS, **settings)))
    yield from _beside_r()


@cache
def simulated(seed: int) -> pd.DataFrame:
    with TemporaryDirectory() as folder:
        command = [sys.executable, SHARED / "checks/simulate_outbreaks.py", str(seed), "rows.csv"]
        subprocess.run(command, cwd=folder, check=True)
        return pd.read_csv(Path(folder, "rows.csv"), parse_dates=["date"])


def panel_of(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(name): own.set_index("date")[["cases"]] for name, own in rows.groupby("series")}


def assessed(estimator: str, panel: dict[str, pd.DataFrame], **settings: Any) -> pd.DataFrame:
    results = fit_panel(estimator, panel, assess_weeks=SCORED_WEEKS, **settings)
    return pd.concat(each.aberrations for each in results.values() if isinstance(each, Result))


def record(estimator: str, seeds: Sequence[int], **settings: Any) -> Record:
    """An alarm from an outbreak's first week to its last detects it. Every other one is false."""
    rows = pd.concat(assessed(estimator, panel_of(simulated(seed)), **settings) for seed in seeds)
    truth = pd.concat(simulated(seed).groupby("series").tail(SCORED_WEEKS) for seed in seeds)
    alarm, chance, cases = (
        column.to_numpy().reshape(-1, SCORED_WEEKS)
        for column in (rows["alarm"], rows["chance"], truth["current"])
    )
    during = (cases.cumsum(axis=1) > 0) & (cases[:, ::-1].cumsum(axis=1) > 0)[:, ::-1]
    detected = (alarm & during).any(axis=1)[during.any(axis=1)]
    return Record(alarm[~during].mean(), detected.mean(), chance[~during].mean())


def _beside_r() -> Iterator[Figure]:
    rows = simulated(FIRST_SEEDS[0])
    panel = panel_of(rows)
    seconds, ours = cpu_seconds(lambda: assessed("farrington", panel))
    each = 1000 * seconds / len(ours)
    yield Figure("farrington: CPU for a series-week, through fit_panel", f"{each:.2f} ms")
    rscript = shutil.which("Rscript")
    if (
        not rscript
        or subprocess.run([rscript, "-e", "library(surveillance)"], capture_output=True).returncode
    ):
        yield Figure(
            "R's time over ours", "not measured: needs Rscript and its package surveillance"
        )
        return
    some = rows[(rows["series"] <= 2 * SERIES_IN_R) & (rows["series"] % 2 == 0)]
    with TemporaryDirectory() as folder:
        some.to_csv(Path(folder, "counts.csv"), index=False)
        Path(folder, "time.R").write_text(IN_R)
        said = subprocess.check_output([rscript, "time.R"], cwd=folder, text=True)
    in_r, *limits = (float(word.replace("NA", "nan")) for word in said.split())
    theirs = 1000 * in_r / len(limits)
    yield Figure(
        "R's time over ours", f"{theirs / each:.0f} ({theirs:.1f} ms in R)",
        "at least 50", theirs >= 50 * each,
    )  # fmt: skip
    own = assessed("farrington", panel_of(some))["threshold"]
    same = np.isclose(own, limits, equal_nan=True).sum()
    yield Figure("thresholds equal to R's", f"{same:,} of {len(own):,}", "all", same == len(own))
