"""Small pictures for table cells, as SVG made of numbers alone."""

import math

import numpy as np
from markupsafe import Markup

from epitide.common.arrays import Floats
from epitide.flows.reporting.situation import Row

SPARKLINE_HEIGHT = 99
WIDEST_RT = 2.5


def sparklines(curves: Floats) -> list[Markup]:
    """Each row from zero to its own peak, on every other day, broken where it is unknown."""
    curves = curves[:, 1::2]
    peaks = np.fmax.reduce(curves, axis=1, initial=1e-300, keepdims=True)
    depths = np.nan_to_num(SPARKLINE_HEIGHT * (1 - curves / peaks), nan=-1).round().astype(int)
    box = f"0 -5 {curves.shape[1]} {SPARKLINE_HEIGHT + 8}"
    svg = f'<svg class="spark" viewBox="{box}" preserveAspectRatio="none"><path d="{{}}"/></svg>'
    return [Markup(svg.format(_path(row))) for row in depths.tolist()]


def _path(depths: list[int]) -> str:
    steps, previous = [], -1
    for x, depth in enumerate(depths):
        if depth >= 0:
            steps.append(f" {x} {depth}" if previous >= 0 else f"M{x} {depth}")
        previous = depth
    return "".join(steps)


def rt_interval(rt: Row) -> Markup:
    """On a log scale with 1 in the middle, the same for every row."""

    def x(value: float) -> int:
        return round(50 + 46 * math.log(min(max(value, 1 / WIDEST_RT), WIDEST_RT), WIDEST_RT))

    bar = f"M{x(rt['lower'])} 9H{x(rt['upper'])}" if has_interval(rt) else ""
    return Markup(
        f'<svg class="interval" viewBox="0 0 100 18"><path d="{bar}"/>'
        f'<circle cx="{x(rt["value"])}" cy="9" r="3.5"/></svg>'
    )


def has_interval(row: Row) -> bool:
    return row["lower"] is not None and row["upper"] is not None


def prior_and_posterior(parameter: Row) -> Markup:
    """The prior's 90% interval above the posterior's, on one scale; nothing without both."""
    names = ("prior_lower", "prior_median", "prior_upper", "lower", "value", "upper")
    values = [parameter[name] for name in names]
    if None in values or not 0 < (width := max(values) - min(values)) < math.inf:
        return Markup()
    xs = [round(5 + (value - min(values)) / width * 130) for value in values]
    rows = (
        f'<g class="{name}"><path d="M{lower} {y}H{upper}"/><circle cx="{x}" cy="{y}" r="3"/></g>'
        for name, y, (lower, x, upper) in (("prior", 6, xs[:3]), ("posterior", 16, xs[3:]))
    )
    return Markup(f'<svg class="beliefs" viewBox="0 0 140 22">{"".join(rows)}</svg>')
