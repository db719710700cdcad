-- A value is in its source's unit. For counts it is the cases.
CREATE TABLE epitide_private.value_versions (
    load_id BIGINT NOT NULL,
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    date DATE NOT NULL,
    value DOUBLE,
    deaths BIGINT,
    recovered BIGINT,
    period_days INTEGER,
    imported BIGINT,
    is_withdrawn BOOLEAN,
    denominator DOUBLE
);
INSERT INTO epitide_private.value_versions BY NAME
SELECT * EXCLUDE (cases), cases AS value FROM epitide_private.count_versions;
DROP TABLE epitide_private.count_versions;
ALTER TABLE epitide_private.value_versions RENAME TO count_versions;

ALTER TABLE epitide_private.loads ADD COLUMN unit VARCHAR DEFAULT 'count';
ALTER TABLE epitide_private.loads ADD COLUMN label VARCHAR DEFAULT 'cases';
ALTER TABLE epitide_private.loads ADD COLUMN per DOUBLE;
-- How many of a row's cells its outline tells of: see store/feed.py.
ALTER TABLE epitide_private.loads ADD COLUMN outline_cells INTEGER DEFAULT 4;

-- What a source's files last said of where each region stands.
CREATE TABLE epitide_private.stated_positions (
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    parent VARCHAR,
    stratum VARCHAR,
    is_total BOOLEAN NOT NULL
);
-- The names in a source's side files.
CREATE TABLE epitide_private.side_names (
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    name VARCHAR NOT NULL
);
-- The view gives a region's name.
ALTER TABLE epitide_private.regions DROP COLUMN name;
-- Where each region stood in the last nightly run, with the config's parents and a detected total.
ALTER TABLE epitide_private.regions ADD COLUMN parent VARCHAR;
ALTER TABLE epitide_private.regions ADD COLUMN stratum VARCHAR;
ALTER TABLE epitide_private.regions ADD COLUMN is_total BOOLEAN DEFAULT false;

-- Other units than counts have a row an observation, with these in place of cases.
ALTER TABLE epitide_private.model_input ADD COLUMN value DOUBLE;
ALTER TABLE epitide_private.model_input ADD COLUMN denominator DOUBLE;

-- The equivalent cases of a weekly value of 1. NULL for counts.
ALTER TABLE epitide_private.fits ADD COLUMN worth DOUBLE;
