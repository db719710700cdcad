ALTER TABLE epitide_private.model_input ADD COLUMN imported DOUBLE;

-- The fit's newest row of weekly_growth, and the probability that it is above 0.
ALTER TABLE epitide_private.fits ADD COLUMN weekly_growth DOUBLE;
ALTER TABLE epitide_private.fits ADD COLUMN weekly_growth_lower DOUBLE;
ALTER TABLE epitide_private.fits ADD COLUMN weekly_growth_upper DOUBLE;
ALTER TABLE epitide_private.fits ADD COLUMN p_rising DOUBLE;

-- Each region's headline case trend: its first, and then each that differs from the one before.
CREATE TABLE epitide_private.case_trends (
    run_id BIGINT NOT NULL,
    model VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    data_through DATE NOT NULL,
    case_trend VARCHAR NOT NULL,
    weekly_growth DOUBLE NOT NULL,
    weekly_growth_lower DOUBLE,
    weekly_growth_upper DOUBLE
);
