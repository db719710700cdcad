"""seir_beta: speed beside a plain least-squares fit, and the coverage of its intervals."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from benchmarks.support.figures import SHARED, Figure, cpu_seconds
from epitide.plugins import fit
from epitide.plugins.counts_table import complete_counts
from epitide.plugins.seir_beta.problem import build_problem, fitted_days
from epitide.plugins.seir_beta.solver import solve
from tests.support.simulated_seir import (
    POPULATION,
    expected_cases,
    quantity,
    reported,
    values,
    waves,
    weekly_totals,
)

DELHI = 20e6
EPIDEMICS = 100
NOISES = {
    "Poisson": (100, None, False),
    "negative binomial, few cases": (15, 20, False),
    "negative binomial, very noisy": (1000, 5, False),
    "negative binomial with a weekday pattern": (300, 30, True),
}


def plain_fit(totals: np.ndarray) -> float:
    """Chi-squared by scipy's least_squares, with finite differences over a Python loop."""

    def residuals(guess: np.ndarray) -> np.ndarray:
        betas = np.repeat(guess[1:], 7)[: len(totals)]
        fitted = expected_cases(betas, guess[0], population=DELHI).cumsum()
        return (totals - fitted) / np.sqrt(fitted)

    weeks = -(-len(totals) // 7)
    return 2 * least_squares(residuals, [1.0] + [0.25] * weeks, bounds=(0, np.inf)).cost


def each(work: Callable[[], object], times: int) -> float:
    return cpu_seconds(lambda: [work() for _ in range(times)])[0] / times


def speed() -> Iterator[Figure]:
    states = pd.read_csv(SHARED / "data/india/states.csv", parse_dates=["Date"], index_col="Date")
    totals = states.loc[states["State"] == "Delhi", "Confirmed"]["2020-03-02":"2020-10-31"]
    counts = pd.DataFrame({"cases": totals.diff(), "cumulative_cases": totals})
    chi_squared = values(fit("seir_beta", counts, DELHI).diagnostics)["chi_squared"]
    observed = fitted_days(complete_counts(counts))

    def search() -> None:
        afresh = replace(observed)
        solve(build_problem(afresh, 0.5, 0.2, 1 / DELHI), afresh)

    plain_chi_squared = plain_fit(totals.to_numpy())
    plain = each(lambda: plain_fit(totals.to_numpy()), 5)
    ours, whole = each(search, 200), each(lambda: fit("seir_beta", counts, DELHI), 20)
    against = "{:.1f} CPU ms against {:.0f}: {:.0f} times as fast".format
    measured = against(1e3 * ours, 1e3 * plain, plain / ours)
    yield Figure("Delhi, the search", measured, "at least 100 times", plain / ours >= 100)
    measured = against(1e3 * whole, 1e3 * plain, plain / whole)
    yield Figure("Delhi, all of fit() with intervals and checks", measured)
    measured = f"{chi_squared:.3f} against {plain_chi_squared:.3f}"
    as_low = round(chi_squared, 3) <= round(plain_chi_squared, 3)
    yield Figure("Delhi, chi-squared", measured, "as low or lower", as_low)

    rng = np.random.default_rng(0)
    long = reported(expected_cases(waves(158, rng)[:1100], 300), rng, size=30)
    seconds, _ = cpu_seconds(lambda: fit("seir_beta", long, POPULATION))
    yield Figure("1,100 simulated days", f"{seconds:.2f} CPU s")


def coverage(seed: float, size: float | None, weekdays: bool, weekly: bool = False) -> np.ndarray:
    """How often 90% intervals hold the truth: every beta, the newest one, and a phase's mean."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(EPIDEMICS):
        betas = waves(20, rng)
        counts = reported(expected_cases(betas, seed), rng, size, weekdays)
        phases = pd.DataFrame({"start": counts.index[[25, 80]], "name": ["first", "second"]})
        counts = weekly_totals(counts) if weekly else counts
        result = fit("seir_beta", counts, POPULATION, interventions=phases)
        beta = quantity(result, "beta")
        inside = pd.Series(betas, counts.index)[beta.index].between(beta["lower"], beta["upper"])
        phase = result.parameters.set_index("name").loc["phase_beta_1"]
        in_phase = phase["lower"] <= betas[25:80].mean() <= phase["upper"]
        covered.append([inside.mean(), inside.iloc[-1], in_phase])
    return np.mean(covered, axis=0)


def figures() -> Iterator[Figure]:
    yield from speed()
    shown = "{:.0%} of betas, {:.0%} of newest betas, {:.0%} of phase means"
    for name, noise in NOISES.items():
        shares = coverage(*noise)
        met = 0.80 <= shares[0] <= 0.97
        yield Figure(f"90% coverage, {name}", shown.format(*shares), "80% to 97% of betas", met)
    yield Figure("90% coverage, weekly totals", shown.format(*coverage(300, 30, True, weekly=True)))
