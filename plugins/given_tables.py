"""Turns the tables that are given to `fit` into histories, as the flow does with a source's."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, ratio
from epitide.common.hierarchy import hierarchy
from epitide.common.periods import MONTH_DAYS, period_noun
from epitide.common.units import COUNT, UNITS, Measured, measured_in
from epitide.plugins.counts_table import (
    OBSERVATION_COLUMNS,
    REPORTED_COLUMNS,
    complete_counts,
    dates_of,
)
from epitide.plugins.preparing import NO_PHASES, History, Phase, histories, prepare
from epitide.plugins.signals import Signals, as_signal

Day = date | str
FEWEST_DATES = 3
"""So many, all whole weeks or a month apart, are not single days."""


def given_histories(
    tables: Mapping[str, pd.DataFrame],
    measured: Measured,
    populations: Mapping[str, float | None],
    interventions: Mapping[str, pd.DataFrame | None],
    end: Day | None = None,
    as_reported: bool = False,
) -> tuple[dict[str, History], dict[str, str]]:
    """For each region that has a row by `end`; and a note for each whose period was inferred."""
    reported, cleaned, phases, notes = {}, {}, {}, {}
    for region, table in tables.items():
        try:
            if (people := populations.get(region)) is not None and not 0 < people < np.inf:
                raise ValueError(f"population must be above 0, or None where unknown, not {people}")
            rows = table.set_axis(dates_of(table)).sort_index()
            rows = rows.loc[: None if end is None else pd.Timestamp(end)]
            if (days := _implied_days(rows, measured)) is not None:
                rows, noun = rows.assign(period_days=days), period_noun(days[-1])
                notes[region] = f"Each row is taken to be the {noun} that ends on its date."
            is_by_day = measured.is_count and not as_reported
            cleaned[region] = complete_counts(rows) if is_by_day else _values(rows, measured)
            reported[region] = rows.reindex(columns=[measured.column, "period_days"]).astype(float)
            phases[region] = _phases(interventions.get(region))
        except ValueError as error:
            raise ValueError(f"{region}: {error}") from error
    if not any(map(len, cleaned.values())):
        return {}, {}
    given, whole = (
        pd.concat(each, names=["region", "date"]).reset_index() for each in (reported, cleaned)
    )
    positions = hierarchy(given, measured=measured)
    made = histories(
        given, whole, measured, positions, populations, phases.__getitem__, as_reported
    )
    return made, notes


def given_signals(signals: Mapping[str, Any], regions: Collection[str], end: Day | None) -> Signals:
    """Each is a table by region, or one table for the only region."""
    found = {}
    for name, tables in signals.items():
        if isinstance(tables, pd.DataFrame):
            if len(regions) > 1:
                raise ValueError(f"the signal {name} must map each region to its DataFrame")
            tables = dict.fromkeys(regions, tables)
        is_count = all("cases" in table for table in tables.values())
        try:  # a concentration is any value that does not add up over days
            measured = measured_in(COUNT if is_count else "concentration")
            made, _ = given_histories(tables, measured, {}, {}, end)
        except ValueError as error:
            raise ValueError(f"the signal {name}: {error}") from error
        given = {region: prepare(history, 0, {}) for region, history in made.items()}
        found[name] = {
            region: as_signal(own.counts if is_count else own.observations, measured)
            for region, own in given.items()
        }
    return found


def _implied_days(rows: pd.DataFrame, measured: Measured) -> np.ndarray | None:
    """Each row's days, where no column gives them and the dates are weeks or months apart."""
    is_said = "period_days" in rows or "report_days" in rows
    if is_said or len(rows) < FEWEST_DATES or UNITS[measured.unit].is_sampled:
        return None
    dates = pd.DatetimeIndex(rows.index)
    gaps = np.diff(dates.to_numpy("datetime64[D]")).astype(np.intp)
    if gaps.min() == WEEK and not (gaps % WEEK).any():
        return np.full(len(rows), WEEK)
    if gaps.min() in MONTH_DAYS and (dates.is_month_end.all() or dates.day.nunique() == 1):
        month = (dates - dates.day.to_numpy() * pd.Timedelta(days=1)).days_in_month
        return np.where(dates.is_month_end, dates.days_in_month, np.maximum(month, dates.day))
    return None


def _values(rows: pd.DataFrame, measured: Measured) -> pd.DataFrame:
    """With REPORTED_COLUMNS. They are arrays meanwhile, as a panel may have thousands of tables."""
    if measured.column not in rows:
        raise ValueError(
            f"with the unit {measured.unit}, the table needs a {measured.column!r} column"
        )
    table = np.full((len(REPORTED_COLUMNS), len(rows)), np.nan)
    for column, name in zip(table, [measured.column, *OBSERVATION_COLUMNS[1:]], strict=False):
        if name in rows:
            column[:] = rows[name].to_numpy(float, na_value=np.nan)
    values, _, lengths, completeness, _, nowcast = table
    if (
        impossible := (values < 0) | (values > UNITS[measured.unit].highest) | np.isinf(values)
    ).any():
        day, value = rows.index[impossible][0], values[impossible][0]
        raise ValueError(f"{value:g} on {day:%Y-%m-%d} cannot be a {measured.unit}; set it to NaN")
    nowcast[:] = ratio(values, completeness)
    lengths[np.isnan(lengths)], completeness[np.isnan(completeness)] = 1, 1
    known = ~np.isnan(values)
    if (lengths[known] < 1).any():
        raise ValueError("period_days must be at least 1")
    return pd.DataFrame(table.T[known], rows.index[known], REPORTED_COLUMNS)


def _phases(interventions: pd.DataFrame | None) -> list[Phase]:
    if interventions is None or interventions.empty:
        return []
    if "start" not in interventions:
        raise ValueError("interventions needs a 'start' column of dates")
    table = interventions.reindex(columns=NO_PHASES.columns)
    table = table.assign(start=pd.to_datetime(table["start"])).dropna(subset="start")
    return [
        (start.date(), None if pd.isna(name) else str(name), strictness)
        for start, name, strictness in table.astype({"strictness": float})
        .sort_values("start")
        .itertuples(index=False)
    ]
