"""Chooses and numbers a task's samples as hubValidations wants them.

A sample is one path through a unit: the rows that agree in the task's `compound_taskid_set`. Every
unit must have as many samples, all over the same weeks, and no two may share an id.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

from .hub_answers import Block
from .hub_notes import Notes
from .hub_tasks import HORIZON, HubError, Round, Task, Value

Unit = dict[tuple[Value | None, ...], Block]
"""By the task ids that are not compound."""


def sample_blocks(
    round_: Round, task: Task, made: list[Block], numbers: Iterator[int], notes: Notes
) -> list[Block]:
    """`made` are the task's blocks of every output type, and `numbers` the file's unused ids."""
    if not (asked := task.samples):
        return []
    least = asked.min_samples_per_task
    offered = [b for b in made if b.output_type == "sample" and len(b.values) >= least]
    compound = round_.columns if asked.compound_taskid_set is None else asked.compound_taskid_set
    units = _alike(_units(offered, set(compound), task))
    size = min((len(block.values) for unit in units for block in unit.values()), default=0)
    sent = []
    for unit in units:
        ids = list(islice(numbers, size))
        if asked.max_length and len(str(ids[-1])) > asked.max_length:
            raise HubError(f"the samples' ids do not fit in a max_length of {asked.max_length}")
        for block in unit.values():
            sent.append(replace(block, values=dict(zip(ids, block.values.values(), strict=False))))
    _note(round_, f"No samples, as the model gives fewer than {least} paths", made, offered, notes)
    _note(round_, "Samples left out, as all must span the same weeks", offered, sent, notes)
    return sent


def _units(blocks: list[Block], compound: set[str], task: Task) -> list[Unit]:
    if compound & (when := {HORIZON, task.date_column or HORIZON}):
        compound |= when  # each follows from the other
    units: dict[object, Unit] = defaultdict(dict)
    for block in blocks:
        unit = tuple(cell for name, cell in block.ids.items() if name in compound)
        rest = tuple(cell for name, cell in block.ids.items() if name not in compound)
        units[unit][rest] = block
    return list(units.values())


def _alike(units: list[Unit]) -> list[Unit]:
    """Cut to the span that keeps the most rows. A unit that does not cover it is dropped."""
    spans = dict.fromkeys(frozenset(unit) for unit in units)
    choices = (
        [{at: unit[at] for at in unit if at in span} for unit in units if span <= unit.keys()]
        for span in (one & other for one, other in product(spans, spans))
    )
    return max(choices, key=lambda kept: sum(map(len, kept)), default=[])


def _note(
    round_: Round, heading: str, before: list[Block], after: list[Block], notes: Notes
) -> None:
    kept = {(block.target, block.place, block.week) for block in after}
    lost = [block for block in before if (block.target, block.place, block.week) not in kept]
    for target in dict.fromkeys(block.target for block in lost):
        places = dict.fromkeys(block.place for block in lost if block.target == target)
        is_all = all(block.target != target for block in after)
        notes.add_places(target, heading, round_.id, places, is_all)
