-- The rest of the hubs' 23 levels, which only forecasts have.
ALTER TABLE epitide_private.estimates ADD COLUMN q01 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q15 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q20 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q30 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q35 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q40 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q45 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q55 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q60 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q65 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q70 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q80 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q85 DOUBLE;
ALTER TABLE epitide_private.estimates ADD COLUMN q99 DOUBLE;

-- The estimator's own priority, which trend.headline_model does not raise.
ALTER TABLE epitide_private.models ADD COLUMN forecast_priority INTEGER;

ALTER TABLE epitide_private.model_input ADD COLUMN nowcast_sd DOUBLE;

-- One nowcast for each source, region and origin: a later run replaces it.
CREATE TABLE epitide_private.nowcasts (
    run_id BIGINT NOT NULL,
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    origin DATE NOT NULL,
    date DATE NOT NULL,
    quantity VARCHAR NOT NULL,
    reported DOUBLE NOT NULL,
    q025 DOUBLE NOT NULL, q05 DOUBLE NOT NULL, q10 DOUBLE NOT NULL,
    q25 DOUBLE NOT NULL, q50 DOUBLE NOT NULL, q75 DOUBLE NOT NULL,
    q90 DOUBLE NOT NULL, q95 DOUBLE NOT NULL, q975 DOUBLE NOT NULL
);
