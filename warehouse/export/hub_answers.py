"""Turns one forecast into the values that a task asks for, in the hub's unit and range."""

import math
from dataclasses import dataclass
from datetime import date

from epitide.common.arrays import WEEK, Floats
from .hub_chances import CHANGES, LIMITS, change_chances, week_chances
from .hub_forecasts import Forecast, Peak, Quantiles
from .hub_targets import Kind, Offer
from .hub_tasks import HubError, Limits, Round, Row, Task, Value, as_date, listed
from .hub_units import conversion

LARGEST_INTEGER = 2**31 - 1  # the hubs' integers are R's
Outputs = dict[str, dict[Value | None, float]]
"""Values by output_type and output_type_id. Samples are numbered from 1."""


@dataclass(frozen=True)
class Block:
    """The rows of one output type that share their task ids."""

    target: str
    place: str
    week: date | None
    """None for a peak."""
    ids: Row
    output_type: str
    values: dict[Value | None, float]
    """By output_type_id."""


class Unanswered(Exception):
    """Why a location is left out. Unlike a HubError, it does not stop the export."""


def outputs(
    round_: Round, task: Task, offer: Offer, forecast: Forecast, week: date | None
) -> Outputs:
    """Of one week, or for None of the peak. Empty where the forecast does not reach."""
    found: Outputs = {}
    if forecast.peak and offer.kind is Kind.PEAK_WEEK:
        found = _peak_week(task, forecast.peak)
    elif forecast.peak and offer.kind is Kind.PEAK_HEIGHT:
        found = _peak_height(task, forecast.peak)
    elif week in forecast.weeks and offer.kind is Kind.CHANGE:
        found = _change(round_, forecast, week)
    elif week in forecast.weeks:
        found = _numbers(task, forecast.weeks[week], forecast.paths.get(week))
    return {kind: _held(task, offer, kind, values) for kind, values in found.items()}


def _numbers(task: Task, quantiles: Quantiles, draws: Floats | None) -> Outputs:
    found: Outputs = {}
    for kind, output in task.output_type.items():
        if kind == "quantile":
            levels = output.output_type_id
            if absent := [p for p in levels.required or [] if p not in quantiles]:
                raise HubError(f"lacks the required quantiles {listed(absent)}{_why(quantiles)}")
            found[kind] = {p: value for p, value in quantiles.items() if p in levels.allowed}
            if not found[kind]:
                raise HubError("has none of the hub's quantiles")
        elif kind == "median" and output.is_demanded and 0.5 in quantiles:
            found[kind] = {None: quantiles[0.5]}
        elif kind == "sample" and draws is not None and (asked := task.samples):
            found[kind] = dict(enumerate(draws[: asked.max_samples_per_task].tolist(), 1))
    return found


def _why(quantiles: Quantiles) -> str:
    return "; it was stored with nine, so fit it again with --force" if len(quantiles) == 9 else ""


def _change(round_: Round, forecast: Forecast, week: date) -> Outputs:
    horizon, paths = (week - round_.reference).days // WEEK, forecast.paths
    if horizon not in LIMITS:
        return {}
    if not forecast.population:
        raise Unanswered("there is no population")
    if (before := round_.week_end(-1)) not in paths or week not in paths:
        raise Unanswered("no sample paths start from the week before the reference date")
    chances = change_chances(paths[before], paths[week], forecast.population, horizon)
    return {"pmf": dict(zip(CHANGES, chances.tolist(), strict=True))}


def _peak_height(task: Task, peak: Peak) -> Outputs:
    required = task.output_type["quantile"].output_type_id.required or []
    if not peak.height or any(level not in peak.height for level in required):
        raise Unanswered("the model does not give the hub's quantiles of the peak's height")
    return _numbers(task, peak.height, None)


def _peak_week(task: Task, peak: Peak) -> Outputs:
    ids = task.output_type["pmf"].output_type_id
    dated = {day: id_ for id_ in ids.allowed if (day := as_date(id_))}
    if not (weeks := sorted(day for day in dated if peak.first_week <= day <= peak.last_week)):
        raise Unanswered(f"the hub lists no week of the season {peak.season}")
    if not any(peak.weeks.values()):
        raise Unanswered("the model gives no chances of the peak's week")
    if any((day - weeks[0]).days % WEEK for day in peak.weeks):
        raise Unanswered(f"the forecast's weeks do not end on a {weeks[0]:%A}, as the hub's do")
    chances = zip(weeks, week_chances(peak.weeks, weeks).tolist(), strict=True)
    other_seasons: dict[Value | None, float] = dict.fromkeys(ids.required or [], 0.0)
    return {"pmf": other_seasons | {dated[week]: chance for week, chance in chances}}


def _held(
    task: Task, offer: Offer, kind: str, values: dict[Value | None, float]
) -> dict[Value | None, float]:
    """In the target's unit, and whole if it is a count, but never moved into the hub's range."""
    limits, measured, about = (
        task.output_type[kind].value,
        offer.measured,
        task.target(offer.target),
    )
    is_count = measured.is_count and kind != "pmf"
    if limits.type == "integer" and not is_count:
        what = "chance" if kind == "pmf" else measured.scale
        raise HubError(f"is a {what}, but the hub takes only whole numbers")
    factor = (kind != "pmf" and about and conversion(measured, about.target_units)) or 1
    held = {
        id_: round(value) if is_count else float(f"{value * factor:.12g}")
        for id_, value in values.items()
    }
    for value in (min(held.values()), max(held.values())):
        _refuse_outside(value, limits)
    return held


def _refuse_outside(value: float, limits: Limits) -> None:
    lowest = -math.inf if limits.minimum is None else limits.minimum
    highest = math.inf if limits.maximum is None else limits.maximum
    if limits.type == "integer":
        highest = min(highest, LARGEST_INTEGER)
    if not lowest <= value <= highest:
        raise HubError(f"has the value {value:g}, outside the hub's {lowest:g} to {highest:g}")
