"""Small pictures for table cells, as SVG made of numbers alone."""

import math

from markupsafe import Markup

from epitide.common.arrays import WEEK
from epitide.flows.reporting.situation import Row, Situation

HEIGHT, WEEKS_DRAWN = 99, 26
WIDEST_RT = 2.5


def course(region: Situation, with_forecast: bool = True) -> Markup:
    """Its last half year, or a year of longer periods, from zero; then the forecast in its band."""
    is_weekly = region.period_days <= WEEK
    past = (region.past_weeks or [None])[-WEEKS_DRAWN if is_weekly else 0 :]
    weeks = region.weeks if with_forecast and region.forecast else []
    top = max([*filter(None, past), *(week["upper"] or week["value"] for week in weeks), 1e-300])

    def point(x: float, value: float) -> str:
        return f"{x:g} {HEIGHT * (1 - value / top):.0f}"

    line, is_broken, now = "", True, len(past) - 1
    for x, value in enumerate(past):
        if value is not None:
            line += f"M{point(x, value)} {point(x, value)}" if is_broken else f" {point(x, value)}"
        is_broken = value is None and (is_weekly or is_broken)
    paths = f'<path d="{line}"/>'
    ahead = [(now + (week["date"] - region.date).days / WEEK, week) for week in weeks]
    if ahead:
        start = [] if past[-1] is None else [point(now, past[-1])]
        lower, middle, upper = (
            [
                *start,
                *(point(x, week["value"] if week[end] is None else week[end]) for x, week in ahead),
            ]
            for end in ("lower", "value", "upper")
        )
        paths += f'<path class="band" d="M{" ".join(upper + lower[::-1])}z"/>'
        paths += f'<path class="ahead" d="M{" ".join(middle)}"/>'
    box = f"-.3 -5 {(ahead[-1][0] if ahead else now) + 0.6:g} {HEIGHT + 8}"
    return Markup(f'<svg class="spark" viewBox="{box}" preserveAspectRatio="none">{paths}</svg>')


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
