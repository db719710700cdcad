"""Stores a source's files: a load for each version, which appends only the counts that changed."""

from dataclasses import asdict, dataclass
from datetime import date, datetime, time

import numpy as np
import pandas as pd

from epitide.common.measures import COUNTED
from epitide.common.periods import Period, period_days_of
from ..connection import PRIVATE, Connection, append, next_id, records

VALUES = ", ".join([*COUNTED, "period_days"])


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


def store_counts(connection: Connection, load: Load, table: pd.DataFrame) -> int:
    """Append the rows of `table` that are new or revised, and say how many.

    With a column `as_of`, each version is known from that day on. One that is stored already, and
    has not changed, is passed over.
    """
    version, as_of = pd.factorize(table.get("as_of", np.zeros(len(table))), sort=True)
    first_id = next_id(connection, "loads", "load_id")
    loads = pd.DataFrame([asdict(load)] * len(as_of)).assign(load_id=lambda f: first_id + f.index)
    if "as_of" in table:
        days = pd.DatetimeIndex(as_of).date
        known = [min(datetime.combine(day, time()).astimezone(), load.known_at) for day in days]
        loads = loads.assign(known_at=known, ended_by=days)
    loads["known_at"] = pd.to_datetime(loads["known_at"], utc=True)
    rows = table.reindex(columns=["region", "date", *COUNTED])
    rows = rows.assign(period_days=period_days_of(table), load_id=first_id + version)
    connection.register("incoming", rows)
    connection.register("new_loads", loads)
    _find_changes(connection, load.source)
    if _pin_later_loads(connection, load.source):
        _find_changes(connection, load.source)
    if load.period in ("week", "month"):
        _withdraw_overlapped(connection, load.source, first_id + len(as_of) - 1)
    stored = connection.execute(
        f"""INSERT INTO {PRIVATE}.loads BY NAME
        SELECT n.*, i.* EXCLUDE (load_id), coalesce(c.changes, 0) AS rows_changed
        FROM new_loads n JOIN (
            SELECT load_id, list_sort(list(DISTINCT region)) AS regions, count(*) AS rows_read,
                min(date) AS first_date, max(date) AS last_date
            FROM incoming GROUP BY load_id
        ) i USING (load_id)
        LEFT JOIN (SELECT load_id, count(*) AS changes FROM changed GROUP BY ALL) c USING (load_id)
        WHERE NOT $dated OR c.changes > 0
            OR n.known_at NOT IN (SELECT known_at FROM {PRIVATE}.loads WHERE source = $source)
        ORDER BY load_id RETURNING rows_changed""",
        {"dated": "as_of" in table, "source": load.source},
    ).fetchall()
    connection.execute(
        f"""INSERT INTO {PRIVATE}.count_versions BY NAME
        SELECT * EXCLUDE (known_at), ? AS source FROM changed ORDER BY load_id, region, date""",
        [load.source],
    )
    connection.execute("DROP TABLE changed")
    connection.unregister("incoming")
    connection.unregister("new_loads")
    return sum(count for (count,) in stored)


def _find_changes(connection: Connection, source: str) -> None:
    """The temporary table `changed`: incoming rows that differ from what was known before them."""
    differs = " OR ".join(
        f"({m} IS NOT NULL AND {m} IS DISTINCT FROM lag({m} IGNORE NULLS) OVER so_far)"
        for m in COUNTED
    )
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE changed AS
        SELECT load_id, known_at, region, date, {VALUES}, is_withdrawn FROM (
            SELECT true AS is_new, i.* REPLACE (i.date::DATE AS date), n.known_at
            FROM incoming i JOIN new_loads n USING (load_id)
            UNION ALL BY NAME
            SELECT false AS is_new, v.*, l.known_at
            FROM {PRIVATE}.count_versions v JOIN {PRIVATE}.loads l USING (load_id)
            WHERE v.source = ?
        )
        WINDOW so_far AS (PARTITION BY region, date ORDER BY known_at, load_id)
        QUALIFY is_new AND (
            row_number() OVER so_far = 1 OR lag(is_withdrawn) OVER so_far OR {differs}
            OR period_days <> coalesce(lag(period_days) OVER so_far, 1)
        )""",
        [source],
    )


def _pin_later_loads(connection: Connection, source: str) -> bool:
    """Keep an archived file from changing what was known after it. Says if there was such a load.

    A later load stored nothing for the rows that it repeated. Where the archived file differs,
    those rows are now written out under the later load.
    """
    later = records(
        connection,
        f"""SELECT load_id, known_at, first_date, last_date, regions FROM {PRIVATE}.loads
        WHERE source = ? AND known_at > (SELECT min(known_at) FROM changed) ORDER BY known_at""",
        [source],
    )
    for other in later:
        connection.execute(
            f"""INSERT INTO {PRIVATE}.count_versions BY NAME
            SELECT $load_id AS load_id, source, region, date, {VALUES}
            FROM (FROM {PRIVATE}.feed_as_of($known_at) WHERE source = $source)
            SEMI JOIN (FROM changed WHERE known_at < $known_at) USING (region, date)
            ANTI JOIN (FROM {PRIVATE}.count_versions WHERE load_id = $load_id) USING (region, date)
            WHERE date BETWEEN $first_date AND $last_date AND list_contains($regions, region)""",
            other | {"source": source},
        )
    return bool(later)


def _withdraw_overlapped(connection: Connection, source: str, load_id: int) -> None:
    """A week that was stored under another date would otherwise be counted twice."""
    connection.execute(
        f"""INSERT INTO changed BY NAME
        WITH periods AS (SELECT DISTINCT region, date::DATE AS date, period_days FROM incoming)
        SELECT $load_id AS load_id, region, date, true AS is_withdrawn
        FROM (
            FROM (FROM {PRIVATE}.feed_as_of((SELECT max(known_at) FROM new_loads)))
            ANTI JOIN periods USING (region, date) WHERE source = $source
        ) old
        WHERE EXISTS (
            FROM periods new WHERE new.region = old.region
                AND new.date - old.date < new.period_days
                AND old.date - new.date < coalesce(old.period_days, new.period_days)
        )""",
        {"load_id": load_id, "source": source},
    )


def store_names(connection: Connection, source: str, names: dict[str, str]) -> None:
    """A region keeps its name until a file gives another."""
    if names:
        query = f"DELETE FROM {PRIVATE}.region_names WHERE source = ? AND list_contains(?, region)"
        connection.execute(query, [source, list(names)])
        rows = pd.DataFrame({"region": list(names), "name": list(names.values())})
        append(connection, "region_names", rows, source=source)
