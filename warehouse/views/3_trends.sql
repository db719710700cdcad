-- The words for a probability p of going up.
CREATE OR REPLACE MACRO epitide_private.trend_of(p, up, neither, down) AS CASE
    WHEN p IS NULL THEN 'not estimated'
    WHEN p > 0.90 THEN up
    WHEN p > 0.75 THEN 'likely ' || up
    WHEN p > 0.25 THEN neither
    WHEN p > 0.10 THEN 'likely ' || down
    ELSE down
END;

CREATE OR REPLACE VIEW rt_latest_history AS
SELECT
    model, estimator, source, region, rt_date AS date,
    rt AS value, rt_lower AS lower, rt_upper AS upper, p_growing,
    epitide_private.trend_of(
        CASE WHEN has_enough THEN p_growing END, 'growing', 'not changing', 'declining'
    ) AS trend,
    status, data_through, fit_id,
    weekly_growth, weekly_growth_lower, weekly_growth_upper,
    epitide_private.trend_of(
        CASE WHEN has_enough THEN p_rising END,
        'rising', CASE WHEN is_narrow THEN 'steady' ELSE 'unclear' END, 'falling'
    ) AS case_trend,
    is_turn IS TRUE AS is_turn
FROM (
    SELECT
        f.*,
        f.weekly_cases >= coalesce(f.min_weekly_cases, r.min_weekly_cases) AS has_enough,
        f.weekly_growth_lower >= -0.1 AND f.weekly_growth_upper <= 0.1 AS is_narrow
    FROM epitide_private.fits f
    JOIN epitide_private.runs r ON r.run_id = f.used_run_id
    WHERE f.rt IS NOT NULL
);

-- The regions that have stopped, and when. So have all of a feed that has stopped, unless no feed
-- is much newer, as in a study of old data.
CREATE OR REPLACE VIEW epitide_private.stale_regions AS
WITH stopped AS (
    FROM main.data_issues WHERE rule = 'stale_feed' AND cleared_run_id IS NULL
), feeds AS (
    SELECT source, max(last_date) AS last_date, bool_or(s.date IS NOT NULL) AS has_stopped
    FROM main.regions LEFT JOIN (FROM stopped WHERE region IS NULL) s USING (source)
    WHERE in_config GROUP BY source
), left_behind AS (
    SELECT source FROM feeds
    QUALIFY has_stopped AND (NOT bool_and(has_stopped) OVER () OR last_date < max(last_date) OVER () - 31)
)
SELECT source, region, min(date) AS since FROM (
    SELECT source, region, date FROM stopped WHERE region IS NOT NULL
    UNION ALL SELECT source, region, last_date FROM main.regions SEMI JOIN left_behind USING (source)
) GROUP BY ALL;

-- Where the newest report is in doubt, the flagged models are those that have noticed.
CREATE OR REPLACE VIEW epitide_private.unconfirmed_regions AS
SELECT source, region, max(rule) AS rule FROM main.data_issues
WHERE rule IN ('sudden_rise', 'sudden_fall') AND cleared_run_id IS NULL GROUP BY ALL;

-- When newer data no longer supports a fit, or there is none, its last numbers still show but its
-- trends do not.
CREATE OR REPLACE VIEW rt_latest AS
SELECT
    h.* EXCLUDE (weekly_growth, weekly_growth_lower, weekly_growth_upper, case_trend, is_turn)
        REPLACE (CASE WHEN a.status = 'skipped' OR h.data_through >= s.since
            THEN 'not estimated' ELSE h.trend END AS trend),
    a.status AS latest_status,
    u.model IS NULL AND row_number() OVER (
        PARTITION BY h.source, h.region, u.model IS NULL
        ORDER BY h.data_through DESC,
            a.status = 'ok' OR (a.status = 'flagged' AND n.rule IS NOT NULL) DESC,
            m.priority DESC, h.date DESC, h.model
    ) = 1 AS is_headline,
    h.weekly_growth, h.weekly_growth_lower, h.weekly_growth_upper,
    CASE WHEN a.status = 'skipped' OR h.data_through >= s.since
        THEN 'not estimated' ELSE h.case_trend END AS case_trend,
    h.is_turn, coalesce(h.data_through >= s.since, false) AS is_stale
FROM rt_latest_history h
JOIN epitide_private.attempted_fits a USING (model, source, region)
LEFT JOIN epitide_private.unlisted u USING (model, source, region)
LEFT JOIN epitide_private.models m USING (model)
LEFT JOIN epitide_private.stale_regions s USING (source, region)
LEFT JOIN epitide_private.unconfirmed_regions n USING (source, region)
WHERE h.fit_id IN (SELECT fit_id FROM epitide_private.shown_fits);

CREATE OR REPLACE VIEW trend_changes AS
SELECT * FROM epitide_private.trend_changes t
ANTI JOIN epitide_private.retired_regions USING (source, region)
ANTI JOIN epitide_private.spoilt USING (source, region, run_id)
WHERE NOT epitide_private.is_forgotten(t.source, t.region, t.model);

CREATE OR REPLACE VIEW case_trend_changes AS
SELECT
    run_id, model, source, region, data_through,
    lag(case_trend) OVER (PARTITION BY source, region ORDER BY run_id) AS previous_case_trend,
    case_trend, weekly_growth, weekly_growth_lower, weekly_growth_upper
FROM epitide_private.standing_case_trends
QUALIFY previous_case_trend <> case_trend;
