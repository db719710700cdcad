"""Draws a region's values, or its Rt, on one pair of axes."""

from datetime import timedelta

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from epitide.common.arrays import WEEK, Floats, Indices
from epitide.common.periods import period_days_of
from epitide.common.units import Measured
from epitide.flows.reporting import wording
from epitide.flows.reporting.outlooks import peak_window
from epitide.flows.reporting.situation import Row, Situation
from .series import RegionSeries

# Okabe and Ito's colours, as in the report. Each line also has a dash of its own.
RT, FORECAST, NOWCAST, PEAK = "#0072b2", "#d55e00", "#009e73", "#a8457d"
INK, MUTED, BARS, RULE = "#1f2428", "#5d666e", "#c9ccce", "#e9e7e2"
HEADROOM = 1.5
"""A backlog or a wide band runs off the chart beyond this many times the highest line."""
PEAK_REACH = 2
"""A peak is left out that is over this many times the highest line, as it would flatten that."""


def draw_values(axes: Axes, series: RegionSeries, with_peak: bool = True) -> None:
    """Each in its own period. Where values accrue, a week's forecast is scaled to one period."""
    region, start = series.region, series.start
    period, is_count = region.period_days, region.measured.is_count
    reported = series.reported[series.reported["date"] > start]
    (_draw_bars if region.accrues else _draw_points)(axes, reported, region)
    line = _draw_cleaned(axes, series, reported) if is_count else reported["value"]
    lines, tops = [line], [(reported, "value")]
    if len(nowcast := series.nowcast):
        nowcast = nowcast[nowcast["date"] > start]
        _draw_fan(axes, nowcast, NOWCAST, "--", "Nowcast", marker=".")
        lines, tops = [*lines, nowcast["value"]], [*tops, (nowcast, "upper")]
    share, ends = period / WEEK if region.accrues else 1, [pd.Timestamp(region.date)]
    if len(weeks := series.forecast):
        numbers = weeks[["value", "lower", "q25", "q75", "upper"]].astype(float) * share
        fan = numbers.assign(date=weeks["date"])
        if (before := region.forecast_base) is not None:
            first = dict.fromkeys(numbers, before * share) | {"date": pd.Timestamp(region.date)}
            fan = pd.concat([pd.DataFrame([first]), fan])
        _draw_fan(axes, fan, FORECAST, ":", "Forecast", marker="o", markersize=3)
        lines += [fan["q75"].fillna(fan["value"]), fan["upper"][:2]]
        tops.append((fan, "upper"))
    bands = [rows[end] for rows, end in tops]
    highest_line, highest = (np.fmax.reduce(np.concatenate([[0], *c])) for c in (lines, bands))
    peak = peak_window(region) if with_peak else None
    if peak and share * peak["value"] <= PEAK_REACH * highest_line:
        draw_peak(axes, peak, share)
        highest_line = max(highest_line, share * peak["value"])
        highest = max(highest, share * peak["upper"])
        ends.append(pd.Timestamp(peak["date_upper"] + timedelta(WEEK // 2 + 1)))
    # Among a handful of cases, one day's report is no outlier.
    ceiling = (
        max(HEADROOM * highest_line, highest_line + 10 * is_count) if highest_line else highest
    )
    top = max(min(highest, ceiling), highest_line, is_count) * 1.06 or 1
    axes.set_ylim(0, top)
    if len(cut := pd.concat([rows["date"][rows[end] > top] for rows, end in tops])):
        off = {"color": MUTED, "markersize": 5, "clip_on": False, "label": "Off the chart"}
        axes.plot(day_numbers(cut), [top] * len(cut), "^", **off)  # type: ignore[arg-type]
    last = max([*ends, *reported["date"], *weeks.get("date", [])])
    margin = max(period / 2, (last - start).days / 80)
    axes.set_xlim(day_numbers([start, last]) + np.array([min(period, WEEK) / 2, margin]))
    label_values(axes.yaxis, region.measured)


def draw_earlier_years(axes: Axes, series: RegionSeries) -> None:
    """The same weeks of the last two years, under what `draw_values` drew and at its scale."""
    period, (left, right) = series.region.period_days, axes.get_xlim()
    values = _broken(series.reported[["date", "value"]], max(2 * period, WEEK)).set_index("date")
    if period < WEEK:
        values = values.rolling(f"{WEEK}D").mean()
    label, top = "Earlier years", axes.get_ylim()[1]
    for years in (1, 2) if right - left < 52 * WEEK else ():
        days = day_numbers(values.index) + 52 * WEEK * years
        shown = (left <= days) & (days <= right)
        if (own := values["value"][shown]).notna().any():
            axes.plot(days[shown], own, color=MUTED, alpha=0.6, linewidth=0.7, label=label)
            label, top = "", max(top, 1.04 * own.max())
    axes.set_ylim(0, top)


def draw_peak(axes: Axes, peak: Row, share: float = 1) -> None:
    """The 90% interval of its week by that of its height, and both medians."""
    first, middle, last = day_numbers([peak[name] for name in ("date_lower", "date", "date_upper")])
    axes.fill_between(
        [first - WEEK / 2, last + WEEK / 2], share * peak["lower"], share * peak["upper"],
        facecolor=f"{PEAK}14", edgecolor=PEAK, linestyle="--", linewidth=0.8,
    )  # fmt: skip
    axes.plot(middle, share * peak["value"], "D", color=PEAK, markersize=5, label="Peak")


def label_values(axis: Axis, measured: Measured) -> None:
    steps = ticker.MaxNLocator("auto", integer=measured.is_count, steps=[1, 2, 5, 10])
    axis.set_major_locator(steps)
    axis.set_major_formatter(lambda value, _: wording.figure(value, measured))


def _draw_cleaned(axes: Axes, series: RegionSeries, reported: pd.DataFrame) -> "pd.Series[float]":
    """The line is of whole periods, or of weeks where those are shorter, to meet the forecast."""
    period, daily = series.region.period_days, series.cleaned.set_index("date")["cases"]
    line = daily.rolling(WEEK).mean() * period if period < WEEK else _period_totals(daily, reported)
    line, label = line[line.index > series.start], "7-day mean" if period < WEEK else "Cleaned"
    if line.notna().any():
        axes.plot(day_numbers(line.index), line, color=INK, linewidth=1.3, label=label)
    return line


def _draw_points(axes: Axes, reported: pd.DataFrame, region: Situation) -> None:
    """Periods that touch are joined. Samples never are."""
    ended, running = reported[~reported["is_partial"]], reported[reported["is_partial"]]
    line = _broken(ended[["date", "value"]], period_days_of(ended))
    axes.plot(
        day_numbers(line["date"]), line["value"], "o" if region.is_sampled else "o-",
        color=INK, linewidth=1.2, markersize=2.5, label="Reported",
    )  # fmt: skip
    if len(running):
        days, values = day_numbers(running["date"]), running["value"]
        axes.plot(days, values, "o", color=MUTED, fillstyle="none", label="Not yet over")


def _draw_bars(axes: Axes, reported: pd.DataFrame, region: Situation) -> None:
    is_partial = reported["is_partial"]
    for rows, style in (
        (reported[~is_partial], {"label": "Reported", "color": BARS}),
        (reported[is_partial], {"label": "Not yet over", "color": "none", "edgecolor": MUTED}),
    ):
        if len(rows):
            # As one collection of rectangles: `bar` takes a millisecond for each.
            half = 0.42 * np.minimum(period_days_of(rows), region.period_days)
            x = (day_numbers(rows["date"])[:, None] + np.outer(half, [-1, 1, 1])).ravel()
            y = np.outer(rows["value"].to_numpy(float), [1, 1, np.nan]).ravel()
            width = 0.8 * ("edgecolor" in style)
            axes.fill_between(x, y, linewidth=width, **style)  # type: ignore[arg-type]


def _period_totals(daily: "pd.Series[float]", reported: pd.DataFrame) -> "pd.Series[float]":
    ends = reported["date"]
    spans = zip(ends, pd.to_timedelta(period_days_of(reported) - 1, "D"), strict=True)
    totals = [daily[end - span : end].sum(min_count=span.days + 1) for end, span in spans]
    line = pd.DataFrame({"date": ends, "value": np.array(totals, float)})
    return _broken(line, period_days_of(reported)).set_index("date")["value"]


def _broken(rows: pd.DataFrame, step_days: int | Indices) -> pd.DataFrame:
    """With a blank row in each gap, so that no line crosses days that are not known."""
    after_gaps = rows["date"][rows["date"].diff().dt.days > step_days]
    blanks = pd.DataFrame({"date": after_gaps - pd.Timedelta(hours=12)})
    return pd.concat([rows, blanks]).sort_values("date")


def draw_rt(axes: Axes, series: RegionSeries) -> None:
    region = series.region
    step = region.period_days if region.measured.is_count else region.days
    rt = _broken(series.rt[series.rt["date"] > series.start], step)
    is_provisional = (rt["kind"] == "provisional").to_numpy()
    joining = is_provisional | np.append(is_provisional[1:], False)
    _draw_fan(axes, rt.assign(value=rt["value"].mask(is_provisional)), RT, "-", "Rt")
    if is_provisional.any():
        days = day_numbers(rt["date"])
        axes.plot(days, rt["value"].where(joining), "--", color=RT, linewidth=1.5)
        axes.fill_between(
            days, 0, 1, where=joining.tolist(), transform=axes.get_xaxis_transform(),
            facecolor="none", edgecolor=BARS, hatch="////", linewidth=0, zorder=0.8,
            label="Provisional",
        )  # fmt: skip
    axes.axhline(1, color=MUTED, linewidth=0.8)
    lowest = np.nanmin([0.9, *rt["lower"], *rt["value"]])
    highest = np.nanmax([1.1, *rt["upper"].clip(upper=2 * rt["value"].max()), *rt["value"]])
    axes.set_ylim(max(lowest - 0.08 * (highest - lowest), 0), highest + 0.08 * (highest - lowest))


def _draw_fan(
    axes: Axes, rows: pd.DataFrame, colour: str, dash: str, label: str, **style: object
) -> None:
    """The median, in its 50% and 90% intervals."""
    days, numbers = day_numbers(rows["date"]), rows.drop(columns="date")
    for ends, alpha in ((["lower", "upper"], 0.18), (["q25", "q75"], 0.25)):
        low, high = numbers[ends].to_numpy(float).T
        axes.fill_between(days, low, high, color=colour, alpha=alpha, linewidth=0)
        if len(days) == 1:  # a band needs two days
            axes.vlines(days, low, high, color=colour, alpha=2 * alpha, linewidth=4)
    axes.plot(days, numbers["value"], color=colour, linestyle=dash, label=label, **style)  # type: ignore[arg-type]


def style_axes(axes: Axes, most_dates: int, size: float) -> None:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(BARS)
    axes.grid(axis="y", color=RULE, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=size, color=BARS, labelcolor=MUTED, left=False)
    axes.xaxis_date()
    first, last = axes.get_xlim()
    spacing = (last - first) / most_dates
    if spacing < 15:
        step = next(days for days in (1, 2, 7, 14, 21) if days >= spacing)
        ticks = np.arange(np.ceil(first), last)
        axes.set_xticks(ticks[(ticks - 4) % step == 0])  # day 4 of 1970 was a Monday
    else:
        step = next((n for n in (1, 2, 3, 4, 6) if 30.5 * n >= spacing), 12)
        years = dates.YearLocator(int(np.ceil(spacing / 365)))
        axes.xaxis.set_major_locator(dates.MonthLocator(range(1, 13, step)) if step < 12 else years)
    axes.xaxis.set_major_formatter(_Dates(with_day=bool(spacing < 15)))


class _Dates(ticker.Formatter):
    """Such as `6 Jan`, with the year below the first and wherever it changes."""

    def __init__(self, with_day: bool) -> None:
        self._with_day = with_day

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{dates.num2date(x):%Y-%m-%d}"

    def format_ticks(self, values: list[float]) -> list[str]:
        days = dates.num2date(values)
        return [
            f"{day.day} " * self._with_day
            + f"{day:%b}"
            + f"\n{day.year}" * (not place or day.year != days[place - 1].year)
            for place, day in enumerate(days)
        ]


def day_numbers(when: object) -> Floats:
    days: Floats = dates.date2num(np.asarray(when, "datetime64[us]"))
    return days
