"""Gives regions that are a little late the same forecast origin as the others."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import numpy as np

from epitide.common.arrays import WEEK, Floats
from epitide.common.periods import MONTH_DAYS, period_noun
from epitide.plugins.counts_table import COUNT_COLUMNS

LONGEST_LAG_DAYS = 14
"""A later region is left behind; one that counts months may be a month late. A judgement."""
LONGEST_PAUSE_DAYS = 8 * WEEK
"""The same for other units than counts, whose networks stop and start. A judgement."""
UNKNOWN_DAY = np.where(np.isin(COUNT_COLUMNS, ["report_days", "completeness"]), 1, np.nan)


def days_late(ends: Mapping[str, tuple[date, int]], is_count: bool = True) -> dict[str, int]:
    """From each region's last day and period, its days to the origin; 0 if it is left behind.

    The origin is the newest day among regions whose periods are alike, and end on the same days.
    """
    alike: defaultdict[tuple[str, int], dict[str, date]] = defaultdict(dict)
    for region, (day, period) in ends.items():
        alike[period_noun(period), day.weekday() if period == WEEK else 0][region] = day
    late: dict[str, int] = {}
    for (noun, _), days in alike.items():
        origin = max(days.values())
        longest = MONTH_DAYS[-1] if noun == "month" else LONGEST_LAG_DAYS
        longest = longest if is_count else LONGEST_PAUSE_DAYS
        lags = {region: (origin - day).days for region, day in days.items()}
        late |= {region: lag if lag <= longest else 0 for region, lag in lags.items()}
    return late


def with_unknown_days(counts: Floats, days: int) -> Floats:
    """`counts` has a row a day, and the columns of COUNT_COLUMNS."""
    return np.vstack([counts, np.tile(UNKNOWN_DAY, (days, 1))]) if days else counts
