"""Stores a source's files: a load for each version, which appends only the counts that changed."""

from dataclasses import asdict, dataclass, field
from datetime import UTC, date, datetime, time
from typing import Any

import numpy as np
import pandas as pd

from epitide.common.arrays import Indices
from epitide.common.periods import Period, period_days_of
from epitide.common.units import CASES
from ..connection import Connection, next_id
from .feed import CELLS, COLUMNS, DAY_BITS, DAYS, NOWHERE, PERIOD, Feed, Rows
from .ledger import Entry, Ledger
from .rewrites import judge


@dataclass(frozen=True)
class Load:
    run_id: int
    source: str
    known_at: datetime
    files: list[str]
    digest: str | None
    """Equal for loads that would give the same rows; None to read the files again next time."""
    counts: str
    period: Period = "day"
    ended_by: date | None = None
    """The last day that was over when the files were known."""
    reading: str | None = None
    is_snapshot: bool = False
    files_digest: str | None = None
    unit: str = CASES.unit
    label: str = CASES.label
    per: float | None = None


@dataclass
class Stored:
    """What came of a source's files."""

    load_ids: list[int] = field(default_factory=list)
    changed: int = 0
    withdrawn: int = 0
    kept: pd.DataFrame = field(default_factory=pd.DataFrame)
    """region and date of the stored rows that stay although the files lack or blank them."""
    repeats: list[int] = field(default_factory=list)
    """The undone loads that the files would have brought back. Those versions were passed over."""
    rewrites: list[int] = field(default_factory=list)
    """The loads to undo, if the files' rewrite of the counts is wrong."""
    replaced: list[int] = field(default_factory=list)
    """The loads to undo if it is right: the earlier versions that it contradicts."""
    reversed: list[int] = field(default_factory=list)
    """The loads from each rewrite that the files took back up to its correction."""


def store_counts(connection: Connection, load: Load, table: pd.DataFrame) -> int:
    """Store `table`, and say how many rows it changed."""
    stored = store_load(connection, load, table)
    return stored.changed + stored.withdrawn


def store_load(
    connection: Connection, load: Load, table: pd.DataFrame, force: bool = False
) -> Stored:
    """With a column `as_of`, each version is a load, known from that day on.

    A version that is stored already is passed over. So, without `force`, is what was undone.
    """
    ledger = Ledger(connection, load.source, table["region"].unique())
    keys = ledger.keys_of(table)
    ledger.read(lambda _: keys)
    earlier, stored = list(ledger.entries.values()), Stored()
    known = {entry.known_at for entry in earlier if entry.was_standing}
    undone = (
        [] if force else [entry for entry in earlier if entry.undone_at and entry.unit == load.unit]
    )
    were_rewrites = {entry.load_id for entry in earlier if entry.is_rewrite}
    loads, new = _versions(load, table, next_id(connection, "loads", "load_id")), []
    files = _files(table, np.searchsorted(ledger.keys, keys))
    for row, file in zip(loads, files, strict=True):
        kind = load.period, load.is_snapshot, row["is_whole"], load.unit
        new.append(Entry(row["load_id"], row["known_at"], *kind))
        new[-1].file = file
    ledger.entries |= {entry.load_id: entry for entry in new}

    def admit(entry: Entry, feed: Feed, changes: Rows) -> Rows | None:
        file = files[entry.load_id - new[0].load_id]
        repeats = [
            old.load_id
            for old in undone
            if (entry.is_whole or old.known_at == entry.known_at) and file.has_rows_of(old.stored)
        ]
        if repeats and changes.size:
            stored.repeats.append(max(repeats))
            return None
        if entry is new[-1]:
            whole = file if entry.is_whole else _together(files, Feed(ledger.keys))
            if not entry.is_whole:
                gone = feed.withdrawn_by(whole, load.is_snapshot, load.period in ("week", "month"))
                changes = changes._replace(withdrawn=gone)
            kept = np.setdiff1d(_kept(feed, whole, load.is_snapshot), changes.withdrawn)
            regions = ledger.regions[ledger.keys[kept] >> DAY_BITS]
            stored.kept = pd.DataFrame({"region": regions, "date": ledger.dates_at(kept)})
        return changes if entry.is_whole or changes.size or entry.known_at not in known else None

    feed = ledger.play(admit=admit)
    if new := [entry for entry in new if entry.load_id in ledger.entries]:
        ledger.write(feed, loads)
    stored.load_ids = [entry.load_id for entry in new]
    stored.changed = sum(len(entry.stored.places) for entry in new)
    stored.withdrawn = sum(len(entry.stored.withdrawn) for entry in new)
    stored.rewrites, stored.replaced, stored.reversed = judge(ledger, new, were_rewrites)
    return stored


def _versions(load: Load, table: pd.DataFrame, first_id: int) -> list[dict[str, Any]]:
    """The rows of `loads`."""
    now = load.known_at.astimezone(UTC)
    if "as_of" not in table:
        return [asdict(load) | {"load_id": first_id, "known_at": now, "is_whole": True}]
    return [
        asdict(load)
        | {"load_id": load_id, "ended_by": day, "is_whole": False}
        | {"known_at": min(datetime.combine(day, time()).astimezone(UTC), now)}
        for load_id, day in enumerate(
            sorted(pd.DatetimeIndex(table["as_of"].unique()).date), first_id
        )
    ]


def _files(table: pd.DataFrame, places: Indices) -> list[Rows]:
    version = pd.factorize(table.get("as_of", np.zeros(len(table), np.intp)), sort=True)[0]
    order = np.lexsort((places, version))
    values = np.full((len(COLUMNS), len(table)), np.nan)
    cells = table.rename(columns={"cases": "value"})
    for row, name in zip(values, CELLS, strict=False):
        if name in cells:
            row[:] = cells[name].to_numpy(float, na_value=np.nan)[order]
    values[PERIOD] = period_days_of(table)[order]
    cuts = np.flatnonzero(np.diff(version[order])) + 1
    parts = zip(np.split(places[order], cuts), np.split(values, cuts, axis=1), strict=True)
    return [Rows(*part, NOWHERE) for part in parts]


def _together(versions: list[Rows], feed: Feed) -> Rows:
    for version in versions:
        feed.apply(feed.changes(version, erases=False))
    places = feed.lacking(NOWHERE)
    return Rows(places, feed.at(places), NOWHERE)


def _kept(feed: Feed, file: Rows, erases: bool) -> Indices:
    """The rows of the file's regions, from its first date on, that it lacks or blanks."""
    if not feed.present.any():
        return NOWHERE
    keys, lacking = feed.keys[file.places], feed.lacking(file.places)
    lacking = lacking[feed.keys[lacking] & DAYS >= (keys & DAYS).min()]
    lacking = lacking[np.isin(feed.keys[lacking] >> DAY_BITS, keys >> DAY_BITS)]
    return lacking if erases else np.union1d(lacking, feed.blanked_by(file))
