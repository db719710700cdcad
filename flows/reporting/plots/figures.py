"""Lays the panels out, and says in words what they show."""

import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from math import ceil

import matplotlib
import pandas as pd
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epitide.common.arrays import WEEK
from epitide.common.messages import plural, printable
from epitide.flows.reporting import trends
from epitide.flows.reporting.site import wording
from epitide.flows.reporting.site.glyphs import has_interval
from epitide.flows.reporting.site.headlines import STALE_FEED, Region
from .panels import INK, MUTED, draw_counts, draw_rt, style_axes, whole_numbers
from .series import RegionSeries

WARNING = "#9b1c1c"
BANDS = "Bands are 50% and 90% intervals."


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
    region = series.region
    with _style([region.title]):
        figure = Picture((9, 6.4), dpi=150)
        counts, rt = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        _title(figure, region.title, _wrapped(_findings(region), 112))
        draw_counts(counts, series)
        counts.set_ylabel(f"Cases a {region.period}")
        if region.period_days != WEEK and len(series.forecast):
            _add_weekly_scale(counts, region.period_days)
        if (series.rt["date"] > series.start).any():
            draw_rt(rt, series)
            if series.rt["date"].max() < pd.Timestamp(region.last_date):
                rt.set_title(
                    "Blank where the model cannot tell", loc="right", size=8.5, color=MUTED
                )
        else:
            rt.set_yticks([])
            why = _wrapped(_why_no_rt(series), 100)
            rt.text(0.5, 0.5, why, color=MUTED, ha="center", va="center", transform=rt.transAxes)
        rt.set_ylabel("Rt")
        for axes in (counts, rt):
            style_axes(axes, most_dates=9, size=9)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="lower left", bbox_to_anchor=(0, 0.99), ncols=6, borderaxespad=0)
        cautions = [f"Warning, {each.tag}: {each.text}" for each in region.cautions]
        if cautions:
            rt.set_xlabel(_wrapped(cautions, 125), loc="left", color=WARNING, size=8.5)
        _footnote(figure, [f"{BANDS} {_models(series)}{region.assumption}"])
    return figure


def small_multiples(all_series: Sequence[RegionSeries], out_of: int) -> Figure:
    regions = [series.region for series in all_series]
    columns = 2 if len(regions) <= 4 else 3 if len(regions) <= 9 else 4 if len(regions) <= 24 else 5
    rows, width = ceil(len(regions) / columns), max(9, 2.9 * columns)
    assumptions = {region.source: region.assumption for region in regions}
    with _style([region.title for region in regions]):
        figure = Picture((width, 1.3 + 2.1 * rows), dpi=150)
        title = plural(out_of, "region")
        if len(regions) < out_of:
            title = f"The {len(regions)} most urgent of {title}"
        counted = trends.tally_in_words(region.trend for region in regions)
        lines, shared = [f"{counted}. Each chart has its own scale."], set[str]()
        if all(region.feed_is_stale for region in regions):
            last = wording.day(max(region.last_date for region in regions))
            lines.append(f"Warning: the counts end on {last}, so this may not describe today.")
            shared = {STALE_FEED}
        _title(figure, title, _wrapped(lines, int(12 * width)))
        key: dict[str, Artist] = {}
        for place, series in enumerate(all_series, 1):
            axes = figure.add_subplot(rows, columns, place)
            _draw_small(axes, series, int(13 * width / columns), len(assumptions) > 1, shared)
            key |= {str(each.get_label()): each for each in axes.get_legend_handles_labels()[0]}
        figure.legend(key.values(), key, loc="upper right", ncols=max(len(key), 1))
        said = [f"{source}: {assumption}" for source, assumption in assumptions.items()]
        _footnote(figure, [f"{BANDS} Forecasts are of weeks, drawn as a mean.", *said])
    return figure


def _draw_small(
    axes: Axes, series: RegionSeries, letters: int, with_source: bool, said_above: set[str]
) -> None:
    region, rt = series.region, series.region.shown_rt
    draw_counts(axes, series)
    style_axes(axes, most_dates=5, size=7.5)
    axes.set_ylabel(f"Cases a {region.period}", size=7.5)
    said = [region.trend, *([trends.growth(region.shown_growth)] if region.shown_growth else [])]
    lines = [", ".join(said) + (f"; Rt {wording.fixed(rt['value'])}" if rt else "")]
    if tags := [caution.tag for caution in region.cautions if caution.tag not in said_above]:
        lines.append("Warning: " + ", ".join(tags))
    name = printable(region.title + (f", {region.source}" if with_source else ""))
    name = name if len(name) <= letters else name[: letters - 1] + "…"
    axes.set_title(name, loc="left", size=9, weight="bold", pad=6 + 10 * len(lines))
    axes.annotate(
        "\n".join(lines), (0, 1), (0, 4), "axes fraction", "offset points",
        size=7.5, color=WARNING if tags else MUTED, va="bottom", in_layout=False,
    )  # fmt: skip


def _findings(region: Region) -> list[str]:
    """The trend, Rt and the forecast, as the region's page has them."""
    said = []
    if cases := region.shown_growth:
        said.append(
            f"Cases to {wording.day(cases['data_through'])}: {region.trend}, "
            f"{trends.growth(cases)} (90% interval {trends.growth_interval(cases)})."
        )
    if rt := region.shown_rt:
        ends = wording.interval(rt, places=2) if has_interval(rt) else "no interval"
        said.append(
            f"Rt on {wording.day(rt['date'])}: {wording.fixed(rt['value'])} ({ends}), "
            f"{trends.rt_trend(rt['trend'])}."
        )
    lines = said or [region.why_no_trend]
    if week := region.outlook.next_week:
        ends = wording.whole_interval(week) or "no interval"
        lines.append(
            f"Forecast for the week to {wording.day(week['date'])}: "
            f"{plural(week['value'], 'case')} ({ends})."
            + (" The model doubts this result." if week["status"] == "flagged" else "")
        )
    return [*lines, *filter(None, [region.against_trend])]


def _why_no_rt(series: RegionSeries) -> list[str]:
    attempts = series.attempts.drop_duplicates("reason").head(4)
    reasons = [
        f"{model} {'failed' if status == 'failed' else 'was skipped'}: {wording.sentence(reason)}"
        for model, status, reason in attempts[["model", "status", "reason"]].to_numpy()
    ]
    return ["No Rt for these days.", *(textwrap.shorten(reason, 200) for reason in reasons)]


def _models(series: RegionSeries) -> str:
    rt = f"Rt is by {series.rt['model'].iloc[0]}. " if len(series.rt) else ""
    return rt + (f"The forecast is by {series.region.outlook.model}. " * bool(len(series.forecast)))


def _add_weekly_scale(axes: Axes, period: int) -> None:
    scale = axes.secondary_yaxis(
        "right",
        (lambda cases: cases * WEEK / period, lambda cases: cases * period / WEEK),  # type: ignore[operator]
    )
    scale.set_ylabel("Cases a week, as forecast")
    scale.spines["right"].set_visible(False)
    scale.tick_params(labelsize=9, labelcolor=MUTED, right=False)
    scale.yaxis.set_major_locator(whole_numbers())
    scale.yaxis.set_major_formatter("{x:,.0f}")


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
    families, lacking = list[str](), set(map(ord, text))
    installed = sorted(font_manager.fontManager.ttflist, key=lambda font: font.name)
    usable = (
        font for font in installed if not font.name.startswith(("Last Resort", "DejaVu Sans"))
    )
    paths = {font.name: font.fname for font in usable}
    for family, path in ({"DejaVu Sans": font_manager.findfont("DejaVu Sans")} | paths).items():
        with suppress(OSError, RuntimeError):  # a font that has gone, or cannot be read
            has = lacking & font_manager.get_font(path).get_charmap().keys()
            families += [family] if has or not families else []
            if not (lacking := lacking - has):
                break
    return families
