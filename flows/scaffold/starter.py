"""The starter project: a commented config and a simulated outbreak."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats
from epitide.flows.errors import ConfigError
from epitide.plugins.epi.delays import COVID_DELAY, COVID_GENERATION_TIME

DAYS = 140
LEAD_DAYS = 40
WEEKDAY_EFFECT = np.array([0.85, 1.05, 1.1, 1.1, 1.05, 1.0, 0.85])
DISPERSION = 200
VISITS_A_WEEK, VISITS_A_CASE = 0.008, 0.2
"""Emergency visits: for other causes, by each person; and for the disease, by each case."""
PHASES = [
    (0, "Advice only", 0.1),
    (30, "Lockdown", 0.85),
    (60, "Partial reopening", 0.55),
    (108, "Second review", 0.35),
]


@dataclass(frozen=True)
class Region:
    population: int
    seed_infections: float
    rt_by_phase: tuple[float, ...]


REGIONS = {
    "Simulated North": Region(8_000_000, 8, (1.4, 0.8, 1.0, 1.3)),
    "Simulated South": Region(5_000_000, 12, (1.35, 0.9, 1.15, 0.75)),
    "Simulated East": Region(3_000_000, 6, (1.4, 0.85, 1.0, 1.01)),
    "Simulated West": Region(900_000, 3, (1.3, 0.75, 1.05, 1.2)),
}


def simulated_counts(last_day: date | None = None) -> pd.DataFrame:
    """A made-up outbreak of `covid-19-2020` in four regions: 20 weeks of days, to yesterday."""
    dates = pd.date_range(end=last_day or date.today() - timedelta(1), periods=DAYS)
    rng = np.random.default_rng(2020)
    reports = [_reports(name, region, dates, rng) for name, region in REGIONS.items()]
    return pd.concat(reports, ignore_index=True)


def simulated_visits(last_day: date | None = None) -> pd.DataFrame:
    """The same outbreak as a percent of each week's emergency visits."""
    ends = pd.date_range(end=last_day or date.today() - timedelta(1), periods=DAYS // 7, freq="7D")
    rng, tables = np.random.default_rng(2021), []
    for name, region in REGIONS.items():
        ill = rng.poisson(VISITS_A_CASE * _expected(region).reshape(-1, 7).sum(axis=1))
        visits = ill + rng.poisson(VISITS_A_WEEK * region.population, len(ill))
        columns = {"percent": (100 * ill / visits).round(3), "visits": visits}
        tables.append(pd.DataFrame({"week_ending": ends, "region": name, **columns}))
    return pd.concat(tables, ignore_index=True)


def write_starter(folder: Path, last_day: date | None = None) -> Path:
    """Write the files and return the config's path."""
    counts = simulated_counts(last_day)
    phases = pd.DataFrame(
        [("", counts["date"][day], name, strictness) for day, name, strictness in PHASES],
        columns=["region", "start", "name", "strictness"],
    )
    population = pd.Series({name: region.population for name, region in REGIONS.items()})
    contents = {
        "epitide.toml": (Path(__file__).parent / "templates/epitide.toml").read_text("utf-8"),
        "simulated_cases.csv": counts.to_csv(index=False),
        "simulated_visits.csv": simulated_visits(last_day).to_csv(index=False),
        "simulated_phases.csv": phases.to_csv(index=False),
        "simulated_population.csv": population.to_csv(index_label="region", header=["population"]),
    }
    for name in contents:
        if (folder / name).exists():
            raise ConfigError(f"{folder / name} already exists; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        (folder / name).write_text(content, encoding="utf-8")
    return folder / "epitide.toml"


def _infections(region: Region) -> Floats:
    """The renewal equation, from LEAD_DAYS before the first report."""
    generation = COVID_GENERATION_TIME.probabilities(first_day=1)[1:]
    starts = [LEAD_DAYS + day for day, _, _ in PHASES[1:]]
    infections = np.full(LEAD_DAYS + DAYS, region.seed_infections, dtype=float)
    for day in range(1, len(infections)):
        earlier = infections[day - 1 :: -1][: len(generation)]
        pressure = np.average(earlier, weights=generation[: len(earlier)])
        infections[day] = region.rt_by_phase[np.searchsorted(starts, day, "right")] * pressure
    return infections


def _expected(region: Region) -> Floats:
    """Cases, by the day of their report."""
    return np.convolve(_infections(region), COVID_DELAY.probabilities())[LEAD_DAYS:][:DAYS]


def _reports(
    name: str, region: Region, dates: pd.DatetimeIndex, rng: np.random.Generator
) -> pd.DataFrame:
    expected = _expected(region) * WEEKDAY_EFFECT[np.arange(DAYS) % 7]
    cases = rng.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + expected))
    resolved = np.concatenate([np.zeros(14, dtype=int), cases[:-14]])
    deaths = rng.binomial(resolved, 0.01)
    counts = {"cases": cases, "deaths": deaths, "recovered": resolved - deaths}
    return pd.DataFrame({"date": dates, "region": name, **counts})
