"""Lays the panels out, and says in words what they show."""

import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import ceil
from typing import Any

import matplotlib
import pandas as pd
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epitide.common.arrays import WEEK
from epitide.common.messages import printable
from epitide.flows.reporting import outlooks, thresholds, wording
from epitide.flows.reporting.situation import STALE_FEED, Situation, by_source
from .fonts import covering
from .panels import INK, MUTED, draw_earlier_years, draw_rt, draw_values, label_values, style_axes
from .series import RegionSeries
from .thresholds import draw_alarms, draw_season

WARNING = "#9b1c1c"
BANDS = "Bands are 50% and 90% intervals. "
WINDOW = "The dashed box is the 90% interval of the peak's week by that of its height. "


class Picture(Figure):
    """pyplot does not know it, so a notebook shows it once, and a loop of them leaks nothing."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        pyplot.figure(self)
        pyplot.show()


def one_region(series: RegionSeries) -> Figure:
    """Its values, its Rt, and below them its alarms and its season, where it has any."""
    region = series.region
    drawn = {"alarms": region.assessed, "season": region.season and len(series.season_values)}
    below = [name for name in drawn if drawn[name]]
    rows = [("values", 3), *[("rt", 2)] * bool(len(series.rt) or not below)]
    mosaic: Any = [[name] * max(len(below), 1) for name, _ in rows] + [below] * bool(below)
    heights = [height for _, height in rows] + [3] * bool(below)
    with _style([region.title, region.label]):
        figure = Picture(
            (9, 1.9 + 0.9 * sum(heights) + 0.5 * (len(below) + bool(region.peak))), dpi=150
        )
        panels: dict[str, Axes] = figure.subplot_mosaic(mosaic, height_ratios=heights)
        _title(figure, region.title, _wrapped(_findings(region), 112))
        draw_values(values := panels["values"], series)
        values.set_ylabel(_axis_title(region, region.period_days, 42))
        if region.accrues and region.period_days != WEEK and len(series.forecast):
            _add_weekly_scale(values, region)
        if "rt" in panels:
            panels["rt"].sharex(values)
            values.tick_params(labelbottom=False)
            _draw_rt_or_why(panels["rt"], series)
        for name in below:
            (draw_alarms if name == "alarms" else draw_season)(panels[name], series)
            panels[name].set_ylabel(_axis_title(region, WEEK, 42))
        for name, axes in panels.items():
            style_axes(axes, most_dates=5 if name in below and below[1:] else 9, size=9)
            if _labels(axes):
                axes.legend(
                    loc="lower left", bbox_to_anchor=(0, 0.99), ncols=6, borderaxespad=0,
                    **({"columnspacing": 1, "handlelength": 1.4} if name in below else {}),
                )  # fmt: skip
        if cautions := [f"Warning, {each.tag}: {each.text}" for each in region.cautions]:
            said = _wrapped(cautions, 125)
            panels[rows[-1][0]].set_xlabel(said, loc="left", color=WARNING, size=8.5)
        bands = BANDS * (series.has_band or not series.rt.empty)
        bands += WINDOW * any("Peak" in _labels(axes) for axes in panels.values())
        _footnote(figure, [bands + _models(series) + wording.assumptions_of([region])])
    return figure


def _labels(axes: Axes) -> list[str]:
    return axes.get_legend_handles_labels()[1]


def _draw_rt_or_why(axes: Axes, series: RegionSeries) -> None:
    if (series.rt["date"] > series.start).any():
        draw_rt(axes, series)
        if series.rt["date"].max() < pd.Timestamp(series.region.last_date):
            axes.set_title("Blank where the model cannot tell", loc="right", size=8.5, color=MUTED)
    else:
        axes.set_yticks([])
        why = _wrapped(_why_no_rt(series), 100)
        axes.text(0.5, 0.5, why, color=MUTED, ha="center", va="center", transform=axes.transAxes)
    axes.set_ylabel("Rt")


def thumbnail(series: RegionSeries) -> Figure:
    """Its values, forecast and earlier years. It holds no user's text, so it needs no font."""
    known = series.reported[series.reported["date"] <= pd.Timestamp(series.region.date)]
    with _style([]):
        figure = Picture((3.7, 1.9), layout="constrained")
        draw_values(axes := figure.add_subplot(), replace(series, reported=known), with_peak=False)
        draw_earlier_years(axes, series)
        style_axes(axes, most_dates=6, size=7)
        figure.legend(
            loc="outside upper left",
            ncols=4,
            fontsize=6.5,
            handlelength=1.5,
            columnspacing=1,
            borderaxespad=0,
            borderpad=0,
        )
    return figure


def small_multiples(all_series: Sequence[RegionSeries], out_of: Sequence[Situation]) -> Figure:
    regions = [series.region for series in all_series]
    columns = 2 if len(regions) <= 4 else 3 if len(regions) <= 9 else 4 if len(regions) <= 24 else 5
    rows, width = ceil(len(regions) / columns), max(9, 2.9 * columns)
    sources = by_source(out_of)
    with _style([region.title + region.label for region in regions]):
        figure = Picture((width, 1.5 + 2.1 * rows), dpi=150)
        title, lines, shared = *_heading(regions, sources), set[str]()
        if all(region.warned(STALE_FEED) for region in regions):
            last = wording.day(max(region.last_date for region in regions))
            lines.append(f"Warning: the data end on {last}, so this may not describe today.")
            shared = {STALE_FEED}
        _title(figure, title, _wrapped(lines, int(12 * width)))
        key: dict[str, Artist] = {}
        for place, series in enumerate(all_series, 1):
            axes = figure.add_subplot(rows, columns, place)
            _draw_small(axes, series, int(13 * width / columns), len(sources) > 1, shared)
            key |= {str(each.get_label()): each for each in axes.get_legend_handles_labels()[0]}
        figure.legend(key.values(), key, loc="upper right", ncols=max(len(key), 1))
        said = [f"{source}: {wording.assumptions_of(own)}" for source, own in sources.items()]
        scaled = any(r.accrues and r.period_days != WEEK for r in regions if r.forecast)
        bands = BANDS * any(series.has_band for series in all_series) + WINDOW * ("Peak" in key)
        _footnote(figure, [bands + "Forecasts are of weeks, drawn as a mean." * scaled, *said])
    return figure


def _heading(shown: list[Situation], sources: dict[str, list[Situation]]) -> tuple[str, list[str]]:
    """A title, and the lines below it."""
    series, lines = sum(map(len, sources.values())), ["Each chart has its own scale."]
    if len(shown) < series:
        lines.append(f"These are the {len(shown)} most urgent of {series:,} series.")
    if len({each.name for each in shown}) == 1:
        return shown[0].name, [" ".join(lines)]
    if len(sources) > 1:
        return f"{len(sources)} sources", [" ".join(lines)]
    (own,) = sources.values()
    tallies = wording.tallies(own) if any(each.trend_model for each in own) else []
    said = [" ".join([*tallies, *lines]), thresholds.alarm_tally(own)]
    return wording.capital(own[0].label), list(filter(None, said))


def _axis_title(region: Situation, days: int, letters: int) -> str:
    return _wrapped([wording.heading(region.measured, days)], letters)


def _draw_small(
    axes: Axes, series: RegionSeries, letters: int, with_source: bool, said_above: set[str]
) -> None:
    region = series.region
    # With no trend to show, the weeks are better seen against their threshold.
    is_screened = region.assessed and not (region.trend_model or region.season)
    (draw_alarms if is_screened else draw_values)(axes, series)
    style_axes(axes, most_dates=5, size=7.5)
    days = WEEK if is_screened else region.period_days
    axes.set_ylabel(_axis_title(region, days, 26), size=7.5)
    growth, measured = region.weekly_growth, region.measured
    said = [
        region.leading_trend,
        *([wording.growth(growth.value, region.is_turn)] if growth else []),
    ]
    lines = [", ".join(said) + (f"; Rt {wording.rt_figure(region.rt)}" if region.rt else "")]
    judged = ["ALARM"] * bool(region.alarm) + [f"intensity {region.intensity}"] * bool(
        region.season
    )
    lines = [*([] if is_screened else lines), *filter(None, [", ".join(judged)])]
    if stage := outlooks.stage(region):
        lines.append(f"peak: {stage}" + ", in doubt" * outlooks.is_doubted(region))
    if region.reported is not None:
        rate = f" ({wording.rate(region)} per 100,000)" if wording.rate(region) else ""
        newest = wording.amount(region.reported, measured)
        lines.append(f"newest {wording.span(region.days)} {newest}{rate}")
    if tags := [caution.tag for caution in region.cautions if caution.tag not in said_above]:
        lines.append("Warning: " + ", ".join(tags))
    name = printable(region.title + (f", {region.source}" if with_source else ""))
    name = name if len(name) <= letters else name[: letters - 1] + "…"
    axes.set_title(name, loc="left", size=9, weight="bold", pad=6 + 10 * len(lines))
    axes.annotate(
        "\n".join(lines), (0, 1), (0, 4), "axes fraction", "offset points",
        size=7.5, color=WARNING if tags or region.alarm else MUTED, va="bottom", in_layout=False,
    )  # fmt: skip


def _findings(region: Situation) -> list[str]:
    """As the region's page has them."""
    sentences = (wording.newest, wording.trend, wording.rt, wording.forecast, wording.against_trend)
    said = [sentence(region) for sentence in sentences]
    said += [thresholds.alarm(region), thresholds.season(region) if region.season else ""]
    said += [outlooks.peak_itself(region), outlooks.on_the_peak(region)]
    return list(filter(None, said))


def _why_no_rt(series: RegionSeries) -> list[str]:
    attempts = series.attempts.drop_duplicates("reason").head(4)
    reasons = [
        f"{model} {'failed' if status == 'failed' else 'was skipped'}: {reason}"
        for model, status, reason in attempts[["model", "status", "reason"]].to_numpy()
    ]
    return ["No Rt for these days.", *(textwrap.shorten(reason, 200) for reason in reasons)]


def _models(series: RegionSeries) -> str:
    rt = f"Rt is by {series.rt['model'].iloc[0]}. " if len(series.rt) else ""
    return rt + (
        f"The forecast is by {series.region.forecast_model}. " * bool(len(series.forecast))
    )


def _add_weekly_scale(axes: Axes, region: Situation) -> None:
    period = region.period_days
    scale = axes.secondary_yaxis(
        "right",
        (lambda cases: cases * WEEK / period, lambda cases: cases * period / WEEK),  # type: ignore[operator]
    )
    scale.set_ylabel("A week, as forecast")
    scale.spines["right"].set_visible(False)
    scale.tick_params(labelsize=9, labelcolor=MUTED, right=False)
    label_values(scale.yaxis, region.measured)


def _title(figure: Figure, title: str, below: str) -> None:
    """The layout knows one title in one size, so it is given the rest of the figure."""
    points, title = 72 * figure.get_figheight(), _wrapped([title], 70)
    second = 10 + 18 * (title.count("\n") + 1)
    figure.suptitle(
        title, x=0.01, y=1 - 8 / points, ha="left", size=14, weight="bold", in_layout=False
    )
    figure.text(0.01, 1 - second / points, below, va="top", linespacing=1.4, in_layout=False)
    used = second + 14 * (below.count("\n") + 1) + 4
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - used / points))


def _footnote(figure: Figure, lines: list[str]) -> None:
    text = _wrapped(lines, int(17 * figure.get_figwidth()))
    figure.supxlabel(text, x=0.01, ha="left", size=7.5, color=MUTED)


def _wrapped(lines: list[str], letters: int) -> str:
    return "\n".join(textwrap.fill(printable(line), letters, max_lines=3) for line in lines)


@contextmanager
def _style(names: list[str]) -> Iterator[None]:
    """A `$` in a name is no formula, and the user's own settings are left as they were."""
    with matplotlib.rc_context(
        {
            "text.parse_math": False, "text.usetex": False, "text.color": INK, "font.size": 9.5,
            "font.family": _fonts("".join(names)), "axes.labelcolor": MUTED,
            "figure.facecolor": "white", "axes.facecolor": "white",
            "legend.frameon": False, "legend.fontsize": 8.5,
        }
    ):  # fmt: skip
        yield


def _fonts(text: str) -> list[str]:
    """matplotlib's own font, and then installed ones for the letters that it lacks."""
    installed = sorted(font_manager.fontManager.ttflist, key=lambda font: font.name)
    usable = (
        font for font in installed if not font.name.startswith(("Last Resort", "DejaVu Sans"))
    )
    paths = {font.name: font.fname for font in usable}
    first = ("DejaVu Sans", font_manager.findfont("DejaVu Sans"))
    return covering(set(text), [first, *paths.items()])[0]
