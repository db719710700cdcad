"""Writes estimates so that a past which has not changed is stored once.

Forecasts are stored by fit. The other rows are cut into blocks: one for the fit's newest weeks, and
earlier ones between fixed dates. A block that the warehouse holds already is only pointed to.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..connection import PRIVATE, Connection, append, next_id

NEWEST_DAYS = 21
BLOCK_DAYS = 32
"""Longer blocks take fewer pointers, but more rows are stored again with each change."""
NEWEST = 2**31 - 1
"""The span of the newest weeks. The others are numbered by their dates."""


def store_estimates(connection: Connection, rows: pa.Table) -> None:
    """`rows` have their fits' `fit_id` and `data_through` too."""
    in_blocks = connection.sql(f"FROM {PRIVATE}.block_estimates").columns[1:]
    days, through = (rows[name].cast(pa.int32()).to_numpy() for name in ("date", "data_through"))
    spans = np.where(days <= through - NEWEST_DAYS, days // BLOCK_DAYS, NEWEST)
    rows = rows.drop_columns("data_through")
    is_own = pc.equal(rows["kind"], "forecast").to_numpy()
    for name in set(rows.column_names) - {"fit_id", *in_blocks}:  # the hubs' other quantiles
        if rows[name].null_count < len(rows):
            is_own = is_own | rows[name].is_valid().to_numpy()
    # Numbers of one quantity pack best side by side.
    order = np.argsort(rows["quantity"].combine_chunks().dictionary_encode().indices, kind="stable")
    if (own := order[is_own[order]]).size:
        append(connection, "estimates", rows.take(own))
    if (shared := order[~is_own[order]]).size:
        rows = rows.select(["fit_id", *in_blocks]).append_column("span", pa.array(spans))
        connection.register("shared", rows.take(shared))
        _store_blocks(connection, ", ".join(in_blocks))
        connection.unregister("shared")


def _store_blocks(connection: Connection, columns: str) -> None:
    """From the table `shared`. If DuckDB's hash changes, each block is merely stored once more."""
    last_id = next_id(connection, "blocks", "block_id") - 1
    connection.execute(
        f"""CREATE TEMP TABLE spans AS
        SELECT fit_id, span, bit_xor(hash(hash({columns}))) AS digest FROM shared GROUP BY ALL;

        CREATE TEMP TABLE new_blocks AS
        SELECT *, {last_id} + row_number() OVER (ORDER BY fit_id, span) AS block_id FROM (
            SELECT DISTINCT ON (digest) * FROM spans ANTI JOIN {PRIVATE}.blocks USING (digest)
            ORDER BY fit_id
        );

        INSERT INTO {PRIVATE}.blocks SELECT block_id, digest FROM new_blocks ORDER BY block_id;

        INSERT INTO {PRIVATE}.fit_blocks
        SELECT fit_id, block_id, span = {NEWEST}
        FROM spans JOIN {PRIVATE}.blocks USING (digest) ORDER BY ALL;

        INSERT INTO {PRIVATE}.block_estimates BY NAME
        SELECT * REPLACE (
            nullif(value, q50) AS value, nullif(lower, q05) AS lower, nullif(upper, q95) AS upper
        )
        FROM (SELECT block_id, {columns} FROM shared JOIN new_blocks USING (fit_id, span));

        DROP TABLE spans; DROP TABLE new_blocks"""
    )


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
