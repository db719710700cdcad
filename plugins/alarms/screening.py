"""What both estimators do: lay out many series' weeks, have each judged, and word the results."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from epitide.common.arrays import WEEK, Floats, Indices, Mask
from epitide.common.columns import TEXT, Columns, rows_at
from epitide.plugins.array_result import ArrayResult
from epitide.plugins.contract import NotEnoughData, PanelEstimator, Result, Series
from epitide.plugins.epi.weeks import Weeks, weeks_of
from .chance import Chance

BATCH = 100
LEAST_COMPLETENESS, NOTED_COMPLETENESS = 0.01, 0.01
COUNTED_WEEKS = 4
"""These together must hold `min_cases`."""


class Verdicts(NamedTuple):
    """One for each assessed week. `expected` is NaN where the method has none."""

    method: Any
    years: Floats
    expected: Floats
    threshold: Floats
    score: Floats
    chance: Floats


class Assessed:
    """Some series' weeks, end to end. `at` are those to be judged."""

    def __init__(self, weeks: Sequence[Weeks], assess_weeks: int) -> None:
        starts = np.cumsum([0, *(len(each.dates) for each in weeks)])
        self.weeks = Weeks(*map(np.concatenate, zip(*weeks, strict=True)))
        places, firsts = [], []
        for start, each in zip(starts, weeks, strict=False):
            whole = np.flatnonzero(~np.isnan(each.final))
            first = whole.min(initial=len(each.dates))
            oldest = max(first, whole.max(initial=0) + 1 - assess_weeks)
            places.append(start + np.arange(oldest, len(each.dates)))
            firsts.append(start + first)
        self.at: Indices = np.concatenate(places)
        self.series: Indices = np.repeat(np.arange(len(weeks)), list(map(len, places)))
        self.age: Indices = self.at - np.array(firsts)[self.series]
        """The weeks that each has before it."""
        self.observed: Floats = self.weeks.reported[self.at]

    def earlier(self, times: Any, rows: Indices | Mask | slice = slice(None)) -> Floats:
        """Final counts, a column for each of `times`: 0 is the assessed week, -1 the one before."""
        return self._earlier(self.weeks.final, times, rows)

    def so_far(self, final: Chance, time: int = 0) -> Chance:
        """The part of a week's count that should be in by now: all, if nothing says."""
        share, log_sd = (
            self._earlier(column, [time])[:, 0]
            for column in (self.weeks.completeness, self.weeks.completeness_sd)
        )
        share = np.maximum(np.nan_to_num(share, nan=1), LEAST_COMPLETENESS)
        return final.thinned(share, np.nan_to_num(log_sd))

    def reported(self, time: int) -> Floats:
        return self._earlier(self.weeks.reported, [time])[:, 0]

    def too_few(self, min_cases: int) -> Floats:
        """The highest count that leaves the last weeks with fewer than `min_cases` together."""
        before = np.nansum(self.earlier(range(1 - COUNTED_WEEKS, 0)), axis=1)
        still_to_come = np.fmax(self.earlier([0])[:, 0] - self.observed, 0)
        return np.asarray(np.ceil(min_cases - before - still_to_come) - 1)

    def _earlier(
        self, column: Floats, times: Any, rows: Indices | Mask | slice = slice(None)
    ) -> Floats:
        steps = np.asarray(times, np.intp)
        values = column.take(self.at[rows, None] + steps, mode="clip")
        values[steps < -self.age[rows, None]] = np.nan
        return values


class Screening(PanelEstimator):
    reads_signals = False
    as_reported = True
    longest_period_days = WEEK
    batch_size = BATCH

    class Settings(PanelEstimator.Settings):
        assess_weeks: int = Field(26, ge=1)
        """How many of the last weeks are assessed."""
        min_cases: int = Field(5, ge=0)
        """With fewer cases in the last four weeks together, there is no alarm."""

    @abstractmethod
    def judge(self, assessed: Assessed, settings: Any) -> Verdicts: ...

    @abstractmethod
    def lack(self, settings: Any) -> str:
        """The history that it needs."""

    def fit_panel(
        self, panel: Mapping[str, Series], settings: Settings
    ) -> Mapping[str, Result | NotEnoughData]:
        regions, results = list(panel), dict[str, Result | NotEnoughData]()
        for start in range(0, len(regions), BATCH):
            batch = regions[start : start + BATCH]
            weeks = [weeks_of(panel[region]) for region in batch]
            assessed = Assessed(weeks, settings.assess_weeks)
            table, kept = _table(assessed, self.judge(assessed, settings))
            edges = np.searchsorted(assessed.series[kept], np.arange(len(batch) + 1))
            for region, first, end in zip(batch, edges, edges[1:], strict=False):
                if end > first:
                    results[region] = _result(rows_at(table, slice(first, end)), panel[region])
                else:
                    results[region] = NotEnoughData(f"needs {self.lack(settings)}")
        return results


def _table(assessed: Assessed, verdicts: Verdicts) -> tuple[Columns, Mask]:
    """Part of a week can show an outbreak, but not that there is none."""
    alarm = assessed.observed > verdicts.threshold
    completeness = assessed.weeks.completeness[assessed.at]
    is_part = np.isnan(completeness) & ~np.isnan(assessed.observed)
    kept = ~np.isnan(verdicts.expected) & (alarm | ~is_part)
    table = verdicts._asdict() | {
        "method": np.broadcast_to(np.array(verdicts.method, TEXT), len(kept)),
        "date": assessed.weeks.dates[assessed.at],
        "observed": assessed.observed,
        "alarm": alarm,
        "chance": np.where(np.isnan(assessed.observed), np.nan, verdicts.chance),
        "completeness": completeness,
    }
    return rows_at(table, kept), kept


def _result(rows: Columns, series: Series) -> Result:
    share, notes = rows["completeness"][-1], []
    if series.period_days < WEEK:
        notes.append("The counts are added up by week, and the last week ends on the newest day.")
    if np.isnan(share) and rows["alarm"][-1]:
        notes.append(f"The week to {rows['date'][-1]} is not whole, but is already too high.")
    elif abs(share - 1) >= NOTED_COMPLETENESS:
        notes.append(
            f"The nowcast takes the newest week to be {share:.0%} complete, so its count is held "
            "against that share of the expected cases."
        )
    return ArrayResult(notes=tuple(notes), aberrations=rows)
