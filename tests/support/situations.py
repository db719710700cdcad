"""Rows of `situation` made by hand, to test the sentences with no warehouse."""

from dataclasses import fields
from datetime import date

from epitide.flows.reporting.situation import NOT_ESTIMATED, Situation

DAY = date(2025, 1, 4)
USUAL = {
    "source": "feed", "region": "all", "label": "cases", "unit": "count", "cautions": [],
    "date": DAY, "first_date": date(2020, 1, 4), "days": 7, "period_days": 7, "forecast_notes": [],
    "is_new_alarm": False, "trend_model": "renewal",
    **dict.fromkeys(["case_trend", "trend", "outlook", "intensity"], NOT_ESTIMATED),
}  # fmt: skip


def situation(**given):
    columns = {each.name: None for each in fields(Situation) if each.init} | USUAL | given
    return Situation(**columns | {"name": columns["name"] or columns["region"]})
