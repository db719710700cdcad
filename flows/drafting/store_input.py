"""Cleans the stored counts, and records the nowcasts and, nightly, what the models will see."""

from datetime import date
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
from epitide.flows.stages.clean import ModelInput, clean_source, unconfirmed_reports
from epitide.flows.stages.load import Source
from epitide.flows.stages.models import Model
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
    if known_at is None:
        return None
    load = counts.last_load(connection, name, known_at) or {}
    reported, unfinished = counts.split_partial(
        as_reported(counts.stored_table(connection, name, known_at), load["counts"]), load
    )
    if reported.empty:
        return None
    periods = region_periods(reported)
    period = median_low(periods.values() or [1])
    versions = partial(
        counts.recent_versions, connection, name,
        moment=known_at, versions=MAX_VERSIONS, days=MAX_DELAY * period,
    )  # fmt: skip
    # The views of models that this run leaves out still read the cleaned counts.
    must_clean = nightly and has_other_models(connection, name, [model.name for model in models])
    data, (cleaned, positions, histories, _) = clean_source(
        source, reported, models, cutoff, versions, known_at, workers, unfinished, must_clean
    )
    given = cleaned.counts if len(cleaned.counts.columns) else _whole_periods(cleaned.uncleaned)
    if len(given):
        origin = given["date"].max().date()
        store_nowcasts(connection, draft.run_id, name, origin, cleaned.nowcasts)
    if not nightly:
        return data
    by_region = without_early(reported, cleaned.early).groupby("region")
    spans = by_region["date"].agg(first_date="min", last_date="max")
    last_dates = {str(region): day.date() for region, day in spans["last_date"].items()}
    rhythm = max(period, WEEK) if UNITS[source.measured.unit].is_sampled else period
    stale = check_freshness(last_dates, source.config.rules, draft.today, rhythm)
    record_findings(connection, draft.run_id, name, "freshness", [stale])
    doubts = unconfirmed_reports(histories, source.measured.label)
    record_findings(connection, draft.run_id, name, "cleaning", [cleaned.findings, doubts])
    regions = spans.assign(
        population=spans.index.map(source.side.population),
        period_days=[periods.get(region, period) for region in spans.index],
        disease=source.config.disease,
    ).reset_index()
    placed = positions_table({region: positions.get(region, Position()) for region in last_dates})
    for table, rows in {
        "regions": regions.merge(placed),
        "interventions": source.side.interventions,
        "model_input": given.rename(columns={"period_days": "report_days"}),
    }.items():
        counts.replace_source_rows(connection, table, name, rows)
    return data


def _whole_periods(uncleaned: pd.DataFrame) -> pd.DataFrame:
    rows, is_whole = uncleaned.drop(columns="nowcast"), uncleaned["completeness"].notna()
    return rows if is_whole.all() else rows[is_whole]
