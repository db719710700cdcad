-- Every other view reads estimates through these, and knows nothing of how they are stored.
CREATE OR REPLACE VIEW epitide_private.fit_estimates AS FROM epitide_private.estimates;

CREATE OR REPLACE VIEW epitide_private.nine_level_estimates AS
SELECT
    fit_id, quantity, scenario, date, kind, value, lower, upper,
    q025, q05, q10, q25, q50, q75, q90, q95, q975
FROM epitide_private.fit_estimates;
