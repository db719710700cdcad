-- Every other view reads estimates through these, and knows nothing of how they are stored.
CREATE OR REPLACE VIEW epitide_private.fit_estimates AS
SELECT * REPLACE (
    coalesce(value, q50) AS value, coalesce(lower, q05) AS lower, coalesce(upper, q95) AS upper
)
FROM (
    SELECT fit_id, e.* EXCLUDE (block_id)
    FROM epitide_private.block_estimates e JOIN epitide_private.fit_blocks USING (block_id)
    WHERE kind <> 'forecast'  -- true of every block, and so a search for forecasts reads none
    UNION ALL BY NAME
    FROM epitide_private.estimates
);

CREATE OR REPLACE VIEW epitide_private.nine_level_estimates AS
SELECT
    fit_id, quantity, scenario, date, kind, value, lower, upper,
    q025, q05, q10, q25, q50, q75, q90, q95, q975
FROM epitide_private.fit_estimates;
