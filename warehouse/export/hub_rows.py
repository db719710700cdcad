"""Lays forecasts out as the rows of one round's file, or says why the hub would reject them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import product

from epitide.common.units import Measured
from .hub_tasks import HubError, Limits, Round, Target, Task, Value, as_date, asks, listed
from .hub_units import conversion

LOCATION, HORIZON, DATE_COLUMNS = "location", "horizon", ("target_end_date", "target_date")
LARGEST_INTEGER = 2**31 - 1  # the hubs' integers are R's
Row = dict[str, Value | None]


@dataclass(frozen=True)
class Forecast:
    """Of one region from one origin."""

    region: str
    origin: date
    is_flagged: bool
    measured: Measured
    weeks: dict[date, dict[float, float]]
    """By the week's last day and the level."""


def asked_weeks(round_: Round, task: Task) -> dict[date, Row]:
    """The weeks that a task takes, each with its task ids. Horizon 0 ends on the reference date."""
    column = _date_column(task)
    dates = {as_date(value): value for value in task.values(column).allowed}
    horizons = task.values(HORIZON).allowed
    if not horizons and not dates:
        raise HubError(f"the target has neither a {HORIZON} nor a {DATE_COLUMNS[0]}")
    if None in dates:
        raise HubError(f"its {column} {dates[None]!r} is not a date like 2025-01-04")
    if not horizons:
        return {day: {str(column): value} for day, value in dates.items() if day}
    ends = {_week_end(round_, horizon): horizon for horizon in horizons}
    if not column:
        return {day: {HORIZON: horizon} for day, horizon in ends.items()}
    if ends.keys().isdisjoint(dates):
        raise HubError(f"no {column} is the reference date plus a horizon in weeks")
    return {day: {HORIZON: n, column: dates[day]} for day, n in ends.items() if day in dates}


def round_rows(round_: Round, target: str, forecasts: dict[str, Forecast]) -> list[Row]:
    """`forecasts` is by location; a hub that has no locations takes the one under ""."""
    rows: dict[tuple[Value | None, ...], Row] = {}
    for task in round_.tasks:
        _refuse_other_targets(task, target)
        if (about := task.target(target)) and asks(task, target):
            for row in _task_rows(round_, task, about, forecasts):
                key = tuple(cell for name, cell in row.items() if name != "value")
                rows.setdefault(key, row)
    return list(rows.values())


def _date_column(task: Task) -> str | None:
    return next((name for name in DATE_COLUMNS if task.values(name).allowed), None)


def _week_end(round_: Round, horizon: Value) -> date:
    if not re.fullmatch(r"-?\d{1,3}", str(horizon)):
        raise HubError(f"its {HORIZON} {horizon!r} is not a whole number of weeks")
    return round_.reference + timedelta(weeks=int(horizon))


def _refuse_other_targets(task: Task, target: str) -> None:
    own = task.target(target) if asks(task, target) else None
    answered = (own and own.target_keys) or {}
    for name in sorted(
        {name for about in task.target_metadata for name in about.target_keys or {}}
    ):
        for key in task.values(name).required or []:
            if key != answered.get(name):
                wanted = f"{' or '.join(task.output_type)} output for {key!r}"
                raise HubError(f"the hub also requires {wanted} in the same file")


def _task_rows(
    round_: Round, task: Task, target: Target, forecasts: dict[str, Forecast]
) -> Iterator[Row]:
    weeks = asked_weeks(round_, task)
    places = {str(value): value for value in task.values(LOCATION).allowed}
    given = {
        (place, day): forecasts[place].weeks[day]
        for place in places or [""] if place in forecasts
        for day in sorted(weeks) if day in forecasts[place].weeks
    }  # fmt: skip
    _refuse_gaps(round_, task, set(given))
    common = dict.fromkeys(round_.columns) | _constants(round_, task, target)
    for (place, day), quantiles in given.items():
        ids = common | weeks[day] | ({LOCATION: places[place]} if places else {})
        measured = forecasts[place].measured
        try:
            yield from [ids | output for output in _outputs(task, target, measured, quantiles)]
        except HubError as error:
            where = f"{forecasts[place].region} for the week to {day}"
            raise HubError(f"the forecast of {where} {error}") from None


def _constants(round_: Round, task: Task, target: Target) -> Row:
    """The task ids that are the same in every row."""
    constants: Row = {**round_.fixed, **(target.target_keys or {})}
    for name, values in task.task_ids.items():
        if name not in (*constants, LOCATION, HORIZON, _date_column(task)) and values.allowed:
            if len(set(values.allowed)) > 1:
                choices = listed(values.allowed)
                raise HubError(f"the hub asks for each row's {name} ({choices}); epitide has none")
            constants[name] = values.allowed[0]
    for name, key in (target.target_keys or {}).items():
        if key not in task.values(name).allowed:
            raise HubError(f"tasks.json describes the {name} {key!r}, but its task_ids lack it")
    return constants


def _refuse_gaps(round_: Round, task: Task, given: set[tuple[str, date]]) -> None:
    """A required location needs every week in the file, and a required week every location."""
    places, days = {place for place, _ in given}, {day for _, day in given}
    required_places = set(map(str, task.values(LOCATION).required or []))
    required_days = {_week_end(round_, n) for n in task.values(HORIZON).required or []}
    required_days.update(filter(None, map(as_date, task.values(_date_column(task)).required or [])))
    if absent := required_places - places:
        raise HubError(f"no forecast of the required {LOCATION} {listed(sorted(absent))}")
    needed = {*product(required_places, days), *product(places, required_days)}
    if gaps := needed - given:
        day = min(day for _, day in gaps)
        where = listed(sorted(place or "the region" for place, each in gaps if each == day))
        horizon = (day - round_.reference).days // 7
        raise HubError(
            f"the hub requires the week to {day} (horizon {horizon}) for {where}, "
            "and the forecast does not cover it"
        )


def _outputs(
    task: Task, target: Target, measured: Measured, quantiles: dict[float, float]
) -> Iterator[Row]:
    if (factor := conversion(measured, target.target_units)) and factor != 1:
        quantiles = {p: float(f"{value * factor:.12g}") for p, value in quantiles.items()}
    ids: list[tuple[float | None, float]]
    for kind, output in task.output_type.items():
        if kind == "quantile":
            levels = output.output_type_id
            if absent := [p for p in levels.required or [] if p not in quantiles]:
                raise HubError(f"lacks the required quantiles {listed(absent)}{_why(quantiles)}")
            ids = [(p, quantiles[p]) for p in sorted(quantiles) if p in levels.allowed]
            if not ids:
                raise HubError("has none of the hub's quantiles")
        elif not output.is_demanded:
            continue
        elif kind == "median" and 0.5 in quantiles:
            ids = [(None, quantiles[0.5])]
        else:
            raise HubError(f"is quantiles, but the hub also requires the output type {kind!r}")
        if output.value.type == "integer" and not measured.is_count:
            raise HubError(f"is a {measured.scale}, but the hub takes only whole numbers")
        for id_, value in ids:
            yield {"output_type": kind, "output_type_id": id_, "value": _held(value, output.value)}


def _why(quantiles: dict[float, float]) -> str:
    return "; it was stored with nine, so fit it again with --force" if len(quantiles) == 9 else ""


def _held(value: float, limits: Limits) -> float:
    """Rounded if the hub wants whole numbers, but never moved into its range."""
    lowest = -math.inf if limits.minimum is None else limits.minimum
    highest = math.inf if limits.maximum is None else limits.maximum
    if limits.type == "integer":
        value, highest = round(value), min(highest, LARGEST_INTEGER)
    if not lowest <= value <= highest:
        raise HubError(f"has the value {value:g}, outside the hub's {lowest:g} to {highest:g}")
    return value
