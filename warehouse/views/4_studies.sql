-- The name under which each model gives what a view needs: see Roles in plugins/contract.py.
CREATE OR REPLACE VIEW epitide_private.roles AS
SELECT
    model,
    max(value) FILTER (WHERE key = 'beta') AS beta,
    max(value) FILTER (WHERE key = 'beta_7d') AS beta_7d,
    max(value) FILTER (WHERE key = 'phase_mean') || '_' AS phase_mean,
    max(value) FILTER (WHERE key = 'phase_change') || '_' AS phase_change
FROM epitide_private.declarations WHERE kind = 'role' GROUP BY model;

CREATE OR REPLACE VIEW phase_effects AS
SELECT
    p.model, p.estimator, p.source, p.region, p.label AS phase, p.date AS start,
    p.value, p.lower, p.upper,
    c.value AS change, c.lower AS change_lower, c.upper AS change_upper, p.fit_id
FROM parameters p
JOIN epitide_private.roles n ON n.model = p.model AND starts_with(p.name, n.phase_mean)
LEFT JOIN epitide_private.parameters c
    ON c.fit_id = p.fit_id AND c.name = n.phase_change || substr(p.name, length(n.phase_mean) + 1)
-- With the names `rate` and `rate_step`, rate_step_1 is a change and no phase.
WHERE NOT (starts_with(p.name, n.phase_change) AND starts_with(n.phase_change, n.phase_mean));

CREATE OR REPLACE VIEW beta_and_rt AS
SELECT
    b.source, b.region, b.date, b.model AS beta_model, b.value AS beta, w.value AS beta_7d,
    r.model AS rt_model, r.value AS rt, r.lower AS rt_lower, r.upper AS rt_upper
FROM estimates b
JOIN epitide_private.roles n ON n.model = b.model AND n.beta = b.quantity
JOIN estimates r
    ON r.source = b.source AND r.region = b.region AND r.date = b.date AND r.model <> b.model
LEFT JOIN estimates w
    ON w.fit_id = b.fit_id AND w.date = b.date AND w.quantity = n.beta_7d AND w.scenario IS NULL
WHERE r.quantity = 'rt'
    AND b.kind IN ('estimate', 'provisional') AND r.kind IN ('estimate', 'provisional');

-- Fits are comparable only when they scored the same days of the same counts.
CREATE OR REPLACE VIEW model_comparison AS
WITH pointwise AS (
    SELECT fit_id, date, value FROM estimates WHERE quantity = 'elpd_loo' AND scenario IS NULL
), totals AS (
    SELECT
        fit_id, sum(value) AS elpd_loo, sqrt(count(*) * var_pop(value)) AS elpd_se,
        count(*) AS days, list(date ORDER BY date) AS dates
    FROM pointwise GROUP BY fit_id
), ranked AS (
    SELECT
        f.model, f.estimator, f.source, f.region, f.data_from, f.data_through, f.status, t.*,
        row_number() OVER same_data AS rank,
        first_value(fit_id) OVER same_data AS best_fit_id,
        first_value(f.model) OVER same_data AS best_model
    FROM totals t JOIN epitide_private.fits f USING (fit_id)
    WINDOW same_data AS (
        PARTITION BY f.source, f.region, f.data_hash, t.dates ORDER BY t.elpd_loo DESC, f.model
    )
)
SELECT
    r.model, r.estimator, r.source, r.region, r.data_from, r.data_through, r.days, r.rank,
    r.elpd_loo, r.elpd_se, r.best_model,
    sum(own.value - best.value) AS elpd_diff,
    sqrt(count(*) * var_pop(own.value - best.value)) AS elpd_diff_se,
    r.status, r.fit_id
FROM ranked r
JOIN pointwise own ON own.fit_id = r.fit_id
JOIN pointwise best ON best.fit_id = r.best_fit_id AND best.date = own.date
GROUP BY ALL;
