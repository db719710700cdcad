-- A source's boundaries as its last run drew them, so that the report needs no other file.
CREATE TABLE epitide_private.map_shapes (
    source VARCHAR NOT NULL,
    region VARCHAR,              -- NULL for a feature that matches no region
    feature VARCHAR,             -- the name of such a feature; with neither, the insets' frames
    matched_by VARCHAR NOT NULL, -- the property that names the regions
    path VARCHAR NOT NULL,       -- in SVG's notation; empty if it lies outside the map
    layer INTEGER NOT NULL,      -- a higher one is drawn over a lower
    width INTEGER NOT NULL,      -- of the map
    height INTEGER NOT NULL
);
