"""Plays a source's loads in the order in which they were known, and stores what each changed.

Whatever is added, undone, restored or renamed, every other load keeps the meaning of its file.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from epitide.common import rewrites
from epitide.common.arrays import Floats, Indices
from epitide.common.units import COUNT
from ..connection import PRIVATE, Connection, append, records
from .feed import (
    CELLS,
    COLUMNS,
    DAY_BITS,
    DAYS,
    NO_ROWS,
    NOWHERE,
    ORIGIN,
    PERIOD,
    VALUE,
    Feed,
    Rows,
    count_dates,
    pack_outline,
    unpack_outline,
)

REWRITES_REMEMBERED = 3
"""A load can be seen to take back one of the last so many rewrites. Each takes memory."""


@dataclass
class Entry:
    """A load, with the columns of `loads` that decide what it does."""

    load_id: int
    known_at: datetime
    period: str | None
    is_snapshot: bool
    is_whole: bool
    unit: str
    undone_at: datetime | None = None
    is_rewrite: bool = False
    reverses: int | None = None
    stored: Rows = NO_ROWS
    """Its changes, or all of its file while it is undone."""
    was_standing: bool = False
    file: Rows | None = None
    """Given for a new load, and otherwise worked out when needed."""
    is_edited: bool = False
    differing: Indices = field(default_factory=lambda: NOWHERE)
    """The rows that, after this load, are no longer what they were."""

    @property
    def chance(self) -> float:
        """A change so small tells nothing. Units other than counts have no natural size."""
        return rewrites.CHANCE_CASES if self.unit == COUNT else 0


class Ledger:
    def __init__(self, connection: Connection, source: str, regions: Iterable[str] = ()) -> None:
        """`regions` are those that new rows may have."""
        self._connection, self._source = connection, source
        query = f"SELECT region FROM {PRIVATE}.source_regions WHERE source = ?"
        known = [region for (region,) in connection.execute(query, [source]).fetchall()]
        self.regions = pd.Index(sorted({*known, *regions}), dtype="str")
        loads = records(
            connection,
            f"""SELECT load_id, known_at, period, is_snapshot, is_whole, unit, undone_at,
                is_rewrite, reverses, undone_at IS NULL AS was_standing
            FROM {PRIVATE}.loads WHERE source = ?""",
            [source],
        )
        self.entries = {load["load_id"]: Entry(**load) for load in loads}
        self.keys = NOWHERE
        self._rewritten: list[Entry] = []
        self._outlines: dict[int, dict[str, Any]] = {}

    def read(self, more_keys: Callable[[Indices], Indices] = lambda _: NOWHERE) -> None:
        """Read the stored rows. `more_keys` is given theirs, and says which others will occur."""
        numbers = pa.table({"region": self.regions, "number": np.arange(len(self.regions))})
        self._connection.register("numbers", numbers)
        rows = self._connection.sql(
            f"""SELECT load_id, (number << {DAY_BITS}) + (date - DATE '{ORIGIN}') AS key,
                is_withdrawn IS NOT NULL AS is_withdrawn, {", ".join(COLUMNS)}
            FROM {PRIVATE}.count_versions JOIN numbers USING (region) WHERE source = ?""",
            params=[self._source],
        ).to_arrow_table()
        self._connection.unregister("numbers")
        ids, keys, gone = (rows[name].to_numpy() for name in ("load_id", "key", "is_withdrawn"))
        every = np.sort(np.concatenate([keys, more_keys(keys)]), kind="stable")
        self.keys = every[np.diff(every, prepend=-1) > 0]
        order = np.lexsort((keys, gone, ids))
        ids, places, gone = ids[order], np.searchsorted(self.keys, keys[order]), gone[order]
        values = np.empty((len(COLUMNS), len(order)))
        for row, name in zip(values, COLUMNS, strict=True):
            row[:] = rows[name].to_numpy()[order]
        for start, stop in pairwise([*np.flatnonzero(np.diff(ids, prepend=-1)), len(ids)]):
            cut = stop - gone[start:stop].sum()
            own = Rows(places[start:cut], values[:, start:cut], places[cut:stop])
            self.entries[ids[start]].stored = own

    def in_order(self) -> list[Entry]:
        return sorted(self.entries.values(), key=lambda entry: (entry.known_at, entry.load_id))

    def keys_of(self, table: pd.DataFrame) -> Indices:
        codes, names = pd.factorize(table["region"])
        days = (table["date"].to_numpy("datetime64[D]") - ORIGIN).astype(np.intp)
        return np.asarray(self.regions.get_indexer(pd.Index(names))[codes] << DAY_BITS | days)

    def regions_at(self, places: Indices) -> list[str]:
        return list(self.regions[np.unique(self.keys[places] >> DAY_BITS)])

    def dates_at(self, places: Indices) -> np.ndarray:
        return np.asarray(ORIGIN + (self.keys[places] & DAYS))

    def play(
        self,
        edit: Callable[[Rows], Rows] = lambda file: file,
        admit: Callable[[Entry, Feed, Rows], Rows | None] = lambda _, __, changes: changes,
    ) -> Feed:
        """Work out each load's changes anew where they may differ, and give the feed at the end.

        edit: changes the file of each entry that `is_edited`.
        admit: has the last word on a new load's changes. None passes the load over.
        """
        feed, former, differing = Feed(self.keys), Feed(self.keys), NOWHERE
        before_rewrites: dict[int, Floats] = {}
        order = self.in_order()
        to_come = sum(entry.file is None for entry in order)
        # New loads at the end, as on an ordinary night, change no other.
        only_adds = not any(entry.is_edited or entry.file for entry in order[:to_come])
        for entry in order:
            is_new, stored = entry.file is not None, entry.stored
            to_come -= not is_new
            if entry.was_standing and not only_adds:
                former.apply(stored)
            if entry.is_edited or is_new or (len(differing) and not entry.undone_at):
                file = entry.file or self._file_of(entry, former)
                file = edit(file) if entry.is_edited else file
                rows: Rows | None = file if entry.undone_at else _changes(entry, file, feed)
                if rows is not None and is_new:
                    rows = admit(entry, feed, rows)
                if rows is None:
                    del self.entries[entry.load_id]
                    continue
                self._keep(entry, file, rows)
                if not entry.undone_at:
                    _apply(entry, file, feed, before_rewrites)
                if to_come or not is_new:
                    touched = [differing, *stored[::2], *rows[::2]]
                    differing = np.unique(np.concatenate(touched))
                    differing = differing[feed.differs_from(former, differing)]
            elif not entry.undone_at:
                _remember(entry, feed.values() if entry.is_rewrite else None, before_rewrites)
                feed.apply(stored)
            entry.differing = differing
        return feed

    def _file_of(self, entry: Entry, former: Feed) -> Rows:
        """`former` is the feed as this load left it."""
        if not entry.was_standing:
            return entry.stored
        (load,) = records(
            self._connection,
            f"""SELECT outline, outline_cells, rows_read, regions, first_date, last_date
            FROM {PRIVATE}.loads WHERE load_id = ?""",
            [entry.load_id],
        )
        regions = self.regions.get_indexer(load["regions"])
        if load["outline"] is None:  # it is taken to have had every row of its regions and dates
            places = former.lacking(NOWHERE)
            dates = self.dates_at(places)
            inside = (dates >= load["first_date"]) & (dates <= load["last_date"])
            places = places[inside & np.isin(self.keys[places] >> DAY_BITS, regions)]
            return Rows(places, former.at(places), entry.stored.withdrawn)
        keys, blanks = unpack_outline(
            load["outline"], load["outline_cells"], load["rows_read"], regions
        )
        values = former.at(places := np.searchsorted(self.keys, keys))
        values[:PERIOD][blanks] = np.nan
        return Rows(places, values, entry.stored.withdrawn)

    def _keep(self, entry: Entry, file: Rows, rows: Rows) -> None:
        regions, outline = pack_outline(self.keys[file.places], file.values)
        dates = self.dates_at(file.places)
        self._outlines[entry.load_id] = {
            "regions": list(self.regions[regions]), "outline": outline, "rows_read": len(dates),
            "first_date": dates.min().item(), "last_date": dates.max().item(),
            "outline_cells": len(CELLS),
            "rows_changed": None if entry.undone_at else rows.size,
        }  # fmt: skip
        old = entry.stored
        if not (rows.has_rows_of(old) and np.array_equal(rows.withdrawn, old.withdrawn)):
            entry.stored = rows
            self._rewritten.append(entry)

    def write(self, feed: Feed, new_loads: Sequence[dict[str, Any]] = ()) -> None:
        """Store what `play` found. `new_loads` are the other columns of the new entries."""
        connection, source = self._connection, self._source
        played = {
            load_id: outline
            | {"load_id": load_id}
            | {
                key: getattr(self.entries[load_id], key)
                for key in ("undone_at", "is_rewrite", "reverses")
            }
            for load_id, outline in self._outlines.items()
        }
        if new := [load | played.pop(i) for load in new_loads if (i := load["load_id"]) in played]:
            append(connection, "loads", pa.Table.from_pylist(new))
        if played:
            connection.register("played", pa.Table.from_pylist(list(played.values())))
            connection.execute(
                f"""UPDATE {PRIVATE}.loads l SET regions = p.regions, outline = p.outline,
                    outline_cells = p.outline_cells,
                    rows_read = p.rows_read, undone_at = p.undone_at, is_rewrite = p.is_rewrite,
                    reverses = p.reverses, rows_changed = coalesce(p.rows_changed, l.rows_changed)
                FROM played p WHERE p.load_id = l.load_id"""
            )
            connection.unregister("played")
        if old := [entry.load_id for entry in self._rewritten if entry.file is None]:
            query = f"DELETE FROM {PRIVATE}.count_versions WHERE load_id IN (SELECT unnest(?))"
            connection.execute(query, [old])
        if any(entry.stored.size for entry in self._rewritten):
            append(connection, "count_versions", self._versions(), source=source)
        connection.execute(f"DELETE FROM {PRIVATE}.source_regions WHERE source = ?", [source])
        counted = np.bincount(self.keys[feed.present] >> DAY_BITS, minlength=len(self.regions))
        regions = pa.table({"region": self.regions, "has_counts": counted > 0})
        append(connection, "source_regions", regions, source=source)

    def _versions(self) -> pa.Table:
        parts, names = [], pa.array(list(self.regions))
        for entry in sorted(self._rewritten, key=lambda entry: entry.load_id):
            places, values, withdrawn = entry.stored
            blank = np.full((len(COLUMNS), len(withdrawn)), np.nan)
            for own, cells, is_withdrawn in (places, values, None), (withdrawn, blank, True):
                if len(own):
                    columns = {
                        "load_id": pa.repeat(entry.load_id, len(own)),
                        "region": pa.DictionaryArray.from_arrays(self.keys[own] >> DAY_BITS, names),
                        "date": self.dates_at(own),
                        "is_withdrawn": pa.repeat(pa.scalar(is_withdrawn, pa.bool_()), len(own)),
                    }
                    counts = (pa.array(column, from_pandas=True) for column in cells)
                    parts.append(pa.table(columns | dict(zip(COLUMNS, counts, strict=True))))
        return pa.concat_tables(parts)


def _changes(entry: Entry, file: Rows, feed: Feed) -> Rows:
    if entry.is_whole:
        has_periods = entry.period in ("week", "month")
        file = file._replace(withdrawn=feed.withdrawn_by(file, entry.is_snapshot, has_periods))
    return feed.changes(file, erases=entry.is_snapshot)


def _apply(entry: Entry, file: Rows, feed: Feed, before_rewrites: dict[int, Floats]) -> None:
    """Apply the load's changes, and note whether they make a rewrite or take one back."""
    changes, before, chance = entry.stored, None, entry.chance
    known = feed.present[changes.places]
    places = changes.places[known]
    _, far = rewrites.compare(feed.at(places)[VALUE], changes.values[VALUE, known], chance)
    if count_dates(feed.keys[places[far]] & DAYS) >= rewrites.MIN_DATES:
        before = feed.values()
    feed.apply(changes)
    entry.is_rewrite, entry.reverses = False, None
    if before is not None and feed.is_rewritten(before, file, chance):
        same = (
            i for i, old in before_rewrites.items() if feed.is_rewritten(old, file, chance) is False
        )
        entry.reverses = next(same, None)
        entry.is_rewrite = entry.reverses is None
    _remember(entry, before, before_rewrites)


def _remember(entry: Entry, before: Floats | None, before_rewrites: dict[int, Floats]) -> None:
    """Keep the values as they stood before each rewrite that has not been taken back."""
    if entry.is_rewrite and before is not None:
        before_rewrites[entry.load_id] = before
        for load_id in list(before_rewrites)[:-REWRITES_REMEMBERED]:
            del before_rewrites[load_id]
    while entry.reverses in before_rewrites:
        before_rewrites.popitem()
