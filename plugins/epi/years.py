"""Cuts a series into seasons, and says which of them can teach a later one."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats

SEASON_WEEKS, YEAR_WEEKS, LONG_YEAR_WEEKS = 33, 52, 53
WAVE = np.exp(2j * np.pi * np.arange(YEAR_WEEKS) / YEAR_WEEKS)
# All that follow are judgements.
USUAL_FIRST_WEEK, OTHER_FIRST_WEEKS = 40, (1, 14, 27)
"""Few, so that one more week of data seldom moves the choice."""
USUAL_LEEWAY_WEEKS = 9
FEWEST_SEASONS, ADVISED_SEASONS = 2, 5
NEARLY_EMPTY = 0.15
LEAST_LIKENESS = 0.1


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
    """The one that puts the top of the yearly wave near the middle of the season."""
    by_week = np.array([year.values[:YEAR_WEEKS] for year in years_of(dates, values, 1)]) ** 0.5
    is_known = ~np.isnan(by_week).all(axis=0)
    usual = np.nanmean(by_week[:, is_known], axis=0)
    wave = (usual - usual.min()) @ WAVE[is_known]

    def weeks_off(first_week: int) -> float:
        middle = WAVE[(first_week - 1 + SEASON_WEEKS // 2) % YEAR_WEEKS]
        return float(abs(np.angle(wave / middle)) / (2 * np.pi) * YEAR_WEEKS)

    if weeks_off(USUAL_FIRST_WEEK) <= USUAL_LEEWAY_WEEKS or not wave:
        return USUAL_FIRST_WEEK
    return min(OTHER_FIRST_WEEKS, key=weeks_off)


def nearly_empty(years: Sequence[Year]) -> list[bool]:
    """Whether each rose above the usual lowest week by only a small part of what most do."""
    if not years:
        return []
    peaks, lows = (np.array([end(y.season) for y in years]) for end in (np.nanmax, np.nanmin))
    heights = peaks - np.median(lows)
    return list(heights < NEARLY_EMPTY * np.quantile(heights, 0.75))


def likeness(years: Sequence[Year]) -> float:
    """The part of one year's course that is a yearly wave in step with another's, on average.

    Unknown weeks are taken to be low: networks pause in quiet months, and files leave zeros out.
    """
    roots = np.array([year.values[:YEAR_WEEKS] for year in years]) ** 0.25
    roots = np.where(np.isnan(roots), np.nanmin(roots, axis=1, keepdims=True), roots)
    levels, weeks = roots.mean(axis=1), np.arange(YEAR_WEEKS) / YEAR_WEEKS
    slope = np.polyfit([year.number - years[0].number for year in years], levels, 1)[0]
    courses = roots - levels[:, None] - slope * (weeks - weeks.mean())
    sizes = np.linalg.norm(courses, axis=1) * np.sqrt(YEAR_WEEKS / 2)
    waves = courses @ WAVE / np.where(sizes > 1e-6 * levels, sizes, np.inf)
    return float(np.outer(waves, waves.conj()).real[np.triu_indices(len(years), 1)].mean())
