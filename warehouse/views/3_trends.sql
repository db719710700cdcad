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
    ) AS case_trend
FROM (
    SELECT
        f.*,
        f.weekly_cases >= coalesce(f.min_weekly_cases, r.min_weekly_cases) AS has_enough,
        f.weekly_growth_lower >= -0.1 AND f.weekly_growth_upper <= 0.1 AS is_narrow
    FROM epitide_private.fits f
    JOIN epitide_private.runs r ON r.run_id = f.used_run_id
    WHERE f.rt IS NOT NULL
);

-- When newer data no longer supports a fit, its last numbers still show but its trends do not.
CREATE OR REPLACE VIEW rt_latest AS
SELECT
    h.* EXCLUDE (weekly_growth, weekly_growth_lower, weekly_growth_upper, case_trend)
        REPLACE (CASE WHEN a.status = 'skipped' THEN 'not estimated' ELSE h.trend END AS trend),
    a.status AS latest_status,
    u.model IS NULL AND row_number() OVER (
        PARTITION BY h.source, h.region, u.model IS NULL
        ORDER BY h.data_through DESC, a.status = 'ok' DESC, m.priority DESC, h.date DESC, h.model
    ) = 1 AS is_headline,
    h.weekly_growth, h.weekly_growth_lower, h.weekly_growth_upper,
    CASE WHEN a.status = 'skipped' THEN 'not estimated' ELSE h.case_trend END AS case_trend
FROM rt_latest_history h
JOIN epitide_private.attempted_fits a USING (model, source, region)
LEFT JOIN epitide_private.unlisted u USING (model, source, region)
LEFT JOIN epitide_private.models m USING (model)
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
