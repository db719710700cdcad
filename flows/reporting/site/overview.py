"""What the first page says: where it is growing, what changed, and what needs attention."""

from collections import Counter
from collections.abc import Callable
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats
from epitide.common.messages import plural
from epitide.common.periods import MONTH_DAYS
from epitide.flows.reporting import outlooks, thresholds, wording
from epitide.flows.reporting.situation import (
    BY_RT,
    NOT_ESTIMATED,
    STALE_FEED,
    SUDDEN_RISE,
    Caution,
    Row,
    by_source,
    tally,
)  # fmt: skip
from epitide.warehouse.connection import Connection, records
from . import glyphs
from .filters import sentence
from .maps import read_maps
from .regions import Region
from .skill import read_skill

SPARKLINE_WEEKS, SPARKLINE_PERIODS = 8, 12
NAMED_REGIONS = 3

LAST_RUN = "FROM runs ORDER BY purpose = 'nightly' DESC, run_id DESC LIMIT 1"
RECENT = """SELECT position, newest - date AS age, coalesce(cases, value) AS amount
FROM model_input JOIN (
    SELECT source, region, row_number() OVER (ORDER BY source, region) - 1 AS position
    FROM regions WHERE in_config
) USING (source, region)
JOIN (SELECT source, region, max(date) AS newest FROM model_input GROUP BY ALL)
    USING (source, region)
WHERE age <= ? AND amount IS NOT NULL"""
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


def read_overview(connection: Connection, regions: list[Region]) -> dict[str, Any]:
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
    period = min(median_low([region.period_days for region in regions] or [1]), max(MONTH_DAYS))
    weeks = max(SPARKLINE_WEEKS, SPARKLINE_PERIODS * period // WEEK)
    all_old = all(region.warned(STALE_FEED) or region.is_stale for region in regions)
    means = _weekly_means(connection, len(regions), weeks)
    sparklines = dict(zip(sorted(by_name), glyphs.sparklines(means), strict=True))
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
            "sparkline": sparklines[region.key],
            "case_change": case_changes.get(region.key),
            "rt_change": rt_changes.get(region.key),
        }
        for region in regions
    ]
    scales = {(region.measured, wording.span(region.days)): region for region in regions}
    noun = "series" if any(region.noun == "series" for region in regions) else "region"
    return {
        "run": run,
        "table": table,
        "sources": {name: _source(own, cautions) for name, own in by_source(regions).items()},
        "scale": next(iter(scales.values())) if len(scales) == 1 else None,
        "is_comparable": len({(r.unit, r.per) for r in regions}) == 1,
        "forecast": _usual_forecast(regions),
        "sparkline_weeks": weeks,
        "tally": tally(region for region in regions if region.is_counted),
        "has_growth": any(region.weekly_growth for region in regions),
        "sudden_rises": [r for r in regions if r.warned(SUDDEN_RISE) and not r.is_stale],
        "noun": noun,
        "maps": read_maps(connection, table),
        "skill": read_skill(connection, regions),
        "changed": [row for row in table if row["case_change"] or row["rt_change"]],
        "loads": loads,
        "revisions": rows(REVISIONS) if may_revise else [],
        "feed_problems": [f for f in findings if f["kind"] == "feed" and f["region"] is None],
        "concerns": [c for c in _concerns(regions, findings, noun) if c.entries],
    }


def _source(regions: list[Region], cautions: Callable[[Region], list[Caution]]) -> Row:
    """What the opening lines say of one source."""
    is_alone = len(regions) == 1
    counted = [region for region in regions if region.is_counted and not is_alone]
    going_up = [region for region in counted if region.direction == 1]
    levels = {} if is_alone else wording.levels(regions)
    return {
        "label": regions[0].label,
        "measured": regions[0].measured,
        "total": next((r for r in regions if r.is_total or is_alone), None),
        "last_date": max(region.date for region in regions),
        "has_trend": any(region.leading_trend != NOT_ESTIMATED for region in regions),
        "levels": {phrase: sum(r.direction == 1 for r in own) for phrase, own in levels.items()},
        "going_up": len(going_up),
        "rising": [(r, cautions(r)) for r in going_up if r.weekly_growth][:NAMED_REGIONS],
        "doubted": sum(bool(cautions(region)) for region in going_up),
        "by_rt": sum(region.leading_trend.endswith(BY_RT) for region in counted),
        "only_rt_up": sum(map(_only_rt_is_up, counted)),
        "forecast": _usual_forecast(counted),
        "against_trend": sum(bool(wording.against_trend(region)) for region in counted),
        "alarm_tally": "" if is_alone else thresholds.alarm_tally(regions),
        "alarms": thresholds.alarms(regions),
        "season_tally": "" if is_alone else thresholds.season_tally(regions),
        "peak_tally": "" if is_alone else outlooks.peak_tally(regions),
        "in_season": [r for r in thresholds.in_season(regions) if r.is_counted and not is_alone],
        "assumptions": wording.assumptions_of(regions),
    }


def _usual_forecast(regions: list[Region]) -> Row | None:
    """The model and the week that most regions share, and how many of those go up or down."""
    shared = Counter((r.forecast_model, r.forecast_date) for r in regions if r.forecast)
    if not shared:
        return None
    (((model, date), alike),) = shared.most_common(1)
    words = [r.outlook for r in regions if (r.forecast_model, r.forecast_date) == (model, date)]
    return {
        "model": model,
        "date": date,
        "regions": alike,
        "compared": alike - words.count(NOT_ESTIMATED),
        "up": sum(word.endswith("rising") for word in words),
        "down": sum(word.endswith("falling") for word in words),
    }


def _only_rt_is_up(region: Region) -> bool:
    """Transmission turns before the counts do."""
    return bool(region.weekly_growth and region.trend.endswith("growing") and region.direction != 1)


def _weekly_means(connection: Connection, regions: int, weeks: int) -> Floats:
    """Regions by days: the mean of the known cleaned values in the week that ends on the day."""
    days = (weeks + 1) * WEEK - 1
    recent = connection.execute(RECENT, [days - 1]).fetchnumpy()
    cases = np.full((regions, days), np.nan)
    cases[recent["position"], days - 1 - np.asarray(recent["age"])] = recent["amount"]
    windows = np.lib.stride_tricks.sliding_window_view(cases, WEEK, axis=1)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(windows, axis=2) / np.isfinite(windows).sum(axis=2))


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
