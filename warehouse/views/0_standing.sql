-- What still stands after `undo`, `forget`, aliases and snapshots. Current views read these.

CREATE OR REPLACE VIEW epitide_private.retired_regions AS
SELECT r.source, r.region, f.forgotten_at
FROM epitide_private.source_regions r JOIN epitide_private.forgotten f
    ON coalesce(f.source, r.source) = r.source AND coalesce(f.region, r.region) = r.region
WHERE f.model IS NULL
UNION ALL
SELECT source, region, NULL FROM epitide_private.source_regions WHERE NOT has_counts;

-- A fit that a sound run made or reused is sound: its data were the same.
CREATE OR REPLACE VIEW epitide_private.standing_fits AS
SELECT f.* REPLACE (coalesce(f.origin, f.data_through) AS origin) FROM epitide_private.fits f
ANTI JOIN epitide_private.retired_regions USING (source, region)
ANTI JOIN (
    SELECT fit_id FROM epitide_private.fits f
    SEMI JOIN epitide_private.spoilt s
        ON s.source = f.source AND s.region = f.region AND s.run_id = f.run_id
            AND s.known_at <= f.known_at
    SEMI JOIN epitide_private.spoilt u
        ON u.source = f.source AND u.region = f.region AND u.run_id = f.used_run_id
) USING (fit_id)
ANTI JOIN epitide_private.forgotten g
    ON coalesce(g.model, f.model) = f.model AND coalesce(g.source, f.source) = f.source
        AND coalesce(g.region, f.region) = f.region;

-- One region's wrong date gives every region of its source too late an origin.
CREATE OR REPLACE VIEW epitide_private.standing_nowcasts AS
SELECT n.* FROM epitide_private.nowcasts n
ANTI JOIN epitide_private.retired_regions USING (source, region)
ANTI JOIN epitide_private.spoilt USING (source, region, run_id)
ANTI JOIN (
    FROM (
        SELECT source, max(last_date) AS last_date FROM epitide_private.regions
        ANTI JOIN epitide_private.retired_regions USING (source, region) GROUP BY source
    ) CROSS JOIN (SELECT run_id FROM epitide_private.runs WHERE purpose = 'nightly')
) r ON r.source = n.source AND r.run_id = n.run_id AND n.origin > r.last_date;

CREATE OR REPLACE VIEW epitide_private.standing_case_trends AS
SELECT * FROM epitide_private.case_trends
ANTI JOIN epitide_private.retired_regions USING (source, region)
ANTI JOIN epitide_private.spoilt USING (source, region, run_id);

-- With no region, a row is about the whole source.
CREATE OR REPLACE MACRO epitide_private.is_forgotten(of_source, of_region, of_model) AS EXISTS (
    FROM epitide_private.forgotten g
    WHERE (g.source IS NULL OR g.source = of_source) AND (g.region IS NULL OR g.region = of_region)
        AND (g.model IS NULL OR g.model = of_model)
);
