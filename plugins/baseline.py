"""The flat forecast that other forecasts are scored against.

    q(p, h) = max(0, y(T) + the p-quantile of {+d, -d}),    d = y(t) - y(t - h) for every past t

    y(t)     the cases published in period t, a week or a day; T is the last period
    q(p, h)  the forecast's p-quantile, h periods ahead

Counts of longer periods are scaled to a week. Other units are treated alike, but for their gaps.

It has no published source. The tests hold it equal to an independent implementation.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from epitide.common.arrays import WEEK, Floats
from epitide.common.periods import period_noun
from epitide.plugins.array_result import ArrayResult
from epitide.plugins.contract import Estimator, NotEnoughData, Result, Series
from epitide.plugins.epi.equivalent_cases import EVERY_UNIT, WEEKLY_VALUE, in_the_unit, is_count
from epitide.plugins.summaries import (
    HUB_LEVELS,
    draw_quantiles,
    forecast_columns,
    last_day,
    stacked,
)


class Baseline(Estimator):
    """A forecast that nothing changes: the yardstick for every other forecast."""

    reads_signals = False
    version = "3"
    units = EVERY_UNIT
    is_baseline = True
    shares_origin = True
    quantities: ClassVar[Mapping[str, str]] = {
        "weekly_cases": "The last week's total again, for the 7 days that end on the date",
        "cases": "The last day's count again",
        "weekly_value": WEEKLY_VALUE,
    }

    class Settings(Estimator.Settings):
        horizon_days: int = Field(28, ge=1, le=365)
        """How many days to forecast."""

    def fit(self, series: Series, settings: Settings) -> Result:
        published = series.counts["reported_total"].to_numpy(float)
        if not len(known := np.flatnonzero(~np.isnan(published))):
            raise NotEnoughData("nothing has been published")
        days, gap = known[-1] + 1, len(published) - 1 - known[-1]
        latest = np.searchsorted(known, np.arange(days), side="right")
        running_total = np.append(0, published[known])[latest]
        rows = []
        for quantity, span in [("weekly_cases", WEEK), ("cases", 1)]:
            if span < min(series.period_days, WEEK):
                continue
            totals, apart = np.diff(running_total[::-span][::-1]).clip(min=0), span
            if not is_count(series):  # unlike its cases, a missing week's value never comes later
                totals[np.isnan(published[:days][::-span][::-1][1:])] = np.nan
            if series.period_days > WEEK:
                totals, apart = _weekly_rates(series), series.period_days
            # A late region is scored against this from its own last day, and from the origin.
            own = np.arange(span, settings.horizon_days + 1, span)
            ahead = np.union1d(own[own > gap], own + gap)
            steps = np.ceil(ahead / apart).astype(int)
            if (usable := np.array([len(_changes(totals, n)) > 0 for n in steps])).any():
                quantiles = np.column_stack([flat_quantiles(totals, n) for n in steps[usable]])
                origin = last_day(series) - gap
                rows.append(forecast_columns(quantity, origin, ahead[usable], quantiles))
        if not rows:
            periods, noun = days // series.period_days, period_noun(series.period_days)
            raise NotEnoughData(f"needs at least 3 {noun}s; the window has {periods}")
        return in_the_unit(ArrayResult(estimates=stacked(*rows)), series)


def _weekly_rates(series: Series) -> Floats:
    """The published counts of periods longer than a week, as cases a week."""
    published = series.counts["reported_total"].where(series.counts["report_days"] > 1).dropna()
    rates = published.diff() / series.counts["report_days"]
    return np.asarray(WEEK * rates.dropna().clip(lower=0), dtype=float)


def flat_quantiles(totals: Floats, steps: int) -> Floats:
    """The last total, spread by past changes over as many steps, mirrored about zero."""
    changes = _changes(totals, steps)
    spread = draw_quantiles(np.concatenate([changes, -changes]), HUB_LEVELS)
    return np.asarray(np.maximum(totals[-1] + spread, 0))


def _changes(totals: Floats, steps: int) -> Floats:
    changes = totals[steps:] - totals[:-steps]
    return np.asarray(changes[~np.isnan(changes)])
