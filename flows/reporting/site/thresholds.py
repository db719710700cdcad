"""The charts of weeks against their threshold, and of this season over past ones."""

from datetime import date
from typing import Any

from epitide.common.arrays import WEEK
from epitide.flows.reporting.situation import Row
from epitide.flows.reporting.thresholds import levels_shown, season_top
from .curves import Curve, day_number

ALARM_LINES: dict[str, Row] = {
    "reported": {"style": "bars"}, "alarm": {"style": "bars", "colour": 1},
    "expected": {"colour": 0}, "threshold": {"colour": 6},
}  # fmt: skip


def alarm_chart(curves: dict[str, Curve], names: dict[str, str]) -> dict[str, Any]:
    """What charts.js draws. `names` are those under which the page holds the curves."""
    lines = [
        {"curve": names[label], "label": label, **style}
        for label, style in ALARM_LINES.items()
        if label in curves
    ]
    highest = max(
        float(text or 0) for curve in curves.values() for text in curve["value"].split(",")
    )
    ends = [run[0] for curve in curves.values() for run in curve["runs"]]
    days = [min(ends) - WEEK // 2, max(ends) + WEEK // 2]
    return {"lines": lines, "period": WEEK, "top": 1.06 * max(highest, 1), "days": days}


def season_chart(line: Row, seasons: list[Row], peak: Row | None) -> dict[str, Any]:
    """Each season is a part of the one line, moved onto the dates of the last."""
    present = seasons[-1]
    start: date = present["first_date"]
    lines = [
        line
        | {
            "label": row["season"],
            "part": [day_number(row["first_date"]), day_number(row["last_date"])],
            "shift": (start - row["first_date"]).days,
            **({"colour": 6} if row is present else {"style": "faint"}),
        }
        for row in seasons
    ]
    top = season_top(present, max(row["peak_value"] or row["last_value"] for row in seasons), peak)
    days = [day_number(start) - 3, day_number(start) + 52 * WEEK + 3]
    zones = levels_shown(present, top)
    spec = {"lines": lines, "period": WEEK, "top": top, "days": days, "zones": zones}
    if peak:
        spec["peak"] = {
            "days": [day_number(peak[name]) for name in ("date_lower", "date", "date_upper")],
            "values": [peak[name] for name in ("lower", "value", "upper")],
        }
    return spec
