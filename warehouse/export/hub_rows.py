"""Lays forecasts out as the rows of one round's file, or says why the hub would reject them."""

from collections import defaultdict
from datetime import date
from itertools import count, product

from .hub_answers import Block, Unanswered, outputs
from .hub_forecasts import Forecast
from .hub_notes import Notes
from .hub_samples import sample_blocks
from .hub_targets import Offer
from .hub_tasks import HORIZON, LOCATION, HubError, Round, Row, Task, as_date, listed

Placed = dict[str, Forecast]
"""By location. A hub that has no locations takes the one under ""."""


def round_blocks(round_: Round, placed: dict[Offer, Placed], notes: Notes) -> list[Block]:
    blocks: dict[tuple[object, ...], Block] = {}
    numbers = count(1)  # a sample's id must be its own in the whole file
    by_task = []
    for task in round_.tasks:
        offers = [offer for offer in placed if offer.answers(task)]
        made = [b for offer in offers for b in _blocks(round_, task, offer, placed[offer], notes)]
        own = [block for block in made if block.output_type != "sample"]
        own += sample_blocks(round_, task, made, numbers, notes)
        by_task.append((task, made, own))
        for block in own:
            blocks.setdefault((*block.ids.values(), block.output_type), block)
    for task, made, own in by_task if blocks else []:
        _refuse_missing_targets(round_, task, made)
        _refuse_gaps(round_, task, made)
        _refuse_missing_outputs(task, made, own)
    return list(blocks.values())


def _blocks(round_: Round, task: Task, offer: Offer, placed: Placed, notes: Notes) -> list[Block]:
    if not placed:
        return []
    weeks: list[tuple[date | None, Row]] = (
        [(None, {})] if offer.kind.is_peak else [*sorted(round_.weeks(task).items())]
    )
    places = {str(value): value for value in task.values(LOCATION).allowed}
    common = dict.fromkeys(round_.columns) | _constants(round_, task, offer)
    blocks, unanswered = [], defaultdict[str, dict[str, None]](dict)
    for place, (week, when) in product([p for p in places or [""] if p in placed], weeks):
        ids = common | when | ({LOCATION: places[place]} if places else {})
        try:
            found = outputs(round_, task, offer, placed[place], week)
            blocks += [Block(offer.target, place, week, ids, *each) for each in found.items()]
        except Unanswered as why:
            unanswered[str(why)][place] = None
        except HubError as error:
            what = f"the week to {week}" if week else "the peak"
            raise HubError(f"the forecast of {placed[place].region} for {what} {error}") from None
    for reason, where in unanswered.items():
        notes.add_places(offer.target, f"Left out, as {reason}", round_.id, where, not blocks)
    return blocks


def _constants(round_: Round, task: Task, offer: Offer) -> Row:
    """The task ids that are the same in every row."""
    keys = _keys(task, offer.target)
    constants: Row = {**round_.fixed, **keys}
    varying = (LOCATION,) if offer.kind.is_peak else (LOCATION, HORIZON, task.date_column)
    for name, values in task.task_ids.items():
        if name not in (*constants, *varying) and values.allowed:
            if len(set(values.allowed)) > 1:
                choices = listed(values.allowed)
                raise HubError(f"the hub asks for each row's {name} ({choices}); epitide has none")
            constants[name] = values.allowed[0]
    for name, key in keys.items():
        if key not in task.values(name).allowed:
            raise HubError(f"tasks.json describes the {name} {key!r}, but its task_ids lack it")
    return constants


def _keys(task: Task, target: str) -> dict[str, str]:
    about = task.target(target)
    return (about.target_keys if about else None) or {}


def _refuse_missing_targets(round_: Round, task: Task, made: list[Block]) -> None:
    """A task may be left out whole if any of its task ids is optional, as RespiCast's ARI may."""
    ids = [v for name, v in task.task_ids.items() if name not in (*round_.fixed, task.date_column)]
    is_demanded = any(output.is_demanded for output in task.output_type.values())
    if not made and not (is_demanded and all(v.required or not v.allowed for v in ids)):
        return
    for name in sorted(
        {name for about in task.target_metadata for name in about.target_keys or {}}
    ):
        for key in task.values(name).required or []:
            if all(block.ids[name] != key for block in made):
                wanted = f"{' or '.join(task.output_type)} output for {key!r}"
                raise HubError(f"the hub also requires {wanted} in the same file")


def _refuse_gaps(round_: Round, task: Task, made: list[Block]) -> None:
    """A required location needs every week in the file, and a required week every location."""
    required_places = set(map(str, task.values(LOCATION).required or []))
    required_days = {round_.week_end(n) for n in task.values(HORIZON).required or []}
    required_days.update(filter(None, map(as_date, task.values(task.date_column).required or [])))
    for target in dict.fromkeys(block.target for block in made):
        given = {(block.place, block.week) for block in made if block.target == target}
        places, days = {place for place, _ in given}, {day for _, day in given if day}
        if absent := required_places - places:
            where = listed(sorted(absent))
            raise HubError(f"{target!r} has no forecast of the required {LOCATION} {where}")
        needed = {*product(required_places, days), *product(places, required_days if days else ())}
        if gaps := needed - given:
            day = min(day for _, day in gaps)
            where = listed(sorted(place or "the region" for place, each in gaps if each == day))
            horizon = (day - round_.reference).days // 7
            raise HubError(
                f"the hub requires the week to {day} (horizon {horizon}) for {where}, "
                f"and the forecast of {target!r} does not cover it"
            )


def _refuse_missing_outputs(task: Task, made: list[Block], sent: list[Block]) -> None:
    given = {(*block.ids.values(), block.output_type) for block in sent}
    for block, (kind, output) in product(made, task.output_type.items()):
        if output.is_demanded and (*block.ids.values(), kind) not in given:
            where = f" for {block.place}" if block.place else ""
            raise HubError(
                f"the hub also requires the output type {kind!r}, "
                f"which the forecast of {block.target!r}{where} cannot give"
            )
