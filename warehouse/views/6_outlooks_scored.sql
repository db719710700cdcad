-- Scores of the forecasts that are not quantiles of a week. Each has that of a naive one beside it.

CREATE OR REPLACE VIEW outlook_scores AS
WITH weeks AS MATERIALIZED (
    SELECT source, region, date, actual FROM epitide_private.outcomes
    WHERE quantity IN ('weekly_cases', 'weekly_value')
), made AS MATERIALIZED (
    SELECT model, source, region, origin, fit_id, hindsight FROM epitide_private.chosen_fits
), peaked AS MATERIALIZED (
    -- Of equally high weeks, the first.
    SELECT fit_id, arg_min(w.date, (-actual, w.date)) AS peak_date, max(actual) AS actual
    FROM epitide_private.peaks p JOIN made USING (fit_id) JOIN weeks w USING (source, region)
    JOIN (SELECT source, max(date) AS newest FROM weeks GROUP BY source) USING (source)
    WHERE w.date BETWEEN first_date AND last_date AND (last_date - w.date) % 7 = 0
        AND newest >= last_date
    GROUP BY fit_id
), steps AS (
    -- At each limit between two outcomes: the chance of passing it, an even one, and what happened.
    SELECT
        fit_id, target, c.date,
        sum(chance) OVER (PARTITION BY fit_id, target, c.date ORDER BY above DESC) AS chance,
        row_number() OVER (PARTITION BY fit_id, target, c.date ORDER BY above DESC)
            / (1 + count(*) OVER (PARTITION BY fit_id, target, c.date)) AS even,
        CASE target
            WHEN 'change' THEN w.actual - b.actual WHEN 'peak_intensity' THEN p.actual ELSE w.actual
        END > above AS happened
    FROM epitide_private.categories c JOIN made f USING (fit_id)
    LEFT JOIN peaked p USING (fit_id)
    LEFT JOIN weeks w ON w.source = f.source AND w.region = f.region AND w.date = c.date
    LEFT JOIN weeks b ON b.source = f.source AND b.region = f.region AND b.date = f.origin
    WHERE above IS NOT NULL AND target IN ('change', 'intensity', 'peak_intensity')
    UNION ALL
    SELECT
        fit_id, 'peak_week', last_date,
        sum(coalesce(chance, 0)) OVER (PARTITION BY fit_id ORDER BY date),
        (date - first_date + 7) / (last_date - first_date + 7), date >= peak_date
    FROM (
        SELECT fit_id, first_date, last_date, peak_date,
            first_date + unnest(range(0, last_date - first_date + 1, 7))::INTEGER AS date
        FROM epitide_private.peaks JOIN peaked USING (fit_id)
        SEMI JOIN epitide_private.peak_dates USING (fit_id)
    ) LEFT JOIN (FROM epitide_private.categories WHERE target = 'peak_week') USING (fit_id, date)
), distances AS (
    -- Each path from the outcome, and from the next path.
    SELECT
        fit_id, max(date) AS date, count(actual) = count(*) AS is_known,
        sqrt(sum((draw - actual) ^ 2)) AS miss, sqrt(sum((draw - other) ^ 2)) AS spread,
        sqrt(sum((base - actual) ^ 2)) AS naive
    FROM (
        SELECT
            fit_id, s.date, w.actual, b.actual AS base, generate_subscripts(draws, 1) AS sample,
            unnest(draws) AS draw, unnest(list_concat(draws[2:], draws[:1])) AS other
        FROM epitide_private.samples s JOIN made f USING (fit_id)
        LEFT JOIN weeks w ON w.source = f.source AND w.region = f.region AND w.date = s.date
        LEFT JOIN weeks b ON b.source = f.source AND b.region = f.region AND b.date = f.origin
        WHERE s.date > f.origin AND quantity IN ('weekly_cases', 'weekly_value')
    ) GROUP BY fit_id, sample
), scored AS (
    SELECT
        fit_id, target, date, sum((chance - happened::INTEGER) ^ 2) AS score,
        sum((even - happened::INTEGER) ^ 2) AS naive_score
    FROM steps WHERE happened IS NOT NULL GROUP BY fit_id, target, date
    UNION ALL
    SELECT
        fit_id, 'peak_value', last_date, epitide_private.wis(p, actual, NULL),
        abs(actual - highest_value)
    FROM epitide_private.peaks p JOIN peaked USING (fit_id)
    UNION ALL
    SELECT fit_id, 'path', max(date), avg(miss) - avg(spread) / 2, max(naive)
    FROM distances WHERE is_known GROUP BY fit_id
)
SELECT
    model, source, region, origin, target, s.date, score, naive_score,
    CASE target
        WHEN 'peak_value' THEN actual BETWEEN p.lower AND p.upper
        WHEN 'peak_week' THEN peak_date BETWEEN date_lower AND date_upper
    END AS covered_90,
    CASE WHEN starts_with(target, 'peak_') THEN origin < peak_date END AS is_before_peak,
    fit_id, coalesce(hindsight, []) AS flattered_by
FROM scored s JOIN made USING (fit_id) LEFT JOIN peaked USING (fit_id)
LEFT JOIN epitide_private.peaks p USING (fit_id)
LEFT JOIN epitide_private.peak_dates d USING (fit_id)
WHERE score IS NOT NULL;

-- A peak is easy to name once it has passed, so only the forecasts before it count.
CREATE OR REPLACE VIEW outlook_skill AS
SELECT
    model, source, target, count(*) AS forecasts, avg(score) AS score,
    sum(score) FILTER (naive_score IS NOT NULL) / nullif(sum(naive_score), 0) AS relative_score,
    avg(covered_90::INTEGER) AS coverage_90,
    list_sort(list_distinct(flatten(list(DISTINCT flattered_by)))) AS flattered_by
FROM main.outlook_scores WHERE is_before_peak IS NOT FALSE
GROUP BY model, source, target;
