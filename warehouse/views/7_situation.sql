CREATE OR REPLACE MACRO epitide_private.day_in_words(day) AS strftime(day, '%-d %b %Y');

CREATE OR REPLACE MACRO epitide_private.sentence(text) AS
    regexp_replace(trim(coalesce(text, 'no reason was given')), '([^.!?])$', '\1.');

-- Each region's newest week, or its newest report if that is longer, as the last nightly run saw
-- it. It comes from model_input, since `observations` must replay every load.
CREATE OR REPLACE VIEW epitide_private.newest_values AS
WITH ends AS (
    SELECT source, region, max(date) AS newest,
        greatest(arg_max(report_days, date), 7)::INTEGER AS days
    FROM main.model_input GROUP BY ALL
), weeks AS (
    SELECT
        source, region, newest, days,
        max(reported_total) FILTER (date = newest)
            - arg_max(reported_total, date) FILTER (date <= newest - days) AS added,
        count(coalesce(cases, held_back)) FILTER (date > newest - days) AS known_days,
        sum(cases) FILTER (date > newest - days) AS cleaned,
        sum(denominator) FILTER (date > newest - days AND value IS NOT NULL) AS denominator,
        CASE WHEN unit = 'count' THEN sum(value) FILTER (date > newest - days)
        ELSE epitide_private.week_mean(
            CASE WHEN date > newest - days
                THEN epitide_private.weekly_level(value, 7 * report_days / days, per) END,
            CASE WHEN date > newest - days AND value IS NOT NULL THEN denominator END, per
        ) END AS level
    FROM main.model_input JOIN ends USING (source, region) JOIN main.sources USING (source)
    GROUP BY source, region, newest, days, unit
)
-- A blank leaves the running total where it was, and is no zero.
SELECT source, region, newest AS date, days, denominator,
    CASE WHEN days = 7 THEN coalesce(CASE WHEN known_days = 7 THEN cleaned END, level) END AS seen,
    CASE WHEN added <> 0 OR known_days > 0 THEN added ELSE level END AS reported,
    CASE WHEN known_days > 0 THEN days - known_days END AS blank_days
FROM weeks;

-- The newest week and the 52 before it, oldest first, as the models saw them.
CREATE OR REPLACE VIEW epitide_private.past_weeks AS
WITH ends AS (
    SELECT source, region, max(date) AS newest FROM main.model_input GROUP BY ALL
), recent AS NOT MATERIALIZED (
    SELECT *, (newest - date) // 7 AS age FROM main.model_input JOIN ends USING (source, region)
    WHERE date > newest - 7 * 53
), weeks AS (
    SELECT source, region, age, sum(coalesce(cases, held_back)) AS level
    FROM recent WHERE coalesce(cases, held_back) IS NOT NULL
    GROUP BY source, region, age HAVING count(*) = 7
    UNION ALL SELECT source, region, age, CASE WHEN unit = 'count' THEN 7 * sum(value) / sum(report_days)
        ELSE epitide_private.week_mean(epitide_private.weekly_level(value, report_days, per), denominator, per)
    END
    FROM recent JOIN main.sources USING (source) WHERE value IS NOT NULL
    GROUP BY source, region, age, unit
)
SELECT source, region, list(level ORDER BY age DESC) AS past_weeks
FROM ends CROSS JOIN range(53) ages(age) LEFT JOIN weeks USING (source, region, age)
GROUP BY source, region;

CREATE OR REPLACE VIEW situation AS
WITH places AS MATERIALIZED (
    SELECT
        r.*, s.label, s.unit, s.per, coalesce(v.date, r.last_date) AS date,
        coalesce(v.days, greatest(r.period_days, 7)) AS days, v.reported, v.denominator, v.seen,
        v.blank_days,
        coalesce(coalesce(v.date, r.last_date) >= t.since, false) AS is_stale
    FROM main.regions r JOIN main.sources s USING (source)
    LEFT JOIN epitide_private.newest_values v USING (source, region)
    LEFT JOIN epitide_private.stale_regions t USING (source, region)
    WHERE r.in_config
), attempts AS MATERIALIZED (
    SELECT model, source, region, fit_id, status, reason, notes, origin, data_through, is_thinned
    FROM epitide_private.attempted_fits ANTI JOIN epitide_private.unlisted USING (model, source, region)
), rts AS MATERIALIZED (
    SELECT
        r.*, a.reason, CASE WHEN case_trend = 'not estimated' THEN trend ELSE case_trend END AS word,
        CASE
            WHEN word LIKE '%rising' OR word LIKE '%growing' THEN 1
            WHEN word LIKE '%falling' OR word LIKE '%declining' THEN -1
            WHEN word <> 'not estimated' THEN 0
        END AS way
    FROM main.rt_latest r JOIN attempts a USING (model, source, region)
), headlines AS MATERIALIZED (
    SELECT
        h.*, NOT p.is_stale AND case_trend <> 'not estimated' AS has_growth,
        -- An Rt with no trend rests on too little, unless all that it lacks is an interval.
        NOT p.is_stale AND (
            trend <> 'not estimated' OR (p_growing IS NULL AND latest_status <> 'skipped')
        ) AS has_rt
    FROM rts h JOIN places p USING (source, region) WHERE is_headline
), votes AS (
    -- The sound models that saw the same days as the headline.
    SELECT
        source, region, count(*) AS compared, count(*) FILTER (r.way = h.way) AS agreeing,
        max(r.way) - min(r.way) = 2 OR (agreeing = 1 AND compared >= 3) AS is_split,
        concat_ws(
            ' ',
            'Up: ' || string_agg(r.model, ', ' ORDER BY r.model) FILTER (r.way = 1) || '.',
            'Level or unsure: ' || string_agg(r.model, ', ' ORDER BY r.model) FILTER (r.way = 0) || '.',
            'Down: ' || string_agg(r.model, ', ' ORDER BY r.model) FILTER (r.way = -1) || '.'
        ) AS sides
    FROM rts r JOIN headlines h USING (source, region)
    WHERE r.way IS NOT NULL AND (r.is_headline OR (r.status = 'ok' AND r.data_through = h.data_through))
    GROUP BY source, region
), failures AS (
    SELECT source, region,
        string_agg(model || ': ' || epitide_private.sentence(reason), ' ' ORDER BY model) AS reasons
    FROM attempts WHERE status = 'failed' GROUP BY ALL
), breaks AS (
    SELECT source, region, max(rule) AS rule, arg_max(detail, rule) AS detail
    FROM main.data_issues
    WHERE rule IN ('sudden_rise', 'sudden_fall') AND cleared_run_id IS NULL GROUP BY ALL
), old_feeds AS (
    SELECT DISTINCT source FROM main.data_issues
    WHERE rule = 'stale_feed' AND region IS NULL AND cleared_run_id IS NULL
), leaders AS MATERIALIZED (
    -- A baseline is a yardstick, and nobody's expectation.
    SELECT
        f.*, a.reason, a.notes,
        coalesce(last_week_cases, CASE WHEN p.date < p.last_date THEN p.seen END) AS base,
        a.fit_id IS NOT NULL AND f.data_through >= p.date AND NOT p.is_stale AS is_new
    FROM main.forecasts_latest f JOIN places p USING (source, region)
    JOIN main.models m USING (model) LEFT JOIN attempts a USING (fit_id)
    WHERE f.is_headline AND NOT m.is_baseline AND f.horizon_days = 7
), next_weeks AS (
    SELECT *, CASE WHEN status = 'flagged' THEN epitide_private.sentence(reason) END AS doubt
    FROM leaders WHERE is_new
), changes AS (
    -- Half a case is no change.
    SELECT source, region, CASE
        WHEN q10 > base + step THEN 'rising'
        WHEN q25 > base + step THEN 'likely rising'
        WHEN q90 < base - step THEN 'falling'
        WHEN q75 < base - step THEN 'likely falling'
        WHEN lower >= 0.9 * base AND upper <= 1.1 * base THEN 'steady'
        WHEN q25 + q75 + base IS NOT NULL THEN 'unclear'
    END AS outlook
    FROM next_weeks ANTI JOIN breaks USING (source, region)
    JOIN (SELECT source, 0.5 * (unit = 'count')::INTEGER AS step FROM main.sources) USING (source)
), newest_nowcasts AS (
    SELECT n.* FROM epitide_private.standing_nowcasts n JOIN places p USING (source, region, date)
    WHERE CASE WHEN starts_with(quantity, 'weekly_') THEN p.days = 7 ELSE p.period_days > 7 END
    QUALIFY row_number() OVER (PARTITION BY source, region ORDER BY origin DESC) = 1
), alarms AS (
    -- A later week that is not yet whole has a row only if it is an alarm.
    SELECT a.* FROM main.aberrations a JOIN places p USING (source, region)
    SEMI JOIN attempts USING (fit_id)
    WHERE is_headline AND a.date >= p.date AND (a.alarm OR observed IS NOT NULL) AND NOT p.is_stale
    QUALIFY a.date = max(a.date) OVER (PARTITION BY fit_id)
), present_seasons AS (
    SELECT s.* FROM main.seasons s JOIN places p USING (source, region)
    SEMI JOIN attempts USING (fit_id)
    WHERE is_headline AND s.last_date >= p.date AND NOT p.is_stale
    QUALIFY s.last_date = max(s.last_date) OVER (PARTITION BY fit_id)
), present_peaks AS MATERIALIZED (
    SELECT
        source, region, model, fit_id, origin, k.season, k.value, k.lower, k.upper,
        CASE WHEN status = 'flagged' THEN epitide_private.sentence(reason) END AS doubt
    FROM epitide_private.peaks k JOIN attempts a USING (fit_id) JOIN places p USING (source, region)
    JOIN main.models m USING (model)
    WHERE a.data_through >= p.date AND NOT (p.is_stale OR m.is_baseline) AND is_thinned IS NOT TRUE
    QUALIFY row_number() OVER (
        PARTITION BY source, region ORDER BY status <> 'ok', m.forecast_priority DESC NULLS LAST, model
    ) = 1
), peak_chances AS (
    -- As in forecast_peaks and forecast_intensities, which would pass over every past fit.
    SELECT
        fit_id, min(date) FILTER (is_week AND reached >= 0.5) AS date,
        min(date) FILTER (is_week AND reached >= 0.05) AS date_lower,
        min(date) FILTER (is_week AND reached >= 0.95) AS date_upper,
        max(CASE WHEN date <= origin THEN least(reached, 1) ELSE 0 END) FILTER (is_week) AS passed,
        bool_and(level IS NOT NULL) FILTER (NOT is_week) AS has_levels,
        arg_min(category, level) FILTER (NOT is_week AND reached >= 0.5) AS intensity,
        least(sum(CASE WHEN category LIKE '%high' THEN chance ELSE 0 END), 1) AS high
    FROM (
        SELECT *, round(sum(chance) OVER (PARTITION BY fit_id, target ORDER BY date, level), 9) AS reached
        FROM (
            SELECT
                c.*, origin, target = 'peak_week' AS is_week,
                list_position(['baseline', 'low', 'medium', 'high', 'very high'], category) AS level
            FROM epitide_private.categories c JOIN present_peaks USING (fit_id)
            WHERE target IN ('peak_week', 'peak_intensity')
        )
    ) GROUP BY fit_id
), last_night AS (
    SELECT max(run_id) AS run_id FROM epitide_private.runs WHERE purpose = 'nightly'
), turns AS (
    SELECT * FROM main.case_trend_changes SEMI JOIN last_night USING (run_id)
), rt_turns AS (
    SELECT source, region, any_value(previous_trend) AS previous_trend
    FROM main.trend_changes SEMI JOIN last_night USING (run_id)
    SEMI JOIN headlines USING (source, region, model)
    WHERE previous_trend <> trend GROUP BY ALL
), news AS (
    SELECT source, region, bool_or(season IS NULL) AS of_alarm, bool_or(season IS NOT NULL) AS of_level
    FROM epitide_private.sightings SEMI JOIN last_night USING (run_id)
    -- A source's first run cannot tell what is new.
    SEMI JOIN (FROM epitide_private.loads WHERE run_id < (FROM last_night)) USING (source)
    WHERE is_news GROUP BY ALL
), warnings AS (
    SELECT source, region, 1 AS gravity, 'stale data' AS tag,
        'This region has stopped reporting: its data end on ' || epitide_private.day_in_words(date) || '.'
            AS text
    FROM places WHERE is_stale
    UNION ALL SELECT source, region, 2, replace(rule, '_', ' '), detail FROM breaks
    UNION ALL SELECT source, region, 3, 'fit failed', reasons || CASE WHEN latest_status = 'failed'
        THEN ' The result shown is from the last fit that worked.' ELSE '' END
        || CASE WHEN contains(n.doubt, 'a member that failed')
        THEN ' The forecast of ' || n.model || ' rests on its other members.' ELSE '' END
    FROM failures LEFT JOIN headlines USING (source, region) LEFT JOIN next_weeks n USING (source, region)
    UNION ALL SELECT source, region, 4, 'flagged', model || ' doubts its own result.'
        || CASE WHEN latest_status = 'flagged' THEN ' ' || epitide_private.sentence(reason) ELSE '' END
    FROM headlines ANTI JOIN breaks USING (source, region) WHERE status = 'flagged'
    UNION ALL SELECT source, region, 5, 'old estimate',
        'This Rt is for ' || epitide_private.day_in_words(h.date) || ', but the data go on to '
            || epitide_private.day_in_words(last_date) || '.'
    FROM headlines h JOIN places USING (source, region)
    WHERE has_rt AND (data_through < last_date OR h.date < last_date - 14)
    UNION ALL SELECT source, region, 6, 'stale feed',
        'The data end on ' || epitide_private.day_in_words(last_date) || ', so this may not describe today.'
    FROM places SEMI JOIN old_feeds USING (source) WHERE NOT is_stale
    UNION ALL SELECT source, region, 7, 'models disagree', 'The models point different ways. ' || sides
    FROM votes WHERE is_split
    UNION ALL SELECT source, region, 8, 'part of a week',
        'There is no usable count for ' || blank_days || ' of the newest ' || days
            || ' days, so their total may mislead.'
    FROM places WHERE blank_days > 0 AND NOT is_stale
), cautions AS (
    SELECT source, region, list({'tag': tag, 'text': text} ORDER BY gravity) AS cautions
    FROM warnings GROUP BY ALL
)
SELECT
    p.source, p.region, coalesce(p.name, p.region) AS name, p.label, p.unit, p.date,
    coalesce(n.reported, p.reported)::DOUBLE AS reported,
    n.q50 AS nowcast, n.q05 AS nowcast_lower, n.q95 AS nowcast_upper,
    coalesce(n.reported, p.reported) * 1e5
        / CASE WHEN p.unit = 'count' THEN nullif(p.population, 0) ELSE p.per END AS per_100k,
    CASE WHEN has_growth THEN h.case_trend ELSE 'not estimated' END AS case_trend,
    CASE WHEN has_growth THEN h.weekly_growth END AS weekly_growth,
    CASE WHEN has_growth THEN h.weekly_growth_lower END AS weekly_growth_lower,
    CASE WHEN has_growth THEN h.weekly_growth_upper END AS weekly_growth_upper,
    CASE WHEN has_rt THEN h.value END AS rt,
    CASE WHEN has_rt THEN h.lower END AS rt_lower,
    CASE WHEN has_rt THEN h.upper END AS rt_upper,
    CASE WHEN has_rt THEN h.trend ELSE 'not estimated' END AS trend,
    f.value AS forecast, f.lower AS forecast_lower, f.upper AS forecast_upper,
    coalesce(o.outlook, 'not estimated') AS outlook,
    coalesce(s.last_intensity, 'not estimated') AS intensity, a.alarm, p.is_stale,
    coalesce(c.cautions[1].text, 'The forecast is in doubt: ' || f.doubt) AS caution,
    coalesce(c.cautions, []) AS cautions,
    p.per, p.denominator, p.days, coalesce(p.period_days, 1) AS period_days, p.last_date, p.population, p.disease,
    p.place, p.stratum, p.parent, p.is_total,
    h.model AS trend_model, h.latest_status AS trend_status, h.data_through AS trend_date,
    coalesce(has_growth AND h.is_turn, false) AS is_turn, h.date AS rt_date,
    CASE WHEN has_rt THEN h.p_growing END AS p_growing,
    coalesce(v.agreeing, 0) AS models_agreeing, coalesce(v.compared, 0) AS models_compared,
    l.model AS forecast_model, l.fit_id AS forecast_fit_id, l.origin AS forecast_origin,
    f.date AS forecast_date, f.base AS forecast_base, f.doubt AS forecast_doubt,
    coalesce(f.notes, []) AS forecast_notes,
    a.score AS alarm_score, a.date AS alarm_date, b.first_date AS alarm_since,
    a.fit_id AS alarm_fit_id, s.season, s.fit_id AS season_fit_id,
    CASE WHEN s.season IS NULL THEN w.reason END AS why_no_intensity,
    k.season AS peak_season, kc.date AS peak_date, kc.date_lower AS peak_date_lower,
    kc.date_upper AS peak_date_upper, k.value AS peak_value, k.lower AS peak_lower,
    k.upper AS peak_upper, kc.passed AS peak_chance_passed,
    CASE WHEN has_levels THEN kc.intensity ELSE 'not estimated' END AS peak_intensity,
    CASE WHEN has_levels THEN kc.high END AS peak_chance_high,
    try_cast(kd.value AS INTEGER) AS peak_past_seasons, k.doubt AS peak_doubt, k.model AS peak_model,
    k.fit_id AS peak_fit_id, p.first_date, y.past_weeks,
    CASE WHEN has_growth THEN t.previous_case_trend END AS previous_case_trend,
    CASE WHEN has_rt THEN u.previous_trend END AS previous_trend,
    coalesce(a.alarm AND e.of_alarm, false) AS is_new_alarm,
    coalesce(s.season IS NOT NULL AND e.of_level, false) AS is_new_intensity
FROM places p
LEFT JOIN newest_nowcasts n USING (source, region)
LEFT JOIN headlines h USING (source, region)
LEFT JOIN votes v USING (source, region)
LEFT JOIN leaders l USING (source, region)
LEFT JOIN next_weeks f USING (source, region)
LEFT JOIN changes o USING (source, region)
LEFT JOIN alarms a USING (source, region)
LEFT JOIN present_seasons s USING (source, region)
LEFT JOIN (
    SELECT source, region, min(reason) AS reason FROM attempts JOIN main.models USING (model)
    WHERE status IN ('skipped', 'failed') AND contains(quantities::VARCHAR, '"season_value"')
    GROUP BY ALL
) w USING (source, region)
LEFT JOIN cautions c USING (source, region)
LEFT JOIN epitide_private.past_weeks y USING (source, region)
LEFT JOIN turns t USING (source, region)
LEFT JOIN rt_turns u USING (source, region)
LEFT JOIN news e USING (source, region)
LEFT JOIN epitide_private.alarm_spells b
    ON b.source = a.source AND b.region = a.region AND b.last_date = a.date
LEFT JOIN present_peaks k ON k.source = p.source AND k.region = p.region
LEFT JOIN peak_chances kc ON kc.fit_id = k.fit_id
LEFT JOIN (
    SELECT fit_id, min(d.value) AS value
    FROM epitide_private.diagnostics d SEMI JOIN present_peaks USING (fit_id)
    WHERE name = 'past_seasons' GROUP BY fit_id
) kd ON kd.fit_id = k.fit_id;
