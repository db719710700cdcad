"""Reads the versioned numbers back, as they were known at any moment."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from epitide.common.units import CASES, Measured
from ..connection import PRIVATE, Connection, append, records, scalar
from .feed import COLUMNS, DAY_BITS, Feed
from .ledger import Ledger

NEWEST = "infinity"
NOT_RETIRED = f"ANTI JOIN {PRIVATE}.retired_regions USING (source, region)"
Moment = datetime | str
RISES = """WITH pairs AS (
        SELECT region, date, lag(date) OVER (PARTITION BY region ORDER BY date) AS previous
        FROM (SELECT DISTINCT region, date FROM feed)
    ), changes AS (
        SELECT p.*, known_from FROM pairs p JOIN feed USING (region, date)
        UNION SELECT p.*, known_from FROM pairs p
        JOIN feed f ON f.region = p.region AND f.date = p.previous
    )
    SELECT c.region, c.date, c.known_from, a.value - b.value AS value FROM changes c
    ASOF JOIN feed a ON a.region = c.region AND a.date = c.date AND a.known_from <= c.known_from
    ASOF JOIN feed b ON b.region = c.region AND b.date = c.previous AND b.known_from <= c.known_from
"""
"""The rises in the running totals of `feed`. Each changes when either of its two totals does."""


def last_load(
    connection: Connection, source: str, moment: Moment = NEWEST
) -> dict[str, Any] | None:
    loads = records(
        connection,
        f"""FROM {PRIVATE}.ordered_loads WHERE source = ? AND known_at <= ?::TIMESTAMPTZ
        ORDER BY position DESC LIMIT 1""",
        [source, moment],
    )
    return loads[0] if loads else None


def unversioned_load(connection: Connection, source: str, now: datetime) -> dict[str, Any] | None:
    """The first load, if it is dated only by its run, such as the one that began `now`."""
    loads = records(
        connection,
        f"""FROM (FROM {PRIVATE}.ordered_loads WHERE source = ? ORDER BY position LIMIT 1)
        WHERE known_at = ? OR known_at IN (SELECT started_at FROM {PRIVATE}.runs)""",
        [source, now],
    )
    return loads[0] if loads else None


def measured_by(load: Mapping[str, Any]) -> Measured:
    return Measured(load["unit"], load["label"], load["per"])


def first_known(connection: Connection, source: str, day: date) -> datetime | None:
    """When the source first had the last period that was over on `day`; None if it has not."""
    moment: datetime | None = scalar(
        connection,
        f"""WITH wanted AS (
            SELECT coalesce(max(date), $day) AS day FROM {PRIVATE}.count_versions
            SEMI JOIN {PRIVATE}.ordered_loads USING (load_id)
            WHERE source = $source AND $day - date BETWEEN 0 AND period_days - 1
        )
        SELECT min(known_at) FROM {PRIVATE}.ordered_loads, wanted
        WHERE source = $source AND last_date >= day
            AND (coalesce(period, 'day') = 'day' OR ended_by >= day)""",
        {"source": source, "day": day},
    )
    return moment


def region_spans(connection: Connection, source: str, moment: Moment = NEWEST) -> pd.DataFrame:
    """Each region's first and last date, and the feed's last value."""
    regions, rows = _feed_as_of(connection, source, moment)
    spans = rows.groupby("region").agg(
        first_date=("date", "first"), last_date=("date", "last"), last_value=("value", "last")
    )
    return spans.set_axis(regions[spans.index]).reset_index(names="region")


def retired_rows(connection: Connection, load: dict[str, Any]) -> int:
    """How many rows, within a load's regions and dates, are of forgotten regions."""
    regions = list(set(load["regions"]) - set(known_regions(connection, load["source"])))
    query = f"""SELECT count(*) FROM {PRIVATE}.feed_as_of(?)
        WHERE source = ? AND date BETWEEN ? AND ? AND region IN (SELECT unnest(?))"""
    keys = [load[key] for key in ("known_at", "source", "first_date", "last_date")]
    return int(scalar(connection, query, [*keys, regions])) if regions else 0


def is_rewritten(connection: Connection, source: str) -> bool:
    """Whether a rewrite stands that no later load has taken back."""
    query = f"""FROM {PRIVATE}.ordered_loads w WHERE source = ? AND is_rewrite
        AND NOT EXISTS (FROM {PRIVATE}.ordered_loads WHERE reverses = w.load_id)"""
    return bool(scalar(connection, query, [source]))


def stored_table(connection: Connection, source: str, moment: Moment = NEWEST) -> pd.DataFrame:
    """The feed's own values at a moment, as a reader would give them."""
    regions, feed = _feed_as_of(connection, source, moment)
    days = feed["period_days"].fillna(1).astype(int)
    table = feed.assign(region=regions.take(feed["region"].to_numpy()), period_days=days)
    load = last_load(connection, source, moment)
    return table.rename(columns={"value": (measured_by(load) if load else CASES).column})


def split_partial(rows: pd.DataFrame, load: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The periods that were over at that load, and the others."""
    ended_by = np.datetime64(load["ended_by"] or date.max, "us")
    is_partial = (rows["period_days"] > 1) & (rows["date"] > ended_by)
    over = rows[~is_partial].reset_index(drop=True) if is_partial.any() else rows
    return over, rows[is_partial]


def _feed_as_of(
    connection: Connection, source: str, moment: Moment
) -> tuple[pd.Index, pd.DataFrame]:
    """The regions, and the feed's own values by region's number and date."""
    ledger = Ledger(connection, source)
    ledger.read()
    loads = connection.execute(
        f"""SELECT load_id FROM {PRIVATE}.ordered_loads
        WHERE source = ? AND known_at <= ?::TIMESTAMPTZ ORDER BY position""",
        [source, moment],
    )
    feed = Feed(ledger.keys)
    for (load_id,) in loads.fetchall():
        feed.apply(ledger.entries.pop(load_id).stored)
    query = f"SELECT region FROM {PRIVATE}.retired_regions WHERE source = ?"
    retired = ledger.regions.isin(
        [name for (name,) in connection.execute(query, [source]).fetchall()]
    )
    places = np.flatnonzero(feed.present & ~retired[ledger.keys >> DAY_BITS])
    columns = {
        "region": ledger.keys[places] >> DAY_BITS,
        "date": ledger.dates_at(places).astype("datetime64[us]"),
    }
    values = dict(zip(COLUMNS, feed.at(places), strict=True))
    return ledger.regions, pd.DataFrame(columns | values, copy=False)


def recent_versions(
    connection: Connection,
    source: str,
    last_day: date,
    moment: Moment = NEWEST,
    versions: int = 1,
    days: int = 365,
) -> pd.DataFrame | None:
    """Each change to a recent period's count, and when it was known; None if none was revised.

    Recent is from `days` before the end of the last `versions` that ended by `last_day`.
    The loads from a rewrite to the one that took it back count as that one alone.
    """
    if scalar(connection, f"SELECT count(*) FROM {PRIVATE}.loads WHERE source = ?", [source]) < 2:
        return None
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE recent AS
        WITH known AS (
            FROM {PRIVATE}.ordered_loads WHERE source = $source AND known_at <= $moment::TIMESTAMPTZ
        ), merged AS (
            SELECT l.load_id, max(back.known_at) AS known_at
            FROM known back JOIN known rewrite ON rewrite.load_id = back.reverses
            JOIN known l ON l.position BETWEEN rewrite.position AND back.position
            WHERE back.load_id > rewrite.load_id OR NOT EXISTS (  -- a version that was restated
                FROM known WHERE known_at = back.known_at AND load_id > back.load_id
            ) GROUP BY ALL
        ), ends AS (
            SELECT DISTINCT least(last_date, $last_day) AS day
            FROM known l ANTI JOIN merged m ON m.load_id = l.load_id AND m.known_at > l.known_at
            ORDER BY day DESC LIMIT $n
        )
        SELECT v.region, v.date, v.value, v.period_days, l.position,
            coalesce(m.known_at, l.known_at) AS known_at, m.known_at IS NOT NULL AS is_merged
        FROM (FROM {PRIVATE}.count_versions {NOT_RETIRED}) v JOIN known l USING (load_id)
        LEFT JOIN merged m USING (load_id)
        WHERE v.date >= (SELECT min(day) FROM ends) - $days::INTEGER""",
        {"source": source, "moment": moment, "last_day": last_day, "n": versions, "days": days},
    )
    revised = "SELECT 1 FROM recent GROUP BY region, date HAVING min(value) < max(value) LIMIT 1"
    changes = _changes(connection, source, moment) if scalar(connection, revised) else None
    connection.execute("DROP TABLE recent")
    return changes


def _changes(connection: Connection, source: str, moment: Moment) -> pd.DataFrame:
    """From the table `recent`. A count of a partial period is known once the period has ended.

    A count that was withdrawn or erased starts afresh if it is given again.
    """
    load = last_load(connection, source, moment) or {}
    is_cumulative = load["counts"] == "cumulative"
    rows = connection.sql(
        f"""WITH ended AS (
            SELECT date, min(known_at) AS known_at
            FROM (SELECT DISTINCT date FROM recent), {PRIVATE}.ordered_loads
            WHERE source = $source AND (date > ended_by) IS NOT TRUE GROUP BY date
        ), erased AS (
            SELECT region, date, max(position) AS until FROM recent WHERE value IS NULL GROUP BY ALL
        ), steps AS (
            SELECT region, date, arg_max(value, position) AS value, bool_or(is_merged) AS is_merged,
                CASE
                WHEN period_days > 1 THEN greatest(r.known_at, coalesce(e.known_at, 'infinity'))
                ELSE r.known_at END AS known_from
            FROM recent r LEFT JOIN ended e USING (date)
            LEFT JOIN erased USING (region, date)
            WHERE position > coalesce(until, 0)
                AND known_from <= $moment::TIMESTAMPTZ AND isfinite(known_from)
            GROUP BY region, date, known_from
        ), feed AS (
            SELECT region, date, value, known_from FROM steps WHERE NOT is_merged
            UNION ALL SELECT m.region, m.date, m.value, m.known_from
            FROM (FROM steps WHERE is_merged) m ASOF LEFT JOIN steps s
                ON s.region = m.region AND s.date = m.date AND s.known_from < m.known_from
            WHERE m.value IS DISTINCT FROM s.value
        )
        SELECT region, date::TIMESTAMP AS date, known_from::TIMESTAMP AS known_at,
            value AS {measured_by(load).column}
        FROM ({RISES if is_cumulative else "FROM feed"}) ORDER BY region, date, known_at""",
        params={"source": source, "moment": moment},
    ).to_arrow_table()
    frame: pd.DataFrame = rows.to_pandas()
    return frame


def replace_source_rows(
    connection: Connection, table: str, source: str, rows: pd.DataFrame
) -> None:
    """For the tables that hold only the present: such as interventions.

    A retired region's rows of model_input and regions stay, hidden, for when it is restored.
    """
    connection.execute(
        f"""DELETE FROM {PRIVATE}.{table} WHERE source = $source AND (region IN (
            SELECT region FROM {PRIVATE}.retired_regions WHERE source = $source
        ) AND $keeps) IS NOT TRUE""",
        {"source": source, "keeps": table in ("model_input", "regions")},
    )
    if len(rows):
        append(connection, table, rows, source=source)


def known_regions(connection: Connection, source: str) -> list[str]:
    """Those that have counts and are not forgotten."""
    query = f"SELECT region FROM {PRIVATE}.source_regions {NOT_RETIRED} WHERE source = ? ORDER BY 1"
    return [region for (region,) in connection.execute(query, [source]).fetchall()]
