"""What is expected of a region: its leading forecast, and what its newest counts will come to."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from epitide.flows.reporting import trends
from epitide.warehouse.connection import Connection, has_view, records

Row = dict[str, Any]

# A baseline is a yardstick, and nobody's expectation.
FORECASTS = """SELECT source, region, model, origin, date, value, lower, upper, q25, q75, status,
    is_current, last_week_cases, notes
FROM forecasts_latest JOIN models USING (model) JOIN (SELECT fit_id, notes FROM fits) USING (fit_id)
WHERE is_headline AND NOT is_baseline AND horizon_days % 7 = 0 ORDER BY date"""
CURRENT_NOWCASTS = """(
    SELECT n.* FROM nowcasts n JOIN regions r USING (source, region) WHERE origin >= r.last_date
    QUALIFY origin = max(origin) OVER (PARTITION BY source, region)
)"""
NEWEST_NOWCAST = f"""SELECT source, region, date, quantity, reported, value, lower, upper,
    sum(hash(date, quantity, value, lower, upper)) OVER (PARTITION BY source, region) AS digest
FROM {CURRENT_NOWCASTS}
QUALIFY row_number() OVER (
    PARTITION BY source, region ORDER BY quantity = 'weekly_cases' DESC, date DESC
) = 1"""


@dataclass
class Outlook:
    weeks: list[Row] = field(default_factory=list)
    """The leading forecast, week by week."""
    nowcast: Row | None = None
    """Of the newest week, or of the newest period where that is longer."""

    @property
    def model(self) -> str | None:
        return self.weeks[0]["model"] if self.weeks else None

    @property
    def disagreements(self) -> list[str]:
        return trends.disagreements(self.next_week["notes"] if self.next_week else [])

    @property
    def next_week(self) -> Row | None:
        """None unless the forecast saw the newest counts."""
        return self.weeks[0] if self.weeks and self.weeks[0]["is_current"] else None


def read_outlooks(connection: Connection) -> dict[tuple[str, str], Outlook]:
    """By source and region."""
    outlooks: dict[tuple[str, str], Outlook] = {}
    for row in records(connection, FORECASTS) if has_view(connection, "forecasts_latest") else []:
        outlooks.setdefault((row["source"], row["region"]), Outlook()).weeks.append(row)
    for row in records(connection, NEWEST_NOWCAST) if has_view(connection, "nowcasts") else []:
        outlooks.setdefault((row["source"], row["region"]), Outlook()).nowcast = row
    return outlooks


def overall(next_weeks: list[Row]) -> Row | None:
    """The model and the week that most regions share, and how many of those go up or down."""
    if not next_weeks:
        return None
    (((model, date), _),) = Counter((w["model"], w["date"]) for w in next_weeks).most_common(1)
    alike = [week for week in next_weeks if (week["model"], week["date"]) == (model, date)]
    compared = [w for w in alike if None not in (w["last_week_cases"], w["q25"], w["q75"])]
    return {
        "model": model,
        "date": date,
        "regions": len(alike),
        "compared": len(compared),
        "up": sum(round(week["q25"]) > round(week["last_week_cases"]) for week in compared),
        "down": sum(round(week["q75"]) < round(week["last_week_cases"]) for week in compared),
    }
