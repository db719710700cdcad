"""The numbers as they were reported, for estimators that look for what cleaning would remove."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epitide.common.findings import Finding
from epitide.common.periods import period_days_of
from epitide.common.units import Measured
from .exclusions import Exclusions, excluded_periods
from .late_reports import Correction


def uncleaned(
    reported: pd.DataFrame,
    unfinished: pd.DataFrame,
    measured: Measured,
    exclusions: Exclusions,
    corrections: Mapping[str, Correction],
) -> tuple[pd.DataFrame, list[Finding]]:
    """A row for each value that is known and not excluded, with the nowcast beside it.

    unfinished: later rows, of which nothing says how complete they are.
    """
    completeness = np.repeat([1, np.nan], [len(reported), len(unfinished)])
    if len(unfinished):
        reported = pd.concat([reported, unfinished], ignore_index=True)
        reported = reported.sort_values(["region", "date"])
        completeness = completeness[reported.index]
    dates, lengths = reported["date"].to_numpy("datetime64[D]"), period_days_of(reported)
    if measured.is_count and reported["is_cumulative"].any():
        known = reported["date"].where(reported["cumulative_cases"].notna())
        since = known.groupby(reported["region"]).shift().groupby(reported["region"]).ffill()
        lengths = (reported["date"] - since).dt.days.fillna(1).to_numpy(np.intp)
    value, (sd, nowcast) = (
        reported[measured.column].to_numpy(float),
        np.full((2, len(dates)), np.nan),
    )
    is_kept, findings = ~np.isnan(value), []
    for name, rows in reported.groupby("region").indices.items():
        if late := corrections.get(region := str(name)):
            at = rows[np.searchsorted(dates[rows], late.dates)]
            completeness[at], sd[at] = late.completeness, late.log_sd
            nowcast[at] = late.median / late.worth
        is_excluded, found = excluded_periods(region, dates[rows], lengths[rows], exclusions)
        is_kept[rows] &= ~is_excluded
        findings += found
    columns = {
        "region": reported["region"].array, "date": reported["date"].array, "value": value,
        "denominator": np.asarray(reported.get("denominator", np.nan)), "period_days": lengths,
        "completeness": completeness, "nowcast_sd": sd, "nowcast": nowcast,
    }  # fmt: skip
    table = pd.DataFrame(columns, copy=False)
    return table if is_kept.all() else table[is_kept], findings
