"""Cleans the values that are not counts. Each stays in its own period.

Backlogs, batches, repeats and falling totals are faults of counting, so those rules stay off.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, ratio
from epitide.common.findings import Finding
from epitide.common.periods import part_of_span, usual_days
from epitide.common.units import UNITS, Measured
from epitide.expectations.rules import Rules
from .exclusions import Exclusions, excluded_periods
from .late_reports import Correction, corrected, late_finding

COLUMNS = ["region", "date", "value", "denominator", "period_days", "completeness", "nowcast_sd"]


def clean_values(
    reported: pd.DataFrame,
    measured: Measured,
    rules: Rules,
    exclusions: Exclusions,
    corrections: Mapping[str, Correction],
) -> tuple[pd.DataFrame, list[Finding]]:
    """A row of COLUMNS for each value that is known and not excluded, by region and date."""
    table = reported.assign(completeness=1.0, nowcast_sd=np.nan).reindex(columns=COLUMNS)
    value, completeness, sd = (
        table[name].to_numpy(float, copy=True) for name in ("value", "completeness", "nowcast_sd")
    )
    dates, lengths = table["date"].to_numpy("datetime64[D]"), table["period_days"].to_numpy()
    findings, unit = [], UNITS[measured.unit]
    for name, rows in table.groupby("region").indices.items():
        region = str(name)
        if rules.missing_days and not unit.is_sampled:
            findings += _gaps(region, dates[rows], lengths[rows])
        if rules.late_reports and (late := corrections.get(region)):
            at = rows[np.searchsorted(dates[rows], late.dates)]
            cases, sd[at] = corrected(value[at] * late.worth, late, rules.late_reports)
            final = np.minimum(cases / late.worth, unit.highest)
            completeness[at], value[at] = np.nan_to_num(ratio(value[at], final), nan=1), final
            findings += late_finding(region, late, rules.late_reports, "value")
        is_excluded, found = excluded_periods(region, dates[rows], lengths[rows], exclusions)
        value[np.compress(is_excluded, rows)] = np.nan
        findings += found
    table = table.assign(value=value, completeness=completeness, nowcast_sd=sd)
    return table.dropna(subset="value", ignore_index=True), findings


def _gaps(region: str, dates: np.ndarray, lengths: np.ndarray) -> list[Finding]:
    """One finding for all of them, as many a series pauses each summer."""
    missing = np.diff(dates).astype(np.intp) - lengths[1:]
    gaps = np.flatnonzero(missing >= min(usual_days(lengths), WEEK))
    if not len(gaps):
        return []
    first, last = dates[gaps[0]] + 1, dates[gaps[-1]] + missing[gaps[-1]]
    detail = f"No value for {part_of_span(missing[gaps].sum(), first, last, usual_days(lengths))}."
    return [Finding("missing_days", "warning", "left unknown", detail, region, first)]
