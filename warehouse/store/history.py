"""Keeps the history of fits and nowcasts within the config's limits.

Age counts from the last run that made or reused a thing. It is the time that has really passed
since, or the time from that run's `--known-at` to this one's, whichever is longer.
"""

from datetime import datetime

from ..connection import PRIVATE, Connection, scalar
from .estimates import NEWEST_DAYS, release_blocks
from .fits import OWN_TABLES
from .nowcasts import forget_old_nowcasts

CHOSEN = "fit_id IN (SELECT fit_id FROM chosen)"
OLDER = f"<= data_through - {NEWEST_DAYS}"
PAST = {
    "estimates": f"kind <> 'forecast' AND date {OLDER}",  # in fits of earlier formats
    "aberrations": f"date {OLDER}",
    "seasons": f"last_date {OLDER}",
}
"""By table, the rows that thinning drops, beside the blocks."""


def limit_history(
    connection: Connection, keep_days: int | None, thin_after_days: int | None
) -> None:
    """Call it once the run is recorded."""
    known_at = scalar(connection, f"SELECT known_at FROM {PRIVATE}.runs ORDER BY -run_id LIMIT 1")
    if keep_days:
        # With no --known-at only real time counts, or one run would drop a whole replayed archive.
        old_runs = _old_runs(connection, keep_days, known_at)
        _forget_fits(connection, old_runs)
        forget_old_nowcasts(connection, old_runs)
    if thin_after_days:
        now = known_at or datetime.now().astimezone()
        _thin_fits(connection, _old_runs(connection, thin_after_days, now))


def _old_runs(connection: Connection, days: int, known_at: datetime | None) -> list[int]:
    rows = connection.execute(
        f"""SELECT run_id FROM {PRIVATE}.runs
        WHERE started_at < now() - to_days($days::INTEGER)
            OR known_at < $known_at::TIMESTAMPTZ - to_days($days::INTEGER)""",
        {"days": days, "known_at": known_at},
    )
    return [run_id for (run_id,) in rows.fetchall()]


def _choose(connection: Connection, old_runs: list[int], condition: str) -> None:
    """The table `chosen`: those runs' fits, but for any that is current or would be if restored."""
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE chosen AS
        SELECT fit_id, data_through FROM {PRIVATE}.fits
        WHERE used_run_id IN (SELECT unnest(?::BIGINT[])) AND {condition} AND fit_id NOT IN (
            SELECT fit_id FROM {PRIVATE}.shown_fits
            UNION ALL SELECT fit_id FROM {PRIVATE}.attempted_fits
            UNION ALL SELECT arg_max(fit_id, (shown_run_id, data_through, fit_id))
            FROM {PRIVATE}.fits WHERE shown_run_id IS NOT NULL
            GROUP BY model, source, region, status IN ('ok', 'flagged')
        )""",
        [old_runs],
    )


def _forget_fits(connection: Connection, old_runs: list[int]) -> None:
    # The last fit stays, so that no id is given out twice.
    _choose(connection, old_runs, f"fit_id < (SELECT max(fit_id) FROM {PRIVATE}.fits)")
    release_blocks(connection, CHOSEN)
    for table in ("fits", "estimates", *OWN_TABLES):
        connection.execute(f"DELETE FROM {PRIVATE}.{table} WHERE {CHOSEN}")


def _thin_fits(connection: Connection, old_runs: list[int]) -> None:
    """A fit with no row to lose, such as one that only forecasts, stays whole and can be reused."""
    _choose(connection, old_runs, "is_thinned IS NULL")
    losing = "".join(
        f" UNION SELECT fit_id FROM {PRIVATE}.{table} JOIN chosen USING (fit_id) WHERE {is_past}"
        for table, is_past in PAST.items()
    )
    connection.execute(
        f"""UPDATE {PRIVATE}.fits SET is_thinned = fit_id IN (
            SELECT fit_id FROM {PRIVATE}.fit_blocks WHERE {CHOSEN} AND NOT is_newest {losing}
        ) WHERE {CHOSEN}"""
    )
    for table, is_past in PAST.items():
        connection.execute(
            f"""DELETE FROM {PRIVATE}.{table} t USING chosen c
            WHERE t.fit_id = c.fit_id AND {is_past}"""
        )
    release_blocks(connection, f"{CHOSEN} AND NOT is_newest")
