"""Draws weeks against their threshold, or this season over past ones, on one pair of axes."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epitide.common.arrays import WEEK
from epitide.flows.reporting.outlooks import peak_window
from epitide.flows.reporting.thresholds import levels_shown, season_top
from .panels import BARS, FORECAST, INK, MUTED, RT, day_numbers, draw_peak, label_values
from .series import RegionSeries

LEVEL_COLOURS = {"low": "#fdf3d0", "medium": "#fbdfa8", "high": "#f6bf94", "very high": "#ec9c94"}


def draw_alarms(axes: Axes, series: RegionSeries) -> None:
    weeks = series.aberrations.astype({"observed": float, "expected": float, "threshold": float})
    days = day_numbers(weeks["date"])
    for label, colour, hatch in (("Reported", BARS, None), ("Alarm", FORECAST, "//")):
        if (rows := weeks["alarm"] == bool(hatch)).any():
            axes.bar(
                days[rows], weeks["observed"][rows], 0.8 * WEEK,
                label=label, color=colour, hatch=hatch, edgecolor="white", linewidth=0,
            )  # fmt: skip
    axes.plot(days, weeks["expected"], "--", color=RT, linewidth=1.2, label="Expected")
    if weeks["threshold"].notna().any():
        edges = days - WEEK / 2, days + WEEK / 2
        axes.hlines(weeks["threshold"], *edges, color=INK, linewidth=1.3, label="Threshold")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.set_xlim(days[0] - WEEK, days[-1] + WEEK)
    label_values(axes.yaxis, series.region.measured)


def draw_season(axes: Axes, series: RegionSeries) -> None:
    """Past seasons are moved onto the present one's dates."""
    present = series.region.season or {}
    start, weeks = pd.Timestamp(present["first_date"]), series.season_values.set_index("date")
    highest, label = 0.0, "Past seasons"
    for row in series.seasons.to_dict("records"):
        values = weeks["value"][row["first_date"] : row["last_date"]].asfreq(f"{WEEK}D")
        days = day_numbers(values.index + (start - row["first_date"]))
        if row["season"] == present["season"]:
            axes.plot(days, values, "o-", color=INK, markersize=2.5, label=row["season"])
        else:
            axes.plot(days, values, color=MUTED, alpha=0.45, linewidth=0.8, label=label)
            label = ""
        highest = max(highest, values.max())
    if peak := peak_window(series.region):
        draw_peak(axes, peak)
    top = season_top(present, highest, peak)
    for (name, low), (_, high) in pairwise([*levels_shown(present, top), ("", top)]):
        axes.axhspan(low, high, color=LEVEL_COLOURS[name], linewidth=0, zorder=0.2)
        if high - low > top / 20:
            where = axes.get_yaxis_transform()
            axes.text(
                0.99, (low + high) / 2, name, transform=where, ha="right", va="center", size=8
            )
    axes.set_ylim(0, top)
    axes.set_xlim(day_numbers([start]) + WEEK * np.array([-0.5, 52.5]))
    label_values(axes.yaxis, series.region.measured)
