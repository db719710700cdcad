"""Keeps one nowcast for each source, region and origin."""

from datetime import date

import pandas as pd

from ..connection import PRIVATE, Connection, append, scalar


def store_nowcasts(
    connection: Connection, run_id: int, source: str, origin: date, rows: pd.DataFrame
) -> None:
    """Replace the origin's rows. The same rows are not written again, so the file does not grow."""
    mine, keys = "source = $source AND origin = $origin", {"source": source, "origin": origin}
    stored = f"SELECT {', '.join(rows.columns)} FROM {PRIVATE}.nowcasts WHERE {mine}"
    connection.register("made", rows)
    is_new = scalar(
        connection,
        f"SELECT EXISTS (({stored} EXCEPT FROM made) UNION ALL (FROM made EXCEPT {stored}))",
        keys,
    )
    connection.unregister("made")
    if is_new:
        connection.execute(f"DELETE FROM {PRIVATE}.nowcasts WHERE {mine}", keys)
        append(connection, "nowcasts", rows, run_id=run_id, source=source)
    else:
        query = f"UPDATE {PRIVATE}.nowcasts SET run_id = $run_id WHERE {mine}"
        connection.execute(query, keys | {"run_id": run_id})


def forget_old_nowcasts(connection: Connection, old_runs: list[int]) -> None:
    """Drop those that these runs were the last to make, unless they are a region's newest."""
    connection.execute(
        f"""DELETE FROM {PRIVATE}.nowcasts old USING (
            SELECT source, region, max(origin) AS origin FROM {PRIVATE}.nowcasts GROUP BY ALL
        ) newest
        WHERE old.source = newest.source AND old.region = newest.region
            AND old.origin < newest.origin AND old.run_id IN (SELECT unnest(?::BIGINT[]))""",
        [old_runs],
    )
