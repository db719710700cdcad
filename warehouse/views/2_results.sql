CREATE OR REPLACE VIEW runs AS
SELECT
    run_id, started_at, finished_at, status, fitted, reused, skipped, failed,
    purpose, epitide_version
FROM epitide_private.runs;

CREATE OR REPLACE VIEW models AS
SELECT * FROM epitide_private.models m WHERE NOT epitide_private.is_forgotten(NULL, NULL, m.model);

CREATE OR REPLACE VIEW fits AS
SELECT
    fit_id, run_id, model, estimator, version, source, region, data_through, status, reason,
    seconds, settings, input_hash, data_from, known_at, population, notes, cpu_seconds,
    is_thinned IS TRUE AS is_thinned
FROM epitide_private.fits;

-- The newest attempt at each model and region, whatever came of it.
CREATE OR REPLACE VIEW epitide_private.attempted_fits AS
SELECT * FROM epitide_private.standing_fits
WHERE shown_run_id IS NOT NULL
QUALIFY row_number() OVER (
    PARTITION BY model, source, region ORDER BY shown_run_id DESC, data_through DESC, fit_id DESC
) = 1;

CREATE OR REPLACE VIEW epitide_private.shown_fits AS
SELECT * FROM epitide_private.standing_fits
WHERE shown_run_id IS NOT NULL AND status IN ('ok', 'flagged') AND is_thinned IS NOT TRUE
QUALIFY row_number() OVER (
    PARTITION BY model, source, region ORDER BY shown_run_id DESC, data_through DESC, fit_id DESC
) = 1;

CREATE OR REPLACE VIEW fits_latest AS
SELECT
    f.* EXCLUDE (is_thinned), s.fit_id AS shown_fit_id, a.shown_run_id AS last_run_id,
    u.model IS NULL AS in_config
FROM epitide_private.attempted_fits a
JOIN main.fits f USING (fit_id)
LEFT JOIN epitide_private.shown_fits s
    ON s.model = a.model AND s.source = a.source AND s.region = a.region
LEFT JOIN epitide_private.unlisted u
    ON u.model = a.model AND u.source = a.source AND u.region = a.region;

-- Each part is joined to the fits apart, so that only the wanted fits' rows are read.
CREATE OR REPLACE VIEW estimates_history AS
SELECT
    model, estimator, source, region, quantity, scenario, date, kind, value, lower, upper,
    q025, q05, q10, q25, q50, q75, q90, q95, q975, fit_id
FROM (
    FROM epitide_private.shared_estimates JOIN epitide_private.fits USING (fit_id)
    UNION ALL BY NAME
    FROM epitide_private.own_estimates JOIN epitide_private.fits USING (fit_id)
);

CREATE OR REPLACE VIEW estimates AS
SELECT
    model, estimator, source, region, quantity, scenario, date, kind, value, lower, upper,
    q025, q05, q10, q25, q50, q75, q90, q95, q975, fit_id
FROM (
    FROM epitide_private.shared_estimates JOIN epitide_private.shown_fits USING (fit_id)
    UNION ALL BY NAME
    FROM epitide_private.own_estimates JOIN epitide_private.shown_fits USING (fit_id)
);

CREATE OR REPLACE VIEW parameters_history AS
SELECT
    f.model, f.estimator, f.source, f.region, p.name, p.value, p.lower, p.upper,
    p.std_error, p.p_value, p.fit_id,
    p.q025, p.q05, p.q10, p.q25, p.q50, p.q75, p.q90, p.q95, p.q975,
    p.label, p.date, p.prior_median, p.prior_lower, p.prior_upper
FROM epitide_private.parameters p JOIN epitide_private.fits f USING (fit_id);

CREATE OR REPLACE VIEW parameters AS
SELECT * FROM parameters_history WHERE fit_id IN (SELECT fit_id FROM epitide_private.shown_fits);

CREATE OR REPLACE VIEW diagnostics_history AS
SELECT f.model, f.estimator, f.source, f.region, d.name, d.value, d.fit_id
FROM epitide_private.diagnostics d JOIN epitide_private.fits f USING (fit_id);

CREATE OR REPLACE VIEW diagnostics AS
SELECT * FROM diagnostics_history WHERE fit_id IN (SELECT fit_id FROM epitide_private.shown_fits);
