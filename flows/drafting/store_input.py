"""Cleans the stored counts, and records the nowcasts and, nightly, what the models will see."""

from datetime import date, datetime
from functools import partial
from statistics import median_low

import pandas as pd

from epitide.common.arrays import WEEK
from epitide.common.hierarchy import Position
from epitide.common.periods import region_periods
from epitide.common.units import UNITS
from epitide.expectations import as_reported, check_freshness
from epitide.expectations.nowcast.clock import MAX_VERSIONS
from epitide.expectations.nowcast.counts import without_early
from epitide.expectations.nowcast.triangle import MAX_DELAY
from epitide.flows.stages.clean import ModelInput, Seen, clean_source, unconfirmed_reports
from epitide.flows.stages.load import Source
from epitide.flows.stages.models import Model
from epitide.warehouse.connection import Connection
from epitide.warehouse.store import counts
from epitide.warehouse.store.data_issues import record_findings
from epitide.warehouse.store.fits import has_other_models
from epitide.warehouse.store.nowcasts import store_nowcasts
from epitide.warehouse.store.regions import positions_table
from .draft import Draft


def model_input(
    draft: Draft,
    source: Source,
    models: list[Model],
    cutoff: date | None,
    nightly: bool,
    workers: int | None = 1,
) -> ModelInput | None:
    """A backfill or backtest takes the first version that reached `cutoff`; None if none has."""
    connection, name = draft.connection, source.name
    if cutoff and not nightly:
        known_at = counts.first_known(connection, name, cutoff)
    else:
        known_at = (counts.last_load(connection, name) or {})["known_at"]
    # The views of models that this run leaves out still read the cleaned counts.
    must_clean = nightly and has_other_models(connection, name, [model.name for model in models])
    made = known_at and cleaned_as_known(
        connection, source, models, cutoff, known_at, workers, must_clean
    )
    if not made:
        return None
    data, seen, spans = made
    cleaned = seen.cleaned
    given = cleaned.counts if len(cleaned.counts.columns) else _whole_periods(cleaned.uncleaned)
    if len(given):
        store_nowcasts(connection, draft.run_id, name, given["date"].max().date(), cleaned.nowcasts)
    if not nightly:
        return data
    last_dates = {str(region): day.date() for region, day in spans["last_date"].items()}
    period = median_low(spans["period_days"].tolist() or [1])
    rhythm = max(period, WEEK) if UNITS[source.measured.unit].is_sampled else period
    stale = check_freshness(last_dates, source.config.rules, draft.today, rhythm)
    record_findings(connection, draft.run_id, name, "freshness", [stale])
    doubts = unconfirmed_reports(seen.histories(False), source.measured.label)
    record_findings(connection, draft.run_id, name, "cleaning", [cleaned.findings, doubts])
    regions = spans.assign(
        population=spans.index.map(source.side.population), disease=source.config.disease
    ).reset_index()
    placed = {region: seen.positions.get(region, Position()) for region in last_dates}
    for table, rows in {
        "regions": regions.merge(positions_table(placed)),
        "interventions": source.side.interventions,
        "model_input": given.rename(columns={"period_days": "report_days"}),
    }.items():
        counts.replace_source_rows(connection, table, name, rows)
    return data


def cleaned_as_known(
    connection: Connection,
    source: Source,
    models: list[Model],
    cutoff: date | None,
    known_at: datetime,
    workers: int | None,
    must_clean: bool,
) -> tuple[ModelInput, Seen, pd.DataFrame] | None:
    """Also each region's first and last date and its period. None if no period is over."""
    load = counts.last_load(connection, source.name, known_at) or {}
    reported, unfinished = counts.split_partial(
        as_reported(counts.stored_table(connection, source.name, known_at), load["counts"]), load
    )
    if reported.empty:
        return None
    periods = region_periods(reported)
    period = median_low(periods.values() or [1])
    versions = partial(
        counts.recent_versions, connection, source.name,
        moment=known_at, versions=MAX_VERSIONS, days=MAX_DELAY * period,
    )  # fmt: skip
    data, seen = clean_source(
        source, reported, models, cutoff, versions, known_at, workers, unfinished, must_clean
    )
    by_region = without_early(reported, seen.cleaned.early).groupby("region")
    spans = by_region["date"].agg(first_date="min", last_date="max")
    return data, seen, spans.assign(period_days=[periods.get(at, period) for at in spans.index])


def _whole_periods(uncleaned: pd.DataFrame) -> pd.DataFrame:
    rows, is_whole = uncleaned.drop(columns="nowcast"), uncleaned["completeness"].notna()
    return rows if is_whole.all() else rows[is_whole]
