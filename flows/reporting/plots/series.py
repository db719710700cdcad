"""Reads the dated values that a picture shows."""

from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from epitide.common.arrays import WEEK
from epitide.flows.reporting.site.headlines import LISTED_FITS, Region
from epitide.flows.reporting.site.outlook import CURRENT_NOWCASTS
from epitide.warehouse.connection import Connection, has_view

DAILY_DAYS, PERIODS, MOST_DAYS = 140, 30, 1096
"""How far back a picture goes: for days, or else in periods, up to three years."""
BANDS = "value, lower, q25, q75, upper"
QUERIES = {
    "reported": "SELECT * FROM cases WHERE {here} AND cases IS NOT NULL ORDER BY date",
    "cleaned": "SELECT source, region, date, cases FROM model_input WHERE {here} ORDER BY date",
    "nowcast": f"""SELECT source, region, date, {BANDS} FROM {CURRENT_NOWCASTS}
        WHERE {{here}} AND quantity = 'cases' ORDER BY date""",
    "rt": f"""SELECT source, region, model, date, kind, {BANDS} FROM estimates
        WHERE {{here}} AND quantity = 'rt' AND scenario IS NULL
            AND kind IN ('estimate', 'provisional') ORDER BY date""",
    "attempts": f"""SELECT source, region, model, status, reason
        FROM {LISTED_FITS}
        WHERE {{here}} AND status IN ('skipped', 'failed') ORDER BY length(reason), model""",
}


@dataclass(frozen=True)
class RegionSeries:
    region: Region
    start: pd.Timestamp
    """The first day to draw."""
    reported: pd.DataFrame
    cleaned: pd.DataFrame
    nowcast: pd.DataFrame
    rt: pd.DataFrame
    """By the leading model."""
    attempts: pd.DataFrame
    """The fits that were skipped or failed, the plainest reason first."""

    @property
    def forecast(self) -> pd.DataFrame:
        """Of weekly cases. None is drawn over days that have since been counted."""
        weeks = pd.DataFrame(self.region.outlook.weeks if self.region.outlook.next_week else [])
        return weeks.astype({"date": "datetime64[us]"}) if len(weeks) else weeks


def read_series(
    connection: Connection, regions: list[Region], days: int | None
) -> list[RegionSeries]:
    here = "list_contains($sources, source) AND list_contains($regions, region)"
    wanted = {"sources": [r.source for r in regions], "regions": [r.name for r in regions]}
    nothing = pd.DataFrame(columns=["source", "region"])  # until a run upgrades the warehouse
    tables = {
        name: connection.execute(query.format(here=here), wanted).df()
        if name != "nowcast" or has_view(connection, "nowcasts")
        else nothing
        for name, query in QUERIES.items()
    }
    return [_series(region, tables, days) for region in regions]


def _series(region: Region, tables: dict[str, pd.DataFrame], days: int | None) -> RegionSeries:
    own = {
        name: table[(table["source"] == region.source) & (table["region"] == region.name)]
        for name, table in tables.items()
    }
    period = region.period_days
    days = days or (DAILY_DAYS if period < WEEK else min(PERIODS * period, MOST_DAYS))
    first = min([*own["reported"]["date"][:1], pd.Timestamp(region.last_date)])
    days = min(days, (pd.Timestamp(region.last_date) - first).days + period)
    own["rt"] = own["rt"][own["rt"]["model"] == (region.headline or {}).get("model")]
    return RegionSeries(region, pd.Timestamp(region.last_date - timedelta(days)), **own)
