"""The days that the user has excluded."""

from collections import defaultdict

import numpy as np
import pandas as pd

from epitide.common.arrays import Indices, Mask
from epitide.common.findings import Finding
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


def excluded_periods(
    region: str, last_days: np.ndarray, lengths: Indices, exclusions: Exclusions
) -> tuple[Mask, list[Finding]]:
    """Those that hold an excluded day."""
    excluded, findings = np.zeros(len(last_days), bool), []
    for day, reason in exclusions[None] + exclusions[region]:
        excluded |= (covering := (last_days >= day) & (last_days - lengths < day))
        findings += [Finding("exclusion", "info", UNKNOWN, reason, region, day)] * covering.sum()
    return excluded, findings
