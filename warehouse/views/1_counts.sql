-- Views keep to SQL that DuckDB 1.x can run; for one, it has no function `if`.

-- Loads in the order in which they were known; of two at the same time, the later loaded wins.
CREATE OR REPLACE VIEW epitide_private.ordered_loads AS
SELECT
    * EXCLUDE (outline),
    row_number() OVER (PARTITION BY source ORDER BY known_at, load_id) AS position
FROM epitide_private.loads WHERE undone_at IS NULL;

-- The feed's own values at a moment: the last version of each row.
CREATE OR REPLACE MACRO epitide_private.feed_as_of(moment) AS TABLE
SELECT
    v.source, v.region, v.date,
    arg_max_null(v.cases, l.position) AS cases,
    arg_max_null(v.deaths, l.position) AS deaths,
    arg_max_null(v.recovered, l.position) AS recovered,
    arg_max_null(v.imported, l.position) AS imported,
    arg_max(v.period_days, l.position) AS period_days,
    bool_or(l.counts = 'cumulative') AS is_cumulative
FROM epitide_private.count_versions v
JOIN epitide_private.ordered_loads l USING (load_id)
WHERE l.known_at <= moment::TIMESTAMPTZ
GROUP BY v.source, v.region, v.date
HAVING NOT arg_max(v.is_withdrawn IS NOT NULL, l.position);

CREATE OR REPLACE MACRO epitide_private.reported_as_of(moment) AS TABLE
SELECT
    f.source, f.region, f.date,
    f.cases - CASE WHEN f.is_cumulative THEN last_value(f.cases IGNORE NULLS) OVER earlier
        ELSE 0 END AS cases,
    f.deaths - CASE WHEN f.is_cumulative THEN last_value(f.deaths IGNORE NULLS) OVER earlier
        ELSE 0 END AS deaths,
    f.recovered - CASE WHEN f.is_cumulative THEN last_value(f.recovered IGNORE NULLS) OVER earlier
        ELSE 0 END AS recovered,
    CASE WHEN f.is_cumulative THEN f.cases ELSE sum(f.cases) OVER so_far END::BIGINT
        AS cumulative_cases,
    CASE WHEN f.is_cumulative THEN f.deaths ELSE sum(f.deaths) OVER so_far END::BIGINT
        AS cumulative_deaths,
    CASE WHEN f.is_cumulative THEN f.recovered ELSE sum(f.recovered) OVER so_far END::BIGINT
        AS cumulative_recovered,
    f.imported - CASE WHEN f.is_cumulative THEN last_value(f.imported IGNORE NULLS) OVER earlier
        ELSE 0 END AS imported,
    f.is_cumulative,
    coalesce(f.period_days, 1) AS stated_days,
    -- A rise in a total covers the days since the last total that is known.
    coalesce(CASE WHEN f.is_cumulative AND f.cases IS NOT NULL
        THEN f.date - max(CASE WHEN f.cases IS NOT NULL THEN f.date END) OVER earlier
    END, f.period_days, 1)::INTEGER AS period_days,
    coalesce(f.period_days > 1 AND f.date > newest.ended_by, false) AS is_partial
FROM epitide_private.feed_as_of(moment) f
JOIN (
    SELECT source, arg_max(ended_by, position) AS ended_by FROM epitide_private.ordered_loads
    WHERE known_at <= moment::TIMESTAMPTZ GROUP BY source
) newest USING (source)
WINDOW
    earlier AS (
        PARTITION BY f.source, f.region ORDER BY f.date
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ),
    so_far AS (PARTITION BY f.source, f.region ORDER BY f.date ROWS UNBOUNDED PRECEDING);

CREATE OR REPLACE MACRO cases_as_of(moment) AS TABLE
SELECT
    source, region, date, cases, deaths, recovered, cumulative_cases,
    period_days, is_partial, imported
FROM epitide_private.reported_as_of(moment)
ANTI JOIN (
    FROM epitide_private.retired_regions WHERE forgotten_at <= moment::TIMESTAMPTZ
) USING (source, region);

CREATE OR REPLACE VIEW cases AS SELECT * FROM cases_as_of('infinity');

CREATE OR REPLACE VIEW revisions AS
SELECT
    v.source, v.region, v.date, l.known_at, l.counts,
    lag(v.cases) OVER (PARTITION BY v.source, v.region, v.date ORDER BY l.position)
        AS previous_cases,
    v.cases AS revised_cases
FROM epitide_private.count_versions v
JOIN epitide_private.ordered_loads l USING (load_id)
ANTI JOIN epitide_private.retired_regions r ON r.source = v.source AND r.region = v.region
WHERE v.cases IS NOT NULL
QUALIFY previous_cases <> revised_cases;

CREATE OR REPLACE VIEW loads AS
SELECT
    run_id, source, known_at, files, counts, first_date, last_date, rows_read, rows_changed,
    load_id, period, reading, undone_at, is_rewrite
FROM epitide_private.loads;

CREATE OR REPLACE VIEW model_input AS
SELECT * FROM epitide_private.model_input
ANTI JOIN epitide_private.retired_regions USING (source, region)
ANTI JOIN (FROM epitide_private.spoilt WHERE is_input) USING (source, region);

CREATE OR REPLACE VIEW regions AS
SELECT *, source NOT IN (SELECT source FROM epitide_private.unlisted WHERE model IS NULL) AS in_config
FROM epitide_private.regions ANTI JOIN epitide_private.retired_regions USING (source, region);

CREATE OR REPLACE VIEW interventions AS
SELECT * FROM epitide_private.interventions
ANTI JOIN epitide_private.retired_regions USING (source, region)
WHERE NOT epitide_private.is_forgotten(interventions.source, NULL, NULL);

CREATE OR REPLACE VIEW data_issues AS
SELECT run_id, source, region, date, rule, severity, action, detail, cleared_run_id
FROM epitide_private.findings f
ANTI JOIN epitide_private.retired_regions USING (source, region)
WHERE NOT epitide_private.is_forgotten(f.source, NULL, NULL);
