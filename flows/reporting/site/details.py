"""Reads everything that the pages of a source's regions show."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

from epitide.common.arrays import WEEK
from epitide.flows.reporting.situation import NOWCAST_PERIODS, Row
from epitide.plugins.contract import Roles
from epitide.warehouse.connection import PRIVATE, Connection, literal, records
from epitide.warehouse.store.declarations import Declarations, read_declarations
from .curves import Curve, read_curves
from .filters import STANDARD_DIAGNOSTICS, setting
from .regions import LISTED_FITS, Region

CHUNK_REGIONS = 128

FITS = f"""SELECT region, model, f.estimator, version, status, reason, shown_fit_id, description,
    quantities, coalesce(is_baseline, false) AS is_baseline
FROM {LISTED_FITS} f LEFT JOIN models USING (model) WHERE {{here}}
ORDER BY is_baseline, data_through DESC, priority DESC, model"""
SHOWN = f"""SELECT fit_id, status, reason, notes, settings, data_from, data_through,
    coalesce(f.min_weekly_cases, r.min_weekly_cases) AS min_weekly_cases
FROM (FROM {PRIVATE}.fits WHERE {{shown}}) f
LEFT JOIN (SELECT run_id AS used_run_id, min_weekly_cases FROM {PRIVATE}.runs) r
    USING (used_run_id)"""
ESTIMATES = """SELECT fit_id, quantity, coalesce(scenario, '') AS scenario, date, kind,
    value, lower, upper
FROM estimates_history WHERE {shown} AND kind <> 'unreliable'"""
PARAMETERS = """SELECT fit_id, name, label, date, value, lower, upper, p_value,
    prior_median, prior_lower, prior_upper
FROM parameters_history WHERE {shown} ORDER BY rtrim(name, '0123456789'), length(name), name"""
DIAGNOSTICS = "SELECT fit_id, name, value FROM diagnostics_history WHERE {shown} ORDER BY name"
ASSESSED = """SELECT fit_id, name, date, 'estimate' AS kind, value FROM (
    SELECT fit_id, date, expected, threshold, CASE WHEN NOT alarm THEN observed END AS reported,
        CASE WHEN alarm THEN observed END AS alarm
    FROM aberrations_history WHERE {shown}
) UNPIVOT (value FOR name IN (reported, alarm, expected, threshold))"""
SEASONS = "FROM seasons_history WHERE {shown} ORDER BY first_date"
# As forecast_changes has them, but of the shown fit even where a backtest has made another since.
CHANGES = f"""SELECT fit_id, date,
    coalesce(sum(chance) FILTER (category IN ('fall', 'large fall')), 0) AS fall,
    coalesce(sum(chance) FILTER (category = 'no change'), 0) AS no_change,
    coalesce(sum(chance) FILTER (category IN ('rise', 'large rise')), 0) AS rise
FROM {PRIVATE}.categories WHERE {{shown}} AND target = 'change'
GROUP BY fit_id, date HAVING fall + no_change + rise > 0.99 ORDER BY date"""
COUNTS = """SELECT region, date, 'estimate' AS kind, {1} AS value
FROM {0} WHERE {{here}} AND {1} IS NOT NULL"""
BY_PERIOD = """(SELECT source, region, date, sum(cases) OVER (
    PARTITION BY source, region ORDER BY date ROWS greatest(report_days::INTEGER - 1, 0) PRECEDING
) AS cases FROM model_input QUALIFY report_days > 0)"""
COUNTED = {
    "reported": COUNTS.format("cases", "cases"),
    "cleaned": COUNTS.format("model_input", "cases"),
    "ended": COUNTS.format("(FROM cases WHERE NOT is_partial)", "cases"),
    "by period": COUNTS.format(BY_PERIOD, "cases"),
    "observed": COUNTS.format("(FROM observations WHERE NOT is_partial)", "value"),
    "values": COUNTS.format("model_input", "value"),
    "total": COUNTS.format("model_input", "cumulative_cases"),
    "nowcast": f"""SELECT region, date, 'provisional' AS kind, value, lower, upper
        FROM {NOWCAST_PERIODS} WHERE {{here}}""",
}
FINDINGS = """SELECT region, date, rule, severity, action, detail FROM data_issues
WHERE {here} AND cleared_run_id IS NULL ORDER BY date DESC NULLS FIRST, rule, detail"""
PHASES = """SELECT region, start, name FROM interventions
WHERE source = $1 AND (region IS NULL OR {here}) ORDER BY start, region NULLS FIRST"""
EFFECTS = f"""FROM phase_effects SEMI JOIN {LISTED_FITS} USING (model, source, region)
WHERE {{here}} ORDER BY model, start"""
COMPARISON = """FROM model_comparison WHERE {here}
QUALIFY count(*) OVER (PARTITION BY region, best_model) > 1 ORDER BY best_model, rank"""
# Weekly totals where a model forecasts them, and otherwise days.
SCORED = """SELECT DISTINCT max(quantity) FROM forecasts JOIN regions USING (source, region)
WHERE {here} AND date <= last_date
    AND quantity IN ('cases', 'weekly_cases', 'value', 'weekly_value')
GROUP BY region, model"""
SCORES = """FROM (SELECT region, model, quantity, (horizon_days + 6) // 7 AS week,
    count(*) AS forecasts,
    avg(wis) AS wis, avg(covered_50::INTEGER) AS coverage_50,
    avg(covered_90::INTEGER) AS coverage_90,
    sum(wis) FILTER (baseline_wis IS NOT NULL) / nullif(sum(baseline_wis), 0) AS relative_wis,
    list_distinct(flatten(list(DISTINCT flattered_by))) AS flattered_by
FROM forecast_scores WHERE {{here}} AND quantity IN ({}) GROUP BY ALL)
QUALIFY quantity = max(quantity) OVER (PARTITION BY region, model) ORDER BY model, week"""


@dataclass
class Fit:
    model: str
    attempt: Row
    """The newest attempt, whatever came of it."""
    quantities: dict[str, str]
    declared: Declarations
    shown: Row | None = None
    """The fit whose results follow."""
    curves: dict[tuple[str, str], Curve] = field(default_factory=dict)
    """By quantity and scenario, which is "" for what happened."""
    parameters: list[Row] = field(default_factory=list)
    diagnostics: list[Row] = field(default_factory=list)
    assessed: dict[str, Curve] = field(default_factory=dict)
    """Its aberrations: the weeks `reported` with no alarm and with one, `expected`, `threshold`."""
    seasons: list[Row] = field(default_factory=list)
    changes: list[Row] = field(default_factory=list)
    """For each week ahead, the chances of a `fall`, `no_change` and a `rise`."""

    @cached_property
    def roles(self) -> Roles:
        return Roles(
            **{role: name for (kind, role), name in self.declared.items() if kind == "role"}
        )

    @property
    def has_phases(self) -> bool:
        prefix = self.roles.phase_mean
        return any(parameter["name"].startswith(prefix) for parameter in self.parameters)

    def meaning(self, diagnostic: str) -> str:
        return self.declared.get(("diagnostic", diagnostic)) or STANDARD_DIAGNOSTICS.get(
            diagnostic, ""
        )

    @property
    def settings(self) -> str:
        """Those of the shown fit, one a line."""
        return _as_lines(self.shown["settings"]) if self.shown else ""

    def gives(self, quantity: str) -> bool:
        return (quantity, "") in self.curves


@lru_cache(256)  # most regions share a model's settings
def _as_lines(settings: str) -> str:
    return "".join(f"{name}: {setting(value)}\n" for name, value in json.loads(settings).items())


@dataclass
class Details:
    fits: list[Fit] = field(default_factory=list)
    counts: dict[str, Curve] = field(default_factory=dict)
    findings: list[Row] = field(default_factory=list)
    phases: list[Row] = field(default_factory=list)
    effects: list[Row] = field(default_factory=list)
    comparison: list[Row] = field(default_factory=list)
    scores: list[Row] = field(default_factory=list)


def read_details(connection: Connection, regions: list[Region]) -> Iterator[tuple[Region, Details]]:
    """Of some regions of one source, in order of name. Estimates come a few regions at a time."""
    details = {region.region: Details() for region in regions}
    _read_summaries(connection, regions, details)
    is_count = regions[0].measured.is_count
    by_day = [region for region in regions if region.period_days < WEEK]
    by_period = [region for region in regions if region.period_days >= WEEK]
    reported, cleaned = ("reported", "cleaned") if is_count else ("observed", "values")
    read = partial(_read_counts, connection, details)
    read(reported, [r for r in regions if not is_count or r.period_days == 1], exact=True)
    read(cleaned, by_day, exact=True)  # the browser adds these up to weeks
    read(cleaned, by_period)
    if is_count:
        read("ended", [region for region in regions if region.period_days > 1])
        read("by period", by_period)
    read("nowcast", [region for region in regions if region.nowcast])
    _read_tables(connection, fits := [fit for each in details.values() for fit in each.fits])
    if any(fit.has_phases for fit in fits):
        for row in records(connection, *_narrowed(EFFECTS, regions)):
            details[row["region"]].effects.append(row)
    for chunk in split(regions, CHUNK_REGIONS):
        fits = [fit for region in chunk for fit in details[region.region].fits]
        _read_estimates(connection, fits)
        if any(fit.gives("cumulative_cases") for fit in fits):
            read("total", chunk)
        yield from ((region, details.pop(region.region)) for region in chunk)


def split(regions: list[Region], size: int) -> list[list[Region]]:
    return [regions[start : start + size] for start in range(0, len(regions), size)]


def _narrowed(query: str, regions: list[Region]) -> tuple[str, list[str]]:
    """The range adds nothing to the list, but DuckDB pushes it further down into the views."""
    places = [f"${number + 2}" for number in range(len(regions))]
    here = (
        f"source = $1 AND region BETWEEN {places[0]} AND {places[-1]} "
        f"AND region IN ({', '.join(places)})"
    )
    return query.format(here=here), [regions[0].source, *(r.region for r in regions)]


def _read_summaries(
    connection: Connection, regions: list[Region], details: dict[str, Details]
) -> None:
    """These views pass over all past fits however few regions are wanted, so are read seldom."""
    declared = read_declarations(connection)
    for row in records(connection, *_narrowed(FITS, regions)):
        model, quantities = row["model"], json.loads(row["quantities"] or "{}")
        details[row["region"]].fits.append(Fit(model, row, quantities, declared.get(model, {})))
    for row in records(connection, *_narrowed(PHASES, regions)):
        for each in details.values() if row["region"] is None else [details[row["region"]]]:
            each.phases.append(row)
    for part, query in {"findings": FINDINGS, "comparison": COMPARISON}.items():
        for row in records(connection, *_narrowed(query, regions)):
            getattr(details[row["region"]], part).append(row)
    scored = [region for region in regions if region.has_past_fits]
    # Scoring every day of a long history is slow, and seldom needed.
    if scored and (quantities := connection.execute(*_narrowed(SCORED, scored)).fetchall()):
        query = SCORES.format(", ".join(literal(quantity) for (quantity,) in quantities))
        for row in records(connection, *_narrowed(query, scored)):
            details[row["region"]].scores.append(row)


def _read_counts(
    connection: Connection, details: dict[str, Details], label: str, regions: list[Region],
    exact: bool = False,
) -> None:  # fmt: skip
    if regions:
        query, names = _narrowed(COUNTED[label], regions)
        for (region,), curve in read_curves(connection, query, ["region"], names, exact):
            details[region].counts[label] = curve


def _shown(fits: list[Fit]) -> tuple[dict[int, Fit], str]:
    """Those that have results, by the id of these, and a condition that selects them."""
    by_id = {fit.attempt["shown_fit_id"]: fit for fit in fits if fit.attempt["shown_fit_id"]}
    return by_id, f"fit_id IN ({', '.join(map(str, by_id)) or 'NULL'})"


def _read_tables(connection: Connection, fits: list[Fit]) -> None:
    by_id, shown = _shown(fits)
    for row in records(connection, SHOWN.format(shown=shown)):
        by_id[row["fit_id"]].shown = row
    tables = {
        "parameters": PARAMETERS, "diagnostics": DIAGNOSTICS,
        "seasons": SEASONS, "changes": CHANGES,
    }  # fmt: skip
    for part, query in tables.items():
        for row in records(connection, query.format(shown=shown)):
            getattr(by_id[row["fit_id"]], part).append(row)
    weeks = read_curves(connection, ASSESSED.format(shown=shown), ["fit_id", "name"])
    for (fit_id, name), curve in weeks:
        by_id[fit_id].assessed[name] = curve


def _read_estimates(connection: Connection, fits: list[Fit]) -> None:
    by_id, shown = _shown(fits)
    curves = read_curves(
        connection, ESTIMATES.format(shown=shown), ["fit_id", "quantity", "scenario"]
    )
    for (fit_id, quantity, scenario), curve in curves:
        by_id[fit_id].curves[quantity, scenario] = curve
