"""Chooses a region's charts by what its fits gave, and by the roles that they declared."""

import re
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import product
from typing import Any

from epitide.common.arrays import WEEK
from epitide.common.units import UNITS
from epitide.flows.reporting import outlooks, wording
from epitide.flows.reporting.situation import Row
from epitide.flows.reporting.thresholds import SEASONS_DRAWN
from .curves import Curve, day_number
from .details import Details, Fit
from .filters import sentence, words
from .regions import Region
from .thresholds import alarm_chart, season_chart

REFERENCE_LINES = {"rt": 1, "growth_rate": 0, "weekly_growth": 0}
OBSERVED = {
    "cases": "cleaned", "weekly_cases": "cleaned", "cumulative_cases": "total",
    "value": "values", "weekly_value": "values",
}  # fmt: skip
CEILINGS = {"rt": 2.5, "weekly_growth": 1}
"""Above these, a rare value may run off its chart."""


@dataclass
class Chart:
    title: str
    caption: str
    spec: dict[str, Any]
    """What charts.js draws."""
    fits: list[Fit]


@dataclass
class Layout:
    region: Region
    counts: dict[str, Curve]
    curves: dict[str, Curve] = field(default_factory=dict)
    """Those that some chart draws, by the name that its lines use."""
    drawn: dict[tuple[str, str, str], int] = field(default_factory=dict)
    """Each curve's number, by model, quantity and scenario."""
    sections: dict[str, list[Chart]] = field(default_factory=dict)
    change_points: list[tuple[Fit, list[Chart], list[Row]]] = field(default_factory=list)
    scenarios: list[tuple[Fit, list[Chart]]] = field(default_factory=list)
    others: dict[str, list[Chart]] = field(default_factory=dict)
    """By model: each of its quantities that no section drew."""
    featured: set[str] = field(default_factory=set)
    """The models whose quantities have a section of their own."""
    phases: list[tuple[int, str]] = field(default_factory=list)
    is_study: bool = False
    """Whether a model was set on a past period, so that the page should open on all days."""

    def line(self, fit: Fit, quantity: str, scenario: str = "", **style: Any) -> Row:
        name = str(self.drawn.setdefault((fit.model, quantity, scenario), len(self.drawn)))
        self.curves[name] = fit.curves[quantity, scenario]
        return {"curve": name, "label": scenario or fit.model} | style

    def chart(self, fit: Fit, quantity: str, title: str, *more: Row, **spec: Any) -> Chart:
        """One quantity of one fit, and any more lines."""
        lines = [self.line(fit, quantity)] if fit.gives(quantity) else []
        spec |= {"lines": [*lines, *more], "reference": REFERENCE_LINES.get(quantity)}
        if quantity == "weekly_growth":  # its caption would explain a fraction
            return Chart(title, "", spec | {"percent": True}, [fit])
        if quantity in (self.region.measured.column, self.region.measured.weekly):
            spec |= {"symbol": UNITS[self.region.unit].symbol}
        return Chart(title, self.caption(fit, quantity), spec, [fit])

    def caption(self, fit: Fit, quantity: str) -> str:
        """An estimator cannot know what the source's values are called."""
        region = self.region
        days = {region.measured.weekly: WEEK, "cases": 1, "value": region.period_days}
        if quantity in days:
            return wording.heading(region.measured, days[quantity])
        return fit.quantities.get(quantity, "")

    def counted(self, name: str, style: str) -> Row:
        self.curves[name] = self.counts[name]
        return {"curve": name, "label": name, "style": style}

    def observed(self, quantity: str) -> list[Row]:
        """The data that a model of this quantity tries to follow."""
        region, is_weekly = self.region, quantity.startswith("weekly_")
        is_other_scale = is_weekly and region.accrues and not region.measured.is_count
        if OBSERVED.get(quantity) not in self.counts or (
            is_other_scale and region.period_days > WEEK
        ):
            return []
        label = "cleaned counts" if region.measured.is_count else "observed"
        by_day = region.measured.is_count or (region.accrues and region.period_days == 1)
        line = self.counted(OBSERVED[quantity], "dots") | {"label": label}
        return [line | {"backdrop": True, "weekly": is_weekly and by_day}]


def lay_out(region: Region, details: Details) -> Layout:
    layout, fits = Layout(region, details.counts), details.fits
    layout.phases = [(day_number(phase["start"]), phase["name"] or "") for phase in details.phases]
    layout.is_study = any(
        fit.attempt["status"] not in ("failed", "skipped")
        and fit.shown
        and fit.shown["data_through"] < region.last_date
        for fit in fits
    )
    layout.sections = {
        "cases": _cases(layout, details),
        "alarms": _alarms(layout, fits),
        "season": _season(layout, fits),
        "growth": _by_model(layout, region, fits, "weekly_growth"),
        "rt": _by_model(layout, region, fits, "rt"),
        **_forecasts(layout, region, fits),
        "beta": _beta(layout, details),
    }
    for fit in fits:
        _change_points(layout, fit)
    layout.featured = {model for model, _, _ in layout.drawn}
    layout.featured |= {fit.model for fit in fits if fit.assessed}
    for fit in fits:
        _scenarios(layout, fit)
    layout.others = {fit.model: _others(layout, fit) for fit in fits}
    return layout


def _cases(layout: Layout, details: Details) -> list[Chart]:
    reported, cleaned = (
        ("ended", "by period") if "ended" in details.counts else ("reported", "cleaned")
    )
    style = "bars" if layout.region.accrues else "dots" if layout.region.is_sampled else "line"
    shown = [
        ("observed", style, "reported"),
        (reported, "bars", "reported"),
        (cleaned, "line", "cleaned"),
        ("nowcast", "line", "nowcast"),
    ]
    lines = [
        layout.counted(name, style) | {"label": label}
        for name, style, label in shown
        if name in details.counts
    ]
    flags = [
        (day_number(finding["date"]), words(finding["rule"]), finding["severity"] != "info")
        for finding in details.findings
        if finding["date"]
    ]
    spec = {
        "lines": lines,
        "flags": flags,
        "phases": True,
        "symbol": UNITS[layout.region.unit].symbol,
    }
    return [Chart("", "", spec, [])] if lines else []


def _alarms(layout: Layout, fits: list[Fit]) -> list[Chart]:
    """The leading model's first."""
    leader, charts = (layout.region.assessed or {}).get("model"), list[Chart]()
    for fit in sorted((fit for fit in fits if fit.assessed), key=lambda fit: fit.model != leader):
        names = {label: f"{label} {len(charts)}" for label in fit.assessed}
        layout.curves |= {names[label]: curve for label, curve in fit.assessed.items()}
        caption = wording.heading(layout.region.measured, WEEK)
        charts.append(Chart(fit.model, caption, alarm_chart(fit.assessed, names), [fit]))
    return charts


def _season(layout: Layout, fits: list[Fit]) -> list[Chart]:
    region, peak = layout.region, outlooks.peak_window(layout.region)
    return [
        Chart(
            fit.model, wording.heading(region.measured, WEEK),
            season_chart(layout.line(fit, "season_value"), fit.seasons[-SEASONS_DRAWN:], peak)
            | {"symbol": UNITS[region.unit].symbol},
            [fit],
        )
        for fit in fits
        if fit.seasons and fit.gives("season_value")
    ]  # fmt: skip


def _by_model(layout: Layout, region: Region, fits: list[Fit], quantity: str) -> list[Chart]:
    """The headline first. The others share their axes if they saw the same days."""
    order = {rt["model"]: place for place, rt in enumerate(region.rts)}
    giving = [fit for fit in fits if fit.gives(quantity)]
    giving.sort(key=lambda fit: order.get(fit.model, len(fits)))
    groups = [None, *(_group(quantity, fit) for fit in giving[1:])]
    return [
        layout.chart(fit, quantity, fit.model, group=group, phases=True, ceiling=CEILINGS[quantity])
        for fit, group in zip(giving, groups, strict=False)
    ]


def _group(name: str, fit: Fit) -> str:
    return f"{name} {fit.shown and fit.shown['data_through']}"


def _forecasts(layout: Layout, region: Region, fits: list[Fit]) -> dict[str, list[Chart]]:
    """The leading one, and the others, which share their axes if they saw the same days."""
    charts: dict[str, list[Chart]] = {"leading_forecast": [], "forecasts": []}
    history, weekly = 56 * max(region.period_days, WEEK) // WEEK, region.measured.weekly
    for quantity, fit in product((weekly, region.measured.column), fits):
        if fit.attempt["is_baseline"] or not fit.gives(quantity):
            continue
        if fit.curves[quantity, ""]["runs"][-1][2] == "forecast":
            leads = (fit.model, quantity) == (region.forecast_model, weekly)
            chart = layout.chart(
                fit, quantity, fit.model, *layout.observed(quantity),
                group=None if leads else _group(quantity, fit), history=history,
            )  # fmt: skip
            charts["leading_forecast" if leads else "forecasts"].append(chart)
    return charts


def _beta(layout: Layout, details: Details) -> list[Chart]:
    giving = [fit for fit in details.fits if fit.gives(fit.roles.beta)]
    charts = []
    for fit in giving:
        effects = [effect for effect in details.effects if effect["model"] == fit.model]
        if effects or len(giving) == 1:
            levels = [(day_number(e["start"]), e["value"]) for e in effects if e["start"]]
            charts.append(layout.chart(fit, fit.roles.beta, fit.model, phases=True, levels=levels))
    if len(giving) > 1:
        with_phases = {effect["model"] for effect in details.effects}
        giving.sort(key=lambda fit: fit.model not in with_phases)  # keeps its colour
        caption = " ".join(
            f"({fit.model}) {sentence(fit.quantities[fit.roles.beta])}"
            for fit in giving
            if fit.roles.beta in fit.quantities
        )
        spec = {"lines": [layout.line(fit, fit.roles.beta) for fit in giving], "phases": True}
        charts.append(Chart(" against ".join(fit.model for fit in giving), caption, spec, giving))
    return charts


def _change_points(layout: Layout, fit: Fit) -> None:
    by_name = {parameter["name"]: parameter for parameter in fit.parameters}
    change_day, rate = re.escape(fit.roles.change_day) + r"_(\d+)", fit.roles.change_rate
    changes: list[Row] = []
    for name, when in by_name.items():
        if (match := re.fullmatch(change_day, name)) and when["date"]:
            number = int(match[1])
            changes.append(
                {
                    "name": when["label"] or f"Change {number}",
                    "day": when,
                    "dates": _as_dates(when),
                    "before": by_name.get(f"{rate}_{number - 1}"),
                    "after": by_name.get(f"{rate}_{number}"),
                }
            )
    if changes:
        changes.sort(key=lambda change: change["day"]["date"])
        marks = [(day_number(change["day"]["date"]), change["name"]) for change in changes]
        charts = [layout.chart(fit, rate, fit.model, marks=marks)] if fit.gives(rate) else []
        layout.change_points.append((fit, charts, changes))


def _as_dates(when: Row) -> dict[str, date | None]:
    """A parameter that counts days, placed in the calendar by the date of its value."""
    offsets = {
        end: None if when[end] is None else round(when[end]) - round(when["value"])
        for end in ("lower", "upper", "prior_lower", "prior_upper")
    }
    return {
        end: when["date"] + timedelta(days) if days is not None and abs(days) < 36_500 else None
        for end, days in offsets.items()
    }


def _scenarios(layout: Layout, fit: Fit) -> None:
    """A chart for each scenario, of cases if it gives them."""
    quantities = [quantity for quantity, scenario in fit.curves if scenario]
    if not quantities:
        return
    quantity = "cases" if "cases" in quantities else quantities[0]
    fitted = [layout.line(fit, quantity, label="as fitted")] if fit.gives(quantity) else []
    charts = []
    for name in [scenario for q, scenario in fit.curves if scenario and q == quantity]:
        line = layout.line(fit, quantity, name, label="scenario", colour=1)
        title, caption = f"{name}: {words(quantity)}", layout.caption(fit, quantity)
        charts.append(Chart(title, caption, {"lines": [*fitted, line]}, []))
    layout.scenarios.append((fit, charts))


def _others(layout: Layout, fit: Fit) -> list[Chart]:
    left = [key for key in fit.curves if (fit.model, *key) not in layout.drawn]
    charts = []
    for quantity in dict.fromkeys(quantity for quantity, _ in left):
        scenarios = [layout.line(fit, q, name) for q, name in left if name and q == quantity]
        more = [*scenarios, *layout.observed(quantity)]
        charts.append(layout.chart(fit, quantity, quantity, *more))
    return charts
