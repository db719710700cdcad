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
