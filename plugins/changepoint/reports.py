"""The observations that a series holds. A report that covers several days is one of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epitide.plugins.contract import NotEnoughData
from epitide.plugins.summaries import Floats

MIN_DAYS = 14
MIN_REPORTS_WITH_CASES = 8
MIN_CASES = 50
MAX_SHARE_OF_ZEROS = 0.6


@dataclass(frozen=True)
class Reports:
    """`first` and `last` are the days that each report covers, as positions in `dates`."""

    dates: pd.DatetimeIndex
    first: NDArray[np.int64]
    last: NDArray[np.int64]
    cases: Floats
    completeness: Floats

    def totals(self, daily: Floats) -> Floats:
        """Daily values (days on the first axis) added up over each report."""
        return np.array(
            [daily[a : b + 1].sum(axis=0) for a, b in zip(self.first, self.last, strict=True)]
        )


def read_reports(counts: pd.DataFrame) -> Reports:
    """The reports from the first one with cases on, or NotEnoughData."""
    daily = counts["cases"].to_numpy(float)
    spans = counts["report_days"].fillna(1).to_numpy().astype(np.int64)
    last = np.flatnonzero(spans > 0)
    first = last - spans[last] + 1
    # The part of a report that lies inside the window was never observed.
    first, last = first[first >= 0], last[first >= 0]
    cases = np.array([daily[a : b + 1].sum() for a, b in zip(first, last, strict=True)])
    # Days before an outbreak say nothing about its transmission rate.
    kept = np.isfinite(cases) & np.logical_or.accumulate(cases > 0)
    first, last, cases = first[kept], last[kept], cases[kept]
    _require_enough(cases, first, last)
    completeness = counts["completeness"].fillna(1).clip(0.01, 1).to_numpy(float)[last]
    start = first[0]
    dates = pd.DatetimeIndex(counts.index[start:])
    return Reports(dates, first - start, last - start, cases, completeness)


def _require_enough(cases: Floats, first: NDArray[np.int64], last: NDArray[np.int64]) -> None:
    if cases.sum() < MIN_CASES:
        raise NotEnoughData(f"needs {MIN_CASES} cases in the window; it has {int(cases.sum())}")
    if (with_cases := int((cases > 0).sum())) < MIN_REPORTS_WITH_CASES:
        raise NotEnoughData(
            f"needs {MIN_REPORTS_WITH_CASES} reports with cases in the window; it has {with_cases}"
        )
    if (days := last[-1] - first[0] + 1) < MIN_DAYS:
        raise NotEnoughData(f"needs {MIN_DAYS} days from the first case on; the window has {days}")
    # Zeros can all be met exactly, so enough of them shrink a continuous likelihood's noise to 0.
    if (zeros := len(cases) - with_cases) > MAX_SHARE_OF_ZEROS * len(cases):
        raise NotEnoughData(
            f"{zeros} of {len(cases)} reports are zero; "
            f"the Student-t likelihood allows at most {MAX_SHARE_OF_ZEROS:.0%}"
        )
