CREATE OR REPLACE VIEW rt_latest_history AS
SELECT
    f.model, f.estimator, f.source, f.region, f.rt_date AS date,
    f.rt AS value, f.rt_lower AS lower, f.rt_upper AS upper, f.p_growing,
    CASE
        WHEN f.p_growing IS NULL THEN 'not estimated'
        WHEN f.weekly_cases < coalesce(f.min_weekly_cases, r.min_weekly_cases) THEN 'not estimated'
        WHEN f.p_growing > 0.90 THEN 'growing'
        WHEN f.p_growing > 0.75 THEN 'likely growing'
        WHEN f.p_growing > 0.25 THEN 'not changing'
        WHEN f.p_growing > 0.10 THEN 'likely declining'
        ELSE 'declining'
    END AS trend,
    f.status, f.data_through, f.fit_id
FROM epitide_private.fits f
JOIN epitide_private.runs r ON r.run_id = f.used_run_id
WHERE f.rt IS NOT NULL;

-- When newer data no longer supports a fit, the last Rt still shows but its trend does not.
CREATE OR REPLACE VIEW rt_latest AS
SELECT
    h.* REPLACE (CASE WHEN a.status = 'skipped' THEN 'not estimated' ELSE h.trend END AS trend),
    a.status AS latest_status,
    row_number() OVER (
        PARTITION BY h.source, h.region
        ORDER BY h.data_through DESC, a.status = 'ok' DESC, m.priority DESC, h.date DESC, h.model
    ) = 1 AS is_headline
FROM rt_latest_history h
JOIN epitide_private.attempted_fits a USING (model, source, region)
LEFT JOIN epitide_private.models m USING (model)
WHERE h.fit_id IN (SELECT fit_id FROM epitide_private.shown_fits);

CREATE OR REPLACE VIEW trend_changes AS SELECT * FROM epitide_private.trend_changes;
