-- From here on a version holds the whole row as it then stood, so that NULL can erase a value.
UPDATE epitide_private.count_versions v
SET cases = w.cases, deaths = w.deaths, recovered = w.recovered, imported = w.imported,
    period_days = w.period_days
FROM (
    SELECT
        c.rowid AS id,
        last_value(c.cases IGNORE NULLS) OVER so_far AS cases,
        last_value(c.deaths IGNORE NULLS) OVER so_far AS deaths,
        last_value(c.recovered IGNORE NULLS) OVER so_far AS recovered,
        last_value(c.imported IGNORE NULLS) OVER so_far AS imported,
        last_value(c.period_days IGNORE NULLS) OVER so_far AS period_days
    FROM epitide_private.count_versions c JOIN epitide_private.loads l USING (load_id)
    WINDOW so_far AS (PARTITION BY c.source, c.region, c.date ORDER BY l.known_at, load_id)
) w
WHERE v.rowid = w.id AND v.is_withdrawn IS NULL
    AND [v.cases, v.deaths, v.recovered, v.imported, v.period_days]
        IS DISTINCT FROM [w.cases, w.deaths, w.recovered, w.imported, w.period_days];

-- Which rows and cells the file had: see store/feed.py. NULL, in earlier formats, is not known.
ALTER TABLE epitide_private.loads ADD COLUMN outline BLOB;
ALTER TABLE epitide_private.loads ADD COLUMN files_digest VARCHAR;  -- of their bytes alone
ALTER TABLE epitide_private.loads ADD COLUMN is_snapshot BOOLEAN DEFAULT false;
-- False for one of a file's several versions, which need not repeat what the others say.
ALTER TABLE epitide_private.loads ADD COLUMN is_whole BOOLEAN DEFAULT false;
ALTER TABLE epitide_private.loads ADD COLUMN is_rewrite BOOLEAN DEFAULT false;
ALTER TABLE epitide_private.loads ADD COLUMN reverses BIGINT;  -- the rewrite that it took back
-- An undone load keeps every row of its file in count_versions, and not only the changed ones.
ALTER TABLE epitide_private.loads ADD COLUMN undone_at TIMESTAMPTZ;

-- Every region that a source ever had.
CREATE TABLE epitide_private.source_regions AS
SELECT DISTINCT source, unnest(regions) AS region, true AS has_counts FROM epitide_private.loads;

-- What region_names is made from. Load 0 stands for those of earlier formats.
CREATE TABLE epitide_private.given_names AS
SELECT 0::BIGINT AS load_id, source, region, name FROM epitide_private.region_names;

-- The runs whose results for a region rest on an undone load.
CREATE TABLE epitide_private.spoilt (
    load_id BIGINT NOT NULL,
    known_at TIMESTAMPTZ NOT NULL,  -- the load's
    run_id BIGINT NOT NULL,
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    is_input BOOLEAN NOT NULL       -- whether model_input is still that run's
);

-- What `epitide forget` was given. NULL is any.
CREATE TABLE epitide_private.forgotten (
    source VARCHAR,
    region VARCHAR,
    model VARCHAR,
    forgotten_at TIMESTAMPTZ NOT NULL
);

-- What has results that the config no longer asks for. With no model and region, a whole source.
CREATE TABLE epitide_private.unlisted (model VARCHAR, source VARCHAR NOT NULL, region VARCHAR);

-- Where an undo has closed or reopened a finding, the first run that did not find it.
ALTER TABLE epitide_private.findings ADD COLUMN found_until BIGINT;

ALTER TABLE epitide_private.runs ADD COLUMN today DATE;  -- --known-at moves it
ALTER TABLE epitide_private.runs ADD COLUMN through DATE;

-- A fit's forecasts stay in `estimates`. Its other rows are cut into blocks of days,
-- and fits that have the same block share it. Fits of earlier formats have no blocks.
CREATE TABLE epitide_private.blocks (block_id BIGINT NOT NULL, digest UBIGINT NOT NULL);

CREATE TABLE epitide_private.fit_blocks (
    fit_id BIGINT NOT NULL,
    block_id BIGINT NOT NULL,
    is_newest BOOLEAN NOT NULL  -- the fit's newest weeks, which thinning keeps
);

-- A NULL value, lower or upper stands for q50, q05 or q95.
CREATE TABLE epitide_private.block_estimates (
    block_id BIGINT NOT NULL,
    quantity VARCHAR NOT NULL,
    scenario VARCHAR,
    date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    value DOUBLE, lower DOUBLE, upper DOUBLE,
    q025 DOUBLE, q05 DOUBLE, q10 DOUBLE, q25 DOUBLE, q50 DOUBLE,
    q75 DOUBLE, q90 DOUBLE, q95 DOUBLE, q975 DOUBLE
);

-- Whether thinning took rows from the fit; NULL until thinning has come to it.
ALTER TABLE epitide_private.fits ADD COLUMN is_thinned BOOLEAN;

-- The moment given with --known-at, if one was.
ALTER TABLE epitide_private.runs ADD COLUMN known_at TIMESTAMPTZ;
