"""The days that the user has excluded."""

from collections import defaultdict

import numpy as np
import pandas as pd

from epitide.common.arrays import Mask
from .region_series import UNKNOWN, RegionSeries

Exclusions = defaultdict[str | None, list[tuple[np.datetime64, str]]]
"""Each day and its reason, by region. None is every region."""


def by_region(table: pd.DataFrame | None) -> Exclusions:
    exclusions: Exclusions = defaultdict(list)
    if table is not None:
        for region, day, reason in table[["region", "date", "reason"]].to_numpy(object):
            why = "No reason given." if pd.isna(reason) or not reason else str(reason)
            exclusions[None if pd.isna(region) else region].append((np.datetime64(day, "D"), why))
    return exclusions


def excluded_days(reports: RegionSeries, exclusions: Exclusions) -> Mask:
    excluded = np.zeros(len(reports.cases), bool)
    for excluded_date, reason in exclusions[None] + exclusions[reports.region]:
        day = int((excluded_date - reports.first_day).astype(int))
        if 0 <= day < len(excluded):
            excluded[day] = True
            reports.note(day, "exclusion", "info", UNKNOWN, reason)
    return excluded
