"""What a series really observed: one count for each report, whatever days the report covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices
from epitide.common.columns import Columns
from epitide.plugins.counts_table import report_lengths, whole_reports


@dataclass(frozen=True)
class Observations:
    """`first` and `last` are the days that each report covers, as positions in `dates`."""

    dates: pd.DatetimeIndex
    first: Indices
    last: Indices
    daily_cases: Floats
    daily_completeness: Floats
    daily_nowcast_error: Floats

    @cached_property
    def cases(self) -> Floats:
        return self.totals(self.daily_cases)

    @property
    def completeness(self) -> Floats:
        return self.daily_completeness[self.last]

    def totals(self, daily: Floats) -> Floats:
        """Daily values (days on the first axis) added up over each report."""
        if np.array_equal(self.first, self.last):
            return daily[self.first]
        spans = zip(self.first, self.last, strict=True)
        return np.array([daily[first : last + 1].sum(axis=0) for first, last in spans])

    def from_report(self, number: int) -> "Observations":
        """Without the reports, and the days, before that one."""
        day = self.first[number]
        first, last = self.first[number:] - day, self.last[number:] - day
        daily = (
            self.daily_cases[day:],
            self.daily_completeness[day:],
            self.daily_nowcast_error[day:],
        )
        return Observations(self.dates[day:], first, last, *daily)


def by_name(counts: pd.DataFrame) -> Columns:
    """The columns of `Series.counts`, read all at once, which is as quick as reading one."""
    return dict(zip(counts.columns.tolist(), counts.to_numpy(float).T, strict=True))


def observe(counts: pd.DataFrame) -> Observations:
    """The reports in `Series.counts`, less those with a day that is unknown or was cut off."""
    (first, last, _), days = whole_reports(counts), by_name(counts)
    dates, completeness = pd.DatetimeIndex(counts.index), np.nan_to_num(days["completeness"], nan=1)
    return Observations(dates, first, last, days["cases"], completeness, nowcast_error(counts))


def nowcast_error(counts: pd.DataFrame) -> Floats:
    """The relative error of each day's report, beyond chance. NaN where there is no nowcast.

        error^2 = nowcast_sd^2 - (1 - completeness) / cases reported

    The last term is the chance in which cases came early, which a model of counts allows for.
    """
    if "nowcast_sd" not in counts or np.isnan(stated := counts["nowcast_sd"].to_numpy(float)).all():
        return np.full(len(counts), np.nan)
    share = np.nan_to_num(counts["completeness"].to_numpy(float), nan=1)
    lengths = report_lengths(np.nan_to_num(counts["report_days"].to_numpy(float), nan=1))
    reported = np.add.reduceat(
        counts["cases"].to_numpy(float) * share, np.cumsum(lengths) - lengths
    )
    chance = np.maximum(1 - share, 0) / np.maximum(np.repeat(reported, lengths), 1)
    return np.asarray(np.sqrt(np.maximum(stated**2 - chance, 0)))


def imported_cases(counts: pd.DataFrame) -> Floats:
    """Each day's part of `cases` that was infected elsewhere: 0 unless it is reported."""
    if "imported" not in counts:
        return np.zeros(len(counts))
    known = np.minimum(counts["imported"].to_numpy(float), counts["cases"].to_numpy(float))
    return np.asarray(np.nan_to_num(known))
