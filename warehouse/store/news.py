"""What the run `$run` has to tell: all that differs from the last run about the present.

A run about the past has no news, and neither hides a turn nor makes one count twice.
"""

from typing import NamedTuple

from ..connection import PRIVATE, Connection


class Origin(NamedTuple):
    """What a line of an alert tells of. None is the whole source, or no one model."""

    run_id: int
    source: str
    region: str | None = None
    model: str | None = None


# Runs of early formats did not record their day.
DATED_RUNS = f"(SELECT * REPLACE (coalesce(today, started_at::DATE) AS today) FROM {PRIVATE}.runs)"
_PRESENT = f"""(
    SELECT run_id FROM {DATED_RUNS}
    WHERE purpose = 'nightly' AND coalesce(through >= today - 1, true)
)"""
_WHOLE = f"(SELECT run_id FROM {PRIVATE}.runs WHERE is_whole)"
_BEFORE = f"""(
    SELECT CASE WHEN $run IN {_PRESENT} THEN coalesce(max(run_id), 0) END
    FROM {_PRESENT} WHERE run_id < $run
)"""
# For each region whose headline is of the present, the first run whose changes are yet untold:
# this one, or a run about the past that came after the headline's model was last run as usual.
_UNTOLD = f"""(
    SELECT source, region, model, coalesce((
        SELECT min(run_id) FROM {PRIVATE}.runs WHERE run_id > told AND run_id NOT IN {_PRESENT}
    ), $run) AS since
    FROM (
        SELECT source, region, model, greatest(
            0, max(run_id) FILTER (run_id IN {_PRESENT} AND run_id < $run),
            max(shown_run_id) FILTER (shown_run_id IN {_PRESENT} AND shown_run_id < $run),
            (SELECT max(run_id) FROM {_PRESENT} WHERE run_id < $run AND run_id IN {_WHOLE})
        ) AS told
        FROM {PRIVATE}.fits
        SEMI JOIN (FROM rt_latest WHERE is_headline) USING (source, region, model)
        GROUP BY source, region, model
        HAVING $run IN {_PRESENT} AND max(shown_run_id) IN {_PRESENT}
    )
)"""
_STALE = "FROM data_issues WHERE rule = 'stale_feed' AND region IS NULL"
# A feed that has stopped has no news. What changed meanwhile is told once it is fresh again.
_TO_TELL = f"""(
    SELECT source, region, model, least(since, coalesce(last_fresh, 0) + 1) AS since
    FROM {_UNTOLD} LEFT JOIN (
        SELECT source, max(r.run_id) AS last_fresh
        FROM (SELECT DISTINCT source FROM regions) s CROSS JOIN {PRIVATE}.runs r
        WHERE r.run_id < $run AND NOT EXISTS (
            {_STALE} AND source = s.source AND run_id <= r.run_id AND cleared_run_id > r.run_id
        ) GROUP BY source
    ) USING (source)
    WHERE source NOT IN (SELECT source {_STALE} AND cleared_run_id IS NULL)
)"""

TURNED_GROWING = f"""(
    SELECT source, region FROM trend_changes JOIN {_TO_TELL} USING (source, region, model)
    WHERE run_id >= since GROUP BY source, region
    HAVING arg_min(previous_trend, run_id) <> 'growing' AND arg_max(trend, run_id) = 'growing'
)"""
TURNED_RISING = f"""(
    SELECT source, region FROM case_trend_changes JOIN {_TO_TELL} USING (source, region)
    WHERE run_id >= since GROUP BY source, region
    HAVING arg_min(previous_case_trend, run_id) <> 'rising'
        AND arg_max(case_trend, run_id) = 'rising'
)"""
NEWLY_STALE = f"""(
    SELECT source, detail {_STALE} AND cleared_run_id IS NULL AND run_id > {_BEFORE}
    AND source NOT IN (
        SELECT source {_STALE} AND run_id <= {_BEFORE} AND cleared_run_id > {_BEFORE}
            AND (source, run_id) NOT IN (SELECT (source, run_id) FROM {PRIVATE}.spoilt)
    )
)"""

LATE_ALARM_DAYS = 14
"""Late reports can make an alarm of a week that is no longer the newest."""
LEVEL_MEMORY_DAYS = 28
"""A level that was seen so shortly before is no news, so one that wavers is told once."""
INTENSITIES = ["baseline", "low", "medium", "high", "very high"]
_NEW = f"FROM {PRIVATE}.sightings WHERE run_id = $run AND is_news"
NEW_LEVELS = f"({_NEW} AND season IS NOT NULL)"
NEW_ALARMS = f"""FROM aberrations SEMI JOIN ({_NEW} AND season IS NULL) USING (source, region, date)
WHERE is_headline ORDER BY score DESC, source, region, date"""


def record_sightings(connection: Connection, run_id: int) -> None:
    """Note the alarms and levels that no standing run has seen, and which of them are news.

    An alarm is news unless one was seen during its spell, or in the week before.
    What an undone load set off counts as never seen, even if it is restored after this run.
    """
    connection.execute(
        f"""DELETE FROM {PRIVATE}.sightings
        WHERE (source, region, run_id) IN (SELECT (source, region, run_id) FROM {PRIVATE}.spoilt)"""
    )
    connection.execute(
        f"""INSERT INTO {PRIVATE}.sightings BY NAME
        WITH seen AS MATERIALIZED (FROM {PRIVATE}.sightings), fresh AS MATERIALIZED (
            SELECT source, region, last_date AS newest FROM regions
            ANTI JOIN {PRIVATE}.stale_regions USING (source, region)
            WHERE in_config AND $run IN {_PRESENT}
                AND source NOT IN (SELECT source {_STALE} AND cleared_run_id IS NULL)
        ), alarms AS (
            SELECT source, region, NULL AS season, last_date AS date, 1 AS level, NOT EXISTS (
                FROM seen s WHERE s.source = a.source AND s.region = a.region
                    AND s.season IS NULL AND s.date >= a.first_date - 7
            ) AS is_news
            FROM {PRIVATE}.alarm_spells a JOIN fresh USING (source, region)
            WHERE last_date >= newest - CASE WHEN {_BEFORE} > 0 THEN {LATE_ALARM_DAYS} ELSE 0 END
        ), lately AS (
            SELECT source, region, season, max(level) AS highest FROM (
                FROM seen QUALIFY date
                    >= max(date) OVER (PARTITION BY source, region, season) - {LEVEL_MEMORY_DAYS}
            ) GROUP BY ALL
        ), levels AS (
            SELECT source, region, season, last_date AS date,
                list_position({INTENSITIES}, last_intensity) - 1 AS level,
                level > coalesce(highest, 0) AS is_news
            FROM seasons JOIN fresh USING (source, region)
            LEFT JOIN lately USING (source, region, season)
            WHERE is_headline AND last_date >= newest AND level >= 0
        )
        SELECT $run AS run_id, * FROM (FROM alarms UNION ALL FROM levels) n WHERE NOT EXISTS (
            FROM seen s WHERE s.source = n.source AND s.region = n.region AND s.date = n.date
                AND s.level = n.level AND s.season IS NOT DISTINCT FROM n.season
        ) ORDER BY source, region, date""",
        {"run": run_id},
    )


def taken_back(connection: Connection, event: str, origins: list[Origin]) -> set[Origin]:
    """Those that are forgotten, or that came of a load which has since been undone."""
    same_run = "source = o.source AND run_id = o.run_id"
    is_spoilt = f"""EXISTS (
        FROM {PRIVATE}.spoilt WHERE {same_run} AND region = coalesce(o.region, region)
    )"""
    # A line on a whole source stays if what it says still holds without the undone loads.
    is_undone = {
        "failure": f"""o.model IS NOT NULL AND {is_spoilt} AND NOT EXISTS (
            FROM {PRIVATE}.standing_fits WHERE {same_run} AND model = o.model AND status = 'failed'
        )""",
        "stale": f"""{is_spoilt}
            AND o.source NOT IN (SELECT source {_STALE} AND cleared_run_id IS NULL)""",
        "rewrite": f"""EXISTS (
            FROM loads l, runs r
            WHERE l.source = o.source AND r.run_id = o.run_id AND l.undone_at > r.started_at
        ) AND NOT EXISTS (FROM {PRIVATE}.ordered_loads WHERE {same_run} AND is_rewrite)""",
    }.get(event, is_spoilt)
    rows = connection.execute(
        f"""FROM (
            SELECT unnest(?::BIGINT[]) AS run_id, unnest(?::VARCHAR[]) AS source,
                unnest(?::VARCHAR[]) AS region, unnest(?::VARCHAR[]) AS model
        ) o WHERE {PRIVATE}.is_forgotten(o.source, o.region, o.model) OR ({is_undone})""",
        [[getattr(each, name) for each in origins] for name in Origin._fields],
    )
    return {Origin(*row) for row in rows.fetchall()}
