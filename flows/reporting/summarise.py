"""Reads what a run did from its draft."""

from collections import Counter
from collections.abc import Callable

from epitide.common.messages import plural
from epitide.common.units import CASES, Measured
from epitide.flows.stages.plan import Plan
from epitide.warehouse.connection import PRIVATE, Connection, records
from epitide.warehouse.store.counts import last_load
from epitide.warehouse.store.news import (
    NEW_ALARMS,
    NEW_LEVELS,
    NEWLY_STALE,
    TURNED_GROWING,
    TURNED_RISING,
    Origin,
)
from epitide.warehouse.store.retired import Forgotten, forgotten
from . import outlooks, thresholds, wording
from .answer import Answer, answer_for_home
from .situation import (
    NOT_ESTIMATED,
    SUDDEN_RISE,
    Row,
    Situation,
    by_source,
    read_situations,
    rt_trend,
)
from .terminal import Rows, Summary

MOST_STOPPED = 3
Place = Callable[[Situation], str]
USED = f"(SELECT fit_id FROM {PRIVATE}.fits WHERE used_run_id = $run)"
SCOPE = f"(SELECT DISTINCT source, region FROM fits WHERE fit_id IN {USED})"
HEADLINES = f"""SELECT source, region, NULL AS name, date, printf('%.2f', value) AS Rt,
    printf('%.2f to %.2f', lower, upper) AS "90% interval", trend,
    model || CASE WHEN latest_status <> 'ok' THEN ' (' || latest_status || ')' ELSE '' END AS model,
    case_trend, weekly_growth, weekly_growth_lower, weekly_growth_upper, is_turn
FROM rt_latest SEMI JOIN {SCOPE} USING (source, region) WHERE is_headline"""
SKILL = f"""SELECT source, model, quantity, horizon_days AS "days ahead", forecasts, wis AS WIS,
    printf('%.2f', relative_wis) AS "relative WIS",
    printf('%.2f', relative_log_wis) AS "on log scale",
    printf('%.0f%%', 100 * coverage_90) AS "90% coverage", unit, flattered_by
FROM forecast_skill JOIN sources USING (source)
SEMI JOIN (FROM fits WHERE fit_id IN {USED}) USING (model, source)
WHERE horizon_days % 7 = 0
QUALIFY quantity = max(quantity) OVER (PARTITION BY source, model)
ORDER BY source, model, horizon_days"""
OUTLOOK_SKILL = f"""SELECT source, model, target, forecasts,
    printf('%.2f', relative_score) AS "relative score",
    printf('%.0f%%', 100 * coverage_90) AS "90% coverage", flattered_by
FROM outlook_skill SEMI JOIN (FROM fits WHERE fit_id IN {USED}) USING (model, source)
ORDER BY source, model, target"""


def summarise(
    connection: Connection, run_id: int, plan: Plan, failed_sources: dict[str, str]
) -> Summary:
    def rows(query: str) -> Rows:
        return records(connection, query, {"run": run_id})

    def lines(query: str) -> list[str]:
        return [next(iter(row.values())) for row in rows(query)]

    def among(regions: str) -> list[Situation]:
        keys = {(row["source"], row["region"]) for row in rows(f"FROM {regions}")}
        return [each for each in everywhere if each.key in keys]

    def alerts(turned: str) -> list[str]:
        return [news(alert(e), *e.key, e.trend_model) for e in among(turned) if e.rt]

    def news(line: str, source: str, region: str | None = None, model: str | None = None) -> str:
        origins[line] = Origin(run_id, source, region, model)
        return line

    def findings(query: str) -> list[str]:
        return [news(f"{row['source']}: {row['detail']}", row["source"]) for row in rows(query)]

    def place(each: Situation) -> str:
        return _place(each, with_source=len(plan.config.sources) > 1)

    origins: dict[str, Origin] = {}
    is_backtest = plan.options.purpose == "backtest"
    everywhere = [] if is_backtest else read_situations(connection)
    own = among(SCOPE)
    loaded = [each for each in everywhere if each.source in plan.sources]
    told = answer_for_home(
        everywhere, plan.config.report.home, own if plan.options.regions else loaded
    )
    skill, outlook_skill = (rows(each) if is_backtest else [] for each in (SKILL, OUTLOOK_SKILL))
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
        table=_narrowed(_skill(skill) if is_backtest else _headlines(rows(HEADLINES), own), plan),
        outlook_skill=_narrowed(outlook_skill, plan),
        situations=own,
        forecasts=_narrowed(_forecasts(own), plan),
        answer=told,
        on_trends=[
            *_turns([each for _, each in told.regions]),
            *_stopped(own, place),
            *_untotalled(told, loaded),
        ],
        on_forecasts=[
            *_on_forecasts(own, told, place),
            *_on_signals(plan, own, skill + outlook_skill),
        ],
        failures=[news(f"source {name}: {why}", name) for name, why in failed_sources.items()]
        + [
            news(
                f"{row['model']} on {plural(row['regions'], 'region')} of {row['source']} "
                f"({row['region']}: {row['reason']})",
                row["source"],
                row["region"] if row["regions"] == 1 else None,
                row["model"],
            )
            for row in failed_fits
        ],
        assumptions=_assumptions(connection, plan, own),
        newly_stale=findings(f"FROM {NEWLY_STALE}"),
        newly_growing=alerts(TURNED_GROWING),
        newly_rising=alerts(TURNED_RISING),
        new_alarms=[
            news(line, week["source"], week["region"], week["model"])
            for line, week in _new_alarms(rows(NEW_ALARMS), everywhere)
        ],
        new_levels=[
            news(
                f"{_place(each, with_source=True)}, {each.label}. {thresholds.season(each)}",
                *each.key,
                each.season["model"] if each.season else None,
            )
            for each in thresholds.in_season(among(NEW_LEVELS))
        ],
        rewrites=findings("FROM data_issues WHERE rule = 'rewrite' AND run_id = $run ORDER BY ALL"),
        origins=origins,
        cautions=lines(
            f"""SELECT source || ': ' || detail {stale} AND cleared_run_id IS NULL
            UNION ALL SELECT 'Flagged fits: ' || count(*) || '; fits_latest gives the reasons.'
            FROM fits WHERE status = 'flagged' AND fit_id IN {USED} HAVING count(*) > 0
            UNION ALL SELECT 'New findings about the data: ' || count(*) || '; see data_issues.'
            FROM data_issues WHERE run_id = $run AND severity <> 'info' HAVING count(*) > 0"""
        ),
    )


def _headlines(rows: Rows, situations: list[Situation]) -> Rows:
    by_key = {(row["source"], row["region"]): row for row in rows}
    ranked = sorted(situations, key=lambda each: (each.urgency, each.key))
    return [by_key[e.key] | {"name": e.readable_name} for e in ranked if e.key in by_key]


def _skill(rows: Rows) -> Rows:
    for row in rows:
        measured, wis = Measured(row.pop("unit")), row["WIS"]
        row["WIS"] = f"{wis:.1f}" if measured.is_count else wording.figure(wis, measured)
    return rows


def _forecasts(situations: list[Situation]) -> Rows:
    rows: Rows = [
        {
            "source": each.source, "region": each.region, "name": each.readable_name,
            "date": each.forecast_date, **each.forecast._asdict(),
            "last_week_cases": each.forecast_base,
            "model": f"{each.forecast_model}{' (flagged)' * bool(each.forecast_doubt)}",
            "last_week_reported": each.reported if each.nowcast else None,
            "late_week": None if each.date == each.forecast_origin else each.date,
        }
        for each in situations
        if each.forecast
    ]  # fmt: skip
    return sorted(rows, key=lambda row: (row["source"], -row["value"], row["region"]))


def alert(each: Situation) -> str:
    """The case trend, where there is one, then Rt, and then the newest value and the next."""
    place, word = _place(each, with_source=True), rt_trend(each.trend)
    rt = f"Rt {each.rt and wording.rt_figure(each.rt)} on {each.rt_date}, by {each.trend_model}"
    rt += "" if each.trend_status == "ok" else f" ({each.trend_status})"
    name = wording.trend_name(each.measured)
    if each.weekly_growth:
        change = wording.change(each, named=True)
        opening = f"{place}: {name} {each.case_trend}, {change}. Rt trend {word}: {rt}."
    else:
        opening = f"{place} is now {word}: {rt}, which gives no {name}."
    level = f"Level: {each.intensity}." * (each.intensity != NOT_ESTIMATED)
    return " ".join(filter(None, [opening, wording.newest(each), level, wording.forecast(each)]))


def _new_alarms(weeks: Rows, situations: list[Situation]) -> list[tuple[str, Row]]:
    """In the order of `weeks`. Where a source has many series, its first says what chance does."""
    by_key, sources, lines = {each.key: each for each in situations}, by_source(situations), []
    for week in weeks:
        if each := by_key.get((week["source"], week["region"])):
            own = sources.pop(each.source, [])
            said = [thresholds.alarm(each, week), thresholds.alarm_tally(own) if own[1:] else ""]
            line = f"{_place(each, with_source=True)}: {' '.join(filter(None, said))}"
            lines.append((line, week))
    return lines


def _turns(situations: list[Situation]) -> list[str]:
    turned = [each for each in situations if each.is_turn and each.weekly_growth]
    lines = []
    for way, has_risen in (("fell", False), ("rose", True)):
        own = [e for e in turned if e.weekly_growth and (e.weekly_growth.value > 0) == has_risen]
        kinds = Counter(
            "total" if e.is_total else "region" if e.is_counted else "part" for e in own
        )
        if where := " and ".join(plural(count, kind) for kind, count in kinds.items()):
            lines.append(
                f"In {where} the newest week {way} against the weeks before, so the trend is that "
                "week's change alone."
            )
    return lines


def _untotalled(told: Answer, situations: list[Situation]) -> list[str]:
    counted = [line.source for line in told.lines if not line.region]
    sources = by_source(situations)
    return [
        f"{name} has no total. If its regions do not overlap, set `total` to a name for their sum."
        for name in counted
        if (own := sources[name])[0].measured.is_count
        and not any(each.is_total or each.noun == "series" for each in own)
    ]


def _stopped(situations: list[Situation], place: Place) -> list[str]:
    stale = sorted((e for e in situations if e.is_stale), key=lambda e: e.date, reverse=True)
    names = [f"{place(each)} since {each.date}" for each in stale[:MOST_STOPPED]]
    names += [f"{len(stale) - MOST_STOPPED:,} more"] if stale[MOST_STOPPED:] else []
    return [f"No longer reporting, and so with no trend: {', '.join(names)}."] if names else []


def _on_forecasts(situations: list[Situation], told: Answer, place: Place) -> list[str]:
    """In full for the regions that have a line, and counted for the rest."""
    shown, lines, others = {each.key for _, each in told.regions}, [], Counter[str]()
    for each in situations:
        # The sudden rise itself has been told.
        why = "the sudden rise may be true or not." if each.warned(SUDDEN_RISE) else None
        doubts = {
            "in doubt": each.forecast_doubt
            and f"The forecast is in doubt: {why or each.forecast_doubt}",
            "against the trend": wording.against_trend(each),
            "with members that disagree": " ".join(each.disagreements),
        }
        said = {kind: text for kind, text in doubts.items() if text}
        if each.key not in shown:
            others.update(said.keys())
        elif said:
            lines.append(f"{place(each)}: {' '.join(said.values())}")
    counted = ", ".join(f"{count:,} {kind}" for kind, count in others.items())
    return lines + [f"Other forecasts: {counted}. The report has them all."] * bool(others)


def _on_signals(plan: Plan, situations: list[Situation], scores: Rows) -> list[str]:
    """For each source, where its signals were used; or in a backtest, which scores they flatter."""
    lines, known = [], by_source(situations)
    for name, source in plan.sources.items():
        said = [outlooks.signal_use(each, known[name]) for each in source.signals if name in known]
        said.append(outlooks.flattery(row for row in scores if row["source"] == name))
        lines += [f"{name}: {' '.join(filter(None, said))}"] * any(said)
    return lines


def _place(each: Situation, with_source: bool) -> str:
    return f"{each.title} ({each.source})" if with_source else each.title


def _assumptions(connection: Connection, plan: Plan, situations: list[Situation]) -> list[str]:
    lines, known = [], by_source(situations)
    for name, source in plan.sources.items():
        if Forgotten(name) in forgotten(connection):
            continue
        if reading := (last_load(connection, name) or {}).get("reading"):
            lines.append(f"{name}: {reading}")
        own = known.get(name, [])
        measured, has_rt = own[0].measured if own else CASES, any(each.rt for each in own)
        unset = "" if "disease" in source.model_fields_set else " No `disease` was given."
        lines.append(f"{name}: {wording.assumptions(measured, source.disease, has_rt)}{unset}")
    return lines


def _narrowed(table: Rows, plan: Plan) -> Rows:
    """Without the columns that say nothing, or that a sentence tells."""
    unneeded = {"flattered_by"} | ({"source"} if len(plan.config.sources) == 1 else set())
    unneeded |= set() if any(row.get("name") for row in table) else {"name"}
    return [{key: cell for key, cell in row.items() if key not in unneeded} for row in table]
