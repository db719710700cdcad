"""Gives a source's stored regions the names that its aliases ask for."""

from collections.abc import Mapping

import numpy as np

from epitide.common.arrays import Indices
from ..connection import PRIVATE, Connection
from .feed import DAY_BITS, DAYS, PERIOD, Rows
from .ledger import Ledger
from .regions import choose_names


def rename_regions(
    connection: Connection, source: str, renamed: Mapping[str, str], sums: bool = False
) -> None:
    """Every load then holds what it would have held had the new names been used from the start.

    Where one file had a count under both names, they are added if the source `sums` its rows.
    Otherwise the one under the new name stands, unless it is 0, as a sparse file's absent rows are.
    """
    ledger = Ledger(connection, source, renamed.values())
    numbers = ledger.regions.get_indexer(ledger.regions.map(lambda old: renamed.get(old, old)))

    def new_keys(keys: Indices) -> Indices:
        return np.asarray(numbers[keys >> DAY_BITS] << DAY_BITS | keys & DAYS)

    ledger.read(new_keys)
    moved_to = np.searchsorted(ledger.keys, new_keys(ledger.keys))

    def joined(file: Rows) -> Rows:
        places, at = np.unique(moved_to[file.places], return_inverse=True)
        values = np.full((len(file.values), len(places)), np.nan)
        order = np.argsort(moved_to[file.places] == file.places, kind="stable")  # the last wins
        for number, (new, old) in enumerate(zip(values, file.values, strict=True)):
            known = order[~np.isnan(old[order])]
            for rows in known, known[old[known] != 0]:
                new[at[rows]] = old[rows]
            if sums and number != PERIOD:
                new[at[known]] = np.bincount(at[known], old[known], len(places))[at[known]]
        return Rows(places, values, np.setdiff1d(moved_to[file.withdrawn], places))

    for entry in ledger.entries.values():
        entry.is_edited = True
    ledger.write(ledger.play(edit=joined))
    connection.execute(
        f"""UPDATE {PRIVATE}.given_names SET region = new
        FROM (SELECT unnest($old) AS old, unnest($new) AS new)
        WHERE source = $source AND region = old""",
        {"source": source, "old": list(renamed), "new": list(renamed.values())},
    )
    choose_names(connection, source)
    query = f"DELETE FROM {PRIVATE}.stated_positions WHERE source = ? AND list_contains(?, region)"
    connection.execute(query, [source, list(renamed)])  # the files give them again


def stored_spellings(connection: Connection, source: str) -> list[str]:
    """The regions of every load, undone or not."""
    query = f"SELECT DISTINCT unnest(regions) FROM {PRIVATE}.loads WHERE source = ? ORDER BY 1"
    return [region for (region,) in connection.execute(query, [source]).fetchall()]
