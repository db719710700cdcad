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
    arg_max_null(v.value, l.position) AS value,
    arg_max_null(v.denominator, l.position) AS denominator,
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
    f.value - CASE WHEN f.is_cumulative THEN last_value(f.value IGNORE NULLS) OVER earlier
        ELSE 0 END AS value,
    f.denominator, newest.unit, newest.per,
    f.deaths - CASE WHEN f.is_cumulative THEN last_value(f.deaths IGNORE NULLS) OVER earlier
        ELSE 0 END AS deaths,
    f.recovered - CASE WHEN f.is_cumulative THEN last_value(f.recovered IGNORE NULLS) OVER earlier
        ELSE 0 END AS recovered,
    CASE WHEN f.is_cumulative THEN f.value ELSE sum(f.value) OVER so_far END AS cumulative_value,
    f.imported - CASE WHEN f.is_cumulative THEN last_value(f.imported IGNORE NULLS) OVER earlier
        ELSE 0 END AS imported,
    f.is_cumulative,
    coalesce(f.period_days, 1) AS stated_days,
    -- A rise in a total covers the days since the last total that is known.
    coalesce(CASE WHEN f.is_cumulative AND f.value IS NOT NULL
        THEN f.date - max(CASE WHEN f.value IS NOT NULL THEN f.date END) OVER earlier
    END, f.period_days, 1)::INTEGER AS period_days,
    coalesce(f.period_days > 1 AND f.date > newest.ended_by, false) AS is_partial
FROM epitide_private.feed_as_of(moment) f
JOIN (
    SELECT
        source, arg_max(ended_by, position) AS ended_by, arg_max(unit, position) AS unit,
        arg_max_null(per, position) AS per
    FROM epitide_private.ordered_loads WHERE known_at <= moment::TIMESTAMPTZ GROUP BY source
) newest USING (source)
WINDOW
    earlier AS (
        PARTITION BY f.source, f.region ORDER BY f.date
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ),
    so_far AS (PARTITION BY f.source, f.region ORDER BY f.date ROWS UNBOUNDED PRECEDING);

CREATE OR REPLACE MACRO cases_as_of(moment) AS TABLE
SELECT
    source, region, date, round(value)::BIGINT AS cases, deaths, recovered,
    round(cumulative_value)::BIGINT AS cumulative_cases, period_days, is_partial, imported
FROM epitide_private.reported_as_of(moment)
ANTI JOIN (
    FROM epitide_private.retired_regions WHERE forgotten_at <= moment::TIMESTAMPTZ
) USING (source, region)
WHERE unit = 'count';

CREATE OR REPLACE VIEW cases AS SELECT * FROM cases_as_of('infinity');

CREATE OR REPLACE MACRO observations_as_of(moment) AS TABLE
SELECT
    source, region, date, o.period_days, value, denominator,
    1e5 * value / CASE WHEN unit = 'count' THEN r.population ELSE per END AS per_100k, is_partial
FROM epitide_private.reported_as_of(moment) o
LEFT JOIN epitide_private.regions r USING (source, region)
ANTI JOIN (
    FROM epitide_private.retired_regions WHERE forgotten_at <= moment::TIMESTAMPTZ
) USING (source, region);

CREATE OR REPLACE VIEW observations AS SELECT * FROM observations_as_of('infinity');

CREATE OR REPLACE VIEW sources AS
SELECT source, disease, label, unit, per
FROM epitide_private.ordered_loads l
LEFT JOIN (SELECT source, max(disease) AS disease FROM epitide_private.regions GROUP BY source) r
    USING (source)
WHERE NOT epitide_private.is_forgotten(l.source, NULL, NULL)
QUALIFY position = max(position) OVER (PARTITION BY source);

-- A value as that of a week at the same pace. A rate accrues, as a count does; the others do not.
CREATE OR REPLACE MACRO epitide_private.weekly_level(value, period_days, per) AS
    value * CASE WHEN per IS NULL THEN 1 ELSE 7 / period_days END;

-- The mean of a week's levels. A share's is weighted by its denominators, if each row has one.
CREATE OR REPLACE MACRO epitide_private.week_mean(level, denominator, per) AS CASE
    WHEN count(per) = 0 AND count(denominator) = count(level) AND sum(denominator) > 0
    THEN sum(level * denominator) / sum(denominator) ELSE avg(level)
END;

CREATE OR REPLACE VIEW revisions AS
SELECT
    v.source, v.region, v.date, l.known_at, l.counts,
    lag(CASE WHEN unit = 'count' THEN round(v.value)::BIGINT END) OVER by_load AS previous_cases,
    CASE WHEN unit = 'count' THEN round(v.value)::BIGINT END AS revised_cases,
    lag(v.value) OVER by_load AS previous_value, v.value AS revised_value
FROM epitide_private.count_versions v
JOIN epitide_private.ordered_loads l USING (load_id)
ANTI JOIN epitide_private.retired_regions r ON r.source = v.source AND r.region = v.region
WHERE v.value IS NOT NULL
WINDOW by_load AS (PARTITION BY v.source, v.region, v.date ORDER BY l.position)
QUALIFY previous_value <> revised_value;

CREATE OR REPLACE VIEW loads AS
SELECT
    run_id, source, known_at, files, counts, first_date, last_date, rows_read, rows_changed,
    load_id, period, reading, undone_at, is_rewrite
FROM epitide_private.loads;

CREATE OR REPLACE VIEW model_input AS
SELECT * FROM epitide_private.model_input
ANTI JOIN epitide_private.retired_regions USING (source, region)
ANTI JOIN (FROM epitide_private.spoilt WHERE is_input) USING (source, region);

-- Every region, with a name from its own files, or else from a source that has the same codes:
-- nine in ten of them, as 01 is Alabama in one country and Schleswig-Holstein in another.
CREATE OR REPLACE VIEW epitide_private.known_names AS
WITH own AS (
    SELECT source, region, coalesce(n.name, s.name) AS name FROM epitide_private.source_regions
    LEFT JOIN epitide_private.region_names n USING (source, region)
    LEFT JOIN epitide_private.side_names s USING (source, region)
), places AS (
    SELECT *, count(*) OVER (PARTITION BY source) AS places FROM own
    ANTI JOIN (FROM epitide_private.stated_positions WHERE stratum IS NOT NULL) USING (source, region)
), lent AS (
    SELECT a.source, region, b.name FROM places a JOIN places b USING (region)
    WHERE a.source <> b.source
    QUALIFY count(*) OVER (PARTITION BY a.source, b.source) >= 0.9 * a.places
), named AS (
    SELECT source, region, coalesce(own.name, agreed.name) AS name FROM own LEFT JOIN (
        SELECT source, region, min(name) AS name FROM lent GROUP BY ALL HAVING min(name) = max(name)
    ) agreed USING (source, region)
)
SELECT n.source, n.region, coalesce(
    n.name, place.name || '/' || p.stratum,
    CASE WHEN p.parent = 'all' THEN p.stratum END  -- the place of a file that names none
) AS name
FROM named n LEFT JOIN epitide_private.stated_positions p USING (source, region)
LEFT JOIN named place ON place.source = n.source AND place.region = p.parent;

CREATE OR REPLACE VIEW regions AS
SELECT
    source, region, population, first_date, last_date, n.name, period_days, disease,
    source NOT IN (SELECT source FROM epitide_private.unlisted WHERE model IS NULL) AS in_config,
    CASE WHEN stratum IS NULL THEN region ELSE parent END AS place, stratum, parent, is_total
FROM epitide_private.regions LEFT JOIN epitide_private.known_names n USING (source, region)
ANTI JOIN epitide_private.retired_regions USING (source, region);

CREATE OR REPLACE VIEW interventions AS
SELECT * FROM epitide_private.interventions
ANTI JOIN epitide_private.retired_regions USING (source, region)
WHERE NOT epitide_private.is_forgotten(interventions.source, NULL, NULL);

CREATE OR REPLACE VIEW data_issues AS
SELECT run_id, source, region, date, rule, severity, action, detail, cleared_run_id
FROM epitide_private.findings f
ANTI JOIN epitide_private.retired_regions USING (source, region)
WHERE NOT epitide_private.is_forgotten(f.source, NULL, NULL);
