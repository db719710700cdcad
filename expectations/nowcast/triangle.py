"""Lays a source's versions out as a reporting triangle: each period's count in each version."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, Indices, Mask

MAX_VERSIONS = 100
"""Only the latest are read. Older ones would have next to no weight."""
MAX_DELAY = 180
"""In periods. A revision that comes later still is not looked for."""
BLOCK_CELLS = 4_000_000
"""Regions are nowcast in blocks of about this many counts, which bounds the memory."""
TOTAL_TOLERANCE = 0.05
"""A total may differ by this share from the sum of its parts, as some cases have no region."""
EARLY = 0.1
"""A load may come this share of a period before its time, as when the clocks change."""


@dataclass(frozen=True)
class Triangle:
    counts: Floats
    """By version, period and region; NaN where not known. The last version is the present one."""
    newest: Indices
    """The period that has the age 0 in each version."""
    is_part: Mask
    """False for a region that is the total of the others."""
    cycle: int
    """The periods after which reporting repeats itself: 7 for daily counts, and otherwise 1."""

    def by_age(self, ages: int) -> Floats:
        """The counts by version, age and region."""
        periods = self.newest[:, None] - np.arange(ages)
        found = self.counts[np.arange(len(periods))[:, None], periods.clip(0)]
        return np.where(periods[..., None] >= 0, found, np.nan)

    def latest(self, final: Floats) -> Floats:
        """For nowcasts by version, age and region, the last version's of the same periods."""
        now = self.counts[-1, ::-1].copy()
        now[: final.shape[1]] = final[-1, : len(now)]
        return now.take(self.ages_now(final.shape[1]), axis=0, mode="clip")

    def ages_now(self, ages: int) -> Indices:
        """By version and age then."""
        return np.asarray(self.newest[-1] - self.newest[:, None] + np.arange(ages))

    def pooled(self, values: Floats) -> Floats:
        """The sum over the last axis, which is of regions."""
        return np.asarray(values @ self.is_part[:, None].astype(float))


def triangles(
    versions: pd.DataFrame, reported: pd.DataFrame, last_day: np.datetime64, period_days: float
) -> Iterator[tuple[Triangle, pd.DataFrame]]:
    """For each block of regions, its triangle and its rows of `reported`, with `column` and `age`.

    Nothing is given if `reported` agrees with no version, since then its ages are not known.
    """
    regions = pd.Index(sorted(reported["region"].unique()))
    column, day = regions.get_indexer(pd.Index(versions["region"])), _days(versions["date"])
    cases, last = versions["cases"].to_numpy(float), last_day.astype(np.intp)
    load, times = pd.factorize(pd.to_datetime(versions["known_at"]), sort=True)
    rows = np.flatnonzero((column >= 0) & ~np.isnan(cases))
    if not len(rows):
        return
    rows = rows[np.lexsort((load[rows], day[rows], column[rows]))]
    column, day, cases, load = column[rows], day[rows], cases[rows], load[rows]
    shown = reported.assign(
        column=regions.get_indexer(pd.Index(reported["region"])), day=_days(reported["date"])
    )
    shown = shown[(shown["day"] >= day.min()) & shown["cases"].notna()]
    newest_day = np.full(len(times), day.min())
    np.maximum.at(newest_day, load, day)
    newest_day = np.maximum.accumulate(newest_day)
    present = _load_shown(shown, column, day, cases, load, newest_day)
    if present is None:
        return

    def period(days: Indices) -> Indices:
        return np.asarray(np.rint((days - newest_day[present]) / period_days), np.intp)

    elapsed = ((times - times[0]) / pd.Timedelta(days=period_days)).to_numpy(float)
    loads, newest = _comparable_loads(period(newest_day[: present + 1]), elapsed[: present + 1])
    first = max(newest[0] - MAX_DELAY, period(day).min())
    version, at = np.searchsorted(loads, load), period(day) - first
    used = (load <= present) & (at >= 0) & (day <= last)
    shown = shown.assign(age=newest[-1] - period(shown["day"].to_numpy()))
    shown = shown[(shown["day"] <= last) & shown["age"].between(0, newest[-1] - first)]
    sizes = np.bincount(shown["column"], shown["cases"], len(regions)).astype(float)
    is_part = _parts(shown, sizes)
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
        placed = shown.assign(column=place[shown["column"]])
        triangle = Triangle(
            counts, newest - first, is_part[members], WEEK if period_days == 1 else 1
        )
        yield triangle, placed[placed["column"] >= 0]


def _days(dates: pd.Series) -> Indices:
    return dates.to_numpy().astype("datetime64[D]").astype(np.intp)


def _load_shown(
    shown: pd.DataFrame, column: Indices, day: Indices, cases: Floats, load: Indices, ends: Indices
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


def _comparable_loads(newest: Indices, elapsed: Floats) -> tuple[Indices, Indices]:
    """For each period, the load that came as far into it as the last load did; and those periods.

    Ages count from a load's newest period, and go on rising while no newer one appears.
    """
    waited = elapsed - elapsed[np.searchsorted(newest, newest)]
    overdue = np.floor(waited + EARLY).astype(np.intp)
    clock = np.maximum.accumulate(newest + overdue)
    phase = waited - overdue
    order = np.lexsort((-elapsed, np.abs(phase - phase[-1]), clock))
    periods, firsts = np.unique(clock[order], return_index=True)
    return order[firsts][-MAX_VERSIONS:], periods[-MAX_VERSIONS:]


def _parts(shown: pd.DataFrame, sizes: Floats) -> Mask:
    """Every region but one that, period by period, is the sum of two or more others."""
    largest = np.arange(len(sizes)) == sizes.argmax()
    gaps = np.bincount(shown["age"], np.where(largest[shown["column"]], 1, -1) * shown["cases"])
    is_total = len(sizes) > 2 and np.abs(gaps).sum() <= TOTAL_TOLERANCE * sizes.max()
    return np.asarray(~(largest & is_total))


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
