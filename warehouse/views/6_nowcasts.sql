CREATE OR REPLACE VIEW nowcasts AS
SELECT
    source, region, origin, date, quantity, reported, q50 AS value, q05 AS lower, q95 AS upper,
    q025, q05, q10, q25, q50, q75, q90, q95, q975, run_id
FROM epitide_private.standing_nowcasts;
