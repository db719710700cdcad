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


def corrections(nowcasts: pd.DataFrame) -> dict[str, Correction]:
    rows = nowcasts[nowcasts["quantity"] == "cases"]
    # From the quartiles: rare large revisions stretch the tails, and would mute every newest count.
    log_sd = (np.log1p(rows["q75"]) - np.log1p(rows["q25"])) / (2 * NormalDist().inv_cdf(0.75))
    columns = [
        rows["date"].to_numpy().astype("datetime64[D]"),
        *(column.to_numpy(float) for column in (rows["completeness"], rows["q50"], log_sd)),
    ]
    return {
        str(region): Correction(*(column[at] for column in columns))
        for region, at in rows.groupby("region").indices.items()
    }


def early_findings(early: pd.DataFrame) -> list[Finding]:
    return [
        Finding(
            "late_reports", "warning", "left out for now",
            f"The count of {plural(cases, 'case')} came sooner than this source's counts do, so "
            "nothing says how complete it is.", region, day,
        )
        for region, day, cases in early[["region", "date", "cases"]].itertuples(index=False)
    ]  # fmt: skip


def correct_late_reports(
    reports: RegionSeries, correction: Correction, rule: LateReports
) -> tuple[Floats, Floats]:
    """Divide the newest counts by their completeness. Returns that, and `nowcast_sd`, by day."""
    days, share = (correction.dates - reports.first_day).astype(np.intp), correction.completeness
    too_early = share < rule.min_completeness
    drops = "min_completeness" in rule.model_fields_set
    scaled = reports.cases[days] / share
    stand_in = np.where(drops | np.isnan(scaled), np.nan, correction.median)
    reports.cases[days] = corrected = np.where(too_early, stand_in, scaled)
    completeness, sd = np.ones(len(reports.cases)), np.full(len(reports.cases), np.nan)
    completeness[days] = share
    sd[days] = np.hypot(correction.log_sd, np.log1p(corrected) - np.log1p(correction.median))

    if len(noted := np.flatnonzero(np.abs(share - 1) >= NOTED)):
        detail = (
            f"Earlier loads were revised, so the last {plural(len(days) - noted[0], 'count')} may "
            f"still change. The newest is thought to be {share[-1]:.0%} of its final value."
        )
        if len(days) >= MAX_DELAY:
            detail += f" Revisions after {MAX_DELAY} periods are not allowed for."
        action = "scaled up" if share[noted[-1]] < 1 else "scaled down"
        if drops and too_early.any():
            action += f"; {plural(too_early.sum(), 'day')} set to unknown"
        reports.note(days[noted[0]], "late_reports", "info", action, detail)
    return completeness, sd
