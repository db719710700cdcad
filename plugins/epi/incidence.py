"""Daily cases as plain arrays, for estimators that need a count on each day."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices, Mask, interpolated
from epitide.common.messages import plural
from epitide.plugins.contract import NotEnoughData
from epitide.plugins.counts_table import report_lengths
from .observations import imported_cases, nowcast_error

USUAL_GENERATION_DAYS = 5.2
"""The generation time for which the guards were judged, on real COVID-19 feeds."""
STEEPEST_DAILY_GROWTH = 0.3
"""The steepest trend along which a report is shared among its days. A judgement. It is steeper in
proportion for a disease with shorter generations."""


@dataclass(frozen=True)
class Incidence:
    """The days from the first known count to the last.

    cases: NaN where unknown. A report of several days is laid along the trend around it.
    report_length: how many days each day's report covers.
    completeness: the share of each day's cases that was really reported, at most 1.
    imported_share: the share of them that was infected elsewhere.
    earlier_cases: how many the feed had before these days, as far as it says.
    notes: a sentence if a report's trend was too steep to follow.
    nowcast_error: the relative error of each day's correction, beyond chance.
    """

    dates: pd.DatetimeIndex
    cases: Floats
    report_length: Floats
    completeness: Floats
    imported_share: Floats | float = 0
    earlier_cases: float = 0
    notes: tuple[str, ...] = ()
    nowcast_error: Floats | float = 0

    @classmethod
    def of(cls, counts: pd.DataFrame, generation_days: float = USUAL_GENERATION_DAYS) -> Self:
        cases = counts["cases"].to_numpy(dtype=float)
        known = np.flatnonzero(~np.isnan(cases))
        if not known.size:
            raise NotEnoughData("no day has a known count")
        if not np.nansum(cases):
            raise NotEnoughData("no cases were reported")
        span = slice(known[0], known[-1] + 1)
        lengths = report_lengths(counts["report_days"].to_numpy(dtype=float)[span])
        cases, imported = cases[span], imported_cases(counts)[span]
        steepest = STEEPEST_DAILY_GROWTH * max(USUAL_GENERATION_DAYS / generation_days, 1)
        too_steep = int((np.abs(_report_growth(cases, lengths)) > steepest).sum())
        note = (
            f"The trend around {plural(too_steep, 'report')} of several days is steeper than a "
            f"growth rate of {steepest:.2g} a day, so their days are given that rate."
        )
        return cls(
            pd.DatetimeIndex(counts.index[span]),
            along_trend(cases, lengths, steepest),
            np.repeat(lengths, lengths).astype(float),
            np.minimum(counts["completeness"].to_numpy(dtype=float)[span], 1),
            np.divide(imported, cases, out=np.zeros_like(cases), where=cases > 0),
            float(np.fmax(counts["cumulative_cases"].iloc[span.start] - cases[0], 0)),
            (note,) if too_steep else (),
            np.nan_to_num(nowcast_error(counts)[span]),
        )

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.cases)

    @property
    def local(self) -> Floats:
        return self.cases * (1 - self.imported_share)

    def information(self, days: int) -> Floats:
        """What the trailing `days` are worth beside complete daily reports, from 0 to 1.

        The days of a shared report were observed once between them. A nowcast errs the same way
        on neighbouring days, so its errors add up before they join the Poisson variance.
        """
        worth = np.where(self.known, self.completeness / self.report_length, 0)
        known = np.maximum(trailing_sum(self.known.astype(float), days), 1)
        share, cases = trailing_sum(worth, days) / known, np.nan_to_num(self.cases)
        error = trailing_sum(self.nowcast_error * cases, days)
        return share / (1 + share * error**2 / np.maximum(trailing_sum(cases, days), 1))


def trailing_sum(values: Floats, days: int) -> Floats:
    """The sum of each day and the `days - 1` before it."""
    return np.convolve(values, np.ones(days))[: len(values)]


def gap_lengths(cases: Floats) -> Indices:
    """For each unknown day, how many unknown days in a row it is one of; 0 for a known day."""
    unknown = np.isnan(cases)
    gap = np.cumsum(~unknown)
    return np.asarray(np.bincount(gap, unknown)[gap] * unknown, dtype=np.intp)


def along_trend(cases: Floats, lengths: Indices, steepest: float = STEEPEST_DAILY_GROWTH) -> Floats:
    """Share each report's total at the growth rate between the days before it and after it.

    Equal shares would make a staircase, whose newest step says that growth has stopped.
    """
    if lengths.max() == 1:
        return cases
    starts = np.cumsum(lengths) - lengths
    growth = _report_growth(cases, lengths).clip(-steepest, steepest)
    day_in_report = np.arange(len(cases)) - np.repeat(starts, lengths)
    shape = np.exp(np.repeat(growth, lengths) * day_in_report)
    scale = np.add.reduceat(interpolated(cases), starts) / np.add.reduceat(shape, starts)
    return np.where(np.isnan(cases), np.nan, shape * np.repeat(scale, lengths))


def _report_growth(cases: Floats, lengths: Indices) -> Floats:
    """The daily growth rate around each report of several days; 0 for a report of one."""
    ends = np.cumsum(lengths)
    starts = ends - lengths
    totals = np.append(0, np.cumsum(interpolated(cases)))

    def level(first: Indices, last: Indices) -> tuple[Floats, Floats]:
        """The middle day and the log mean. A report at an end stands in for its neighbour."""
        first, last = np.maximum(first, 0), np.minimum(last, len(cases))
        first, last = np.where(last > first, (first, last), (starts, ends))
        return (first + last) / 2, np.log((totals[last] - totals[first] + 0.5) / (last - first))

    earlier_day, earlier = level(starts - lengths, starts)
    later_day, later = level(ends, ends + lengths)
    return np.where(lengths > 1, (later - earlier) / np.maximum(later_day - earlier_day, 1), 0)
