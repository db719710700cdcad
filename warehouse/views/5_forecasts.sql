-- One fit for each model, region and origin: the one that a run last made or reused.
-- A backtest meets a region that has stopped again at later origins, and its first fit stands.
CREATE OR REPLACE VIEW epitide_private.chosen_fits AS
SELECT * FROM epitide_private.standing_fits
WHERE status IN ('ok', 'flagged')
QUALIFY row_number() OVER (
    PARTITION BY model, source, region, origin ORDER BY used_run_id DESC, known_at, fit_id
) = 1;

CREATE OR REPLACE VIEW forecasts AS
SELECT
    f.model, f.estimator, f.source, f.region, e.quantity, f.origin, e.date,
    e.date - f.origin AS horizon_days,
    e.* EXCLUDE (fit_id, quantity, scenario, date, kind), f.status, f.fit_id, f.data_through
FROM epitide_private.nine_level_estimates e JOIN epitide_private.chosen_fits f USING (fit_id)
WHERE e.kind = 'forecast' AND e.date > f.origin;

CREATE OR REPLACE VIEW forecast_quantiles AS
SELECT model, source, region, origin, date, quantity, ('0.' || name[2:])::DOUBLE AS level, value
FROM (
    SELECT
        f.model, f.source, f.region, f.origin, e.date, e.quantity,
        COLUMNS('^q[0-9]+$')
    FROM epitide_private.fit_estimates e JOIN epitide_private.chosen_fits f USING (fit_id)
    WHERE e.kind = 'forecast' AND e.date > f.origin
) UNPIVOT (value FOR name IN (
    q01, q025, q05, q10, q15, q20, q25, q30, q35, q40, q45, q50,
    q55, q60, q65, q70, q75, q80, q85, q90, q95, q975, q99
));

-- A baseline is a yardstick, so it leads only where no other model saw as much data. A model with
-- members takes on their flags, which must not hand the lead to the member that noticed nothing.
CREATE OR REPLACE VIEW forecasts_latest AS
WITH last_weeks AS (
    SELECT source, region, last_date AS data_through, sum(cases) AS cases
    FROM main.model_input JOIN epitide_private.regions USING (source, region)
    WHERE date > last_date - 7 GROUP BY ALL HAVING count(cases) = 7
    UNION ALL
    SELECT source, region, data_through, epitide_private.week_mean(
        epitide_private.weekly_level(value, report_days, per), denominator, per
    )
    FROM (SELECT DISTINCT source, region, data_through FROM epitide_private.shown_fits)
    JOIN main.model_input USING (source, region) JOIN main.sources USING (source)
    JOIN epitide_private.regions USING (source, region)
    WHERE value IS NOT NULL AND date > data_through - 7 AND last_date <= data_through
    GROUP BY source, region, data_through
)
SELECT
    f.model, f.estimator, f.source, f.region, f.origin, e.date,
    e.date - f.origin AS horizon_days,
    e.* EXCLUDE (fit_id, quantity, scenario, date, kind), f.status, f.fit_id,
    a.fit_id = f.fit_id AND coalesce(f.data_through >= r.last_date, false) AS is_current,
    u.model IS NULL AND dense_rank() OVER (
        PARTITION BY f.source, f.region, u.model IS NULL
        ORDER BY f.data_through DESC, m.is_baseline, a.fit_id <> f.fit_id,
            f.status <> 'ok' AND c.rule IS NULL AND d.model IS NULL,
            m.forecast_priority DESC NULLS LAST, f.model
    ) = 1 AS is_headline,
    coalesce(n.q50, w.cases) AS last_week_cases, n.reported AS last_week_reported, f.data_through
FROM epitide_private.nine_level_estimates e
JOIN epitide_private.shown_fits f USING (fit_id)
JOIN epitide_private.attempted_fits a USING (model, source, region)
LEFT JOIN epitide_private.unlisted u USING (model, source, region)
LEFT JOIN epitide_private.models m USING (model)
LEFT JOIN (SELECT DISTINCT model FROM epitide_private.declarations WHERE kind = 'member') d USING (model)
LEFT JOIN epitide_private.regions r USING (source, region)
LEFT JOIN epitide_private.unconfirmed_regions c USING (source, region)
LEFT JOIN last_weeks w
    ON w.source = f.source AND w.region = f.region AND w.data_through = f.data_through
LEFT JOIN (
    FROM epitide_private.standing_nowcasts JOIN epitide_private.regions USING (source, region)
    WHERE quantity IN ('weekly_cases', 'weekly_value') AND date = last_date
    QUALIFY origin = max(origin) OVER (PARTITION BY source, region)
) n
    ON n.source = f.source AND n.region = f.region AND n.date = f.data_through
WHERE e.kind = 'forecast' AND e.quantity IN ('weekly_cases', 'weekly_value') AND e.date > f.origin
    AND (e.quantity = 'weekly_cases') = (f.worth IS NULL);

-- What forecasts aim at. A total is carried over days without a report; a week of other counts
-- is scored only when known periods make up exactly its seven days. A week of another unit is
-- the mean of the values in it.
CREATE OR REPLACE VIEW epitide_private.outcomes AS
WITH reported AS (
    SELECT * FROM epitide_private.reported_as_of('infinity')
    WHERE cumulative_value IS NOT NULL AND NOT is_partial
), calendar AS (
    SELECT
        source, region, unit, bool_or(is_cumulative) AS is_cumulative,
        max(stated_days) = 1 AS is_daily,
        unnest(generate_series(min(date), max(date), INTERVAL 1 DAY))::DATE AS date
    FROM reported GROUP BY source, region, unit
), carried AS (
    SELECT
        c.*, r.value AS cases, r.stated_days, r.period_days AS days,
        last_value(r.cumulative_value IGNORE NULLS)
            OVER (PARTITION BY c.source, c.region ORDER BY c.date) AS total
    FROM calendar c LEFT JOIN reported r USING (source, region, date)
    WHERE c.unit = 'count'
), weekly AS (
    SELECT
        source, region, date, CASE WHEN stated_days = 1 THEN cases END AS cases,
        CASE
            WHEN is_cumulative AND is_daily THEN total - lag(total, 7) OVER week
            WHEN sum(CASE WHEN carried.cases IS NOT NULL THEN days END) OVER week = 7
                AND carried.cases IS NOT NULL THEN sum(carried.cases) OVER week
        END AS weekly_cases
    FROM carried
    WINDOW week AS (PARTITION BY source, region ORDER BY date ROWS 6 PRECEDING)
)
SELECT source, region, date, quantity, greatest(actual, 0)::DOUBLE AS actual
FROM weekly UNPIVOT (actual FOR quantity IN (cases, weekly_cases))
UNION ALL
SELECT source, region, week_end, 'weekly_value', epitide_private.week_mean(level, denominator, per)
FROM (
    SELECT
        *, epitide_private.weekly_level(value, period_days, per) AS level,
        max(date) OVER (PARTITION BY source) AS newest,
        date + unnest(range(CASE WHEN period_days = 7 THEN 1 ELSE 7 END))::INTEGER AS week_end
    FROM reported WHERE unit <> 'count' AND value IS NOT NULL AND period_days <= 7
) WHERE week_end <= newest GROUP BY source, region, week_end;

-- The quantile loss at level p. With `one`, a case in the source's unit, it is of log(count + 1).
CREATE OR REPLACE MACRO epitide_private.loss(p, quantile, actual, one) AS
    ((actual < quantile)::INTEGER - p) * CASE
        WHEN one IS NULL THEN quantile - actual
        WHEN quantile IS NOT NULL THEN ln((one + greatest(quantile, 0)) / (one + actual))
    END;

-- The weighted interval score of `q`, a row that has the nine quantiles.
CREATE OR REPLACE MACRO epitide_private.wis(q, actual, one) AS (
    epitide_private.loss(0.025, q['q025'], actual, one)
    + epitide_private.loss(0.05, q['q05'], actual, one)
    + epitide_private.loss(0.1, q['q10'], actual, one)
    + epitide_private.loss(0.25, q['q25'], actual, one)
    + epitide_private.loss(0.5, q['q50'], actual, one)
    + epitide_private.loss(0.75, q['q75'], actual, one)
    + epitide_private.loss(0.9, q['q90'], actual, one)
    + epitide_private.loss(0.95, q['q95'], actual, one)
    + epitide_private.loss(0.975, q['q975'], actual, one)
) / 4.5;

-- The weighted interval score of the median and four central intervals, in its three parts.
CREATE OR REPLACE VIEW forecast_scores AS
WITH parts AS (
    SELECT
        f.model, f.estimator, f.source, f.region, f.quantity, f.origin, f.date, f.horizon_days,
        f.value, o.actual,
        (0.025 * (q975 - q025) + 0.05 * (q95 - q05) + 0.1 * (q90 - q10) + 0.25 * (q75 - q25)) / 4.5
            AS dispersion,
        (
            greatest(q025 - actual, 0) + greatest(q05 - actual, 0) + greatest(q10 - actual, 0)
            + greatest(q25 - actual, 0) + greatest(q50 - actual, 0) / 2
        ) / 4.5 AS overprediction,
        (
            greatest(actual - q975, 0) + greatest(actual - q95, 0) + greatest(actual - q90, 0)
            + greatest(actual - q75, 0) + greatest(actual - q50, 0) / 2
        ) / 4.5 AS underprediction,
        dispersion + overprediction + underprediction AS wis,
        actual BETWEEN q25 AND q75 AS covered_50,
        actual BETWEEN q05 AND q95 AS covered_90,
        f.fit_id, f.data_through,
        epitide_private.wis(f, actual, one) AS log_wis, coalesce(hindsight, []) AS flattered_by
    FROM forecasts f JOIN epitide_private.outcomes o USING (source, region, date, quantity)
    JOIN (
        SELECT fit_id, 1 / coalesce(worth, 1) AS one, hindsight FROM epitide_private.fits
    ) USING (fit_id)
    WHERE q025 + q05 + q10 + q25 + q50 + q75 + q90 + q95 + q975 IS NOT NULL
)
SELECT
    p.* EXCLUDE (log_wis, data_through, flattered_by),
    min(p.wis) FILTER (WHERE m.is_baseline) OVER same_target AS baseline_wis,
    p.wis / nullif(baseline_wis, 0) AS relative_wis,
    p.log_wis,
    min(p.log_wis) FILTER (WHERE m.is_baseline) OVER same_target AS baseline_log_wis,
    p.log_wis / nullif(baseline_log_wis, 0) AS relative_log_wis, p.flattered_by
FROM parts p LEFT JOIN epitide_private.models m USING (model)
WINDOW same_target AS (PARTITION BY p.source, p.region, p.quantity, p.data_through, p.date);

CREATE OR REPLACE VIEW forecast_skill AS
SELECT
    model, estimator, source, quantity, horizon_days, count(*) AS forecasts,
    avg(wis) AS wis, avg(dispersion) AS dispersion,
    avg(overprediction) AS overprediction, avg(underprediction) AS underprediction,
    sum(wis) FILTER (WHERE baseline_wis IS NOT NULL) / nullif(sum(baseline_wis), 0) AS relative_wis,
    avg(covered_50::INTEGER) AS coverage_50, avg(covered_90::INTEGER) AS coverage_90,
    avg(log_wis) AS log_wis,
    sum(log_wis) FILTER (WHERE baseline_log_wis IS NOT NULL) / nullif(sum(baseline_log_wis), 0)
        AS relative_log_wis,
    list_sort(list_distinct(flatten(list(DISTINCT flattered_by)))) AS flattered_by
FROM forecast_scores
GROUP BY ALL;
