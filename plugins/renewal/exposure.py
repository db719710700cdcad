"""The reports as the likelihood needs them: each with the share of each day that it holds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, interpolated
from epitide.common.worth import DECIMALS
from epitide.plugins.contract import NotEnoughData
from epitide.plugins.epi.observations import imported_cases, observe

FEWEST_DAYS, FEWEST_GENERATIONS = (7, 14), 2.7
FEWEST_REPORTS = 4
FEWEST_CASES = 12
FEWEST_REPORTS_WITH_CASES = 3
"""With less data the posterior is mostly the prior, so the fit is skipped. The days must span that
many generations, within that range. Judgements."""
QUIET_DAYS_KEPT = 7
"""Days of zeros that are fitted before the first case. A judgement."""
COMPLETE = 0.95
"""A day with this share of its cases counts as fully reported. A judgement."""
CORRECTION_ERROR = 0.3
"""The relative error of the part of a day that is still to be reported, where no nowcast says
what it is. A judgement."""


@dataclass(frozen=True)
class Reports:
    dates: pd.DatetimeIndex
    """Every day from the first report to the last."""
    counts: Floats
    """Each report's local cases."""
    exposure: Floats
    """For each report, the share of each day's cases that it holds."""
    imported: Floats
    """Each day's imported cases."""
    nowcast_error: Floats
    """Each report's, or NaN."""
    is_count: bool = True
    """False for equivalent cases, which are not whole numbers."""

    def expected(self, daily: Floats) -> Floats:
        """`exposure @ daily`, for a table with a row for each day."""
        if len(self.exposure) == len(daily):  # each day is one report
            return self.exposure.diagonal()[:, None] * daily
        return self.exposure @ daily

    @cached_property
    def days(self) -> Floats:
        """How many days each report covers."""
        return np.asarray(np.count_nonzero(self.exposure, axis=1), dtype=float)

    @cached_property
    def daily_rates(self) -> Floats:
        return np.asarray(self.counts / self.exposure.sum(axis=1))

    @cached_property
    def daily_cases(self) -> Floats:
        """Local and imported cases on each day, and 0 on unknown ones."""
        return np.asarray(self.daily_rates @ self.exposure + self.imported)

    @property
    def show_weekdays(self) -> bool:
        """Whether enough reports are for single days to tell weekdays apart."""
        return bool(np.sum(self.days == 1) >= max(10, len(self.counts) / 4))

    @property
    def are_weekly(self) -> bool:
        """Whether none covers less than a week."""
        return bool(self.days.min() >= WEEK)

    @property
    def complete_days(self) -> int:
        """The days up to the last one that is fully reported."""
        complete = np.flatnonzero(self.exposure.max(axis=0) >= COMPLETE)
        return int(complete.max(initial=-1)) + 1

    @cached_property
    def correction_variance(self) -> Floats:
        """The squared relative error of each report's completeness."""
        missing = 1 - self.exposure.sum(axis=1) / self.days
        unstated = np.isnan(self.nowcast_error)
        return np.where(unstated, CORRECTION_ERROR * missing, self.nowcast_error) ** 2


def read_reports(counts: pd.DataFrame, generation_days: float, is_count: bool = True) -> Reports:
    """The reports in `Series.counts`, from a week before the first case, or NotEnoughData."""
    found = observe(counts)
    share, decimals = found.daily_completeness, 0 if is_count else DECIMALS
    totals = found.totals(found.daily_cases * share).round(decimals)
    is_due = found.totals((share <= 0).astype(float)) == 0
    found, totals = (
        replace(found, first=found.first[is_due], last=found.last[is_due]),
        totals[is_due],
    )
    if not totals.any():
        nothing = "no cases were" if is_count else "no value above 0 was"
        raise NotEnoughData(f"{nothing} reported in the {len(counts)} days of the window")
    start = int(np.searchsorted(found.first, found.first[totals > 0][0] - QUIET_DAYS_KEPT))
    kept, totals = found.from_report(start), totals[start:]
    days = np.arange(kept.last[-1] + 1)
    covers = (kept.first[:, None] <= days) & (days <= kept.last[:, None])
    _require_enough(totals, covers.sum(), generation_days, is_count)
    exposure = covers * kept.daily_completeness[days]
    imported = imported_cases(counts)[found.first[start] + days]
    return Reports(
        kept.dates[: len(days)],
        (totals - exposure @ imported).round(decimals).clip(min=0),
        exposure,
        interpolated(np.where(covers.any(axis=0), imported, np.nan)),
        kept.daily_nowcast_error[kept.last],
        is_count,
    )


def _require_enough(totals: Floats, days: int, generation_days: float, is_count: bool) -> None:
    if not is_count and totals.sum() < FEWEST_CASES:
        raise NotEnoughData("the values in the window are too near 0 to tell a trend from chance")
    for what, found, needed in [
        ("cases", totals.sum(), FEWEST_CASES),
        ("days of data", days, np.clip(round(FEWEST_GENERATIONS * generation_days), *FEWEST_DAYS)),
        ("reports", len(totals), FEWEST_REPORTS),
        (
            "reports with cases" if is_count else "reports above 0",
            np.count_nonzero(totals),
            FEWEST_REPORTS_WITH_CASES,
        ),
    ]:
        if found < needed:
            raise NotEnoughData(f"needs at least {needed} {what}; the window has {found:.0f}")
