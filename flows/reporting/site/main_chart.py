"""A region's main chart: the past, the nowcast and the leading forecast, on one scale."""

from math import inf
from typing import Any

from epitide.common.arrays import WEEK
from epitide.flows.reporting import outlooks, wording
from epitide.flows.reporting.situation import Row
from epitide.flows.reporting.thresholds import levels_shown
from .curves import Curve, curve_of, day_number
from .details import Details
from .filters import words
from .regions import Region


def main_chart(region: Region, details: Details) -> tuple[dict[str, Any], dict[str, Curve]]:
    """What charts.js draws, and the curves that it names.

    The scale is that of the source's own period. What is of weeks is drawn at its rate in that
    period, so a week of 700 stands at 100 beside days.
    """
    curves = details.counts | {"forecast": curve_of(region.weeks, "forecast")}
    share = region.period_days / WEEK if region.accrues else 1
    lines = [line for line in _lines(region, share) if curves.get(line["curve"], {}).get("runs")]
    # Single days are too ragged to compare with those of other years.
    past = [line for line in lines if "summed" in line] + [r for r in lines if "style" in r]
    spec: dict[str, Any] = {
        "lines": lines, "compared": next(iter(past), None), "phases": True,
        "share": share, "span": wording.span(region.period_days), "format": "figure",
        "flags": [
            (day_number(finding["date"]), words(finding["rule"]), finding["severity"] != "info")
            for finding in details.findings
            if finding["date"]
        ],
    }  # fmt: skip
    if season := region.season:
        spec["zones"] = [(name, share * value) for name, value in levels_shown(season, inf)]
        spec["seasonStart"] = day_number(season["first_date"])
    if peak := outlooks.peak_window(region):
        spec["peak"] = {
            "days": [day_number(peak[name]) for name in ("date_lower", "date", "date_upper")],
            "values": [peak[name] for name in ("lower", "value", "upper")],
        }
    return spec, {line["curve"]: curves[line["curve"]] for line in lines}


def _lines(region: Region, share: float) -> list[Row]:
    style = "bars" if region.accrues else "dots" if region.is_sampled else "line"
    is_count = region.measured.is_count
    reported = "observed" if not is_count else "reported" if region.period_days == 1 else "ended"
    cleaned: Row = {"curve": "by period", "label": "cleaned"}
    if region.accrues and region.period_days < WEEK:
        name, label = ("cleaned", "cleaned") if is_count else ("values", "weekly total")
        cleaned = {"curve": name, "label": label, "summed": True, "scale": share}
    return [
        {"curve": reported, "label": "reported", "style": style},
        cleaned,
        {"curve": "nowcast", "label": "nowcast", "colour": 2},
        {
            "curve": "forecast", "label": "forecast" if region.forecast else "old forecast",
            "colour": 1, "scale": share,
        },
    ]  # fmt: skip
