"""Turns a reader's table into what the warehouse would show for it."""

import pandas as pd

from epitide.common.measures import COUNTED, MEASURES, Counts, daily_from_totals
from epitide.common.periods import period_days_of


def as_reported(table: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """The input of `clean` from a reader's table, for use without a warehouse."""
    reported = table.reindex(columns=["region", "date", *COUNTED])
    reported["period_days"] = period_days_of(table)
    reported = reported.sort_values(["region", "date"], ignore_index=True)
    regions = reported["region"]
    daily = totals = reported[list(COUNTED)].astype(float)
    if counts == "cumulative":
        daily = totals.assign(**{m: daily_from_totals(totals[m], regions) for m in COUNTED})
    else:  # a blank day leaves the total where it was
        totals = daily.groupby(regions).cumsum().groupby(regions).ffill()
    totals = totals[list(MEASURES)].add_prefix("cumulative_")
    parts = [reported[["region", "date", "period_days"]], daily, totals]
    return pd.concat(parts, axis="columns").assign(is_cumulative=counts == "cumulative")
