"""cori: how often its 90% interval holds the true Rt, with imports and with superspreading."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.support.figures import Figure
from benchmarks.support.simulated import true_timings
from epitide.plugins import NotEnoughData, fit
from tests.support.branching import branching

RUNS, DAYS, LEAST_COVERAGE = 400, 70, 0.85
GENERATION_TIME, DELAY = true_timings()["generation_time"], true_timings()["delay"]


def by_week(counts: pd.DataFrame) -> pd.DataFrame:
    return counts.rolling(7).sum()[6::7].assign(period_days=7)


def coverage(
    rt: float, weekly: bool = False, told: bool = True, runs: int = RUNS, **epidemic: Any
) -> tuple[float, int]:
    """The share of fits whose newest trusted interval holds `rt`, and the number of fits.

    Unless `told`, cori is given neither the imported cases nor the dispersion.
    """
    rng, held = np.random.default_rng(0), []
    for _ in range(runs):
        counts = branching(rt, GENERATION_TIME["pmf"], rng, days=DAYS, **epidemic)
        counts = counts if told else counts[["cases"]]
        try:
            rows = fit(
                "cori",
                by_week(counts) if weekly else counts,
                generation_time=GENERATION_TIME,
                dispersion=epidemic.get("dispersion") if told else None,
            ).estimates
        except NotEnoughData:
            continue
        newest = rows[rows["kind"] != "unreliable"].iloc[-1]
        held.append(newest["lower"] <= rt <= newest["upper"])
    return float(np.mean(held)), len(held)


def figures() -> Iterator[Figure]:
    imports, spread = {"rt": 0.5, "seeds": 0}, {"dispersion": 0.2}
    delayed = {"delay_pmf": DELAY["pmf"]}
    scenes: dict[str, dict[str, Any]] = {
        "R = 0.5, 2 imports a day": imports | {"imports_per_day": 2},
        "R = 0.5, 20 imports a day": imports | {"imports_per_day": 20},
        "R = 0.5, 20 imports a day, delayed": imports | {"imports_per_day": 20} | delayed,
        "R = 0.5, 20 imports a day, weekly": imports | {"imports_per_day": 20, "weekly": True},
        "k = 0.2, R = 1, 5 cases a day": spread | {"rt": 1, "seeds": 25},
        "k = 0.2, R = 1, 30 cases a day": spread | {"rt": 1, "seeds": 150},
        "k = 0.2, R = 1, 30 cases a day, delayed": spread | {"rt": 1, "seeds": 150} | delayed,
        "k = 0.2, R = 1.3, from 50 cases": spread | {"rt": 1.3, "seeds": 50},
        "k = 0.2, R = 0.5, 20 imports a day": spread | imports | {"imports_per_day": 20},
    }
    for name, scene in scenes.items():
        share, fits = coverage(**scene)
        yield Figure(
            f"90% coverage, {name}",
            f"{share:.1%} of {fits} fits",
            f"at least {LEAST_COVERAGE:.0%}",
            share >= LEAST_COVERAGE,
        )
    for name in ("R = 0.5, 20 imports a day", "k = 0.2, R = 1, 30 cases a day"):
        share, fits = coverage(**scenes[name], told=False)
        yield Figure(f"90% coverage, {name}, not told", f"{share:.1%} of {fits} fits")
