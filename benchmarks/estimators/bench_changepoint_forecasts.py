"""changepoint's forecasts of real weekly cases, from origins spread over the whole pandemic."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.real_data import cleaned_regions
from benchmarks.support.scoring import score_forecasts
from epitide.plugins import NotEnoughData, fit
from epitide.warehouse.readers import fetch
from epitide.warehouse.readers.side_files.interventions import read_interventions

ORIGINS = {
    # Not the origins on which the defaults were tuned.
    "nyt": ("US states", pd.date_range("2020-04-11", "2023-02-20", freq="30D")),
    "india": ("India's states", pd.date_range("2020-05-09", "2021-10-02", freq="15D")),
}
REGIONS_AN_ORIGIN = 5
STRINGENCY = SHARED / "data" / "oxcgrt" / "OxCGRT_timeseries_StringencyIndex_v1.csv"


def figures() -> Iterator[Figure]:
    for source, (name, _) in ORIGINS.items():
        totals = {
            region: rows["reported_total"] for region, rows in cleaned_regions(source).items()
        }
        made = pd.concat(forecasts(source, list(totals)), ignore_index=True)
        for changes, rows in made.groupby("changes"):
            yield from _scores(f"{name}, {changes}", pd.DataFrame(totals), rows)


def forecasts(source: str, regions: list[str]) -> Iterator[pd.DataFrame]:
    """With default settings, and again where the window has a change in government stringency."""
    rng, (index,) = np.random.default_rng(1), fetch([str(STRINGENCY)])
    phases = read_interventions(index, regions)
    for origin in ORIGINS[source][1]:
        known = {r: c for r, c in cleaned_regions(source, origin).items() if c.index[-1] == origin}
        for region in rng.permutation(list(known))[:REGIONS_AN_ORIGIN].tolist():
            window, own = known[region].iloc[-70:], phases[phases["region"] == region]
            busiest = max(window["cases"].rolling(7, min_periods=1).sum().max(), 10)
            ways = {"changes found": None}
            ways |= {"interventions": own} if own["start"].isin(window.index).any() else {}
            for changes, given in ways.items():
                with suppress(NotEnoughData):
                    rows = fit("changepoint", window, interventions=given, region=region).estimates
                    weekly = rows[rows["quantity"] == "weekly_cases"]
                    yield weekly.assign(
                        region=region, origin=origin, changes=changes, busiest=busiest
                    )


def _scores(name: str, totals: pd.DataFrame, made: pd.DataFrame) -> Iterator[Figure]:
    scores = score_forecasts(totals, made)
    for weeks, held in scores["coverage"].items():
        yield Figure(f"{name}, 90% coverage at week {weeks}", f"{held:.1%}", ">= 78%", held >= 0.78)
    wis = ", ".join(f"{each:.2f}" for each in scores["relative_wis"])
    yield Figure(f"{name}, relative WIS at weeks 1 to 4", f"{wis}, of {len(made) // 4} forecasts")
    median, upper = (made[["q50", "q975"]].div(made["busiest"], axis=0)).max()
    yield Figure(f"{name}, highest median and q975", f"{median:.0f} and {upper:.0f} busiest weeks")
