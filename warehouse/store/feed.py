"""A source's numbers as arrays, and the one rule for what a file changes in them.

A load stores only the rows that it changed, and an outline of which rows and cells its file had.
The two give the file back, so loads can be played again after one is added, undone or renamed.
"""

from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from epitide.common import rewrites
from epitide.common.arrays import Floats, Indices, Mask

CELLS = ["value", "deaths", "recovered", "imported", "denominator"]
"""Add to the end only: a stored outline tells of the first so many."""
COLUMNS = [*CELLS, "period_days"]
VALUE, PERIOD = 0, len(CELLS)
DAY_BITS = 23
DAYS = (1 << DAY_BITS) - 1
"""A row's key is its region's number, and then so many bits for the days since ORIGIN."""
ORIGIN = np.datetime64("0001-01-01")


class Rows(NamedTuple):
    places: Indices
    """Ascending, among the feed's keys."""
    values: Floats
    """COLUMNS by row. NaN is blank."""
    withdrawn: Indices

    @property
    def size(self) -> int:
        return len(self.places) + len(self.withdrawn)

    def has_rows_of(self, other: Self) -> bool:
        """Whether both give the same rows, whatever they withdraw."""
        pairs = enumerate(zip(self.values, other.values, strict=True))
        return np.array_equal(self.places, other.places) and not any(
            _differ(column, *pair).any() for column, pair in pairs
        )


NOWHERE = np.zeros(0, np.intp)
NO_ROWS = Rows(NOWHERE, np.zeros((len(COLUMNS), 0)), NOWHERE)


class Feed:
    """The rows as they stand after some of the loads."""

    def __init__(self, keys: Indices) -> None:
        self.keys = keys
        self.present = np.zeros(len(keys), bool)
        # Most feeds leave most columns blank, and those then take no memory.
        self._blank = np.broadcast_to(np.nan, len(keys))
        self._values = [self._blank] * len(COLUMNS)

    def at(self, places: Indices) -> Floats:
        values = np.empty((len(COLUMNS), len(places)))
        for row, own in zip(values, self._values, strict=True):
            row[:] = own[places]
        np.copyto(values, np.nan, where=~self.present[places])
        return values

    def values(self) -> Floats:
        return np.where(self.present, self._values[VALUE], np.nan)

    def apply(self, changes: Rows) -> None:
        for column, new in enumerate(changes.values):
            if self._values[column] is self._blank:
                if np.isnan(new).all():
                    continue
                self._values[column] = self._blank.copy()
            self._values[column][changes.places] = new
        self.present[changes.places], self.present[changes.withdrawn] = True, False

    def changes(self, file: Rows, erases: bool) -> Rows:
        """The file's new and revised rows, whole. A blank keeps its value unless it `erases`."""
        is_known = self.present[file.places]
        if not is_known.any():
            return file
        differs = ~is_known
        for column, new in enumerate(file.values):
            is_said = erases or ~np.isnan(new)
            differs |= is_said & _differ(column, self._values[column][file.places], new)
        places, values = file.places[differs], file.values[:, differs]
        if not erases:
            np.copyto(values, self.at(places), where=np.isnan(values))
        return Rows(places, values, file.withdrawn)

    def blanked_by(self, file: Rows) -> Indices:
        """The rows that have a value which the file leaves blank."""
        blanked = np.zeros(len(file.places), bool)
        for own, new in zip(self._values, file.values, strict=True):
            blanked |= np.isnan(new) & ~np.isnan(own[file.places])
        return file.places[blanked & self.present[file.places]]

    def differs_from(self, other: Self, places: Indices) -> Mask:
        differs: Mask = self.present[places] != other.present[places]
        for column, pair in enumerate(zip(self.at(places), other.at(places), strict=True)):
            differs |= _differ(column, *pair)
        return differs

    def lacking(self, places: Indices) -> Indices:
        """The present rows that are not among these."""
        others = self.present.copy()
        others[places] = False
        return np.flatnonzero(others)

    def withdrawn_by(self, file: Rows, is_snapshot: bool, has_periods: bool) -> Indices:
        """A snapshot withdraws the rows that it lacks, within its dates.

        A week or month withdraws those that it overlaps, which would otherwise be counted twice.
        """
        lacking, keys = self.lacking(file.places), self.keys[file.places]
        old, gone = self.keys[lacking], np.zeros(len(lacking), bool)
        if is_snapshot:
            gone |= (old & DAYS >= (keys & DAYS).min()) & (old & DAYS <= (keys & DAYS).max())
        if has_periods:
            old_days, after = self._values[PERIOD][lacking], np.searchsorted(keys, old)
            for near in (np.maximum(after - 1, 0), np.minimum(after, len(keys) - 1)):
                gap, days = keys[near] - old, file.values[PERIOD, near]
                gone |= (gap < days) & (-gap < np.where(np.isnan(old_days), days, old_days))
        return lacking[gone]

    def is_rewritten(self, earlier: Floats, file: Rows, chance: float) -> bool | None:
        """Whether, within the file's dates, most settled values are far from the `earlier` ones.

        None if too few can be compared.
        """
        days, known = self.keys & DAYS, ~np.isnan(earlier)
        own, period = days[file.places], np.nan_to_num(file.values[PERIOD, -1], nan=1)
        settled = days[known].max(initial=0) - rewrites.unsettled_days(period)
        inside = known & (days >= own.min()) & (days <= min(own.max(), settled))
        regions = np.zeros((self.keys[-1] >> DAY_BITS) + 1, bool)
        regions[self.keys[file.places] >> DAY_BITS] = True
        inside &= regions[self.keys >> DAY_BITS]
        telling, far = rewrites.compare(earlier[inside], self.values()[inside], chance)
        if count_dates(days[inside][telling]) < rewrites.MIN_DATES:
            return None
        is_most = far.sum() > rewrites.MIN_SHARE * telling.sum()
        return bool(is_most) and count_dates(days[inside][far]) >= rewrites.MIN_DATES


def count_dates(days: Indices) -> int:
    return int(np.count_nonzero(np.bincount(days - days.min()))) if len(days) else 0


def _differ(column: int, old: Floats, new: Floats) -> Mask:
    if column == PERIOD:  # one that is not known, as in the earliest formats, was taken to be a day
        old, new = np.nan_to_num(old, nan=1), np.nan_to_num(new, nan=1)
    return np.asarray((old != new) & ~(np.isnan(old) & np.isnan(new)))


def pack_outline(keys: Indices, values: Floats) -> tuple[Indices, bytes]:
    """A file's regions and outline: each row's step from the last, and a bit for each blank.

    Regular files repeat one number, so millions of rows take a few kilobytes.
    """
    is_first = np.diff(keys >> DAY_BITS, prepend=-1) > 0
    steps = np.diff((np.cumsum(is_first) - 1) << DAY_BITS | keys & DAYS, prepend=0)
    for column in values[:PERIOD]:
        steps = steps << 1 | np.isnan(column)
    packed = pa.compress(steps.astype("<i8"), "zstd", asbytes=True)
    return keys[is_first] >> DAY_BITS, packed


def unpack_outline(outline: bytes, cells: int, rows: int, regions: Indices) -> tuple[Indices, Mask]:
    """The keys of a file's rows, and which of CELLS are blank in each.

    cells: how many there were when it was packed. The later ones are blank.
    """
    steps = np.frombuffer(pa.decompress(outline, 8 * rows, "zstd"), "<i8")
    own, blanks = np.cumsum(steps >> cells), np.ones((len(CELLS), rows), bool)
    blanks[:cells] = [steps >> bit & 1 > 0 for bit in reversed(range(cells))]
    return regions[own >> DAY_BITS] << DAY_BITS | own & DAYS, blanks
