"""Public data sets, read and cleaned as the flow does it."""

from datetime import date
from functools import cache
from pathlib import Path

import pandas as pd

from benchmarks.support.figures import SHARED
from epitide.expectations import Rules, as_reported, clean
from epitide.warehouse.readers import ReadOptions, fetch, read_counts

FILES = {
    "india": "india/states.csv",
    "nyt": "nyt/us-states.csv",
    "jhu": "jhu/time_series_covid19_*_global.csv",
}


@cache
def reported(name: str) -> pd.DataFrame:
    reading = read_counts(fetch([str(SHARED / "data" / FILES[name])]), ReadOptions())
    return as_reported(reading.table, reading.counts)


def cleaned_regions(name: str, through: date | str | None = None) -> dict[str, pd.DataFrame]:
    """Each region's `Series.counts`, cleaned with nothing after `through`."""
    cutoff = None if through is None else pd.Timestamp(through).date()
    counts = clean(reported(name), Rules(), cutoff=cutoff).counts
    return {
        str(region): rows.drop(columns="region").set_index("date")
        for region, rows in counts.groupby("region")
    }


def final_counts(hub: Path) -> pd.Series:
    """A forecast hub's weekly counts as they turned out, by region and date."""
    rows = pd.read_parquet(hub / "final.parquet").astype({"date": "datetime64[us]"}).dropna()
    return rows.rename(columns={"location": "region"}).set_index(["region", "date"])["value"]


def round_origins(hub: Path) -> pd.Series:
    """The last day of data behind each of a forecast hub's rounds."""
    rounds = pd.read_csv(hub / "rounds.csv", parse_dates=["reference_date"])
    return rounds["reference_date"] - pd.Timedelta(days=7)
