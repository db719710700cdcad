"""Reads what a run did from its draft."""

from typing import Any

from epitide.common.messages import plural
from epitide.flows.reporting import remarks, trends
from epitide.flows.reporting.terminal import Rows, Summary
from epitide.flows.stages.plan import Plan
from epitide.plugins.epi.diseases import assumed
from epitide.warehouse.connection import PRIVATE, Connection, records
from epitide.warehouse.store.counts import last_load
from epitide.warehouse.store.news import NEWLY_STALE, TURNED_GROWING, TURNED_RISING
from epitide.warehouse.store.retired import Forgotten, forgotten

HEADLINES = f"""SELECT source, region, name, date, printf('%.2f', value) AS Rt,
    printf('%.2f to %.2f', lower, upper) AS "90% interval", trend,
    model || CASE WHEN latest_status <> 'ok' THEN ' (' || latest_status || ')' ELSE '' END AS model,
    case_trend, weekly_growth, weekly_growth_lower, weekly_growth_upper, is_turn, value
FROM rt_latest SEMI JOIN {{of}} USING (source, region)
LEFT JOIN {PRIVATE}.region_names USING (source, region)
WHERE is_headline ORDER BY source, region"""
# A baseline is a yardstick, and nobody's expectation.
LEADING = f"""forecasts_latest SEMI JOIN {{of}} USING (source, region) JOIN models USING (model)
LEFT JOIN {PRIVATE}.stale_regions USING (source, region)
LEFT JOIN {PRIVATE}.region_names USING (source, region)
WHERE is_headline AND {{is_new}} AND NOT is_baseline AND (data_through >= since) IS NOT TRUE"""
NEXT_WEEK = f"""SELECT source, region, name, date, value, lower, upper, last_week_cases,
    model || CASE WHEN status <> 'ok' THEN ' (' || status || ')' ELSE '' END AS model,
    last_week_reported, nullif(data_through, origin) AS late_week
FROM {LEADING} AND horizon_days = 7
ORDER BY value DESC, source, region"""
OUTLOOKS = f"""SELECT source, region, name, reason, notes, weeks, rule
FROM (
    SELECT source, region, name, fit_id, list(
        struct_pack(date, value, last_week_cases) ORDER BY date
    ) AS weeks
    FROM {LEADING} AND horizon_days % 7 = 0 GROUP BY ALL
) JOIN (SELECT fit_id, reason, notes FROM fits) USING (fit_id)
LEFT JOIN {PRIVATE}.unconfirmed_regions USING (source, region)
ORDER BY weeks[1].value DESC, source, region"""
SUDDEN_RISES = f"""SELECT source, region, name, i.date, detail
FROM (FROM data_issues WHERE rule = 'sudden_rise' AND cleared_run_id IS NULL) i
SEMI JOIN {{of}} USING (source, region) ANTI JOIN {PRIVATE}.stale_regions USING (source, region)
LEFT JOIN {PRIVATE}.region_names USING (source, region)
JOIN model_input m USING (source, region, date)
ORDER BY coalesce(m.held_back, m.cases) DESC, source, region"""
STOPPED = f"""SELECT source, region, name, since
FROM {PRIVATE}.stale_regions SEMI JOIN {{of}} USING (source, region)
ANTI JOIN (FROM rt_latest WHERE is_headline AND NOT is_stale) USING (source, region)
LEFT JOIN {PRIVATE}.region_names USING (source, region) ORDER BY since DESC, source, region"""


def summarise(
    connection: Connection, run_id: int, plan: Plan, failed_sources: dict[str, str]
) -> Summary:
    def rows(query: str) -> Rows:
        return records(connection, query, {"run": run_id})

    def lines(query: str) -> list[str]:
        return [next(iter(row.values())) for row in rows(query)]

    def headlines(of: str) -> Rows:
        found = sorted(rows(HEADLINES.format(of=of)), key=trends.urgency)
        return [{key: cell for key, cell in row.items() if key != "value"} for row in found]

    def alerts(turned: str) -> list[str]:
        return [_alert(row) for row in headlines(turned)]

    used = f"(SELECT fit_id FROM {PRIVATE}.fits WHERE used_run_id = $run)"
    scope = f"(SELECT DISTINCT source, region FROM fits WHERE fit_id IN {used})"
    if plan.options.purpose == "backtest":
        table = rows(
            f"""SELECT source, model, quantity, horizon_days AS "days ahead", forecasts,
                printf('%.1f', wis) AS WIS, printf('%.2f', relative_wis) AS "relative WIS",
                printf('%.2f', relative_log_wis) AS "on log scale",
                printf('%.0f%%', 100 * coverage_90) AS "90% coverage"
            FROM forecast_skill SEMI JOIN (FROM fits WHERE fit_id IN {used}) USING (model, source)
            WHERE horizon_days % 7 = 0
            QUALIFY quantity = max(quantity) OVER (PARTITION BY source, model)
            ORDER BY source, model, horizon_days"""
        )
    else:
        table = headlines(scope)
    is_new = f"fit_id IN {used}" if plan.options.through else "is_current"
    is_nightly = plan.options.purpose == "nightly"
    forecasts, outlooks, sudden, stopped = (
        _narrowed(rows(query.format(of=scope, is_new=is_new)), plan) if is_nightly else []
        for query in (NEXT_WEEK, OUTLOOKS, SUDDEN_RISES, STOPPED)
    )
    table = _narrowed(table, plan)
    failed_fits = rows(
        """SELECT model, source, count(*) AS regions, min(region) AS region,
            arg_min(reason, region) AS reason
        FROM fits WHERE run_id = $run AND status = 'failed' GROUP BY ALL ORDER BY ALL"""
    )
    stale = """FROM data_issues WHERE rule = 'stale_feed' AND region IS NULL
        AND source NOT IN (SELECT source FROM regions WHERE NOT in_config)"""
    return Summary(
        warehouse=plan.config.warehouse,
        run=rows("FROM runs WHERE run_id = $run")[0],
        table=table,
        forecasts=forecasts,
        sudden_rises=remarks.sudden_rises(sudden),
        on_trends=[*remarks.turns(table), *remarks.stopped(stopped)],
        on_forecasts=remarks.on_forecasts(outlooks, table),
        failures=[f"source {name}: {reason}" for name, reason in failed_sources.items()]
        + [
            f"{row['model']} on {plural(row['regions'], 'region')} of {row['source']} "
            f"({row['region']}: {row['reason']})"
            for row in failed_fits
        ],
        assumptions=_assumptions(connection, plan),
        newly_stale=lines(f"SELECT source || ': ' || detail FROM {NEWLY_STALE}"),
        newly_growing=alerts(TURNED_GROWING),
        newly_rising=alerts(TURNED_RISING),
        rewrites=lines(
            """SELECT source || ': ' || detail FROM data_issues
            WHERE rule = 'rewrite' AND run_id = $run ORDER BY ALL"""
        ),
        cautions=lines(
            f"""SELECT source || ': ' || detail {stale} AND cleared_run_id IS NULL
            UNION ALL SELECT 'Flagged fits: ' || count(*) || '; fits_latest gives the reasons.'
            FROM fits WHERE status = 'flagged' AND fit_id IN {used} HAVING count(*) > 0
            UNION ALL SELECT 'New findings about the data: ' || count(*) || '; see data_issues.'
            FROM data_issues WHERE run_id = $run AND severity <> 'info' HAVING count(*) > 0"""
        ),
    )


def _alert(row: dict[str, Any]) -> str:
    """The case trend, where there is one, and then Rt."""
    place = " ".join(filter(None, [row["region"], row["name"], f"({row['source']})"]))
    rt = f"Rt {row['Rt']} on {row['date']}, by {row['model']}"
    if not trends.has_case_trend(row):
        return f"{place} is now {trends.rt_trend(row['trend'])}: {rt}, which gives no case trend"
    return (
        f"{place}: case trend {row['case_trend']}, {trends.growth(row)} (90% interval "
        f"{trends.growth_interval(row)}). Rt trend {trends.rt_trend(row['trend'])}: {rt}"
    )


def _assumptions(connection: Connection, plan: Plan) -> list[str]:
    lines = []
    for name, source in plan.sources.items():
        if Forgotten(name) in forgotten(connection):
            continue
        if reading := (last_load(connection, name) or {}).get("reading"):
            lines.append(f"{name}: {reading}")
        unset = "" if "disease" in source.model_fields_set else " No `disease` was given."
        lines.append(f"{name}: {assumed(source.disease)}{unset}")
    return lines


def _narrowed(table: Rows, plan: Plan) -> Rows:
    """Without the columns that say nothing, to fit 80 columns."""
    unneeded = {"source"} if len(plan.config.sources) == 1 else set()
    unneeded |= set() if any(row.get("name") for row in table) else {"name"}
    return [{key: cell for key, cell in row.items() if key not in unneeded} for row in table]
