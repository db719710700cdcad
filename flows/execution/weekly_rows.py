"""Thins a fit to weekly counts: they cannot tell its days apart, so one row a week says it all."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK
from epitide.common.columns import rows_at
from epitide.plugins.results import CheckedResult


def with_weekly_rows(result: CheckedResult, last_day: date) -> CheckedResult:
    """Of each run of days, keeps the weekday of `last_day` and the run's own last day.

    Forecasts and unreliable days are runs apart, so the row that `rt_latest` shows is kept. No one
    reads the last of the unreliable days, so it goes.
    Forecasts of single days' `cases` go, as no report will ever bear them out.
    """
    rows = result.tables["estimates"]
    is_forecast, unreliable = rows["kind"] == "forecast", rows["kind"] == "unreliable"
    days, curve = rows["date"].astype(np.int64), is_forecast + 2 * unreliable
    for name in ("quantity", "scenario"):
        codes, distinct = pd.factorize(rows[name], use_na_sentinel=False)
        curve = curve * len(distinct) + codes
    keys = curve * 10**7 + days
    on_weekday = (days - np.datetime64(last_day).astype(np.int64)) % WEEK == 0
    daily_forecast = is_forecast & (rows["quantity"] == "cases")
    kept = (on_weekday | ~(np.isin(keys + 1, keys) | unreliable)) & ~daily_forecast
    return replace(result, tables={**result.tables, "estimates": rows_at(rows, kept)})
