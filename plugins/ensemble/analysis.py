"""Combines a panel's members, and draws paths for the regions of each origin together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from epitide.common.arrays import WEEK, Floats
from epitide.common.hierarchy import summands
from epitide.plugins.array_result import ArrayResult, columns
from epitide.plugins.contract import NotEnoughData, Result, Series
from epitide.plugins.epi.equivalent_cases import in_the_unit, is_count
from epitide.plugins.epi.weekly_panel import positions_in, weekly_totals
from epitide.plugins.forecast_forms import MOST_SAMPLES
from epitide.plugins.summaries import (
    HUB_LEVELS,
    Day,
    chance_columns,
    draw_quantiles,
    forecast_columns,
    last_day,
)
from .changes import CHANGES, change_limits
from .members import Combined, combine, lost_members, one_flag
from .paths import at_levels, joint_levels
from .totals import summed_paths
from .weights import joint_record


def analyse(
    panel: Mapping[str, Series], members: Sequence[str]
) -> dict[str, Result | NotEnoughData]:
    parts = summands(positions_in(panel))
    record = joint_record(series.scores for name, series in panel.items() if name in parts)
    answers, by_origin = (
        dict[str, Result | NotEnoughData](),
        defaultdict[Day, dict[str, Combined]](dict),
    )
    for region, series in panel.items():
        try:
            by_origin[last_day(series)][region] = combine(series, members, record)
        except NotEnoughData as skip:
            answers[region] = skip
    for forecasts in filter(None, by_origin.values()):
        paths = _paths([panel[region] for region in forecasts], forecasts)
        sums = summed_paths(panel, paths) if is_count(panel[min(paths)]) else {}
        for region, (total, parts_summed, note) in sums.items():
            own = forecasts[region]
            if total is not None:
                paths[region] = np.where(np.isnan(total), paths[region], total)
                lost = [flag for part in parts_summed for flag in lost_members(panel[part])]
                flags = [f"in some of its parts {f}" for f in lost if f not in (own.flag or "")]
                quantiles = draw_quantiles(total[:, 1:], HUB_LEVELS).T
                own = replace(own, quantiles=quantiles, flag=one_flag([own.flag or "", *flags]))
            forecasts[region] = replace(own, notes=[*own.notes, note])
        answers |= {name: _result(panel[name], own, paths[name]) for name, own in forecasts.items()}
    return answers


def _paths(regions: list[Series], forecasts: Mapping[str, Combined]) -> dict[str, Floats]:
    """By draw and week. The first week is the origin's, which is NaN if it is unknown."""
    weeks = weekly_totals([series.counts for series in regions], regions[0].counts.index[-1])
    horizons = max(own.days_ahead[-1] for own in forecasts.values()) // WEEK
    # A generator of its own, as the quantiles are exact, and must not be rounded as sampled ones.
    levels, paths = joint_levels(weeks.cases, horizons, regions[0].rng.spawn(1)[0]), {}
    for row, series in enumerate(regions):
        own = forecasts[series.region]
        newest = weeks.cases[row, -1] * np.exp(weeks.nowcast_sd[row] * ndtri(levels[:, row, 0]))
        ahead = at_levels(own.quantiles, levels[:, row, own.days_ahead // WEEK])
        drawn = np.column_stack([newest, ahead])
        paths[series.region] = drawn.round() if is_count(series) else drawn
    return paths


def _result(series: Series, forecast: Combined, paths: Floats) -> Result:
    origin, is_known = last_day(series), ~np.isnan(paths[0])
    dates, kept = origin + np.append(0, forecast.days_ahead), paths[:MOST_SAMPLES, is_known]
    samples = {
        "quantity": "weekly_cases",
        "date": dates[is_known].repeat(len(kept)),
        "sample": np.tile(np.arange(len(kept)) + 1, is_known.sum()),
        "value": kept.T.ravel(),
    }
    shares = {
        "name": [f"weight_{name}" for name in forecast.weights],
        "label": list(forecast.weights),
        "value": list(forecast.weights.values()),
    }
    changes = {}
    if is_known[0]:
        limits, moves = change_limits(float(np.median(paths[:, 0]))), paths[:, 1:] - paths[:, :1]
        changes = chance_columns("change", dates[1:], moves, CHANGES, limits)
    result = ArrayResult(
        estimates=forecast_columns(
            "weekly_cases", origin, forecast.days_ahead, forecast.quantiles.T
        ),
        parameters=columns(shares),
        samples=columns(samples),
        categories=changes,
        flag=forecast.flag,
        notes=tuple(forecast.notes),
    )
    return in_the_unit(result, series)
