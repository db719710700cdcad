"""Reads everything that the pages of a few regions show."""

import json
from dataclasses import dataclass, field

from epitide.flows.report.curves import Curve, read_curves
from epitide.flows.report.regions import Region, Row
from epitide.warehouse.connection import Connection, records

FITS = """SELECT region, model, f.estimator, version, status, reason, shown_fit_id, description,
    quantities, coalesce(is_baseline, false) AS is_baseline
FROM fits_latest f LEFT JOIN models USING (model) WHERE {here}
ORDER BY is_baseline, data_through DESC, priority DESC, model"""
SHOWN = """SELECT fit_id, status, reason, notes, settings, data_from, data_through
FROM fits WHERE {shown}"""
ESTIMATES = """SELECT fit_id, quantity, coalesce(scenario, '') AS scenario, date, kind,
    value, lower, upper
FROM estimates_history WHERE {shown}"""
PARAMETERS = """SELECT fit_id, name, label, date, value, lower, upper, p_value,
    prior_median, prior_lower, prior_upper
FROM parameters_history WHERE {shown} ORDER BY rtrim(name, '0123456789'), length(name), name"""
DIAGNOSTICS = "SELECT fit_id, name, value FROM diagnostics_history WHERE {shown} ORDER BY name"
COUNTS = """SELECT region, date, 'estimate' AS kind, {column} AS value
FROM {view} WHERE {here} AND {column} IS NOT NULL"""
FINDINGS = """SELECT region, date, rule, severity, action, detail FROM data_issues
WHERE {here} AND cleared_run_id IS NULL ORDER BY date DESC NULLS FIRST, rule, detail"""
PHASES = """SELECT region, start, name FROM interventions
WHERE source = $1 AND (region IS NULL OR {here}) ORDER BY start, region NULLS FIRST"""
EFFECTS = "FROM phase_effects WHERE {here} ORDER BY model, start"
COMPARISON = """FROM model_comparison WHERE {here}
QUALIFY count(*) OVER (PARTITION BY region, best_model) > 1 ORDER BY best_model, rank"""
# Weekly totals where a model forecasts them, and otherwise days.
SCORES = """FROM (SELECT region, model, quantity, (horizon_days + 6) // 7 AS week,
    count(*) AS forecasts,
    avg(wis) AS wis, avg(covered_50::INTEGER) AS coverage_50,
    avg(covered_90::INTEGER) AS coverage_90,
    sum(wis) FILTER (baseline_wis IS NOT NULL) / nullif(sum(baseline_wis), 0) AS relative_wis
FROM forecast_scores WHERE {here} GROUP BY ALL)
QUALIFY quantity = max(quantity) OVER (PARTITION BY region, model) ORDER BY model, week"""


@dataclass
class Fit:
    model: str
    attempt: Row
    """The newest attempt, whatever came of it."""
    quantities: dict[str, str]
    shown: Row | None = None
    """The fit whose results follow."""
    curves: dict[tuple[str, str], Curve] = field(default_factory=dict)
    """By quantity and scenario, which is "" for what happened."""
    parameters: list[Row] = field(default_factory=list)
    diagnostics: list[Row] = field(default_factory=list)

    def gives(self, quantity: str) -> bool:
        return (quantity, "") in self.curves


@dataclass
class Details:
    fits: list[Fit] = field(default_factory=list)
    counts: dict[str, Curve] = field(default_factory=dict)
    findings: list[Row] = field(default_factory=list)
    phases: list[Row] = field(default_factory=list)
    effects: list[Row] = field(default_factory=list)
    comparison: list[Row] = field(default_factory=list)
    scores: list[Row] = field(default_factory=list)


def read_details(connection: Connection, regions: list[Region]) -> list[Details]:
    """The regions are all of one source."""
    details = {region.name: Details() for region in regions}
    # DuckDB pushes a list of constants down through the views' windows, but not a join.
    here = f"source = $1 AND region IN ({', '.join(f'${i + 2}' for i in range(len(regions)))})"
    names = [regions[0].source, *details]

    def rows(query: str) -> list[Row]:
        return records(connection, query.format(here=here), names)

    for row in rows(FITS):
        fit = Fit(row["model"], row, json.loads(row["quantities"] or "{}"))
        details[row["region"]].fits.append(fit)
    fits = [fit for each in details.values() for fit in each.fits]
    _read_results(connection, fits)
    counts = {"reported": ("cases", "cases"), "cleaned": ("model_input", "cases")}
    if any(fit.gives("cumulative_cases") for fit in fits):
        counts["total"] = ("model_input", "cumulative_cases")
    for label, (view, column) in counts.items():
        query = COUNTS.format(view=view, column=column, here=here)
        for (region,), curve in read_curves(connection, query, ["region"], names):
            details[region].counts[label] = curve
    for row in rows(PHASES):
        for each in details.values() if row["region"] is None else [details[row["region"]]]:
            each.phases.append(row)

    tables = {
        "findings": (FINDINGS, True),
        "effects": (EFFECTS, any(fit.parameters for fit in fits)),
        "comparison": (COMPARISON, any(fit.gives("elpd_loo") for fit in fits)),
        "scores": (SCORES, any(region.has_past_fits for region in regions)),
    }
    for table, (query, may_have_rows) in tables.items():
        for row in rows(query) if may_have_rows else []:
            getattr(details[row["region"]], table).append(row)
    return list(details.values())


def _read_results(connection: Connection, fits: list[Fit]) -> None:
    by_id = {fit.attempt["shown_fit_id"]: fit for fit in fits if fit.attempt["shown_fit_id"]}
    if not by_id:
        return
    shown = f"fit_id IN ({', '.join(map(str, by_id))})"
    for row in records(connection, SHOWN.format(shown=shown)):
        by_id[row["fit_id"]].shown = row | {"settings": json.loads(row["settings"])}
    for row in records(connection, PARAMETERS.format(shown=shown)):
        by_id[row["fit_id"]].parameters.append(row)
    for row in records(connection, DIAGNOSTICS.format(shown=shown)):
        by_id[row["fit_id"]].diagnostics.append(row)
    curves = read_curves(
        connection, ESTIMATES.format(shown=shown), ["fit_id", "quantity", "scenario"]
    )
    for (fit_id, quantity, scenario), curve in curves:
        by_id[fit_id].curves[quantity, scenario] = curve
