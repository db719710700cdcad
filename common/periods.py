"""The days that a count covers, and the words for them."""

from math import remainder
from typing import Literal, SupportsInt

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Indices
from epitide.common.messages import plural

Period = Literal["day", "week", "month", "since_previous"]
MONTH_DAYS = range(28, 32)
MEAN_MONTH = 365.25 / 12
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


def told_in(period_days: int, *spans: SupportsInt) -> tuple[str, float]:
    """The noun in which to tell these spans of days, and its length: the series' own period if
    all are whole periods, and otherwise a day."""
    length, slack = (MEAN_MONTH, 3) if period_days in MONTH_DAYS else (WEEK, 0)
    is_whole = all(abs(remainder(int(span), length)) <= slack < int(span) for span in spans)
    if is_whole and (period_days == WEEK or period_days in MONTH_DAYS):
        return period_noun(period_days), length
    return "day", 1


def duration(days: SupportsInt, period_days: int) -> str:
    """Such as `3 weeks`, in a weekly series."""
    noun, length = told_in(period_days, days)
    return plural(int(days) / length, noun)


def part_of_span(days: SupportsInt, first: np.datetime64, last: np.datetime64, period: int) -> str:
    """Such as `17 of the 21 weeks from 2024-05-12 to 2024-10-05`. Both dates are in the span."""
    span = int((last - first) / np.timedelta64(1, "D")) + 1
    if span == 1:
        return str(first)
    noun, length = told_in(period, days, span)
    part = f"{int(days) / length:,.0f} of " if int(days) < span else ""
    return f"{part}the {plural(span / length, noun).removeprefix('1 ')} from {first} to {last}"
