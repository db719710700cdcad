-- A list takes half the space of a row for each sample. Its places are the samples' numbers.
CREATE TABLE epitide_private.samples (
    fit_id BIGINT NOT NULL,
    quantity VARCHAR NOT NULL,
    date DATE NOT NULL,
    draws DOUBLE[] NOT NULL
);

CREATE TABLE epitide_private.categories (
    fit_id BIGINT NOT NULL,
    target VARCHAR NOT NULL,
    date DATE NOT NULL,
    category VARCHAR,
    chance DOUBLE NOT NULL,
    above DOUBLE
);

CREATE TABLE epitide_private.peaks (
    fit_id BIGINT NOT NULL,
    season VARCHAR NOT NULL,
    first_date DATE NOT NULL,
    last_date DATE NOT NULL,
    value DOUBLE NOT NULL, lower DOUBLE, upper DOUBLE,
    q01 DOUBLE, q025 DOUBLE, q05 DOUBLE, q10 DOUBLE, q15 DOUBLE, q20 DOUBLE, q25 DOUBLE, q30 DOUBLE,
    q35 DOUBLE, q40 DOUBLE, q45 DOUBLE, q50 DOUBLE, q55 DOUBLE, q60 DOUBLE, q65 DOUBLE, q70 DOUBLE,
    q75 DOUBLE, q80 DOUBLE, q85 DOUBLE, q90 DOUBLE, q95 DOUBLE, q975 DOUBLE, q99 DOUBLE,
    highest_date DATE,
    highest_value DOUBLE
);

-- The signals that a fit of a past day saw in a later version, for want of one from that time.
ALTER TABLE epitide_private.fits ADD COLUMN hindsight VARCHAR[];
