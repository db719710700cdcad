"""Chooses a region's charts by what its fits gave, and by the roles that they declared."""

import re
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import product
from typing import Any

from epitide.common.arrays import WEEK
from epitide.common.units import UNITS
from epitide.flows.reporting import wording
from epitide.flows.reporting.situation import NOT_ESTIMATED, Row
from .curves import Curve, day_number
from .details import Details, Fit
from .filters import sentence, words
from .main_chart import main_chart
from .regions import Region

REFERENCE_LINES = {"rt": 1, "growth_rate": 0, "weekly_growth": 0}
TRENDS = {*REFERENCE_LINES, "doubling_days", "halving_days"}
"""The quantities that are drawn only on days whose trend can be told."""
OBSERVED = {"cases": "cleaned", "cumulative_cases": "total", "value": "values"}
ALARM_LINES: dict[str, Row] = {
    "reported": {"style": "bars"}, "alarm": {"style": "bars", "colour": 1},
    "expected": {"colour": 0, "format": "few"}, "threshold": {"colour": 6, "format": "few"},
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

    @property
    def data(self) -> Row:
        """What all the page's charts share."""
        region = self.region
        return {
            "curves": self.curves, "phases": self.phases, "newest": day_number(region.date),
            "period": region.period_days, "isCount": region.measured.is_count,
            "symbol": UNITS[region.unit].symbol,
        }  # fmt: skip

    def line(self, fit: Fit, quantity: str, scenario: str = "", **style: Any) -> Row:
        name = str(self.drawn.setdefault((fit.model, quantity, scenario), len(self.drawn)))
        self.curves[name] = fit.curves[quantity, scenario]
        if quantity in TRENDS and not scenario:
            style["told"] = self.days_told(fit)
        return {"curve": name, "label": scenario or fit.model} | style

    def tells(self, rt: Row) -> bool:
        """Whether a model's newest Rt may be stated, as `situation` judges the leading one."""
        lacks_interval = rt["p_growing"] is None and rt["latest_status"] != "skipped"
        return rt["trend"] != NOT_ESTIMATED or (lacks_interval and not self.region.is_stale)

    def days_told(self, fit: Fit) -> Row:
        """The newest days share the verdict on the model's trend. Earlier ones are put to the
        same test by their own counts, and share that verdict too if there are none."""
        told: Row = {}
        if fit.shown and "cleaned" in self.counts:
            self.curves["cleaned"] = self.counts["cleaned"]
            told["least"] = fit.shown["min_weekly_cases"]
        for rt in (rt for rt in self.region.rts if rt["model"] == fit.model):
            since = min(day_number(rt["date"]), day_number(rt["data_through"]) - 2 * WEEK + 1)
            told |= {"since": since, "verdict": self.tells(rt)}
        return told

    def chart(self, fit: Fit, quantity: str, title: str, *more: Row, **spec: Any) -> Chart:
        """One quantity of one fit, and any more lines."""
        lines = [self.line(fit, quantity)] if fit.gives(quantity) else []
        spec |= {"lines": [*lines, *more], "reference": REFERENCE_LINES.get(quantity)}
        if quantity == "weekly_growth":  # its caption would explain a fraction
            return Chart(title, "", spec | {"format": "growth"}, [fit])
        if quantity in (self.region.measured.column, self.region.measured.weekly):
            spec["format"] = "figure"
        elif quantity == "rt":
            spec["format"] = "rt"
        return Chart(title, self.caption(fit, quantity), spec, [fit])

    def caption(self, fit: Fit, quantity: str) -> str:
        """An estimator cannot know what the source's values are called."""
        region = self.region
        days = {region.measured.weekly: WEEK, "cases": 1, "value": region.period_days}
        if quantity in days:
            return wording.heading(region.measured, days[quantity])
        return fit.quantities.get(quantity, "")

    def observed(self, quantity: str) -> list[Row]:
        """The data that a model of this quantity tries to follow."""
        region, name, is_summed = self.region, OBSERVED.get(quantity), False
        if quantity == region.measured.weekly:
            is_summed = region.accrues and region.period_days < WEEK
            name = OBSERVED[region.measured.column]
            if region.accrues and region.period_days > WEEK:
                return []
            name = "by period" if "by period" in self.counts else name
        if name not in self.counts:
            return []
        self.curves[name] = self.counts[name]
        label = "cleaned counts" if region.measured.is_count else "observed"
        line = {"curve": name, "label": label, "style": "dots", "backdrop": True}
        return [line | {"summed": is_summed}]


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
        "main": _main(layout, details),
        "alarms": _alarms(layout, fits),
        "growth": _by_model(layout, region, fits, "weekly_growth"),
        "rt": _by_model(layout, region, fits, "rt"),
        "forecasts": _forecasts(layout, region, fits),
        "beta": _beta(layout, details),
    }
    for fit in fits:
        _change_points(layout, fit)
    layout.featured = {model for model, _, _ in layout.drawn}
    layout.featured |= {fit.model for fit in fits if fit.assessed or fit.seasons}
    for fit in fits:
        _scenarios(layout, fit)
    layout.others = {fit.model: _others(layout, fit) for fit in fits}
    return layout


def _main(layout: Layout, details: Details) -> list[Chart]:
    region = layout.region
    spec, curves = main_chart(region, details)
    layout.curves |= curves
    if region.weeks and region.forecast_model:
        layout.drawn[region.forecast_model, region.measured.weekly, ""] = len(layout.drawn)
    return [Chart("", "", spec, [])] if curves else []


def _alarms(layout: Layout, fits: list[Fit]) -> list[Chart]:
    """The leading model's first."""
    leader, charts = (layout.region.assessed or {}).get("model"), list[Chart]()
    for fit in sorted((fit for fit in fits if fit.assessed), key=lambda fit: fit.model != leader):
        lines = []
        for label in (label for label in ALARM_LINES if label in fit.assessed):
            layout.curves[name := f"{label} {len(charts)}"] = fit.assessed[label]
            lines.append({"curve": name, "label": label, **ALARM_LINES[label]})
        newest = max(curve["runs"][-1][0] for curve in fit.assessed.values())
        spec = {"lines": lines, "period": WEEK, "newest": newest, "format": "figure", "whole": True}
        charts.append(Chart(fit.model, wording.heading(layout.region.measured, WEEK), spec, [fit]))
    return charts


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


def _forecasts(layout: Layout, region: Region, fits: list[Fit]) -> list[Chart]:
    """All but the leading one. They share their axes if they saw the same days."""
    return [
        layout.chart(
            fit, quantity, fit.model, *layout.observed(quantity), group=_group(quantity, fit)
        )
        for quantity, fit in product((region.measured.weekly, region.measured.column), fits)
        if fit.gives(quantity)
        and fit.curves[quantity, ""]["runs"][-1][2] == "forecast"
        and not (fit.attempt["is_baseline"] or (fit.model, quantity, "") in layout.drawn)
    ]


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
        if when["date"] and (match := re.fullmatch(change_day, name)):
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
