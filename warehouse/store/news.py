"""What the run `$run` has to tell: all that differs from the last run about the present.

A run about the past has no news, and neither hides a turn nor makes one count twice.
"""

from ..connection import PRIVATE

# With the columns that a warehouse lacks until a run upgrades it.
DATED_RUNS = f"""(
    SELECT * REPLACE (coalesce(today, started_at::DATE) AS today) FROM (
        FROM {PRIVATE}.runs UNION ALL BY NAME SELECT NULL::DATE AS today, NULL::DATE AS through
    ) WHERE run_id IS NOT NULL
)"""
_PRESENT = f"""(
    SELECT run_id FROM {DATED_RUNS}
    WHERE purpose = 'nightly' AND coalesce(through >= today - 1, true)
)"""
_BEFORE = f"""(
    SELECT CASE WHEN $run IN {_PRESENT} THEN coalesce(max(run_id), 0) END
    FROM {_PRESENT} WHERE run_id < $run
)"""
_SINCE = f"""SEMI JOIN (FROM {PRIVATE}.fits WHERE used_run_id = $run) USING (source, region)
    WHERE run_id > {_BEFORE}"""
_STALE = "FROM data_issues WHERE rule = 'stale_feed' AND region IS NULL"

TURNED_GROWING = f"""(
    SELECT source, region FROM trend_changes {_SINCE} GROUP BY source, region, model
    HAVING arg_min(previous_trend, run_id) <> 'growing' AND arg_max(trend, run_id) = 'growing'
        AND arg_max(is_headline, run_id)
)"""
TURNED_RISING = f"""(
    SELECT source, region FROM case_trend_changes {_SINCE} GROUP BY source, region
    HAVING arg_min(previous_case_trend, run_id) <> 'rising'
        AND arg_max(case_trend, run_id) = 'rising'
)"""
NEWLY_STALE = f"""(
    SELECT source, detail {_STALE} AND cleared_run_id IS NULL AND run_id > {_BEFORE}
    AND source NOT IN (
        SELECT source {_STALE} AND run_id <= {_BEFORE} AND cleared_run_id > {_BEFORE}
    )
)"""
