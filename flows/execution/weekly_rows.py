"""Thins a fit to weekly counts: they cannot tell its days apart, so one row a week says it all."""

from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epitide.common.arrays import WEEK
from epitide.plugins.results import CheckedResult


def with_weekly_rows(result: CheckedResult, last_day: date) -> CheckedResult:
    """Of each run of days, keeps the weekday of `last_day` and the run's own last day.

    Forecasts and unreliable days are runs apart, so the row that `rt_latest` shows is kept. No one
    reads the last of the unreliable days, so it goes.
    Forecasts of single days' `cases` go, as no report will ever bear them out.
    """
    rows = result.tables["estimates"]
    is_forecast = pc.equal(rows["kind"], "forecast")
    days = rows["date"].cast(pa.int32()).to_numpy().astype(np.int64)
    unreliable = np.asarray(pc.equal(rows["kind"], "unreliable"))
    curve = np.asarray(is_forecast) + 2 * unreliable
    for name in ("quantity", "scenario"):
        coded = pc.dictionary_encode(rows[name].cast(pa.string()).fill_null("")).combine_chunks()
        curve = curve * len(coded.dictionary) + np.asarray(coded.indices)
    keys = curve * 10**7 + days
    on_weekday = (days - np.datetime64(last_day).astype(np.int64)) % WEEK == 0
    daily_forecast = np.asarray(pc.and_(is_forecast, pc.equal(rows["quantity"], "cases")))
    kept = (on_weekday | ~(np.isin(keys + 1, keys) | unreliable)) & ~daily_forecast
    return replace(result, tables={**result.tables, "estimates": rows.filter(kept)})
