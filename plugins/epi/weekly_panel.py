"""A panel as a table of weekly totals: a row a region, a column a week, NaN where unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, ratio
from epitide.common.hierarchy import Position
from epitide.plugins.contract import Series
from .observations import by_name

FEWEST_KNOWN_DAYS = 4
"""A week with this many known days is scaled up from them. A judgement."""
FEWEST_SHARED_WEEKS = 3
POWER, OFFSET = 0.25, 0.01
"""The scale on which regions are compared: z = (cases / a high week + OFFSET) ^ POWER."""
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


def to_level(share: Floats) -> Floats:
    return np.asarray((share + OFFSET) ** POWER)


def to_share(level: Floats) -> Floats:
    return np.asarray(np.maximum(np.maximum(level, 0) ** (1 / POWER) - OFFSET, 0))


def positions_in(panel: Mapping[str, Series]) -> dict[str, Position]:
    return {name: Position(s.parent, s.stratum, s.is_total) for name, s in panel.items()}


def weekly_totals(counts: Sequence[pd.DataFrame], last_day: pd.Timestamp) -> Weeks:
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
    return Weeks(last_day, cases, late, errors)


def moving_together(first: Floats, second: Floats) -> Floats:
    """By row, the correlation of their fourth roots. NaN with too few weeks."""
    shared = ~np.isnan(first + second)
    weeks = shared.sum(axis=1, keepdims=True)
    first, second = (np.where(shared, each, 0) ** POWER for each in (first, second))
    first, second = (
        shared * (each - ratio(each.sum(axis=1, keepdims=True), weeks)) for each in (first, second)
    )
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return ratio(
        (first * second).sum(axis=1), sizes.round(9) * (weeks[:, 0] >= FEWEST_SHARED_WEEKS)
    )
