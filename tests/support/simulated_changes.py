"""Epidemics with known change points, stepped in plain Python, apart from the estimator's code."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epitide.plugins import fit

FIRST_DAY = pd.Timestamp("2021-03-01")  # a Monday
DAYS, DAYS_AHEAD, LEAD = 70, 28, 16


@dataclass(frozen=True)
class Epidemic:
    rates: tuple[float, ...] = (0.19, 0.10)
    change_days: tuple[float, ...] = (28,)
    change_length: float = 3
    mu: float = 0.125
    delay: float = 8
    initial_infectious: float = 2000
    weekly_amplitude: float = 0.7
    weekly_phase: float = 1.2
    sigma: float = 2
    population: float = 2e7
    incubation: float | None = None

    def course(self):
        """lambda, rt and the expected cases of each day, into the future."""
        days = np.arange(-LEAD, DAYS + DAYS_AHEAD)
        corners = [(-LEAD, self.rates[0])]
        for day, before, after in zip(self.change_days, self.rates, self.rates[1:], strict=False):
            corners += [(day, before), (day + self.change_length, after)]
        rates = np.interp(days, *zip(*corners, strict=True))
        exposed, infectious = 0, self.initial_infectious
        susceptible, rt, onsets = self.population - infectious, [], []
        for rate in rates:
            rt.append(rate * susceptible / (self.mu * self.population))
            new = rate * susceptible * infectious / self.population
            onsets.append(exposed / self.incubation if self.incubation else new)
            susceptible -= new
            exposed += new - onsets[-1]
            infectious += onsets[-1] - self.mu * infectious
        dip = 1 - np.abs(np.sin(math.pi * days / 7 - self.weekly_phase / 2))
        cases = np.interp(days - self.delay, days, onsets) * (1 - (1 - self.weekly_amplitude) * dip)
        dates = FIRST_DAY + pd.to_timedelta(days, unit="D")
        return pd.DataFrame({"lambda": rates, "rt": rt, "cases": cases}, index=dates).iloc[LEAD:]

    def reports(self, rng, student=True):
        """With the model's own noise, or else over-dispersed counts, which it does not assume."""
        expected = self.course()["cases"]
        if student:
            noise = self.sigma * np.sqrt(expected + 1) * rng.standard_t(4, len(expected))
            return (expected + noise).clip(lower=0).round()
        counts = rng.poisson(rng.gamma(expected / self.sigma**2, self.sigma**2))
        return pd.Series(counts, index=expected.index, dtype=float)

    def counts(self, seed=0, student=True):
        return self.reports(np.random.default_rng(seed), student).iloc[:DAYS].to_frame("cases")


def date_of(day):
    return (FIRST_DAY + pd.Timedelta(days=round(day))).date()


def random_epidemic(rng):
    """One clear change, up or down, at sizes from tens to thousands of cases a day."""
    mu = rng.lognormal(math.log(0.125), 0.2)
    growth = rng.permutation([rng.uniform(0.03, 0.07), rng.uniform(-0.04, -0.01)])
    return Epidemic(
        rates=tuple(mu + growth),
        change_days=(rng.uniform(15, 40),),
        change_length=rng.lognormal(math.log(3), 0.3),
        mu=mu,
        delay=rng.lognormal(math.log(8), 0.2),
        initial_infectious=10 ** rng.uniform(3.3, 4.3),
        weekly_amplitude=rng.beta(4.4, 1.9),
        weekly_phase=rng.uniform(-math.pi, math.pi),
        sigma=rng.uniform(1, 3),
    )


def own_noise(rng, i):
    """An epidemic and its reports: Student-t or over-dispersed, both as wide as the model's."""
    truth = random_epidemic(rng)
    return truth, truth.reports(rng, student=bool(i % 2))


def other_noise(rng, i):
    """Half are young epidemics that a change halts. Reports are Poisson or negative binomial."""
    truth = random_epidemic(rng)
    if i % 4 < 2:
        growth = np.array([rng.uniform(0.1, 0.2), rng.uniform(-0.04, 0.01)])
        young = {"change_days": (rng.uniform(10, 25),), "initial_infectious": rng.uniform(5, 50)}
        truth = replace(truth, rates=tuple(truth.mu + growth), **young)
    expected, size = truth.course()["cases"], rng.uniform(10, 100)
    means = rng.gamma(size, expected / size) if i % 2 else expected
    return truth, pd.Series(rng.poisson(means), expected.index, float)


def coverage(epidemics, dated, seed=0, simulate=own_noise, **settings):
    """The share of 90% intervals that hold the truth."""
    rng, held = np.random.default_rng(seed), []
    for i in range(epidemics):
        truth, reports = simulate(rng, i)
        announced = [{"date": date_of(truth.change_days[0] + rng.normal(0, 3))}]
        result = fit(
            "changepoint",
            reports.iloc[:DAYS].to_frame("cases"),
            truth.population,
            change_points=announced if dated else None,
            seed=i,
            **settings,
        )
        held.append(_held(result, truth, reports))
    return pd.DataFrame(held).mean()


def weekly(cases):
    """The true weekly growth. The first week's totals have fewer days, on both sides."""
    earlier = cases.shift(14)
    later = cases.where(earlier.notna())
    return (later.rolling(7, 1).sum() / earlier.rolling(7, 1).sum()) ** 0.5 - 1


def _held(result, truth, reports):
    def share(rows, actual):
        actual = pd.Series(actual).reindex(rows.index)
        return actual.between(rows["lower"], rows["upper"]).mean()

    rows = result.estimates.set_index("date")
    rt = rows[(rows["quantity"] == "rt") & (rows["kind"] != "forecast")]
    growth = rows[(rows["quantity"] == "growth_rate") & (rows["kind"] != "forecast")]
    parameters = result.parameters.set_index("name")
    course = truth.course()
    return {
        "rt": share(rt, course["rt"]),
        "growth_rate": share(growth, course["lambda"] - truth.mu),
        "weekly_growth": share(rows[rows["quantity"] == "weekly_growth"], weekly(course["cases"])),
        "change_day": share(
            parameters.reindex(["change_day_1"]), {"change_day_1": truth.change_days[0]}
        ),
        "weekly_cases": share(rows[rows["quantity"] == "weekly_cases"], reports.rolling(7).sum()),
    }


def found_days(truth, seed):
    """The change days that a fit with no dates reports."""
    counts = truth.counts(seed, student=bool(seed % 2))
    parameters = fit("changepoint", counts, truth.population, seed=seed).parameters
    return parameters.loc[parameters["name"].str.startswith("change_day"), "value"].tolist()


def detection(epidemics, seed=0):
    """The shares found within 4 days, and rightly left without a change point.

    Reports show only the sum of a change's date and the delay, so the delay here is the usual one.
    """
    rng, found, quiet = np.random.default_rng(seed), [], []
    for i in range(epidemics):
        truth = replace(random_epidemic(rng), delay=8)
        days = found_days(truth, i)
        found.append(len(days) == 1 and abs(days[0] - truth.change_days[0]) <= 4)
        quiet.append(not found_days(replace(truth, rates=truth.rates[:1], change_days=()), i))
    return np.mean(found), np.mean(quiet)


def newest_growth(epidemics, swing, seed=0, **settings):
    """The share of the newest 80% intervals of weekly_growth that hold the truth.

    Daily growth swings smoothly by `swing`, which no change point describes; 0 is constant.
    """
    rng, held = np.random.default_rng(seed), []
    for i in range(epidemics):
        wave = np.sin(np.arange(DAYS) / rng.uniform(8, 20) + rng.uniform(0, 2 * math.pi))
        expected = 10 ** rng.uniform(0.7, 3.5) * np.exp(swing * wave.cumsum())
        cases = rng.poisson(rng.gamma(30, expected / 30) if i % 2 else expected)
        counts = pd.DataFrame({"cases": cases}, pd.date_range(FIRST_DAY, periods=DAYS))
        rows = fit("changepoint", counts, seed=i, **settings).estimates
        row = rows[rows["quantity"] == "weekly_growth"].iloc[-1]
        held.append(row["q10"] < weekly(pd.Series(expected)).iloc[-1] < row["q90"])
    return np.mean(held)
