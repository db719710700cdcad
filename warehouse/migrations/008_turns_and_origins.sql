-- The cases of a newest report that may be a backlog or an outbreak.
ALTER TABLE epitide_private.model_input ADD COLUMN held_back DOUBLE;

-- Whether the fit's weekly_growth is that of the newest week alone.
ALTER TABLE epitide_private.fits ADD COLUMN is_turn BOOLEAN;

-- The day from which its forecasts count. NULL, in earlier formats, is data_through.
ALTER TABLE epitide_private.fits ADD COLUMN origin DATE;
