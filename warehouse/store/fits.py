"""Writes fits and their results, and finds the ones that a run can reuse."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from epitide.common.columns import Columns, from_arrow, rows_at
from ..connection import PRIVATE, Connection, append, next_id, scalar
from .estimates import store_blocks
from .packing import SHARED, Packed, as_lists, joined

OWN_TABLES = (
    "parameters",
    "diagnostics",
    "aberrations",
    "seasons",
    "samples",
    "categories",
    "peaks",
)
READ_FROM = {table: (table, "rowid") for table in OWN_TABLES} | {
    "estimates": ("fit_estimates", "quantity, scenario, date"),
    "samples": ("sample_rows", "quantity, date, sample"),
}
"""For each of a result's tables, where its rows are and in which order."""
# A write's last, part-filled row group is slow to store and packs badly, so writes hold many.
ROWS_PER_WRITE = 1_000_000


class StoredFit(NamedTuple):
    fit_id: int
    status: str
    reason: str | None


class StoredResult(NamedTuple):
    tables: Mapping[str, Columns]
    notes: list[str]


class FitStore:
    """Buffers one run's fits, because DuckDB writes large batches far faster than small ones."""

    def __init__(self, connection: Connection, run_id: int) -> None:
        self._connection = connection
        self._run_id = run_id
        self._next_fit_id = next_id(connection, "fits", "fit_id")
        self._fits: list[dict[str, Any]] = []
        self._tables: dict[str, dict[int, Packed]] = {}
        self._buffered_rows = 0
        self._used: list[int] = []

    def reusable(self, model: str, source: str, hashes: list[str]) -> dict[str, StoredFit]:
        """The newest whole fit that did not fail, for each of the hashes that has one.

        Fits that were added since `show_used` may be missed.
        """
        self._connection.register("wanted", pa.table({"hash": pa.array(hashes, pa.string())}))
        rows = self._connection.execute(
            f"""SELECT input_hash, fit_id, status, reason FROM {PRIVATE}.fits
            WHERE model = ? AND source = ? AND status <> 'failed' AND is_thinned IS NOT TRUE
                AND input_hash IN (FROM wanted)
            ORDER BY fit_id""",
            [model, source],
        ).fetchall()
        return {row[0]: StoredFit(*row[1:]) for row in rows}

    def reuse(self, fit_id: int) -> None:
        self._used.append(fit_id)

    def reserve_id(self) -> int:
        """Ids are given out before fitting, so that they do not depend on which fit ends first."""
        self._next_fit_id += 1
        return self._next_fit_id - 1

    def add(self, fit: dict[str, Any], tables: Mapping[str, Packed]) -> None:
        self._fits.append(fit)
        self._used.append(fit["fit_id"])
        for name, packed in tables.items():
            self._tables.setdefault(name, {})[fit["fit_id"]] = packed
            self._buffered_rows += packed.rows
        if self._buffered_rows >= ROWS_PER_WRITE:
            self._flush()

    def results(self, fit_ids: list[int], only_forecasts: bool = False) -> dict[int, StoredResult]:
        """These fits' tables and notes. Of the estimates, a panel's past could fill the memory."""
        if not fit_ids:
            return {}
        self._flush()
        ids = np.unique(fit_ids)
        self._connection.register("wanted", pa.table({"id": ids}))
        # The range lets DuckDB pass over the rest of the history unread.
        where = f"WHERE fit_id BETWEEN {ids[0]} AND {ids[-1]} AND fit_id IN (FROM wanted)"
        tables = {}
        for name, (table, order) in READ_FROM.items():
            which = "AND kind = 'forecast'" * (only_forecasts and name == "estimates")
            query = f"FROM {PRIVATE}.{table} {where} {which} ORDER BY fit_id, {order}"
            rows = from_arrow(self._connection.sql(query).to_arrow_table())
            starts = [*np.searchsorted(rows.pop("fit_id"), ids), None]
            tables[name] = [rows_at(rows, slice(*ends)) for ends in pairwise(starts)]
        query = f"SELECT fit_id, notes FROM {PRIVATE}.fits {where} ORDER BY fit_id"
        return {
            fit_id: StoredResult({name: parts[place] for name, parts in tables.items()}, notes)
            for place, (fit_id, notes) in enumerate(self._connection.sql(query).fetchall())
        }

    def show_used(self, only_if_newer: bool, min_weekly_cases: float | None = None) -> None:
        """Make the fits that were added or reused since the last call the current ones."""
        self._flush()
        self._connection.register("used", pa.table({"id": pa.array(self._used, pa.int64())}))
        self._connection.execute(
            f"""UPDATE {PRIVATE}.fits f SET used_run_id = $run_id,
            min_weekly_cases = $least, shown_run_id = if(
                $only_if_newer AND EXISTS (
                    FROM {PRIVATE}.attempted_fits a
                    WHERE a.model = f.model AND a.source = f.source AND a.region = f.region
                        AND a.data_through >= coalesce(f.data_through, a.data_through)
                ), shown_run_id, $run_id
            ) WHERE fit_id IN (FROM used)""",
            {"run_id": self._run_id, "only_if_newer": only_if_newer, "least": min_weekly_cases},
        )
        self._used = []

    def _flush(self) -> None:
        if self._fits:
            keys = dict.fromkeys(key for fit in self._fits for key in fit)
            rows = pa.table({key: [fit.get(key) for fit in self._fits] for key in keys})
            append(self._connection, "fits", rows, run_id=self._run_id, used_run_id=self._run_id)
        while self._tables:
            name, by_fit = self._tables.popitem()
            rows = joined(by_fit)
            by_fit.clear()  # they are as large as their copy
            if name == SHARED:
                through = {fit["fit_id"]: fit["data_through"] for fit in self._fits}
                store_blocks(self._connection, rows, through)
            else:
                append(self._connection, name, as_lists(rows) if name == "samples" else rows)
        self._fits, self._buffered_rows = [], 0


def forecasting_models(connection: Connection, run_id: int) -> dict[str, bool]:
    """For each model with a usable fit in the run, whether one of them forecast."""
    rows = connection.execute(
        f"""WITH used AS (
            SELECT model, fit_id FROM {PRIVATE}.fits
            WHERE used_run_id = ? AND status IN ('ok', 'flagged')
        )
        SELECT model, bool_or(fit_id IN (
            SELECT fit_id FROM {PRIVATE}.estimates
            WHERE kind = 'forecast' AND fit_id >= (SELECT min(fit_id) FROM used)  -- skips history
            UNION ALL SELECT fit_id FROM {PRIVATE}.categories
            UNION ALL SELECT fit_id FROM {PRIVATE}.samples
            UNION ALL SELECT fit_id FROM {PRIVATE}.peaks
        )) FROM used GROUP BY model""",
        [run_id],
    )
    return dict(rows.fetchall())


def has_other_models(connection: Connection, source: str, models: list[str]) -> bool:
    """Whether the source has fits of a model beside these, which has not left the config."""
    query = f"""SELECT 1 FROM {PRIVATE}.fits
        ANTI JOIN {PRIVATE}.unlisted USING (model, source, region)
        WHERE source = ? AND NOT list_contains(?, model) LIMIT 1"""
    return bool(scalar(connection, query, [source, models]))
