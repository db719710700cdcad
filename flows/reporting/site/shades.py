"""What a map can show of its regions, and the class and shade of each."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from math import floor, log10
from typing import NamedTuple

import numpy as np

from epitide.common.units import UNITS, Measured
from epitide.flows.reporting import wording
from epitide.flows.reporting.places import usual_period
from epitide.flows.reporting.situation import BY_RT, NOT_ESTIMATED, Situation
from epitide.warehouse.store.news import INTENSITIES

RATE_SHADES, GROWTH_SHADES = 5, 4
MOST_ALIKE = 0.6
"""A view in which more than this share of the regions have one shade tells them apart poorly."""
UNSIZED = {
    "growing": "up3", "likely growing": "up0", "likely rising": "up0", "steady": "flat",
    "unclear": "flat", "likely falling": "down0", "likely declining": "down0", "declining": "down3",
}  # fmt: skip
"""The shades of trends whose size is in doubt or unknown, so that none looks like a steep one."""
GROWTH_ORDER = "up4 up3 up2 up1 up0 flat down0 down1 down2 down3 down4".split()  # noqa: SIM905


class View(NamedTuple):
    key: str
    name: str
    heading: str
    shades: list[str]
    """For each region, its class in map.css, or nothing if it has no value."""
    legend: dict[str, str]
    """The words for each shade in use, the highest first."""


def views_of(regions: Sequence[Situation]) -> list[View]:
    """Of one source's regions: those views in which any has a value."""
    return [view for view in (_level(regions), _rate(regions), _growth(regions)) if view.legend]


def opening(views: Sequence[View]) -> View | None:
    """The first that tells the regions apart, or else the one that does so best."""

    def alike(view: View) -> float:
        return max(max(Counter(view.shades).values()) / len(view.shades), MOST_ALIKE)

    return min(views, key=alike, default=None)


def rate(each: Situation) -> str:
    """Its newest value in a form that can be compared with another region's, if it has one."""
    if each.measured.is_count or each.reported is None:
        return wording.rate(each)
    return wording.figure(each.reported, each.measured)


def rate_scale(each: Situation) -> Measured:
    return wording.RATE if each.measured.is_count else each.measured


def period(each: Situation) -> str:
    return f"the {wording.span(each.days)} to {wording.day(each.date)}"


def round_breaks(values: Sequence[float], classes: int) -> list[float]:
    """Where each class but the first begins: the roundest numbers near the quantiles."""
    ordered, breaks = np.sort(values), list[float]()
    # The lowest counts once, or a majority of zeros would leave one class for all the rest.
    ordered = np.append(ordered[:1], ordered[ordered > min(values, default=0)])
    for step in range(1, classes if len(ordered) > 1 else 0):
        low, high = np.quantile(ordered, [(step - 0.4) / classes, (step + 0.4) / classes])
        middle = (low + high) / 2
        power = 10.0 ** floor(log10(middle)) if middle > 0 else 1
        # Two digits at most, or regions that hardly differ would look far apart.
        near = [round(middle / power / unit) * unit * power for unit in (5, 1, 0.5, 0.1)]
        chosen = float(f"{next((n for n in near if low < n <= high), near[-1]):.2g}")
        below = ordered[ordered < chosen]
        if 0 < len(below) < len(ordered) and (not breaks or below[-1] >= breaks[-1]):
            breaks.append(chosen)
    return breaks


def _level(regions: Sequence[Situation]) -> View:
    names = {word: f"level{step}" for step, word in enumerate(INTENSITIES)}
    shades = [names.get(each.intensity, "") for each in regions]
    legend = {shade: word for word, shade in reversed(names.items()) if shade in shades}
    return View("level", "Level", "The newest week against earlier seasons", shades, legend)


def _rate(regions: Sequence[Situation]) -> View:
    usual = usual_period(regions)
    span, scale = wording.span(usual.days), rate_scale(usual)
    # An old value, or a month's sum among weeks', cannot be set beside the others.
    texts = ["" if e.is_stale or wording.span(e.days) != span else rate(e) for e in regions]
    breaks = round_breaks([_as_read(text) for text in texts if text], RATE_SHADES)
    names = [f"rate{step}" for step in _spread(len(breaks) + 1, RATE_SHADES)]
    shades = [text and names[bisect_right(breaks, _as_read(text))] for text in texts]
    words = _ranges([wording.figure(each, scale) for each in breaks])
    if not breaks:
        words = [" to ".join(dict.fromkeys(_extremes(texts)))]
    legend = dict(zip(names[::-1], words[::-1], strict=True)) if any(texts) else {}
    heading = wording.capital(f"{wording.per(scale)} as reported in {period(usual)}".strip())
    if any(text and e.date != usual.date for e, text in zip(regions, texts, strict=True)):
        heading += f", or a region's own newest {span}"
    name = "Rate" if scale.per else "Share" if UNITS[scale.unit].whole else "Value"
    return View("rate", name, heading, shades, legend)


def _growth(regions: Sequence[Situation]) -> View:
    """Rises and falls share their breaks, so that a depth of shade is one size either way."""
    by_rt = not any(each.weekly_growth for each in regions)
    trends = [e.leading_trend.removesuffix(BY_RT) if by_rt else e.case_trend for e in regions]
    sizes = {
        place: _as_read(wording.growth(each.weekly_growth.value))
        for place, each in enumerate(regions)
        if each.weekly_growth and trends[place] not in (*UNSIZED, NOT_ESTIMATED)
    }
    breaks = round_breaks([*sizes.values()], GROWTH_SHADES)
    steps, ranges = _spread(len(breaks) + 1, GROWTH_SHADES), _ranges([f"{b:,g}%" for b in breaks])
    shades, words = [], dict[str, set[str]]()
    for place, trend in enumerate(trends):
        shade, word = UNSIZED.get(trend, ""), trend
        if place in sizes:
            way, at = "up" if trend == "rising" else "down", bisect_right(breaks, sizes[place])
            shade, word = f"{way}{steps[at]}", f"{way} by {ranges[at]}" if breaks else trend
        shades.append(shade)
        words.setdefault(shade, set()).add(word)
    legend = {shade: " or ".join(sorted(words[shade])) for shade in GROWTH_ORDER if shade in words}
    heading = "The trend of transmission, by Rt" if by_rt else "The change a week"
    return View("growth", "Growth", heading, shades, legend)


def _as_read(text: str) -> float:
    """The number in it. A region is classed by this, so that a `10` is never `under 10`."""
    return float(re.sub(r"[^\d.]", "", text))


def _extremes(texts: Sequence[str]) -> list[str]:
    ordered = sorted(filter(None, texts), key=_as_read)
    return ordered[:1] + ordered[-1:]


def _spread(classes: int, shades: int) -> list[int]:
    """Which of the shades from 1 on to use, so that few classes look far apart."""
    if classes == 1:
        return [shades // 2 + 1]
    return [1 + round(step * (shades - 1) / (classes - 1)) for step in range(classes)]


def _ranges(breaks: Sequence[str]) -> list[str]:
    between = [f"{low} to {high}" for low, high in pairwise(breaks)]
    return [f"under {breaks[0]}", *between, f"{breaks[-1]} or more"] if breaks else []
