"""Tells how far the reports stray from the fitted curve, and when they plainly do not follow it.

A converged fit of the wrong model gives narrow intervals all the same: the noise scale absorbs the
lack of fit as if it were chance. So noise is judged here by how residuals differ from one report
to the next, which a wrong trend hardly touches.
"""

import math
from dataclasses import dataclass

import numpy as np

from epitide.common.arrays import Floats
from epitide.plugins.epi.observations import Observations

STRETCH_DAYS, STRETCH_REPORTS = 7, 2
"""Reports are judged a week at a time, and at least two together. Judgements."""
MIN_RATIO = 1.4
MIN_STANDARD_ERRORS = 3.5
"""A stretch is missed if it is off by this factor and by this many standard errors. Judgements."""
MAX_SHARE_MISSED = 0.3
"""A fit that misses more of the stretches is flagged. A judgement."""
MEDIAN_DIFFERENCE, MEDIAN_ERROR = 0.954, 1.253
"""Exact for normal noise of sd 1: the median size of a difference, and the standard error of a
median of n values times the root of n."""
FEW_CASES = 5
"""Added to both sides of a ratio, so that chance in small counts is no misfit. A judgement."""


@dataclass(frozen=True)
class Misfit:
    """Reports stray from the curve for weeks on end, which the model's own noise does not allow."""

    factor: Floats
    """The typical report over the curve, in each day's week."""
    log_sd: float
    """How far that is from 1 in a typical week."""


def weekly_misfit(reports: Observations, expected: Floats) -> Misfit:
    ratios = np.log((reports.cases + FEW_CASES) / (expected + FEW_CASES))
    weeks = [(reports.last[week][-1], np.median(ratios[week])) for week in _stretches(reports)]
    ends, typical = np.transpose(weeks[::-1])
    daily = typical[np.searchsorted(ends, np.arange(reports.last[-1] + 1))]
    return Misfit(np.exp(daily), math.sqrt(np.mean(typical**2)))


def lack_of_fit(reports: Observations, expected: Floats) -> str | None:
    """Why the fit is not to be believed: it misses the newest reports, or many of the others."""
    residuals = (reports.cases - expected) * np.sqrt(reports.completeness / (expected + 1))
    # Counts are never less noisy than Poisson ones.
    noise = max(np.median(np.abs(np.diff(residuals))) / MEDIAN_DIFFERENCE, 1)
    ratios = (reports.cases + 1) / (expected + 1)

    def is_missed(stretch: slice) -> bool:
        error = MEDIAN_ERROR * noise / math.sqrt(len(residuals[stretch]))
        beyond_chance = abs(np.median(residuals[stretch])) > MIN_STANDARD_ERRORS * error
        return bool(beyond_chance and not 1 / MIN_RATIO < np.median(ratios[stretch]) < MIN_RATIO)

    stretches = _stretches(reports)
    missed = [is_missed(stretch) for stretch in stretches]
    if missed[0]:
        since = reports.dates[reports.first[stretches[0].start]].date()
        ratio = np.median(ratios[stretches[0]])
        return f"reports since {since} are {ratio:.2g} times the fitted curve"
    if np.mean(missed) > MAX_SHARE_MISSED:
        return f"the fitted curve is far from the reports in {sum(missed)} of {len(missed)} periods"
    return None


def _stretches(reports: Observations) -> list[slice]:
    """Runs of reports about a week long, the newest first."""
    stretches, end = [], len(reports.cases)
    while end >= STRETCH_REPORTS:
        a_week_back = np.searchsorted(reports.last, reports.last[end - 1] - STRETCH_DAYS, "right")
        start = min(int(a_week_back), end - STRETCH_REPORTS)
        stretches.append(slice(start, end))
        end = start
    return stretches
