"""Reads the versioned counts back, as they were known at any moment."""

from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd

from epitide.common.measures import MEASURES, daily_from_totals
from ..connection import PRIVATE, Connection, append, records, scalar

RECENT_PERIODS = 45
NEWEST = "infinity"
Moment = datetime | str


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


def first_known(connection: Connection, source: str, day: date) -> datetime | None:
    """When the source first had the last period that was over on `day`; None if it has not."""
    moment: datetime | None = scalar(
        connection,
        f"""WITH wanted AS (
            SELECT coalesce(max(date), $day) AS day FROM {PRIVATE}.count_versions
            WHERE source = $source AND $day - date BETWEEN 0 AND period_days - 1
        )
        SELECT min(known_at) FROM {PRIVATE}.loads, wanted
        WHERE source = $source AND last_date >= day
            AND (coalesce(period, 'day') = 'day' OR ended_by >= day)""",
        {"source": source, "day": day},
    )
    return moment


def region_spans(connection: Connection, source: str, moment: Moment = NEWEST) -> pd.DataFrame:
    """Each region's first and last date, and the feed's last value."""
    return connection.execute(
        f"""SELECT region, min(date) AS first_date, max(date) AS last_date,
            arg_max(cases, date)::DOUBLE AS last_value
        FROM {PRIVATE}.feed_as_of(?) WHERE source = ? GROUP BY region ORDER BY region""",
        [moment, source],
    ).df()


def reported_counts(connection: Connection, source: str, moment: Moment = NEWEST) -> pd.DataFrame:
    """The `cases` view at a moment, with every running total, as floats; no partial period."""
    numbers = ", ".join(
        f"{m}::DOUBLE AS {m}, cumulative_{m}::DOUBLE AS cumulative_{m}" for m in MEASURES
    )
    rows = connection.sql(
        f"""SELECT region, date::TIMESTAMP AS date, {numbers}, is_cumulative,
            stated_days::BIGINT AS period_days, imported::DOUBLE AS imported
        FROM {PRIVATE}.reported_as_of(?) WHERE source = ? AND NOT is_partial
        ORDER BY region, date""",
        params=[moment, source],
    ).to_arrow_table()
    frame: pd.DataFrame = rows.to_pandas()
    return frame


def recent_versions(
    connection: Connection,
    source: str,
    last_day: date,
    moment: Moment = NEWEST,
    period_days: int = 1,
) -> pd.DataFrame | None:
    """Recent periods' counts as known after each recent load; None if none was ever revised."""
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE recent AS
        SELECT v.region, v.date, v.cases, v.period_days, l.known_at, l.position
        FROM {PRIVATE}.count_versions v JOIN {PRIVATE}.ordered_loads l USING (load_id)
        WHERE v.source = ? AND v.date >= ? AND l.known_at <= ?::TIMESTAMPTZ
        QUALIFY v.cases IS NOT NULL
            AND bool_or(v.is_withdrawn) OVER (PARTITION BY v.region, v.date) IS NULL""",
        [source, last_day - timedelta(RECENT_PERIODS * period_days), moment],
    )
    revised = "SELECT 1 FROM recent GROUP BY region, date HAVING min(cases) < max(cases) LIMIT 1"
    if not scalar(connection, revised):
        return None
    states = connection.execute(
        f"""WITH moments AS (
            SELECT known_at, bool_or(counts = 'cumulative') AS is_cumulative,
                max(ended_by) AS ended_by
            FROM {PRIVATE}.loads WHERE source = ? AND known_at <= ?::TIMESTAMPTZ
            GROUP BY known_at ORDER BY known_at DESC LIMIT {RECENT_PERIODS}
        )
        SELECT r.region, r.date::TIMESTAMP AS date, m.known_at::TIMESTAMP AS known_at,
            m.is_cumulative, arg_max(r.cases, r.position)::DOUBLE AS cases,
            dense_rank() OVER (ORDER BY r.region, m.known_at) AS series
        FROM recent r JOIN moments m ON r.known_at <= m.known_at
        WHERE (r.period_days > 1 AND r.date > m.ended_by) IS NOT TRUE
        GROUP BY r.region, r.date, m.known_at, m.is_cumulative ORDER BY series, date""",
        [source, moment],
    ).df()
    daily = daily_from_totals(states["cases"], states.pop("series"))
    states["cases"] = states["cases"].mask(states.pop("is_cumulative"), daily)
    return states.dropna().sort_values(["region", "date", "known_at"], ignore_index=True)


def replace_source_rows(
    connection: Connection, table: str, source: str, rows: pd.DataFrame
) -> None:
    """For the tables that hold only the present: model_input, regions and interventions."""
    connection.execute(f"DELETE FROM {PRIVATE}.{table} WHERE source = ?", [source])
    if len(rows):
        append(connection, table, rows, source=source)


def known_regions(connection: Connection, source: str) -> list[str]:
    query = f"SELECT DISTINCT unnest(regions) FROM {PRIVATE}.loads WHERE source = ? ORDER BY 1"
    return [region for (region,) in connection.execute(query, [source]).fetchall()]


def region_names(connection: Connection, source: str) -> dict[str, str]:
    query = f"SELECT region, name FROM {PRIVATE}.region_names WHERE source = ?"
    return dict(connection.execute(query, [source]).fetchall())
