"""A branching process, written apart from the estimators, whose true Rt is known."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

FIRST_DAY = "2024-01-01"


def branching(
    rt: ArrayLike,
    generation_pmf: ArrayLike,
    rng: np.random.Generator,
    *,
    days: int,
    seeds: int,
    imports_per_day: float = 0,
    dispersion: float | None = None,
    delay_pmf: ArrayLike | None = None,
) -> pd.DataFrame:
    """Daily reports of an epidemic: ``cases``, and the part of them that was ``imported``.

    Day 0 has ``seeds`` local infections, and each day a Poisson number of imported ones. The
    n people infected on a day have a total infectiousness of n, or with ``dispersion`` k of
    Gamma(k n, 1 / k). Local infections on day t are Poisson with mean
    ``rt[t] * sum_s generation_pmf[s] * infectiousness[t - s]``. Each is reported after a delay
    of its own. Both distributions are indexed from day 0.
    """
    rts = np.broadcast_to(np.asarray(rt, dtype=float), days)
    generation = np.asarray(generation_pmf, dtype=float)
    if generation[0] > 0:
        raise ValueError("a case cannot infect on the day of its own infection")
    imported = rng.poisson(imports_per_day, days)
    local = np.zeros(days, dtype=np.int64)
    pressure = np.zeros(days + len(generation))
    for day in range(days):
        local[day] = seeds if day == 0 else rng.poisson(rts[day] * pressure[day])
        cohort = float(local[day] + imported[day])
        if dispersion is not None:
            cohort = rng.gamma(dispersion * cohort, 1 / dispersion)
        pressure[day : day + len(generation)] += cohort * generation / generation.sum()
    if delay_pmf is not None:
        local, imported = (_reported(each, delay_pmf, rng) for each in (local, imported))
    return pd.DataFrame(
        {"cases": local + imported, "imported": imported},
        index=pd.date_range(FIRST_DAY, periods=days, name="date"),
        dtype=float,
    )


def _reported(infections: np.ndarray, delay_pmf: ArrayLike, rng: np.random.Generator) -> np.ndarray:
    delay = np.asarray(delay_pmf, dtype=float)
    reports = np.zeros(len(infections) + len(delay), dtype=np.int64)
    for day, count in enumerate(infections):
        reports[day : day + len(delay)] += rng.multinomial(count, delay / delay.sum())
    return reports[: len(infections)]
