"""What the first page says: the week's answer, every region, and what needs attention."""

from collections import Counter
from typing import Any, NamedTuple

from epitide.common.messages import plural
from epitide.flows.reporting import outlooks, thresholds, wording
from epitide.flows.reporting.answer import answer_for_home
from epitide.flows.reporting.situation import STALE_FEED, UNNAMED, Caution, Row, by_source, tally
from epitide.warehouse.connection import Connection, records
from .filters import sentence
from .maps import read_maps
from .regions import Region
from .skill import read_skill

LAST_RUN = "FROM runs ORDER BY purpose = 'nightly' DESC, run_id DESC LIMIT 1"
RT_CHANGES = "FROM trend_changes WHERE run_id = ? AND is_headline"
CASE_CHANGES = "FROM case_trend_changes WHERE run_id = ?"
LOADS = """SELECT source, sum(rows_changed) AS rows_changed, max(last_date) AS last_date,
    bool_or(is_later) AS is_later
FROM (
    SELECT *, known_at > min(known_at) OVER (PARTITION BY source) AS is_later
    FROM loads QUALIFY run_id = ?
) GROUP BY source ORDER BY source"""
REVISIONS = """SELECT source, region, count(*) AS days, any_value(counts) AS counts,
    arg_max(
        {'date': date, 'previous': previous_value, 'revised': revised_value},
        (abs(revised_value - previous_value), date)
    ) AS largest
FROM revisions SEMI JOIN (FROM loads WHERE run_id = ?) USING (source, known_at)
GROUP BY source, region
ORDER BY source, max(abs(revised_value - previous_value)) DESC, region"""
FINDINGS = """SELECT source, region, date, severity, detail, CASE
    WHEN severity = 'error' OR (rule = 'stale_feed' AND region IS NULL) THEN 'feed'
    WHEN rule = 'stale_feed' THEN 'stopped' ELSE 'warning' END AS kind
FROM data_issues
WHERE cleared_run_id IS NULL AND severity <> 'info'
    AND source NOT IN (SELECT source FROM regions WHERE NOT in_config)
    AND (kind <> 'warning' OR region IS NULL OR run_id = ?)
ORDER BY severity, date DESC, source, region, rule"""
Entries = list[tuple[Region | None, str]]


class Concern(NamedTuple):
    title: str
    is_grave: bool
    view: str
    entries: Entries


def read_overview(
    connection: Connection, regions: list[Region], home: str | None
) -> dict[str, Any]:
    run = next(iter(records(connection, LAST_RUN)), None)
    this_run = [run["run_id"] if run else None]
    by_name = {region.key: region for region in regions}

    def rows(query: str) -> list[Row]:
        found = records(connection, query, this_run)
        return [
            row | {"place": by_name.get((row["source"], row.get("region", "")))} for row in found
        ]

    loads, findings = rows(LOADS), rows(FINDINGS)
    may_revise = any(load["is_later"] and load["rows_changed"] for load in loads)
    all_old = all(region.warned(STALE_FEED) or region.is_stale for region in regions)
    ranks = {r.key: rank for rank, r in enumerate(sorted(regions, key=lambda r: r.urgency))}
    case_changes, rt_changes = (
        {(change["source"], change["region"]): change for change in rows(query)}
        for query in (CASE_CHANGES, RT_CHANGES)
    )

    def cautions(region: Region) -> list[Caution]:
        """What holds for every row is said once, above the table, so that the rest stands out."""
        return [c for c in region.cautions if not (all_old and c.tag == STALE_FEED)]

    table: list[Row] = [
        {
            "region": region,
            "rank": ranks[region.key],
            "cautions": cautions(region),
            "case_change": case_changes.get(region.key),
            "rt_change": rt_changes.get(region.key),
        }
        for region in regions
    ]
    scales = {(region.measured, wording.span(region.days)): region for region in regions}
    noun = "series" if any(region.noun == "series" for region in regions) else "region"
    told = answer_for_home(regions, home)
    sources = [(told.subjects[name], own) for name, own in by_source(regions).items()]
    return {
        "run": run,
        "told": told,
        "home_page": next((r.place_page for r in regions if r.is_in(told.place or UNNAMED)), ""),
        "table": table,
        "is_comparable": len({(region.unit, region.per) for region in regions}) == 1,
        "tallies": [(subject, said) for subject, own in sources if (said := _tallies(own))],
        "assumptions": [(subject, wording.assumptions_of(own)) for subject, own in sources],
        "scale": next(iter(scales.values())) if len(scales) == 1 else None,
        "forecast": _usual_forecast(regions),
        "trends": list(tally(regions)),
        "has_growth": any(region.weekly_growth for region in regions),
        "alarms": thresholds.alarms(regions),
        "places": {
            r.place: r.place_page for r in regions if r.place_page and (r.is_counted or r.is_total)
        },
        "noun": noun,
        "maps": read_maps(connection, table),
        "skill": read_skill(connection, regions),
        "changed": [row for row in table if row["case_change"] or row["rt_change"]],
        "loads": loads,
        "revisions": rows(REVISIONS) if may_revise else [],
        "feed_problems": [f for f in findings if f["kind"] == "feed" and f["region"] is None],
        "concerns": [c for c in _concerns(regions, findings, noun) if c.entries],
    }


def _tallies(regions: list[Region]) -> str:
    """How one source's regions stand, if it has several."""
    said = [
        *wording.tallies(regions),
        wording.outlook_tally(regions),
        thresholds.season_tally(regions),
    ]
    said += [outlooks.peak_tally(regions), thresholds.alarm_tally(regions)]
    return " ".join(filter(None, said)) if regions[1:] else ""


def _usual_forecast(regions: list[Region]) -> Row | None:
    """The model and the week that most regions share."""
    shared = Counter((r.forecast_model, r.forecast_date) for r in regions if r.forecast)
    return next(
        ({"model": model, "date": date} for (model, date), _ in shared.most_common(1)), None
    )


def _concerns(regions: list[Region], findings: list[Row], each: str) -> list[Concern]:
    def fits(status: str) -> Entries:
        return [
            (region, f"{fit['model']}: {sentence(fit['reason'])}")
            for region in regions
            for fit in region.bad_fits
            if fit["status"] == status
        ]

    def cautioned(tag: str) -> Entries:
        return [(r, text) for r in regions if (text := r.warned(tag))]

    def found(kind: str) -> Entries:
        return [(f["place"], _finding(f)) for f in findings if f["kind"] == kind]

    against: Entries = [(r, text) for r in regions if (text := wording.against_trend(r))]
    disputed: Entries = [(r, text) for r in regions for text in r.disagreements]
    kinds = [
        ("{} with a feed", "problem", True, "data_issues", found("feed")),
        ("{}", "failed fit", True, "fits_latest", fits("failed")),
        ("{} no longer reporting", each, False, "data_issues", found("stopped")),
        ("{}", "flagged fit", False, "fits_latest", fits("flagged")),
        ("{} where models disagree", each, False, "rt_latest", cautioned("models disagree")),
        ("{} against the trend", "forecast", False, "forecasts_latest", against),
        ("{} on which members disagree", "forecast", False, "fits_latest", disputed),
        ("{} with an old estimate", each, False, "rt_latest", cautioned("old estimate")),
        ("{} about the data", "warning", False, "data_issues", found("warning")),
    ]
    return [
        Concern(title.format(plural(len(entries), noun)), is_grave, view, entries)
        for title, noun, is_grave, view, entries in kinds
    ]


def _finding(finding: Row) -> str:
    if finding["place"] is None:
        where = ", ".join(filter(None, [finding["source"], finding["region"]]))
        return f"{where}: {sentence(finding['detail'])}"
    when = f"{wording.day(finding['date'])}: " if finding["date"] else ""
    return when + sentence(finding["detail"])
