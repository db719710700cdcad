"""Reads from the warehouse the forecasts that a hub may be sent."""

from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate, pairwise

import numpy as np

from epitide.common.arrays import Floats
from epitide.common.units import Measured
from ..connection import PRIVATE, Connection, records

Quantiles = dict[float, float]
LEVELS = [0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99]
LEVEL_COLUMNS = ", ".join("q" + f"{level:g}"[2:].ljust(2, "0") for level in LEVELS)
WEEKLY = "quantity IN ('weekly_cases', 'weekly_value')"
MODELS = f"""WITH made AS (
    SELECT DISTINCT source, model, 'weekly' AS what FROM forecasts WHERE {WEEKLY}
    UNION ALL SELECT DISTINCT source, model, 'sampled' FROM forecast_samples WHERE {WEEKLY}
    UNION ALL SELECT DISTINCT source, model, 'peaks' FROM forecast_peaks
), leading_models AS (
    SELECT source, model, max(origin) AS led FROM forecasts_latest WHERE is_headline GROUP BY ALL
)
SELECT source, what, list(model ORDER BY led DESC, is_baseline, forecast_priority DESC, model)
FROM made LEFT JOIN leading_models USING (source, model) LEFT JOIN models USING (model)
GROUP BY ALL"""
SOURCES = """SELECT source, unit, label, per, disease, EXISTS (
    FROM (SELECT source, population FROM fits UNION ALL SELECT source, population FROM regions) p
    WHERE p.source = s.source AND population > 0
) AS has_population FROM sources s ORDER BY source"""
CHOSEN = "source = $source AND model = $model AND origin = coalesce($origin::DATE, origin)"
FITS = f"""SELECT region, origin, status = 'flagged', coalesce(f.population, r.population)
FROM {PRIVATE}.chosen_fits f LEFT JOIN regions r USING (source, region)
WHERE {CHOSEN} ORDER BY region, origin"""
QUANTILES = f"""SELECT region, origin, date, list(level ORDER BY level), list(value ORDER BY level)
FROM forecast_quantiles WHERE {CHOSEN} AND quantity = $quantity GROUP BY ALL"""
SAMPLES = f"FROM forecast_samples WHERE {CHOSEN} AND quantity = $quantity"
PEAKS = f"""SELECT region, origin, season, first_date, last_date, [{LEVEL_COLUMNS}]
FROM forecast_peaks WHERE {CHOSEN}"""
PEAK_WEEKS = f"SELECT region, origin, date, chance FROM forecast_peak_weeks WHERE {CHOSEN}"


@dataclass(frozen=True)
class Stock:
    """What there is of one source. Each list is of models, the leading one first."""

    source: str
    measured: Measured
    disease: str | None
    has_population: bool
    weekly: list[str]
    sampled: list[str]
    peaks: list[str]


@dataclass
class Peak:
    season: str
    first_week: date
    last_week: date
    height: Quantiles
    weeks: dict[date, float] = field(default_factory=dict)


@dataclass
class Forecast:
    """Of one region from one origin. A week goes by its last day."""

    region: str
    origin: date
    is_flagged: bool
    population: float | None
    weeks: dict[date, Quantiles] = field(default_factory=dict)
    paths: dict[date, Floats] = field(default_factory=dict)
    """Each week's samples, in the order of their numbers."""
    peak: Peak | None = None


def read_stocks(connection: Connection) -> dict[str, Stock]:
    """Of each source that has forecasts."""
    models = {(s, what): names for s, what, names in connection.execute(MODELS).fetchall()}
    stocks = {}
    for row in records(connection, SOURCES):
        source, measured = row["source"], Measured(row["unit"], row["label"], row["per"])
        made = [models.get((source, what), []) for what in ("weekly", "sampled", "peaks")]
        if any(made):
            stocks[source] = Stock(source, measured, row["disease"], row["has_population"], *made)
    return stocks


def read_forecasts(
    connection: Connection, stock: Stock, model: str, origin: date | None
) -> list[Forecast]:
    chosen = {"source": stock.source, "model": model, "origin": origin}
    weekly: dict[str, object] = {**chosen, "quantity": stock.measured.weekly}
    fits = {row[:2]: Forecast(*row) for row in connection.execute(FITS, chosen).fetchall()}
    for region, made, day, levels, values in connection.execute(QUANTILES, weekly).fetchall():
        fits[region, made].weeks[day] = _ordered(levels, values)
    for (region, made, day), draws in _samples(connection, weekly).items():
        fits[region, made].paths[day] = draws
        # The origin's own week has been reported, so it has paths but no forecast.
        if day not in (weeks := fits[region, made].weeks):
            weeks[day] = _ordered(LEVELS, np.quantile(draws, LEVELS).tolist())
    for region, made, season, first, last, values in connection.execute(PEAKS, chosen).fetchall():
        fits[region, made].peak = Peak(season, first, last, _ordered(LEVELS, values))
    for region, made, day, chance in connection.execute(PEAK_WEEKS, chosen).fetchall():
        if peak := fits[region, made].peak:
            peak.weeks[day] = chance
    return [each for each in fits.values() if each.weeks or each.peak]


def _samples(
    connection: Connection, wanted: dict[str, object]
) -> dict[tuple[str, date, date], Floats]:
    """A season has millions, so they are fetched as one array and then cut."""
    week = "region, origin, date"
    sizes = f"SELECT {week}, count(*) {SAMPLES} GROUP BY ALL ORDER BY {week}"
    weeks = connection.execute(sizes, wanted).fetchall()
    query = f"SELECT value::DOUBLE AS value {SAMPLES} ORDER BY {week}, sample"
    values = np.asarray(connection.execute(query, wanted).fetchnumpy()["value"])
    spans = pairwise(accumulate((row[3] for row in weeks), initial=0))
    return {row[:3]: values[start:end] for row, (start, end) in zip(weeks, spans, strict=True)}


def _ordered(levels: list[float], values: list[float | None]) -> Quantiles:
    """Stored quantiles may cross by a rounding error, which a hub does not forgive."""
    known = {level: q for level, q in zip(levels, values, strict=True) if q is not None}
    return dict(zip(known, accumulate(known.values(), max), strict=True))
