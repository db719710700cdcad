CREATE TABLE epitide_private.aberrations (
    fit_id BIGINT NOT NULL,
    date DATE NOT NULL,
    observed DOUBLE,
    expected DOUBLE,
    threshold DOUBLE,
    alarm BOOLEAN NOT NULL,
    score DOUBLE,
    chance DOUBLE,
    method VARCHAR,
    years DOUBLE,
    completeness DOUBLE
);

CREATE TABLE epitide_private.seasons (
    fit_id BIGINT NOT NULL,
    season VARCHAR NOT NULL,
    onset DATE,
    peak_date DATE,
    peak_value DOUBLE,
    ended DATE,
    epidemic_threshold DOUBLE,
    medium DOUBLE,
    high DOUBLE,
    very_high DOUBLE,
    post_threshold DOUBLE,
    first_date DATE NOT NULL,
    last_date DATE NOT NULL,
    last_value DOUBLE NOT NULL,
    earlier_seasons DOUBLE,
    left_out VARCHAR
);

-- The alarms and the seasons' levels that runs about the present have seen: see store/news.py.
CREATE TABLE epitide_private.sightings (
    run_id BIGINT NOT NULL,
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    season VARCHAR,          -- NULL for an alarm
    date DATE NOT NULL,
    level INTEGER NOT NULL,  -- 1 for an alarm; from 0 for baseline to 4 for very high
    is_news BOOLEAN NOT NULL
);
