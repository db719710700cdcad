CREATE SCHEMA epitide_private;

CREATE TABLE epitide_private.migrations (version INTEGER NOT NULL, applied_at TIMESTAMPTZ NOT NULL);

-- The names of the views that epitide installed, so that it never replaces an analyst's.
CREATE TABLE epitide_private.installed_views (name VARCHAR NOT NULL);

CREATE TABLE epitide_private.runs (
    run_id BIGINT NOT NULL,
    purpose VARCHAR NOT NULL,
    sources VARCHAR[] NOT NULL,
    is_whole BOOLEAN NOT NULL,  -- false when it was limited to some sources, models or regions
    started_at TIMESTAMPTZ NOT NULL,
    finished_at TIMESTAMPTZ NOT NULL,
    status VARCHAR NOT NULL,
    fitted BIGINT NOT NULL,
    reused BIGINT NOT NULL,
    skipped BIGINT NOT NULL,
    failed BIGINT NOT NULL,
    min_weekly_cases DOUBLE NOT NULL,
    epitide_version VARCHAR NOT NULL
);

CREATE TABLE epitide_private.loads (
    load_id BIGINT NOT NULL,
    run_id BIGINT NOT NULL,
    source VARCHAR NOT NULL,
    known_at TIMESTAMPTZ NOT NULL,
    files VARCHAR[] NOT NULL,
    digest VARCHAR,
    counts VARCHAR NOT NULL,
    regions VARCHAR[] NOT NULL,
    first_date DATE NOT NULL,
    last_date DATE NOT NULL,
    rows_read BIGINT NOT NULL,
    rows_changed BIGINT NOT NULL
);

-- Values as the feed gave them (totals, for a cumulative feed). NULL leaves an earlier value standing.
CREATE TABLE epitide_private.count_versions (
    load_id BIGINT NOT NULL,
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    date DATE NOT NULL,
    cases BIGINT,
    deaths BIGINT,
    recovered BIGINT
);

CREATE TABLE epitide_private.model_input (
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    date DATE NOT NULL,
    cases DOUBLE,
    deaths DOUBLE,
    recovered DOUBLE,
    cumulative_cases DOUBLE,
    active DOUBLE,
    report_days DOUBLE,
    completeness DOUBLE,
    reported_total DOUBLE
);

CREATE TABLE epitide_private.regions (
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    population DOUBLE,
    first_date DATE NOT NULL,
    last_date DATE NOT NULL
);

CREATE TABLE epitide_private.interventions (
    source VARCHAR NOT NULL,
    region VARCHAR,
    start DATE NOT NULL,
    name VARCHAR,
    strictness DOUBLE
);

CREATE TABLE epitide_private.findings (
    run_id BIGINT NOT NULL,
    cleared_run_id BIGINT,
    source VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,
    region VARCHAR,
    date DATE,
    rule VARCHAR NOT NULL,
    severity VARCHAR NOT NULL,
    action VARCHAR,
    detail VARCHAR
);

CREATE TABLE epitide_private.models (
    model VARCHAR NOT NULL,
    estimator VARCHAR NOT NULL,
    description VARCHAR NOT NULL,
    quantities JSON NOT NULL,
    priority INTEGER NOT NULL,
    is_baseline BOOLEAN NOT NULL
);

CREATE TABLE epitide_private.fits (
    fit_id BIGINT NOT NULL,
    run_id BIGINT NOT NULL,
    used_run_id BIGINT NOT NULL,  -- the last run that made or reused it
    shown_run_id BIGINT,          -- the last run that made it the region's current fit
    model VARCHAR NOT NULL,
    estimator VARCHAR NOT NULL,
    version VARCHAR,
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    data_from DATE,
    data_through DATE,
    known_at TIMESTAMPTZ,
    population DOUBLE,
    status VARCHAR NOT NULL,
    reason VARCHAR,
    notes VARCHAR[] NOT NULL,
    seconds DOUBLE NOT NULL,
    cpu_seconds DOUBLE NOT NULL,
    settings JSON NOT NULL,
    input_hash VARCHAR NOT NULL,
    data_hash VARCHAR NOT NULL,
    weekly_cases DOUBLE NOT NULL,  -- the smaller of the last two weeks' totals
    rt_date DATE,
    rt DOUBLE,
    rt_lower DOUBLE,
    rt_upper DOUBLE,
    p_growing DOUBLE
);

CREATE TABLE epitide_private.estimates (
    fit_id BIGINT NOT NULL,
    quantity VARCHAR NOT NULL,
    scenario VARCHAR,
    date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    value DOUBLE NOT NULL,
    lower DOUBLE, upper DOUBLE,
    q025 DOUBLE, q05 DOUBLE, q10 DOUBLE, q25 DOUBLE, q50 DOUBLE,
    q75 DOUBLE, q90 DOUBLE, q95 DOUBLE, q975 DOUBLE
);

CREATE TABLE epitide_private.parameters (
    fit_id BIGINT NOT NULL,
    name VARCHAR NOT NULL,
    label VARCHAR,
    date DATE,
    value DOUBLE NOT NULL,
    lower DOUBLE, upper DOUBLE,
    q025 DOUBLE, q05 DOUBLE, q10 DOUBLE, q25 DOUBLE, q50 DOUBLE,
    q75 DOUBLE, q90 DOUBLE, q95 DOUBLE, q975 DOUBLE,
    std_error DOUBLE, p_value DOUBLE,
    prior_median DOUBLE, prior_lower DOUBLE, prior_upper DOUBLE
);

CREATE TABLE epitide_private.diagnostics (
    fit_id BIGINT NOT NULL,
    name VARCHAR NOT NULL,
    value DOUBLE NOT NULL
);

CREATE TABLE epitide_private.trend_changes (
    run_id BIGINT NOT NULL,
    model VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    date DATE NOT NULL,
    previous_trend VARCHAR NOT NULL,
    trend VARCHAR NOT NULL,
    previous_value DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    is_headline BOOLEAN NOT NULL
);
