"""Corrects the newest counts for the revisions that are still to come."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats
from epitide.common.findings import Finding
from epitide.common.messages import plural
from epitide.expectations.nowcast.triangle import MAX_DELAY
from epitide.expectations.rules import LateReports
from .region_series import RegionSeries

NOTED = 0.01
"""A smaller correction makes no finding. A judgement."""


class Correction(NamedTuple):
    """What the nowcast says of one region's recent counts."""

    dates: np.ndarray
    completeness: Floats
    median: Floats
    log_sd: Floats
    worth: Floats
    """The cases that stand for a value of 1. The median is in such cases."""


def corrections(nowcasts: pd.DataFrame) -> dict[str, Correction]:
    rows = nowcasts[nowcasts["quantity"] == "cases"]
    # From the quartiles: rare large revisions stretch the tails, and would mute every newest count.
    log_sd = (np.log1p(rows["q75"]) - np.log1p(rows["q25"])) / (2 * NormalDist().inv_cdf(0.75))
    columns = [
        rows["date"].to_numpy().astype("datetime64[D]"),
        *(
            column.to_numpy(float)
            for column in (rows["completeness"], rows["q50"], log_sd, rows["worth"])
        ),
    ]
    return {
        str(region): Correction(*(column[at] for column in columns))
        for region, at in rows.groupby("region").indices.items()
    }


def early_findings(early: pd.DataFrame) -> list[Finding]:
    findings = []
    for row in early.to_dict("records"):
        what = (
            f"value {row['value']:,g}"
            if "value" in row
            else f"count of {plural(row['cases'], 'case')}"
        )
        detail = (
            f"The {what} came sooner than this source's {what.split()[0]}s do, so nothing says how "
            "complete it is."
        )
        findings.append(
            Finding(
                "late_reports", "warning", "left out for now", detail, row["region"], row["date"]
            )
        )
    return findings


def correct_late_reports(
    reports: RegionSeries, correction: Correction, rule: LateReports
) -> tuple[Floats, Floats]:
    """Divide the newest counts by their completeness. Returns that, and `nowcast_sd`, by day."""
    days = (correction.dates - reports.first_day).astype(np.intp)
    completeness, sd = np.ones(len(reports.cases)), np.full(len(reports.cases), np.nan)
    completeness[days] = correction.completeness
    reports.cases[days], sd[days] = corrected(reports.cases[days], correction, rule)
    reports.findings += late_finding(reports.region, correction, rule, "count")
    return completeness, sd


def corrected(cases: Floats, correction: Correction, rule: LateReports) -> tuple[Floats, Floats]:
    """The cases of the correction's dates as they will be, and the sd of the log of each."""
    scaled = cases / correction.completeness
    stand_in = np.where(_drops(rule) | np.isnan(scaled), np.nan, correction.median)
    final = np.where(correction.completeness < rule.min_completeness, stand_in, scaled)
    return final, np.hypot(correction.log_sd, np.log1p(final) - np.log1p(correction.median))


def _drops(rule: LateReports) -> bool:
    return "min_completeness" in rule.model_fields_set


def late_finding(
    region: str, correction: Correction, rule: LateReports, noun: str
) -> list[Finding]:
    share = correction.completeness
    if not len(noted := np.flatnonzero(np.abs(share - 1) >= NOTED)):
        return []
    newest = plural(len(share) - noted[0], noun).removeprefix("1 ")
    detail = (
        f"Earlier reports were later revised, so the last {newest} may still change. "
        f"The newest is thought to be {share[-1]:.0%} of its final value."
    )
    if len(share) >= MAX_DELAY:
        detail += f" Revisions after {MAX_DELAY} periods are not allowed for."
    action = "scaled up" if share[noted[-1]] < 1 else "scaled down"
    if _drops(rule) and (too_early := (share < rule.min_completeness).sum()):
        action += f"; {plural(too_early, noun)} set to unknown"
    return [Finding("late_reports", "info", action, detail, region, correction.dates[noted[0]])]
