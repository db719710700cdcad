"""Turns a reader's table into what the warehouse would show for it."""

import numpy as np
import pandas as pd

from epitide.common.measures import COUNTED, MEASURES, Counts, daily_from_totals
from epitide.common.periods import period_days_of


def as_reported(table: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """The input of `clean`, from a reader's table or the warehouse's copy of it."""
    codes, _ = pd.factorize(table["region"], sort=True)
    steps, dates = np.diff(codes), table["date"].to_numpy()
    if ((steps < 0) | ((steps == 0) & (dates[1:] < dates[:-1]))).any():
        table, codes = table.sort_values(["region", "date"]), np.sort(codes)
    table, regions = table.reset_index(drop=True), pd.Series(codes)
    if "value" in table:
        values = table.reindex(columns=["region", "date", "value", "denominator"])
        return values.assign(period_days=period_days_of(table)).dropna(
            subset="value", ignore_index=True
        )
    daily, totals = dict[str, pd.Series](), dict[str, pd.Series]()
    for name in COUNTED:
        given = table[name].astype(float) if name in table else pd.Series(np.nan, table.index)
        daily[name] = totals[name] = given
        if given.isna().all():
            continue
        if counts == "cumulative":
            daily[name] = pd.Series(daily_from_totals(given, regions))
        else:  # a blank day leaves the total where it was
            totals[name] = given.groupby(regions).cumsum().groupby(regions).ffill()
    return table[["region", "date"]].assign(
        period_days=period_days_of(table),
        **daily,
        **{f"cumulative_{name}": totals[name] for name in MEASURES},
        is_cumulative=counts == "cumulative",
    )
