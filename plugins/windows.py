"""Cuts the Series that an estimator sees from a region's history."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK
from epitide.common.messages import plural
from epitide.common.periods import period_noun
from epitide.plugins.contract import Estimator, NotEnoughData, Result, Series

NO_PHASES = pd.DataFrame(columns=["start", "name", "strictness"]).astype(
    {"start": "datetime64[us]", "name": "str", "strictness": float}
)
Day = date | str


@dataclass(frozen=True)
class History:
    """All that is known of a region, before any estimator's window is cut from it."""

    counts: pd.DataFrame
    """As `complete_counts` gives them."""
    population: float | None
    interventions: pd.DataFrame | None
    period_days: int = 1
    inputs: Mapping[str, Result] = field(default_factory=dict)


def unusable_period(period_days: int, longest: int) -> str | None:
    """Why an estimator is skipped, if the counts cover too many days for it."""
    if period_days <= longest:
        return None
    return (
        f"cannot use counts by the {period_noun(period_days)}: "
        f"it takes periods of at most {plural(longest, 'day')}"
    )


def default_window(days: int | None, period_days: int) -> int | None:
    return days and days * max(period_days, WEEK) // WEEK


def cut_series(
    plugin: type[Estimator],
    region: str,
    history: History,
    start: Day | None,
    window_days: int | None,
    seed: int,
) -> Series:
    counts, period = history.counts, history.period_days
    if reason := unusable_period(period, plugin.longest_period_days):
        raise NotEnoughData(reason)
    first = None if start is None else pd.Timestamp(start).ceil("D").date()
    days, length = len(counts), window_days or default_window(plugin.window_days, period)
    skipped = days_before_window(counts.index[0].date(), days, first, length) if days else 0
    window = counts.iloc[skipped:].copy()
    if window.empty:
        raise NotEnoughData("there are no days in the window")
    phases, rng = _phases(history.interventions, window.index[-1]), seeded_rng(seed, region)
    return Series(region, window, history.population, phases, dict(history.inputs), rng, period)


def days_before_window(first_day: date, days: int, start: date | None, length: int | None) -> int:
    """How many of a series' `days` a model does not see. `start` wins over the window's length."""
    return max((start - first_day).days if start else days - (length or days), 0)


def seeded_rng(seed: int, region: str) -> np.random.Generator:
    """A generator that depends on nothing but the seed and the region, such as the fits' order."""
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(region.encode()).digest())])


def _phases(interventions: pd.DataFrame | None, last_day: pd.Timestamp) -> pd.DataFrame:
    if interventions is None:
        return NO_PHASES.copy()
    if len(interventions) and "start" not in interventions:
        raise ValueError("interventions needs a 'start' column of dates")
    phases = interventions.reindex(columns=NO_PHASES.columns)
    phases = phases.assign(start=pd.to_datetime(phases["start"])).astype({"strictness": float})
    return phases[phases["start"] <= last_day].sort_values("start").reset_index(drop=True)
