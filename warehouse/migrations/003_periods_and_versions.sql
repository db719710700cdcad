-- A count covers the period that ends on its date. NULL, in rows of earlier formats, is not known.
ALTER TABLE epitide_private.count_versions ADD COLUMN period_days INTEGER;
ALTER TABLE epitide_private.count_versions ADD COLUMN imported BIGINT;
-- From this load on the row is gone, until a later load gives it again. Earlier states keep it.
ALTER TABLE epitide_private.count_versions ADD COLUMN is_withdrawn BOOLEAN;

-- Each version inside a file is a load of its own, known at the start of its date.
ALTER TABLE epitide_private.loads ADD COLUMN period VARCHAR;
ALTER TABLE epitide_private.loads ADD COLUMN ended_by DATE;  -- a period that ends later is partial
ALTER TABLE epitide_private.loads ADD COLUMN reading VARCHAR;

CREATE TABLE epitide_private.region_names (
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    name VARCHAR NOT NULL
);

ALTER TABLE epitide_private.regions ADD COLUMN name VARCHAR;
ALTER TABLE epitide_private.regions ADD COLUMN period_days INTEGER DEFAULT 1;
ALTER TABLE epitide_private.regions ADD COLUMN disease VARCHAR DEFAULT 'covid-19-2020';

-- The source's own threshold for a trend. NULL leaves that of the run.
ALTER TABLE epitide_private.fits ADD COLUMN min_weekly_cases DOUBLE;
