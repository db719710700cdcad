-- Forecasts other than quantiles: paths, chances and peaks. One fit for each origin, as in forecasts.

CREATE OR REPLACE VIEW epitide_private.sample_rows AS
SELECT fit_id, quantity, date, generate_subscripts(draws, 1)::DOUBLE AS sample, unnest(draws) AS value
FROM epitide_private.samples;

CREATE OR REPLACE VIEW forecast_samples AS
SELECT
    model, source, region, origin, date, date - origin AS horizon_days, quantity,
    generate_subscripts(draws, 1)::INTEGER AS sample, unnest(draws) AS value, fit_id
FROM epitide_private.samples JOIN epitide_private.chosen_fits USING (fit_id);

CREATE OR REPLACE VIEW forecast_categories AS
SELECT
    model, source, region, origin, target, date, date - origin AS horizon_days,
    category, chance, above, fit_id
FROM epitide_private.categories JOIN epitide_private.chosen_fits USING (fit_id);

CREATE OR REPLACE VIEW forecast_changes AS
SELECT
    model, source, region, origin, date, horizon_days,
    coalesce(sum(chance) FILTER (category = 'large fall'), 0) AS large_fall,
    coalesce(sum(chance) FILTER (category = 'fall'), 0) AS fall,
    coalesce(sum(chance) FILTER (category = 'no change'), 0) AS no_change,
    coalesce(sum(chance) FILTER (category = 'rise'), 0) AS rise,
    coalesce(sum(chance) FILTER (category = 'large rise'), 0) AS large_rise,
    fit_id
FROM main.forecast_categories WHERE target = 'change'
GROUP BY model, source, region, origin, date, horizon_days, fit_id;

CREATE OR REPLACE VIEW forecast_intensities AS
SELECT
    model, source, region, origin, target = 'peak_intensity' AS is_peak,
    CASE WHEN NOT is_peak THEN date END AS date, category AS intensity, above AS threshold,
    least(sum(c.chance) OVER (PARTITION BY fit_id, target, c.date ORDER BY above DESC), 1) AS chance,
    fit_id
FROM main.forecast_categories c
WHERE target IN ('intensity', 'peak_intensity') AND above IS NOT NULL;

CREATE OR REPLACE VIEW forecast_peak_weeks AS
SELECT model, source, region, origin, season, date, chance, fit_id
FROM main.forecast_categories JOIN epitide_private.peaks USING (fit_id)
WHERE target = 'peak_week';

CREATE OR REPLACE VIEW epitide_private.peak_dates AS
SELECT
    fit_id, min(date) FILTER (reached >= 0.5) AS date,
    min(date) FILTER (reached >= 0.05) AS date_lower,
    min(date) FILTER (reached >= 0.95) AS date_upper,
    least(coalesce(max(reached) FILTER (date <= origin), 0), 1) AS chance_passed
FROM (
    SELECT fit_id, date, origin,
        round(sum(chance) OVER (PARTITION BY fit_id ORDER BY date), 9) AS reached
    FROM epitide_private.categories JOIN epitide_private.fits USING (fit_id)
    WHERE target = 'peak_week'
) GROUP BY fit_id;

CREATE OR REPLACE VIEW forecast_peaks AS
SELECT
    f.model, f.estimator, f.source, f.region, f.origin, p.season,
    w.date, w.date_lower, w.date_upper, w.chance_passed,
    p.* EXCLUDE (fit_id, season), f.status, f.fit_id
FROM epitide_private.peaks p JOIN epitide_private.chosen_fits f USING (fit_id)
LEFT JOIN epitide_private.peak_dates w USING (fit_id);
