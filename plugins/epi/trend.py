"""A result's newest Rt and weekly growth, and the probability that each points up."""

from collections.abc import Mapping
from math import isnan
from statistics import NormalDist
from typing import Any

import numpy as np

from epitide.common.columns import Columns
from epitide.plugins.contract import QUANTILES, SUMMARY_COLUMNS

NORMAL = NormalDist()
Z_SCORES = {name: NORMAL.inv_cdf(level) for name, level in QUANTILES.items()}


def latest_values(estimates: Columns) -> dict[str, Any]:
    """What the warehouse keeps of a fit for `rt_latest`. None where the fit does not give it."""
    rt, growth = _newest(estimates, "rt"), _newest(estimates, "weekly_growth")
    return {
        "rt_date": rt["date"],
        "rt": rt["value"],
        "rt_lower": rt["lower"],
        "rt_upper": rt["upper"],
        "p_growing": probability_above(1, rt),
        "weekly_growth": growth["value"],
        "weekly_growth_lower": growth["lower"],
        "weekly_growth_upper": growth["upper"],
        "p_rising": probability_above(0, growth),
    }


def _newest(estimates: Columns, quantity: str) -> dict[str, Any]:
    """The quantity's last row that is no forecast, no scenario and not unreliable."""
    observed = (estimates["kind"] == "estimate") | (estimates["kind"] == "provisional")
    rows = np.flatnonzero(observed & (estimates["quantity"] == quantity))
    if not rows.size:
        return dict.fromkeys(["date", *SUMMARY_COLUMNS])
    newest = rows[estimates["date"][rows].argmax()]
    numbers = {name: estimates[name].item(newest) for name in SUMMARY_COLUMNS}
    known = {name: None if isnan(number) else number for name, number in numbers.items()}
    return {"date": estimates["date"].item(newest), **known}


def probability_above(level: float, row: Mapping[str, Any]) -> float | None:
    """P(value > level), interpolating the quantiles on the normal scale; None without an interval.

    The trend's thresholds (0.1, 0.25, 0.75, 0.9) are quantile levels, so the trend is exact.
    """
    known = {name: row[name] for name in QUANTILES if row[name] is not None}
    if len(known) < 3:
        known = {"q05": row["lower"], "q50": row["value"], "q95": row["upper"]}
        if None in known.values():
            return None
    values = np.array(list(known.values()))
    z_scores = np.array([Z_SCORES[name] for name in known])
    if (values == level).any():
        return NORMAL.cdf(-z_scores[values == level].mean())
    if values[0] < level < values[-1]:
        return NORMAL.cdf(-np.interp(level, values, z_scores))
    if values[0] == values[-1]:
        return float(values[0] > level)
    nearest = 0 if values[0] > level else -1
    slope = (z_scores[-1] - z_scores[0]) / (values[-1] - values[0])
    return NORMAL.cdf(-(z_scores[nearest] + slope * (level - values[nearest])))
