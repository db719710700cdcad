"""What the run `$run` has to tell: all that differs from the last run about the present.

A run about the past has no news, and neither hides a turn nor makes one count twice.
"""

from ..connection import PRIVATE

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
    )
)"""
