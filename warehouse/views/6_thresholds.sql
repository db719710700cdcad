CREATE OR REPLACE VIEW aberrations_history AS
SELECT
    model, source, region, a.* EXCLUDE (fit_id) REPLACE (a.years::INTEGER AS years),
    estimator, fit_id
FROM epitide_private.aberrations a JOIN epitide_private.fits USING (fit_id);

CREATE OR REPLACE MACRO epitide_private.intensity_of(value, epidemic, medium, high, very_high) AS CASE
    WHEN value > very_high THEN 'very high'
    WHEN value > high THEN 'high'
    WHEN value > medium THEN 'medium'
    WHEN value > epidemic THEN 'low'
    WHEN value <= epidemic THEN 'baseline'
    ELSE 'not estimated'
END;

CREATE OR REPLACE VIEW seasons_history AS
SELECT
    model, source, region,
    s.* EXCLUDE (fit_id) REPLACE (s.earlier_seasons::INTEGER AS earlier_seasons),
    epitide_private.intensity_of(peak_value, epidemic_threshold, medium, high, very_high)
        AS peak_intensity,
    epitide_private.intensity_of(last_value, epidemic_threshold, medium, high, very_high)
        AS last_intensity,
    estimator, fit_id
FROM epitide_private.seasons s JOIN epitide_private.fits USING (fit_id);

-- The current fits that gave each table. Of a region's, the leader is the one that saw most.
CREATE OR REPLACE VIEW epitide_private.threshold_fits AS
SELECT
    f.fit_id, gives,
    u.model IS NULL AND row_number() OVER (
        PARTITION BY gives, f.source, f.region, u.model IS NULL
        ORDER BY a.fit_id <> f.fit_id, f.data_through DESC, f.status <> 'ok',
            m.priority DESC NULLS LAST, f.model
    ) = 1 AS is_headline
FROM (
    SELECT DISTINCT fit_id, 'aberrations' AS gives FROM epitide_private.aberrations
    UNION ALL SELECT DISTINCT fit_id, 'seasons' FROM epitide_private.seasons
) g
JOIN epitide_private.shown_fits f USING (fit_id)
JOIN epitide_private.attempted_fits a USING (model, source, region)
LEFT JOIN epitide_private.unlisted u USING (model, source, region)
LEFT JOIN epitide_private.models m USING (model);

CREATE OR REPLACE VIEW aberrations AS
SELECT a.*, is_headline
FROM main.aberrations_history a JOIN epitide_private.threshold_fits USING (fit_id)
WHERE gives = 'aberrations';

CREATE OR REPLACE VIEW seasons AS
SELECT s.*, is_headline
FROM main.seasons_history s JOIN epitide_private.threshold_fits USING (fit_id)
WHERE gives = 'seasons';

-- Each run of the leading model's alarms, week after week. An unknown week does not end one.
CREATE OR REPLACE VIEW epitide_private.alarm_spells AS
SELECT source, region, min(date) AS first_date, max(date) AS last_date
FROM (
    SELECT source, region, date, alarm,
        count(*) FILTER (NOT alarm) OVER (PARTITION BY fit_id ORDER BY date) AS spell
    FROM main.aberrations WHERE is_headline AND (alarm OR observed IS NOT NULL)
) WHERE alarm GROUP BY source, region, spell;
