"""Lays a source's versions out as a reporting triangle: each period's count in each version."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, Indices, Mask
from .clock import comparable_loads, newest_periods
from .shrinkage import order_statistic

MAX_DELAY = 180
"""In periods. A revision that comes later still is not looked for."""
BLOCK_CELLS = 4_000_000
"""Regions are nowcast in blocks of about this many counts, which bounds the memory."""


@dataclass(frozen=True)
class Triangle:
    counts: Floats
    """By version, period and region; NaN where not known. The last version is the present one."""
    newest: Indices
    """The period that has the age 0 in each version."""
    last: Indices
    """By region, the version of its last report. Its counts have not aged since."""
    is_part: Mask
    """False for a region that holds others."""
    cycle: int
    """The periods after which reporting repeats itself: 7 for daily counts, and otherwise 1."""

    def by_age(self, ages: int) -> Floats:
        """The counts by version, age and region."""
        periods = self.newest[:, None] - np.arange(ages)
        found = self.counts[np.arange(len(periods))[:, None], periods.clip(0)]
        return np.where(periods[..., None] >= 0, found, np.nan)

    def last_reported(self, values: Floats) -> Floats:
        """Of values by version, age and region, those of each region's last report."""
        return np.asarray(values[self.last, :, np.arange(len(self.last))].T)

    def latest(self, final: Floats) -> Floats:
        """For nowcasts by version, age and region, the last report's of the same periods."""
        ages, regions = self.ages_now(final.shape[1]), np.arange(len(self.last))
        nowcasts = self.last_reported(final)[ages.clip(0, final.shape[1] - 1), regions]
        settled = self.counts[self.last, (self.newest[self.last] - ages).clip(0), regions]
        return np.where(ages < 0, np.nan, np.where(ages < final.shape[1], nowcasts, settled))

    def ages_now(self, ages: int) -> Indices:
        """At each region's last report: by version, age then and region."""
        periods = self.newest[:, None] - np.arange(ages)
        return np.asarray(self.newest[self.last] - periods[..., None])

    def pooled(self, values: Floats | Mask) -> Floats:
        """The sum over the last axis, which is of regions."""
        return np.asarray(values @ self.is_part[:, None].astype(float))


def triangles(
    versions: pd.DataFrame,
    reported: pd.DataFrame,
    last_day: np.datetime64,
    period_days: float,
    parts: Collection[str],
) -> Iterator[tuple[Triangle, pd.DataFrame]]:
    """For each block of regions, its triangle and its rows of `reported`, with `column` and `age`.

    A row's age is as of its region's last report, and below 0 if it came early.
    Nothing is given if `reported` agrees with no version, since then its ages are not known.
    """
    regions = pd.Index(sorted(reported["region"].unique()))
    column, day, cases, load, times = _changes(versions, regions, period_days)
    if not len(day):
        return
    shown = reported.assign(
        column=regions.get_indexer(pd.Index(reported["region"])), day=_days(reported["date"])
    )
    shown = shown[(shown["day"] >= day.min()) & shown["cases"].notna()]
    ends = np.full((len(times), len(regions)), np.nan)
    np.fmax.at(ends, (load, column), day)
    has_news, ends = ~np.isnan(ends), np.fmax.accumulate(ends)
    present = _load_shown(shown, column, day, cases, load, np.nanmax(ends, axis=1))
    if present is None:
        return

    def period(days: Floats | Indices) -> Floats:
        return np.asarray(np.rint((days - np.nanmax(ends[present])) / period_days))

    elapsed = ((times - times[0]) / pd.Timedelta(days=period_days)).to_numpy(float)[: present + 1]
    clock = newest_periods(period(ends[: present + 1]), elapsed, period_days)
    loads, newest = comparable_loads(clock, elapsed)
    first = int(max(newest[0] - MAX_DELAY, min(period(day).min(), newest[0])))
    version, at = np.searchsorted(loads, load), period(day).astype(np.intp) - first
    last_date = last_day.astype(np.intp)
    used = (load <= present) & (at >= 0) & (at <= newest[-1] - first) & (day <= last_date)
    last, is_missed = _reports(np.diff(has_news.cumsum(axis=0)[loads], axis=0, prepend=0) > 0)
    shown = shown.assign(period=period(shown["day"].to_numpy()).astype(np.intp) - first)
    shown = shown[(shown["day"] <= last_date) & (shown["period"] >= 0)]
    shown = shown.assign(age=newest[last][shown["column"]] - first - shown["period"])
    sizes = np.bincount(shown["column"], shown["cases"], len(regions)).astype(float)
    is_part = regions.isin(parts)
    shape = len(loads), newest[-1] - first + 1
    blocks = min(-(-shape[0] * shape[1] * len(regions) // BLOCK_CELLS), len(regions))
    for block in range(blocks):  # each has its share of the large regions to borrow from
        members = np.sort(np.argsort(sizes, kind="stable")[block::blocks])
        place = np.full(len(regions), -1)
        place[members] = np.arange(len(members))
        mine = used & (place[column] >= 0)
        counts = _filled(
            (*shape, len(members)), (version[mine], at[mine], place[column[mine]]), cases[mine]
        )
        np.copyto(counts, np.nan, where=is_missed[:, None, members])
        placed = shown.assign(column=place[shown["column"]])
        cycle = WEEK if period_days == 1 else 1
        are_parts = is_part[members] | ~is_part[members].any()
        triangle = Triangle(counts, newest - first, last[members], are_parts, cycle)
        yield triangle, placed[placed["column"] >= 0]


def _changes(
    versions: pd.DataFrame, regions: pd.Index, period_days: float
) -> tuple[Indices, Indices, Floats, Indices, pd.DatetimeIndex]:
    """Region, day, cases and load of each new or changed count, in that order; the loads' times.

    A count that is dated long before its period began has a wrong date.
    """
    column, day = regions.get_indexer(pd.Index(versions["region"])), _days(versions["date"])
    cases, known_at = versions["cases"].to_numpy(float), pd.to_datetime(versions["known_at"])
    load, times = pd.factorize(known_at, sort=True)
    is_possible = day - period_days <= _days(known_at) + 1
    rows = np.flatnonzero((column >= 0) & ~np.isnan(cases) & is_possible)
    rows = rows[np.lexsort((load[rows], day[rows], column[rows]))]
    rows = rows[np.diff([column[rows], day[rows], cases[rows]], prepend=np.nan).any(axis=0)]
    with_news, load = np.unique(load[rows], return_inverse=True)
    return column[rows], day[rows], cases[rows], load, pd.DatetimeIndex(times[with_news])


def _reports(has_news: Mask) -> tuple[Indices, Mask]:
    """Each region's last version with news, and by version whether its usual report failed to come.

    Counts that were not reported again teach nothing about revisions.
    """
    versions = np.arange(len(has_news))[:, None]
    last = np.maximum.accumulate(has_news * versions)
    gaps = np.where(has_news[1:], versions[1:] - last[:-1], np.nan)
    usual = np.nan_to_num(order_statistic(gaps, 0.5), nan=1) if len(gaps) else 1
    return last[-1], versions - last >= usual


def _days(dates: pd.Series) -> Indices:
    return dates.to_numpy().astype("datetime64[D]").astype(np.intp)


def _load_shown(
    shown: pd.DataFrame, column: Indices, day: Indices, cases: Floats, load: Indices, ends: Floats
) -> int | None:
    """The first load after which every count stood as in `shown`. Rows are by cell, then load."""
    if shown.empty:
        return None
    table = np.full((column.max() + 1, day.max() - day.min() + 1), np.nan)
    inside = shown[(shown["column"] <= column.max()) & (shown["day"] <= day.max())]
    table[inside["column"], inside["day"] - day.min()] = inside["cases"]
    differs = (np.abs(table[column, day - day.min()] - cases) > 1e-6).astype(float)
    differs[1:] -= differs[:-1] * ((np.diff(column) == 0) & (np.diff(day) == 0))
    agrees = np.cumsum(np.bincount(load, differs, len(ends))) == 0
    found = np.flatnonzero(agrees & (ends >= min(shown["day"].max(), ends[-1])))
    return int(found[0]) if len(found) else None


def _filled(shape: tuple[int, ...], cells: tuple[Indices, ...], cases: Floats) -> Floats:
    """A count stands until it is revised. Rows for one cell are adjacent, and the last wins."""
    counts = np.full(shape, np.nan)
    flat = np.ravel_multi_index(cells, shape)
    last = np.diff(flat, append=-1) != 0
    counts.flat[flat[last]] = cases[last]
    for earlier, later in pairwise(counts):
        np.copyto(later, earlier, where=np.isnan(later))
    counts[counts < 0] = np.nan
    return counts
