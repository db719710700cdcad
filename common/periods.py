"""The days that a count covers, and the words for them."""

from typing import Literal

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Indices

Period = Literal["day", "week", "month", "since_previous"]
MONTH_DAYS = range(28, 32)
RECENT_PERIODS = 5
"""A series' period is the median of this many of its newest, as a feed may change its rhythm."""


def period_days_of(table: pd.DataFrame) -> Indices:
    """The days that each row covers. A table of single days need not have the column."""
    if "period_days" not in table:
        return np.ones(len(table), np.intp)
    return table["period_days"].fillna(1).to_numpy(np.intp)


def usual_days(period_days: Indices) -> int:
    """The present period of one series, from those of its rows by date."""
    return int(np.median(period_days[-RECENT_PERIODS:])) if len(period_days) else 1


def region_periods(reported: pd.DataFrame) -> dict[str, int]:
    """The days that each region's recent numbers cover. Those with single days may be left out."""
    if period_days_of(reported).max(initial=1) == 1:
        return {}
    known = reported[["region", "period_days"]]
    if not (is_known := reported["cases" if "cases" in reported else "value"].notna()).all():
        known = known[is_known]
    days = period_days_of(known)
    return {str(name): usual_days(days[at]) for name, at in known.groupby("region").indices.items()}


def period_noun(days: int) -> str:
    """As in `cases a week`."""
    if days in MONTH_DAYS:
        return "month"
    return {1: "day", WEEK: "week", 365: "year", 366: "year"}.get(days, f"{days}-day period")
