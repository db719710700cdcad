"""Chooses the reports to fit: those since the outbreak began, if they are enough."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats
from epitide.plugins.contract import NotEnoughData
from epitide.plugins.epi.observations import Observations, observe

MIN_DAYS = 14
MIN_REPORTS_WITH_CASES = 8
MIN_CASES = 50
"""With less data the posterior is mostly the prior, so the fit is skipped. Judgements."""
MIN_COMPLETENESS = 0.01


def outbreak_reports(counts: pd.DataFrame) -> Observations:
    """The reports since the outbreak began, or NotEnoughData."""
    reports = observe(counts.assign(completeness=counts["completeness"].clip(MIN_COMPLETENESS, 1)))
    if shortage := _shortage(reports):
        raise NotEnoughData(shortage)
    reports = _with_nowcast_error(reports)
    cases, start = reports.cases, _outbreak_start(reports.cases)
    if start == len(cases) or _shortage(outbreak := reports.from_report(start)):
        raise NotEnoughData(
            f"{(cases == 0).sum()} of {len(cases)} reports are zero; needs {MIN_CASES} cases in a "
            f"last stretch of {MIN_DAYS} days or more, with at most half of its reports zero"
        )
    return outbreak


def _with_nowcast_error(reports: Observations) -> Observations:
    """Lower each completeness until the noise, sigma^2 cases / completeness, holds that error too.

    Sigma is not fitted yet, so it is judged by second differences a week apart. Those have six
    times the variance, and the median of a squared normal is 0.455 of its own.
    """
    cases, lengths = reports.cases, reports.last - reports.first + 1
    lag = max(WEEK // int(np.median(lengths)), 1)
    before, here, after = cases[: -2 * lag], cases[lag:-lag], cases[2 * lag :]
    squares = (before - 2 * here + after) ** 2 / (here + 1)
    noise = max(np.median(squares) / 6 / 0.455, 1) if len(squares) else 1
    added = np.zeros(len(reports.dates))
    added[reports.last] = (
        np.nan_to_num(reports.daily_nowcast_error[reports.last]) ** 2 * cases / noise
    )
    share = reports.daily_completeness
    return replace(reports, daily_completeness=share / (1 + share * added))


def _outbreak_start(cases: Floats) -> int:
    """The first report with cases from which on at most half are zero.

    Days before an outbreak say nothing about its transmission rate. And zeros can all be met
    exactly, so too many of them shrink a continuous likelihood's noise to nothing.
    """
    surplus = np.where(cases > 0, 1, -1)[::-1].cumsum()[::-1]
    starts = np.flatnonzero((cases > 0) & (surplus >= 0))
    return int(starts[0]) if len(starts) else len(cases)


def _shortage(reports: Observations) -> str | None:
    first, last, cases = reports.first, reports.last, reports.cases
    if cases.sum() < MIN_CASES:
        return f"needs {MIN_CASES} cases in the window; it has {int(cases.sum())}"
    if (positive := (cases > 0).sum()) < MIN_REPORTS_WITH_CASES:
        return f"needs {MIN_REPORTS_WITH_CASES} reports with cases in the window; it has {positive}"
    if (days := last[-1] - first[cases > 0][0] + 1) < MIN_DAYS:
        return f"needs {MIN_DAYS} days from the window's first case on; it has {days}"
    return None
