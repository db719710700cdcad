"""`ensemble` against `renewal` where a source has one US state, or a random four.

Every state is forecast in every round of the hubs, from the versions known then. A group is
cleaned, nowcast and fitted as if there were no other.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd

from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.real_data import final_counts, round_origins
from benchmarks.support.scoring import wis
from epitide.expectations import Rules, as_reported, clean
from epitide.plugins import QUANTILES, Result, fit_panel

HUBS = {"flu": "influenza", "covid": "covid-19"}
GROUPS = {"alone": 1, "in fours": 4}


def figures() -> Iterator[Figure]:
    for hub in HUBS:
        folder = SHARED / "data/hubs" / hub
        origins = round_origins(folder)
        for name, size in GROUPS.items():
            with ProcessPoolExecutor() as pool:
                rows = pd.concat(pool.map(partial(forecast_round, hub, size), origins))
            rows = rows.join(final_counts(folder), ["region", "date"], how="inner")
            yield from _scores(f"{hub}, {name}", rows.reset_index(drop=True))


def _scores(name: str, rows: pd.DataFrame) -> Iterator[Figure]:
    """On the weeks that both models forecast."""
    rows = rows[rows.duplicated(["region", "origin", "date"], keep=False)]
    totals = wis(rows, rows["value"]).groupby(rows["model"]).sum()
    ratio = totals["ensemble"] / totals["renewal"]
    yield Figure(f"{name}, WIS over renewal's", f"{ratio:.3f}", "at most 1", ratio <= 1)
    own = rows[rows["model"] == "ensemble"]
    held = own["value"].between(own["q05"].round(), own["q95"].round()).mean()
    measured = f"{held:.1%} of {len(own):,}"
    yield Figure(f"{name}, 90% coverage", measured, "85% to 96%", 0.85 <= held <= 0.96)


@cache
def _versions(hub: str) -> pd.DataFrame:
    rows = pd.read_parquet(SHARED / "data/hubs" / hub / "vintages.parquet").dropna()
    rows = rows.rename(columns={"location": "region", "as_of": "known_at", "value": "cases"})
    rows = rows.astype({"date": "datetime64[us]", "known_at": "datetime64[us]", "region": str})
    return rows.query("region != 'US'").sort_values("known_at").assign(period_days=7)


def forecast_round(hub: str, size: int, origin: pd.Timestamp) -> pd.DataFrame:
    versions = _versions(hub)
    known_at = versions["known_at"][versions["date"] >= origin].min()
    states = dict(list(versions[versions["known_at"] <= known_at].groupby("region")))
    order, tables = np.random.default_rng(origin.toordinal()).permutation(list(states)), []
    for first in range(0, len(order), size):
        own = pd.concat(states[state] for state in order[first : first + size])
        newest = own.groupby(["region", "date"], as_index=False).last()
        counts = clean(as_reported(newest, "daily"), Rules(), None, own, origin.date()).counts
        panel = {str(state): rows.set_index("date") for state, rows in counts.groupby("region")}
        renewal = fit_panel("renewal", panel, disease=HUBS[hub])
        inputs = {state: {"renewal": r} for state, r in renewal.items() if isinstance(r, Result)}
        ensemble = fit_panel("ensemble", panel, inputs=inputs, disease=HUBS[hub])
        for model, results in {"renewal": renewal, "ensemble": ensemble}.items():
            for state in (state for state in inputs if isinstance(results[state], Result)):
                rows = results[state].estimates.query("quantity == 'weekly_cases'")
                tables.append(rows[["date", *QUANTILES]].assign(model=model, region=state))
    return pd.concat(tables).assign(origin=origin)
