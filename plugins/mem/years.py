"""Cuts a series into seasons, and says which of them can teach a later one."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats
from .thresholds import SEASON_WEEKS

YEAR_WEEKS, LONG_YEAR_WEEKS = 52, 53
# All that follow are judgements.
FIRST_WEEKS = (40, 14, 1, 27)
"""Few, so that one more week of data seldom moves the choice. The usual ones come first."""
CLEARLY_MORE = 0.1
NEARLY_EMPTY = 0.15
LEAST_LIKENESS = 0.15


class Year(NamedTuple):
    """From the first week of one season up to that of the next."""

    number: int
    name: str
    dates: np.ndarray
    values: Floats
    """NaN where unknown, as the weeks before and after the series are."""

    @property
    def season(self) -> Floats:
        return self.values[:SEASON_WEEKS]

    @property
    def is_known(self) -> bool:
        """Whether most of its season is, and its peak may not lie in the weeks at either end."""
        known = np.flatnonzero(~np.isnan(self.season))
        if 2 * len(known) < SEASON_WEEKS:
            return False
        cut_ends = {known[0], known[-1]} - {0, SEASON_WEEKS - 1}
        return np.nanargmax(self.season) not in cut_ends


def years_of(dates: np.ndarray, values: Floats, first_week: int) -> list[Year]:
    """Those with a known week. A week is of the year that holds most of it, as in ISO and MMWR."""
    around = np.arange(-LONG_YEAR_WEEKS, len(dates) + LONG_YEAR_WEEKS + 1)
    dates = dates[0] + WEEK * around
    values = np.pad(values, (LONG_YEAR_WEEKS, LONG_YEAR_WEEKS + 1), constant_values=np.nan)
    middles = dates - WEEK // 2
    new_years = middles.astype("datetime64[Y]")
    starts = np.flatnonzero((middles - new_years).astype(int) // WEEK + 1 == first_week)
    years = []
    for start, stop in pairwise(starts):
        number = new_years[start].item().year
        spans_two = first_week + SEASON_WEEKS - 1 > YEAR_WEEKS
        name = f"{number}/{(number + 1) % 100:02}" if spans_two else str(number)
        years.append(Year(number, name, dates[start:stop], values[start:stop]))
    return [year for year in years if not np.isnan(year.values).all()]


def usual_first_week(dates: np.ndarray, values: Floats) -> int:
    """The one whose seasons hold most of what a usual year has above its lowest week."""
    by_week = np.array([year.values[:YEAR_WEEKS] for year in years_of(dates, values, 1)])
    is_known = ~np.isnan(by_week).all(axis=0)
    usual = np.zeros(YEAR_WEEKS)
    usual[is_known] = np.nanmean(np.sqrt(by_week[:, is_known]), axis=0) ** 2
    usual[is_known] -= usual[is_known].min()
    held = np.array([np.roll(usual, 1 - week)[:SEASON_WEEKS].sum() for week in FIRST_WEEKS])
    return FIRST_WEEKS[np.argmax(held >= (1 - CLEARLY_MORE) * held.max())]


def nearly_empty(years: Sequence[Year]) -> list[bool]:
    """Whether each rose above the usual lowest week by only a small part of what most do."""
    if not years:
        return []
    peaks, lows = (np.array([end(y.season) for y in years]) for end in (np.nanmax, np.nanmin))
    heights = peaks - np.median(lows)
    return (heights < NEARLY_EMPTY * np.quantile(heights, 0.75)).tolist()


def likeness(years: Sequence[Year]) -> float:
    """The mean correlation of one year's course with another's, once the trend is taken out."""
    roots = np.sqrt([year.values[:YEAR_WEEKS] for year in years])
    times = np.array([year.dates[:YEAR_WEEKS] for year in years]).astype(float)
    known = ~np.isnan(roots)
    middles = np.nanmean(np.where(known, times, np.nan), axis=1)
    slope = np.polyfit(middles - middles[0], np.nanmean(roots, axis=1), 1)[0]
    courses = roots - slope * times
    courses = np.nan_to_num(courses - np.nanmean(courses, axis=1, keepdims=True))
    sizes = np.linalg.norm(courses, axis=1, keepdims=True)
    courses /= np.where(sizes > 1e-6 * np.nanmax(roots), sizes, np.inf)
    return float((courses @ courses.T)[np.triu_indices(len(years), 1)].mean())
