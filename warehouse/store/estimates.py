"""Writes estimates so that a past which has not changed is stored once.

Forecasts are stored by fit. The other rows are cut into blocks: one for the fit's newest weeks, and
earlier ones between fixed dates. A block that the warehouse holds already is only pointed to.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..connection import PRIVATE, Connection, next_id

NEWEST_DAYS = 21
BLOCK_DAYS = 32
"""Longer blocks take fewer pointers, but more rows are stored again with each change."""
SPANS = 2**20
NEWEST = SPANS - 1
"""The span of the newest weeks. The others are numbered by their dates."""


def store_blocks(connection: Connection, rows: pa.Table, data_through: Mapping[int, date]) -> None:
    """A piece is one fit's rows in one span. If DuckDB's hash changes, each is stored once more."""
    fit_ids, days = rows["fit_id"].to_numpy(), rows["date"].cast(pa.int32()).to_numpy()
    starts = np.flatnonzero(np.diff(fit_ids, prepend=-1))
    through = np.array([data_through[fit_id] for fit_id in fit_ids[starts].tolist()], "M8[D]")
    is_newest = days > through.astype(int).repeat(np.diff(starts, append=len(days))) - NEWEST_DAYS
    pieces = pa.array(fit_ids * SPANS + np.where(is_newest, NEWEST, days // BLOCK_DAYS % NEWEST))
    rows = rows.drop_columns("fit_id")
    connection.register("shared", rows.append_column("piece", pieces))
    last_id = next_id(connection, "blocks", "block_id") - 1
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE pieces AS
        SELECT piece, bit_xor(hash(hash({", ".join(rows.column_names)}))) AS digest
        FROM shared GROUP BY piece;

        CREATE OR REPLACE TEMP TABLE new_blocks AS
        SELECT min(piece) AS piece, digest,
            {last_id} + row_number() OVER (ORDER BY min(piece)) AS block_id
        FROM pieces ANTI JOIN {PRIVATE}.blocks USING (digest) GROUP BY digest;

        INSERT INTO {PRIVATE}.blocks SELECT block_id, digest FROM new_blocks ORDER BY block_id;

        INSERT INTO {PRIVATE}.fit_blocks
        SELECT piece // {SPANS}, block_id, piece % {SPANS} = {NEWEST}
        FROM pieces JOIN {PRIVATE}.blocks USING (digest) ORDER BY piece"""
    )
    # Joined here, as DuckDB would copy all of the rows into a hash table, and shuffle them.
    new = connection.sql("FROM new_blocks").to_arrow_table()
    block_ids = new["block_id"].take(pc.index_in(pieces, new["piece"].combine_chunks()))
    rows = rows.append_column("block_id", block_ids)
    connection.register(
        "shared", rows.filter(block_ids.is_valid()) if block_ids.null_count else rows
    )
    connection.execute(
        f"""INSERT INTO {PRIVATE}.block_estimates BY NAME SELECT * REPLACE (
            nullif(value, q50) AS value, nullif(lower, q05) AS lower, nullif(upper, q95) AS upper
        ) FROM shared"""
    )
    connection.unregister("shared")


def release_blocks(connection: Connection, which: str) -> None:
    """Drop the rows of `fit_blocks` that meet this condition, and the blocks left to no fit."""
    connection.execute(
        f"""CREATE TEMP TABLE unused AS
        SELECT block_id FROM {PRIVATE}.fit_blocks WHERE {which}
        EXCEPT SELECT block_id FROM {PRIVATE}.fit_blocks WHERE NOT ({which});

        DELETE FROM {PRIVATE}.fit_blocks WHERE {which};
        DELETE FROM {PRIVATE}.blocks WHERE block_id IN (FROM unused);
        DELETE FROM {PRIVATE}.block_estimates WHERE block_id IN (FROM unused);
        DROP TABLE unused"""
    )
