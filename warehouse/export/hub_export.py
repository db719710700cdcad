"""Makes a hub's submissions from the warehouse: one file a round, with every target in it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from epitide.common.messages import plural, suggestion
from ..connection import Connection
from . import hub_files as files
from .hub_forecasts import Stock, read_forecasts, read_stocks
from .hub_locations import locate
from .hub_notes import Notes
from .hub_rounds import Supply, asked_locations
from .hub_rows import round_blocks
from .hub_targets import Kind, Offer, choose_offers
from .hub_tasks import HORIZON, Hub, HubError, Round, listed, read_hub
from .hub_units import conversion

MODEL_ID = re.compile(r"\w+-\w+", re.ASCII)


@dataclass(frozen=True)
class HubExport:
    """What to write. None, or no targets, leaves the choice to epitide."""

    tasks: Path
    targets: Sequence[str]
    """Each is TARGET or TARGET=SOURCE."""
    folder: Path
    source: str | None = None
    model: str | None = None
    origin: date | None = None
    round_id: str | None = None
    model_id: str | None = None
    file_format: str | None = None


@dataclass(frozen=True)
class Written:
    round: Round
    path: Path
    rows: int
    origin: date
    """The newest that it has."""
    outputs: dict[tuple[str, str], None]
    """Its targets and output types."""


def export_to_hub(connection: Connection, export: HubExport) -> list[str]:
    """Returns what the user should know: what was left out, and then what was written."""
    if export.folder.suffix.lower().lstrip(".") in files.FORMATS:
        raise HubError(f"with --hub, --output names a folder, not a file like {export.folder}")
    hub, stocks = read_hub(export.tasks), read_stocks(connection)
    offers, said = choose_offers(hub, stocks, export.targets, export.source, export.model)
    rounds = _chosen_rounds(hub.rounds_of([offer.target for offer in offers]), export.round_id)
    model_id = _model_id(export, offers, stocks)
    supplies = _supplies(connection, export, offers, stocks, rounds)
    folder, notes = export.folder / "model-output" / model_id, Notes()
    with files.all_or_none() as staged:
        written, kept = _write_rounds(hub, export, rounds, supplies, folder, staged, notes)
        if form := written and files.absent_metadata(export.folder, model_id):
            staged(form).write_text(files.metadata(model_id, offers), encoding="utf-8")
    for supply in supplies:
        supply.note_unused(notes)
    said += notes.lines(len(offers))
    if kept:
        said.append(
            f"Left alone, as a hub rejects a change to a closed round: {listed(kept)}. "
            "--round writes one again."
        )
    if not written:
        if kept:
            return [*said, "Wrote nothing: no open round has a forecast."]
        models = listed(dict.fromkeys(offer.model for offer in offers))
        span = " to ".join(dict.fromkeys([rounds[0].id, rounds[-1].id]))
        raise HubError(
            " ".join([f"no forecast by {models} fits the hub's rounds ({span}).", *said])
        )
    said += filter(None, (_sent(hub, offer, written) for offer in offers))
    said += [f"Fill in {form} before you submit."] if form else []
    rows, where = sum(each.rows for each in written), folder if written[1:] else written[0].path
    total = f"Wrote {plural(rows, 'row')}, for {plural(len(written), 'round')}, to {where}"
    return [*said, _newest(written[-1]), total]


def _write_rounds(
    hub: Hub,
    export: HubExport,
    rounds: list[Round],
    supplies: list[Supply],
    folder: Path,
    staged: Callable[[Path], Path],
    notes: Notes,
) -> tuple[list[Written], list[str]]:
    """Also returns the closed rounds whose files were left alone."""
    written, kept = [], []
    for round_ in rounds:
        try:
            placed = {supply.offer: supply.place(round_) for supply in supplies}
            if not (origins := [f.origin for each in placed.values() for f in each.values()]):
                continue
            if round_.is_closed and not export.round_id and files.existing_files(folder, round_):
                kept.append(round_.id)
            elif blocks := round_blocks(round_, placed, notes):
                path = files.round_path(folder, round_, export.file_format)
                rows = files.write_round(hub, blocks, staged(path), path.suffix)
                outputs = dict.fromkeys((block.target, block.output_type) for block in blocks)
                written.append(Written(round_, path, rows, max(origins), outputs))
                for supply in supplies:
                    supply.note_round(round_, placed[supply.offer], notes)
        except HubError as error:
            raise HubError(f"round {round_.id}: {error}. Nothing was written.") from None
    return written, kept


def _chosen_rounds(rounds: list[Round], round_id: str | None) -> list[Round]:
    chosen = [each for each in rounds if round_id in (None, each.id)]
    if not chosen:
        hint = suggestion(str(round_id), (each.id for each in rounds))
        raise HubError(f"the hub has no round {round_id!r} for these targets; {hint}")
    return chosen


def _model_id(export: HubExport, offers: list[Offer], stocks: dict[str, Stock]) -> str:
    """By default it is named for the weekly model, whichever targets are sent."""
    first = min(offers, key=lambda offer: offer.kind.is_peak)
    model = export.model or [*stocks[first.source].weekly, first.model][0]
    model_id = export.model_id or "epitide-" + re.sub(r"\W", "_", model, flags=re.ASCII)
    if not MODEL_ID.fullmatch(model_id):
        raise HubError(f"--model-id {model_id!r} is not TEAM-MODEL, each of letters, digits and _")
    return model_id


def _supplies(
    connection: Connection,
    export: HubExport,
    offers: list[Offer],
    stocks: dict[str, Stock],
    rounds: list[Round],
) -> list[Supply]:
    forecasts = {
        (source, model): read_forecasts(connection, stocks[source], model, export.origin)
        for source, model in {(offer.source, offer.model) for offer in offers}
    }
    if not any(forecasts.values()):
        models = listed(dict.fromkeys(offer.model for offer in offers))
        when = f" from the origin {export.origin}, the last day of data" if export.origin else ""
        raise HubError(f"there is no forecast by {models}{when}")
    supplies = []
    for offer in offers:
        places = {p for round_ in rounds for p in asked_locations(round_, offer) or [""]}
        found = locate(connection, offer.source, places - {""})
        located, late = {place: found[place] for place in places}, export.round_id is not None
        supplies.append(Supply(offer, forecasts[offer.source, offer.model], located, late))
    return supplies


def _sent(hub: Hub, offer: Offer, written: list[Written]) -> str | None:
    kinds = dict.fromkeys(
        k for each in written for target, k in each.outputs if target == offer.target
    )
    if not kinds:
        return None
    line = f"Sent {offer.target!r} ({listed(kinds)}) by {offer.model}, from {offer.source}."
    if offer.kind is Kind.CHANGE:
        return f"{line} The categories have FluSight's limits."
    units = {about.target_units for task in hub.tasks if (about := task.target(offer.target))}
    return line + "".join(
        f" The values were multiplied by {factor:g}, from {offer.measured.scale} to {text!r}."
        for text in sorted(units)
        if offer.kind is not Kind.PEAK_WEEK and (factor := conversion(offer.measured, text)) != 1
    )


def _newest(written: Written) -> str:
    round_ = written.round
    line = f"The newest round is {round_.id}, from data up to {written.origin}"
    if round_.reference.isoformat() != round_.id:
        line += f"; its {HORIZON} 1 is the week to {round_.week_end(1)}"
    if round_.is_closed:
        return f"{line}. It closed on {round_.deadline}; --round sends late data to a later one."
    return f"{line}. It is due on {round_.deadline}."
