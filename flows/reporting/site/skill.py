"""How each source's past forecasts of weeks did."""

from collections import Counter

from epitide.flows.reporting.situation import Row
from epitide.warehouse.connection import Connection, records
from .regions import Region

SKILL = """SELECT source, model, horizon_days // 7 AS week, forecasts, relative_wis,
    coverage_50, coverage_90, flattered_by
FROM forecast_skill JOIN models USING (model)
WHERE quantity IN ('weekly_cases', 'weekly_value') AND horizon_days % 7 = 0 AND NOT is_baseline
ORDER BY priority DESC, model, week"""


def read_skill(connection: Connection, regions: list[Region]) -> dict[str, list[Row]]:
    """By source, a row for each week ahead: of the model that leads most, if it has been scored."""
    sources = sorted({region.source for region in regions if region.has_past_fits})
    rows, skill = records(connection, SKILL) if sources else [], {}
    for source in sources:
        if own := [row for row in rows if row["source"] == source]:
            leads = Counter(region.forecast_model for region in regions if region.source == source)
            model = max((row["model"] for row in own), key=leads.__getitem__)
            skill[source] = [row for row in own if row["model"] == model]
    return skill
