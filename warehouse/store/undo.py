"""Takes loads back, with all that came of them, or restores them."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from epitide.common.units import Measured
from ..connection import PRIVATE, Connection, WarehouseError, append, next_id, records, scalar
from .ledger import Ledger
from .regions import choose_names

AGAINST_HISTORY = ("missing_rows", "rewrite", "short_file", "similar_region")


class Effect(NamedTuple):
    rows: int
    """How many of the newest counts changed."""
    repeated: dict[int, int]
    """For later loads, how many of the undone changes each gave again. Those stay."""


def set_undone(connection: Connection, source: str, load_ids: list[int], undone: bool) -> Effect:
    """The loads are of this source, and none is yet as wanted."""
    if not undone:
        _refuse_mixed_units(connection, source, load_ids)
    ledger = Ledger(connection, source)
    ledger.read()
    before = {load_id: entry.stored for load_id, entry in ledger.entries.items()}
    for load_id in load_ids:
        entry = ledger.entries[load_id]
        entry.is_edited, entry.undone_at = True, datetime.now(UTC) if undone else None
    ledger.write(ledger.play())
    if undone:
        _mark_spoilt(connection, source, ledger, load_ids)
    else:
        query = f"DELETE FROM {PRIVATE}.spoilt WHERE load_id IN (SELECT unnest(?))"
        connection.execute(query, [load_ids])
    choose_names(connection, source)
    _update_findings(connection, source, load_ids)
    _update_regions(connection, source)

    repeated = {
        load_id: rows
        for load_id, entry in ledger.entries.items()
        if undone and not entry.undone_at and entry.stored is not before[load_id]
        if (rows := len(np.setdiff1d(entry.stored.places, before[load_id].places)))
    }
    return Effect(len(ledger.in_order()[-1].differing), repeated)


def _refuse_mixed_units(connection: Connection, source: str, load_ids: list[int]) -> None:
    query = f"""SELECT DISTINCT unit, label, per FROM {PRIVATE}.loads
        WHERE source = ? AND (undone_at IS NULL OR list_contains(?, load_id))"""
    scales = {Measured(**row).scale for row in records(connection, query, [source, load_ids])}
    if len(scales) > 1:
        raise WarehouseError(
            f"{source} would mix the units {' and '.join(sorted(scales))}; first undo the loads of "
            "the other unit. Nothing was changed."
        )


def _mark_spoilt(connection: Connection, source: str, ledger: Ledger, load_ids: list[int]) -> None:
    """A run that saw such a load as the newest is spoilt whole, as regions borrow from each other.

    Later runs are spoilt for the regions whose counts it still affected.
    """
    runs = records(
        connection,
        f"""SELECT r.run_id, purpose = 'nightly' AS is_nightly,
            arg_max(load_id, (l.known_at, load_id)) AS newest,
            list(load_id) FILTER (list_contains($ids, load_id)) AS seen,
            is_nightly AND r.run_id = max(r.run_id) OVER (PARTITION BY purpose) AS is_input
        FROM {PRIVATE}.runs r JOIN {PRIVATE}.loads l ON l.run_id <= r.run_id
        WHERE source = $source AND list_contains(r.sources, source) AND (
            undone_at IS NULL OR undone_at > r.started_at
        )
        GROUP BY r.run_id, purpose HAVING seen IS NOT NULL""",
        {"source": source, "ids": load_ids},
    )
    differing = {i: ledger.regions_at(entry.differing) for i, entry in ledger.entries.items()}
    ever, rows = {region for own in differing.values() for region in own}, []
    for run in runs:
        regions = differing[run["newest"]] if run["is_nightly"] else ever
        rows += [
            (load_id, ledger.entries[load_id].known_at, run["run_id"], region, run["is_input"])
            for load_id in run["seen"]
            for region in (ledger.regions if run["newest"] == load_id else regions)
        ]
    if rows:
        table = pd.DataFrame(rows, columns=["load_id", "known_at", "run_id", "region", "is_input"])
        append(connection, "spoilt", table, source=source)


def _update_regions(connection: Connection, source: str) -> None:
    connection.execute(
        f"""UPDATE {PRIVATE}.regions r
        SET first_date = c.first_date, last_date = c.last_date
        FROM (
            SELECT source, region, min(date) AS first_date, max(date) AS last_date
            FROM {PRIVATE}.reported_as_of('infinity')
            ANTI JOIN (  -- the counts that came too early to be nowcast
                FROM data_issues
                WHERE rule = 'late_reports' AND severity = 'warning' AND cleared_run_id IS NULL
            ) USING (source, region, date)
            WHERE source = ? AND NOT is_partial AND (unit = 'count' OR value IS NOT NULL)
            GROUP BY ALL
        ) c WHERE c.source = r.source AND c.region = r.region""",
        [source],
    )


def _update_findings(connection: Connection, source: str, load_ids: list[int]) -> None:
    """Open the findings that held before the newest undone loads, and close the others."""
    next_run = next_id(connection, "runs", "run_id")
    (last,) = records(
        connection,
        f"""SELECT coalesce(max(load_id), 0) AS load_id, coalesce(max(run_id), 0) AS run_id
        FROM {PRIVATE}.ordered_loads WHERE source = ?""",
        [source],
    )
    if last["load_id"] > min(load_ids) and last["load_id"] not in load_ids:
        # The last file was judged against another history, so the next run reads it again.
        connection.execute(
            f"""UPDATE {PRIVATE}.loads SET digest = NULL WHERE source = $source AND EXISTS (
                FROM {PRIVATE}.findings
                WHERE source = $source AND cleared_run_id IS NULL AND rule IN {AGAINST_HISTORY}
            ) AND run_id = $run_id""",
            {"source": source, "run_id": last["run_id"]},
        )
    query = f"""SELECT min(run_id) FROM {PRIVATE}.loads WHERE source = ? AND run_id > ?"""
    sound_run = (scalar(connection, query, [source, last["run_id"]]) or next_run) - 1
    connection.execute(
        f"""UPDATE {PRIVATE}.findings
        SET found_until = coalesce(found_until, cleared_run_id, $next_run), cleared_run_id = CASE
            WHEN CASE WHEN stage = 'load' THEN $load_run ELSE $sound_run END
                NOT BETWEEN run_id AND coalesce(found_until, cleared_run_id, $next_run) - 1
            THEN coalesce(found_until, cleared_run_id, $next_run)
        END WHERE source = $source""",
        {
            "source": source,
            "next_run": next_run,
            "load_run": last["run_id"],
            "sound_run": sound_run,
        },
    )
