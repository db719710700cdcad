"""Gives a source's models its signals, each as it was known when the source's own numbers were."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from epitide.flows.stages.clean import ModelInput
from epitide.flows.stages.load import Source
from epitide.flows.stages.models import Model
from epitide.plugins.preparing import Values
from epitide.plugins.signals import as_signal, with_signals
from epitide.warehouse.store import counts
from .draft import Draft
from .store_input import cleaned_as_known

Load = dict[str, Any]


def add_signals(
    draft: Draft,
    data: ModelInput,
    sources: Mapping[str, Source],
    models: list[Model],
    nightly: bool,
    workers: int | None,
) -> ModelInput:
    """`sources` are those that have data."""
    readers = [m for m in models if m.name in data.histories and m.about.reads_signals]
    signals: dict[str, dict[str, dict[str, Values]]] = {model.name: {} for model in readers}
    hindsight = []
    for name in data.source.config.signals if readers else ():
        load, cutoff, is_later = _version(draft, data, name, nightly)
        hindsight += [name] * is_later
        ends = {m.name: min(m.config.end or date.max, cutoff or date.max) for m in readers}
        seen = {
            end: _by_region(draft, data.source, sources[name], load, end, workers)
            for end in set(ends.values())
            if load and name in sources
        }
        for model, end in ends.items():
            signals[model][name] = seen.get(end, {})
    given = {m: with_signals(data.histories[m], own) for m, own in signals.items() if own}
    return replace(data, histories=data.histories | given, hindsight=tuple(hindsight))


def _version(
    draft: Draft, data: ModelInput, signal: str, nightly: bool
) -> tuple[Load | None, date | None, bool]:
    """The signal's load to use, the last day to show of it, and whether it is from a later time.

    A signal that was ahead of the source at the time stays so. One whose versions begin later is
    not seen. One that states no versions can only be seen as it was first loaded.
    """
    connection, cutoff = draft.connection, data.cutoff
    if nightly or not (cutoff and data.known_at):
        return counts.last_load(connection, signal), cutoff, False
    first = counts.unversioned_load(connection, signal, draft.started_at)
    load = counts.last_load(connection, signal, data.known_at)
    if load is None:
        return first, cutoff, first is not None
    own = counts.last_load(connection, data.source.name, data.known_at) or {}
    if own["last_date"] <= cutoff:
        return load, None, False
    return load, cutoff, bool(first and first["load_id"] == load["load_id"])


def _by_region(
    draft: Draft, target: Source, signal: Source, load: Load, end: date, workers: int | None
) -> dict[str, Values]:
    """By the target's regions, which the signal may know by their codes or by their names."""
    if end < load["first_date"]:
        return {}
    cutoff = None if end == date.max else end
    made = cleaned_as_known(draft.connection, signal, [], cutoff, load["known_at"], workers, True)
    rows = dict(iter(made[1].cleaned.counts.set_index("date").groupby("region"))) if made else {}
    found = {region: target.names.find(region, signal.name) for region in target.regions}
    return {
        region: as_signal(rows[same[0]], signal.measured)
        for region, same in found.items()
        if len(same) == 1 and same[0] in rows
    }
