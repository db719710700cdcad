"""Scores FluSight's other targets in 2024/25, relative to the hub's baseline.

Chances get the ranked probability score, and the peak's height the quantile score. A peak counts
only in the rounds before it was reported. The nation is left out, and the baseline stands in for a
forecast that is lacking.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scoringrules import quantile_score, rps_score

from benchmarks.support.real_data import final_counts

CHANGE, WEEK, HEIGHT = "wk flu hosp rate change", "peak week inc flu hosp", "peak inc flu hosp"
CATEGORIES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
RATE_LIMITS = np.array([[0.3, 1.7], [0.5, 3], [0.7, 4], [1, 5]])
"""By horizon, the change per 100,000 people that is no longer stable, and that is large."""
FEWEST_CASES = 10
KEYS = ["reference_date", "location", "horizon"]


def season_weeks(hub: Path) -> list[str]:
    sent = pd.read_parquet(hub / "hub_outlook.parquet")
    return sorted(set(sent.loc[sent["target"] == WEEK, "output_type_id"]))


def outlook_scores(hub: Path, ours: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """By target, our score and that of the hub's ensemble."""
    sent, found = pd.read_parquet(hub / "hub_outlook.parquet"), {}
    for target in (CHANGE, WEEK, HEIGHT):
        flat, theirs = (_wide(sent[sent["model"] == m], target) for m in ("baseline", "ensemble"))
        outcomes = _outcomes(hub, target, flat.index.intersection(theirs.index)).dropna()
        names = CATEGORIES if target == CHANGE else theirs.columns
        flat, theirs, own = (
            each.reindex(outcomes.index, columns=names)
            for each in (flat, theirs, _wide(ours, target))
        )
        own, theirs, flat = (
            _sum(target, rows, outcomes) for rows in (own.fillna(flat), theirs, flat)
        )
        found[target] = own / flat, theirs / flat
    return found


def _wide(rows: pd.DataFrame, target: str) -> pd.DataFrame:
    rows = rows[(rows["target"] == target) & (rows["location"] != "US")].fillna({"horizon": 0})
    rows = rows.astype({"reference_date": "datetime64[us]", "horizon": int}).query("horizon >= 0")
    rows = (
        rows.astype({"output_type_id": float}).round({"output_type_id": 3})
        if target == HEIGHT
        else rows
    )
    return rows.pivot(index=KEYS, columns="output_type_id", values="value")


def _outcomes(hub: Path, target: str, forecasts: pd.Index) -> pd.Series:
    """A height, or a category's number from 1. NaN for a forecast that does not count."""
    final = final_counts(hub)
    days, places, horizons = (forecasts.get_level_values(key) for key in KEYS)
    if target == CHANGE:
        before, after = (
            final.reindex(
                pd.MultiIndex.from_arrays([places, days + pd.to_timedelta(7 * weeks, "D")])
            )
            for weeks in (-1, horizons)
        )
        change = after.to_numpy() - before.to_numpy()
        people = pd.read_csv(hub / "locations.csv", dtype={"location": str}, index_col="location")
        rates = 1e5 * np.abs(change) / people["population"][places].to_numpy()
        steps = (rates[:, None] >= RATE_LIMITS[horizons]).sum(axis=1)
        return pd.Series(3 + np.sign(change) * steps * (np.abs(change) >= FEWEST_CASES), forecasts)
    season = final.unstack("region").reindex(pd.to_datetime(season_weeks(hub)))[places.unique()]
    is_single = season.eq(season.max()).sum() == 1
    counts = is_single[places].to_numpy() & (days <= season.idxmax()[places].to_numpy())
    outcomes = season.max() if target == HEIGHT else season.reset_index(drop=True).idxmax() + 1
    return pd.Series(outcomes[places].to_numpy(), forecasts).where(counts)


def _sum(target: str, rows: pd.DataFrame, outcomes: pd.Series) -> float:
    if target == HEIGHT:
        levels = rows.columns.to_numpy(float)
        return float(quantile_score(outcomes.to_numpy()[:, None], rows.to_numpy(), levels).sum())
    return float(rps_score(outcomes.to_numpy(int), rows.to_numpy()).sum())
