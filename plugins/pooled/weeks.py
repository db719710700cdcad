"""A panel as a table of weekly totals: a row a region, a column a week, NaN where unknown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, Mask, ratio
from epitide.plugins.epi.observations import by_name

FEWEST_KNOWN_DAYS = 4
"""A week with this many known days is scaled up from them. A judgement."""
LATE_DAYS = 3
"""The end of a week, which in daily counts shows a turn before the week's total does."""


@dataclass(frozen=True)
class Weeks:
    last_day: pd.Timestamp
    cases: Floats
    late_cases: Floats
    """The last days' cases, scaled to a week. NaN unless those days have reports of their own."""
    nowcast_sd: Floats
    """The standard deviation of the log of each region's final count for the last week."""
    is_in_doubt: Mask
    """Whether its last week holds an unconfirmed report, which is nothing to learn from."""
    is_count: bool
    """False for equivalent cases."""


def weekly_totals(
    counts: Sequence[pd.DataFrame], last_day: pd.Timestamp, is_in_doubt: Mask, is_count: bool
) -> Weeks:
    """The weeks that end on `last_day` and before. No later day has any part in them."""
    weeks = max((last_day - rows.index[0]).days for rows in counts) // WEEK + 1
    cases, late = np.full((2, len(counts), weeks), np.nan)
    errors = np.zeros(len(counts))
    for region, rows in enumerate(counts):
        first = weeks * WEEK - 1 - (last_day - rows.index[0]).days
        days, given = np.full((3, weeks * WEEK), np.nan), by_name(rows)
        for row, name in zip(days, ("cases", "report_days", "nowcast_sd"), strict=True):
            seen = given[name][: max(weeks * WEEK - first, 0)]
            row[first : first + len(seen)] = seen
        daily, report_days, sd = days.reshape(3, weeks, WEEK)
        known = (~np.isnan(daily)).sum(axis=1)
        cases[region] = WEEK * ratio(np.nansum(daily, axis=1), known * (known >= FEWEST_KNOWN_DAYS))
        by_day = (report_days[:, -LATE_DAYS:] == 1).all(axis=1)
        late[region, by_day] = WEEK * daily[by_day, -LATE_DAYS:].mean(axis=1)
        errors[region] = np.nansum(daily[-1] * sd[-1]) / max(np.nansum(daily[-1]), 1)
    return Weeks(last_day, cases, late, errors, is_in_doubt, is_count)
