"""Reads the dated values that a picture shows."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from epitide.common.arrays import WEEK
from epitide.flows.reporting.situation import NOWCAST_PERIODS, Situation
from epitide.flows.reporting.thresholds import SEASONS_DRAWN
from epitide.warehouse.connection import PRIVATE, Connection

DAILY_DAYS, PERIODS, MOST_DAYS = 140, 30, 1096
"""How far back a picture goes: for days, or else in periods, up to three years."""
BANDS = "value, lower, q25, q75, upper"
QUERIES = {
    "reported": "FROM observations WHERE {here} AND value IS NOT NULL ORDER BY date",
    "cleaned": "SELECT source, region, date, cases FROM model_input WHERE {here} ORDER BY date",
    "nowcast": f"""SELECT source, region, date, {BANDS} FROM {NOWCAST_PERIODS}
        WHERE {{here}} ORDER BY date""",
    "rt": f"""SELECT source, region, model, date, kind, {BANDS} FROM estimates
        WHERE {{here}} AND quantity = 'rt' AND scenario IS NULL
            AND kind IN ('estimate', 'provisional') ORDER BY date""",
    "attempts": f"""SELECT source, region, model, status, reason FROM fits_latest
        WHERE {{here}} AND in_config AND status IN ('skipped', 'failed')
            AND model NOT IN (SELECT model FROM {PRIVATE}.declarations WHERE kind = 'member')
        ORDER BY length(reason), model""",
    "aberrations": "FROM aberrations WHERE {here} AND is_headline ORDER BY date",
    "seasons": f"""FROM seasons WHERE {{here}} AND is_headline
        QUALIFY row_number() OVER (PARTITION BY fit_id ORDER BY first_date DESC) <= {SEASONS_DRAWN}
        ORDER BY first_date""",
    "season_values": """SELECT source, region, date, value FROM estimates
        SEMI JOIN (FROM seasons WHERE is_headline) USING (fit_id)
        WHERE {here} AND quantity = 'season_value' ORDER BY date""",
}


@dataclass(frozen=True)
class RegionSeries:
    region: Situation
    start: pd.Timestamp
    """The first day to draw."""
    reported: pd.DataFrame
    cleaned: pd.DataFrame
    nowcast: pd.DataFrame
    rt: pd.DataFrame
    """By the leading model."""
    attempts: pd.DataFrame
    """The fits that were skipped or failed, the plainest reason first. Those that build on other
    forecasts are left out, as they do not explain a missing Rt."""
    aberrations: pd.DataFrame
    seasons: pd.DataFrame
    season_values: pd.DataFrame
    """These three are by the leading models."""

    @property
    def has_band(self) -> bool:
        """Whether its values are drawn with intervals."""
        return not (self.nowcast.empty and self.forecast.empty)

    @property
    def forecast(self) -> pd.DataFrame:
        """Of weeks. None is drawn that missed the newest data."""
        region = self.region
        is_last_word = region.is_stale and (region.forecast_origin or date.min) >= region.date
        weeks = pd.DataFrame(region.weeks if region.forecast or is_last_word else [])
        return weeks.astype({"date": "datetime64[us]"}) if len(weeks) else weeks


def read_series(
    connection: Connection, regions: list[Situation], days: int | None
) -> list[RegionSeries]:
    here = "list_contains($sources, source) AND list_contains($regions, region)"
    wanted = {"sources": [r.source for r in regions], "regions": [r.region for r in regions]}
    tables = {
        name: connection.execute(query.format(here=here), wanted).df()
        for name, query in QUERIES.items()
    }
    return [_series(region, tables, days) for region in regions]


def _series(region: Situation, tables: dict[str, pd.DataFrame], days: int | None) -> RegionSeries:
    own = {
        name: table[(table["source"] == region.source) & (table["region"] == region.region)]
        for name, table in tables.items()
    }
    period = region.period_days
    days = days or (
        DAILY_DAYS
        if period < WEEK and not region.is_sampled
        else min(PERIODS * max(period, WEEK), MOST_DAYS)
    )
    first = min([*own["reported"]["date"][:1], pd.Timestamp(region.date)])
    days = min(days, (pd.Timestamp(region.date) - first).days + period)
    own["rt"] = own["rt"][own["rt"]["model"] == region.trend_model]
    return RegionSeries(region, pd.Timestamp(region.date - timedelta(days)), **own)
