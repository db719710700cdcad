"""What the first page says: where it is growing, what changed, and what needs attention."""

from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats
from epitide.common.messages import plural
from epitide.common.periods import MONTH_DAYS
from epitide.flows.reporting import trends
from epitide.warehouse.connection import Connection, has_view, records
from . import glyphs
from .headlines import LISTED_REGIONS, STALE_FEED, Caution, Region, Row
from .maps import read_maps
from .outlook import overall
from .skill import read_skill
from .wording import day, sentence

SPARKLINE_WEEKS, SPARKLINE_PERIODS = 8, 12
NAMED_REGIONS = 3

LAST_RUN = "FROM runs ORDER BY purpose = 'nightly' DESC, run_id DESC LIMIT 1"
RECENT_CASES = f"""SELECT place, last_date - date AS age, cases
FROM model_input JOIN (
    SELECT * REPLACE (row_number() OVER (ORDER BY source, region) - 1 AS place) FROM {LISTED_REGIONS}
) USING (source, region)
WHERE age BETWEEN 0 AND ? AND cases IS NOT NULL"""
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
        {'date': date, 'previous': previous_cases, 'revised': revised_cases},
        (abs(revised_cases - previous_cases), date)
    ) AS largest
FROM revisions SEMI JOIN (FROM loads WHERE run_id = ?) USING (source, known_at)
GROUP BY source, region
ORDER BY max(abs(revised_cases - previous_cases)) DESC, source, region"""
FINDINGS = f"""SELECT source, region, date, severity, detail, CASE
    WHEN severity = 'error' OR (rule = 'stale_feed' AND region IS NULL) THEN 'feed'
    WHEN rule = 'stale_feed' THEN 'stopped' ELSE 'warning' END AS kind
FROM data_issues
WHERE cleared_run_id IS NULL AND severity <> 'info'
    AND source NOT IN (SELECT source FROM regions EXCEPT SELECT source FROM {LISTED_REGIONS})
    AND (kind <> 'warning' OR region IS NULL OR run_id = ?)
ORDER BY severity, date DESC, source, region, rule"""
Entries = list[tuple[Region | None, str]]


class Concern(NamedTuple):
    title: str
    is_grave: bool
    view: str
    entries: Entries


def read_overview(connection: Connection, regions: list[Region]) -> dict[str, Any]:
    run = next(iter(records(connection, LAST_RUN)), None)
    this_run = [run["run_id"] if run else None]
    by_name = {(region.source, region.name): region for region in regions}

    def rows(query: str) -> list[Row]:
        found = records(connection, query, this_run)
        return [
            row | {"place": by_name.get((row["source"], row.get("region", "")))} for row in found
        ]

    loads, findings = rows(LOADS), rows(FINDINGS)
    may_revise = any(load["is_later"] and load["rows_changed"] for load in loads)
    period = min(median_low([region.period_days for region in regions] or [1]), max(MONTH_DAYS))
    weeks = max(SPARKLINE_WEEKS, SPARKLINE_PERIODS * period // WEEK)
    all_stale = all(region.feed_is_stale for region in regions)
    live = [region for region in regions if not region.has_stopped(all_stale)]
    next_weeks = {region.page: week for region in live if (week := _next_week(region))}
    forecast = overall(list(next_weeks.values()))
    by_week = period >= WEEK or forecast is not None  # to compare with the forecast beside it
    means = _weekly_means(connection, len(regions), weeks) * (WEEK if by_week else 1)

    def cautions(region: Region) -> list[Caution]:
        """What holds for every row is said once, above the table, so that the rest stands out."""
        return [c for c in region.cautions if not (all_stale and c.tag == STALE_FEED)]

    table: list[Row] = [
        {
            "region": region,
            "cautions": cautions(region),
            "cases": None if np.isnan(cases) else cases,
            "next_week": next_weeks.get(region.page),
            "sparkline": sparkline,
        }
        for region, cases, sparkline in zip(
            regions, means[:, -1].tolist(), glyphs.sparklines(means), strict=True
        )
    ]
    table.sort(key=lambda row: row["region"].urgency)
    going_up = [region for region in regions if trends.DIRECTIONS.get(region.trend) == 1]
    of_cases = rows(CASE_CHANGES) if has_view(connection, "case_trend_changes") else []
    changes = {
        name: {(change["source"], change["region"]): change for change in found}
        for name, found in {"case_change": of_cases, "rt_change": rows(RT_CHANGES)}.items()
    }
    for row in table:
        place = row["region"].source, row["region"].name
        row |= {name: found.get(place) for name, found in changes.items()}
    return {
        "run": run,
        "table": table,
        "sources": sorted({region.source for region in regions}),
        "assumptions": {region.source: region.assumption for region in regions},
        "unit": "week" if by_week else "day",
        "forecast": forecast,
        "sparkline_weeks": weeks,
        "last_date": max((region.last_date for region in regions), default=None),
        "tally": trends.tally(region.trend for region in regions),
        "has_growth": any(region.shown_growth for region in regions),
        "by_rt": sum(region.trend.endswith(trends.BY_RT) for region in regions),
        "going_up": len(going_up),
        "rising": [row for row in table if _is_rising(row["region"])][:NAMED_REGIONS],
        "sudden_rises": [region for region in live if region.sudden_rise],
        "against_trend": sum(bool(region.against_trend) for region in regions),
        "maps": read_maps(connection, table),
        "skill": read_skill(connection, regions),
        "doubted": sum(bool(cautions(region)) for region in going_up),
        "only_rt_up": sum(map(_only_rt_is_up, regions)),
        "changed": [row for row in table if row["case_change"] or row["rt_change"]],
        "loads": loads,
        "revisions": rows(REVISIONS) if may_revise else [],
        "alarms": [f for f in findings if f["kind"] == "feed" and f["region"] is None],
        "concerns": [c for c in _concerns(regions, findings) if c.entries],
    }


def _next_week(region: Region) -> Row | None:
    """A week that is in doubt is no yardstick for a rise or fall."""
    week = region.outlook.next_week
    return week | {"last_week_cases": None} if week and region.is_unconfirmed else week


def _is_rising(region: Region) -> bool:
    return bool(region.shown_growth) and trends.DIRECTIONS[region.trend] == 1


def _only_rt_is_up(region: Region) -> bool:
    """Transmission turns before the counts do."""
    row = region.shown_growth
    return bool(row and row["trend"].endswith("growing") and trends.DIRECTIONS[region.trend] < 1)


def _weekly_means(connection: Connection, regions: int, weeks: int) -> Floats:
    """Regions by days: the mean of the known cleaned counts in the week that ends on the day."""
    days = (weeks + 1) * WEEK - 1
    recent = connection.execute(RECENT_CASES, [days - 1]).fetchnumpy()
    cases = np.full((regions, days), np.nan)
    cases[recent["place"], days - 1 - np.asarray(recent["age"])] = recent["cases"]
    windows = np.lib.stride_tricks.sliding_window_view(cases, WEEK, axis=1)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(windows, axis=2) / np.isfinite(windows).sum(axis=2))


def _concerns(regions: list[Region], findings: list[Row]) -> list[Concern]:
    def fits(status: str) -> Entries:
        return [
            (region, f"{fit['model']}: {sentence(fit['reason'])}")
            for region in regions
            for fit in region.bad_fits
            if fit["status"] == status
        ]

    def cautioned(tag: str) -> Entries:
        return [(r, caution.text) for r in regions for caution in r.cautions if caution.tag == tag]

    def found(kind: str) -> Entries:
        return [(f["place"], _finding(f)) for f in findings if f["kind"] == kind]

    against: Entries = [(r, text) for r in regions if (text := r.against_trend)]
    disputed: Entries = [(r, text) for r in regions for text in r.outlook.disagreements]
    kinds = [
        ("{} with a feed", "problem", True, "data_issues", found("feed")),
        ("{}", "failed fit", True, "fits_latest", fits("failed")),
        ("{} no longer reporting", "region", False, "data_issues", found("stopped")),
        ("{}", "flagged fit", False, "fits_latest", fits("flagged")),
        ("{} where models disagree", "region", False, "rt_latest", cautioned("models disagree")),
        ("{} against the trend", "forecast", False, "forecasts_latest", against),
        ("{} on which members disagree", "forecast", False, "fits_latest", disputed),
        ("{} with an old estimate", "region", False, "rt_latest", cautioned("old estimate")),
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
    return (f"{day(finding['date'])}: " if finding["date"] else "") + sentence(finding["detail"])
