-- Every other view reads estimates through these, and knows nothing of blocks.
CREATE OR REPLACE VIEW epitide_private.shared_estimates AS
SELECT
    fit_id, quantity, scenario, date, kind,
    coalesce(value, q50) AS value, coalesce(lower, q05) AS lower, coalesce(upper, q95) AS upper,
    q025, q05, q10, q25, q50, q75, q90, q95, q975
FROM epitide_private.block_estimates JOIN epitide_private.fit_blocks USING (block_id)
WHERE kind <> 'forecast';  -- true of every block, so a search for forecasts reads none

CREATE OR REPLACE VIEW epitide_private.own_estimates AS FROM epitide_private.estimates;

-- DuckDB unites all of history before it joins. To read a few fits, join each part to them.
CREATE OR REPLACE VIEW epitide_private.fit_estimates AS
FROM epitide_private.shared_estimates UNION ALL BY NAME FROM epitide_private.own_estimates;

CREATE OR REPLACE VIEW epitide_private.nine_level_estimates AS
SELECT
    fit_id, quantity, scenario, date, kind, value, lower, upper,
    q025, q05, q10, q25, q50, q75, q90, q95, q975
FROM epitide_private.fit_estimates;
