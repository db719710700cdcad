"""`epitide undo` and `epitide forget`, which take mistakes back."""

import re
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epitide.common.messages import numbered, plural, suggestion
from epitide.flows.config.file import find_config, find_warehouse, read_toml
from epitide.flows.errors import ConfigError
from . import flags

if TYPE_CHECKING:
    from epitide.common.region_names import RegionNames
    from epitide.warehouse.connection import Connection
    from epitide.warehouse.store.retired import Forgotten

WAIT_SECONDS = 600
Restore = Annotated[bool, typer.Option("--restore", help="Reverse an earlier one.")]
Names = list[str] | None


def undo(
    load: Annotated[
        list[str],
        typer.Option(metavar="N", help="A load_id of `loads`, or a range: 5-9. May be repeated."),
    ],
    restore: Restore = False,
    config: flags.ConfigPath = None,
    warehouse: flags.WarehousePath = None,
) -> None:
    """Take a load back, with the results that came of it. Nothing is deleted."""
    spans = []
    for text in load:
        if not (match := re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", text.strip())):
            raise ConfigError(f"--load: {text!r} is not a load's number, or a range like 5-9")
        spans.append(sorted([int(match[1]), int(match[2] or match[1])]))
    _change(config, warehouse, partial(_undo, spans, restore))


def forget(
    source: Annotated[Names, typer.Option(help="This source. May be repeated.")] = None,
    region: Annotated[Names, typer.Option(help="This region. May be repeated.")] = None,
    model: Annotated[Names, typer.Option(help="This model. May be repeated.")] = None,
    restore: Restore = False,
    config: flags.ConfigPath = None,
    warehouse: flags.WarehousePath = None,
) -> None:
    """Retire a source, region or model from the current views, the report and alerts.

    Its history stays. The flags narrow each other: --source flu --region Ohio is flu's Ohio alone.
    """
    if not (source or region or model):
        raise ConfigError("say what to forget, with --source, --region or --model")
    _change(config, warehouse, partial(_forget, [source, region, model], restore))


def _change(
    config: Path | None, given: Path | None, change: Callable[["Connection"], list[str]]
) -> None:
    """As a run does: in a private copy, which is published whole or not at all."""
    from epitide.warehouse.publishing.draft import draft, publish
    from epitide.warehouse.publishing.workspace import Workspace
    from epitide.warehouse.read_only import connect_for_reading
    from epitide.warehouse.withdrawal import holding_alerts, review_alerts

    warehouse, wait = find_warehouse(given, config), _wait_seconds(config)
    workspace, say = Workspace(warehouse), partial(typer.echo, err=True)
    if not (warehouse.exists() or workspace.finished.exists()):
        connect_for_reading(warehouse)  # which says that there is none
    with workspace.locked(wait, say):
        with holding_alerts(workspace), draft(workspace, say) as connection:
            lines = change(connection)
            withdrawn, returned = review_alerts(connection, workspace)
        publish(workspace, wait, say)
    for verb, count in ("Withdrew", withdrawn), ("Brought back", returned):
        if count:  # before the line on what to do next
            lines.insert(-1, f"{verb} {plural(count, 'line')} of the alerts that wait to be sent.")
    typer.echo("\n".join(lines))


def _wait_seconds(config: Path | None) -> float:
    """Only this key is read, so that a config which no run would take does not stand in the way."""
    path = find_config(config)
    execution = read_toml(path).get("execution") if path else None
    wait = execution.get("lock_wait_seconds") if isinstance(execution, dict) else None
    return wait if isinstance(wait, int | float) and wait >= 0 else WAIT_SECONDS


def _undo(spans: list[list[int]], restore: bool, connection: "Connection") -> list[str]:
    from epitide.warehouse.connection import records
    from epitide.warehouse.store.undo import set_undone

    loads = {row["load_id"]: row for row in records(connection, "FROM loads ORDER BY load_id")}
    if unknown := [end for span in spans for end in span if end not in loads]:
        raise ConfigError(
            f"--load: there is no load {unknown[0]}; the last is {max(loads, default='none')}. "
            '`epitide sql "FROM loads"` lists them'
        )
    lines, by_source = [], dict[str, list[int]]()
    for load_id, row in loads.items():
        if any(first <= load_id <= last for first, last in spans):
            if bool(row["undone_at"]) == restore:
                by_source.setdefault(row["source"], []).append(load_id)
            else:
                lines.append(f"Load {load_id} is {'not' if restore else 'already'} undone.")
    for source, ids in by_source.items():
        effect = set_undone(connection, source, ids, undone=not restore)
        lines.append(
            f"{'Restored' if restore else 'Undid'} {numbered(ids)} of {source} "
            f"({', '.join(loads[ids[-1]]['files'])}): {plural(effect.rows, 'row')} changed."
        )
        lines += [
            f"Load {later} gave {rows:,} of the same changes, and those stay. If they are wrong, "
            f"undo it too."
            for later, rows in effect.repeated.items()
        ]
    if by_source:
        newest = {row["source"]: load_id for load_id, row in sorted(loads.items())}
        are_files_wrong = not restore and any(newest[s] in ids for s, ids in by_source.items())
        first = "put the right files in place, and " if are_files_wrong else ""
        lines.append(f"Next: {first}`epitide run` brings the results and the report up to date.")
    return lines


def _forget(given: list[Names], restore: bool, connection: "Connection") -> list[str]:
    from itertools import product

    from epitide.warehouse.region_names import region_names
    from epitide.warehouse.store import retired

    seen, lines = retired.ever_seen(connection), []
    sources, regions, models = given
    known = region_names(connection, with_retired=True)
    regions = [code for text in regions or () for code in _codes(known, text, sources)]
    choices: list[list[str | None]] = [
        [*names] if names else [None] for names in (sources, regions, models)
    ]
    for names in product(*choices):
        what, already = retired.Forgotten(*names), retired.forgotten(connection)
        _check_names(what, seen + already)
        wider = [each for each in already if each.covers(what) and each != what]
        narrower = [each for each in already if what.covers(each)]
        if restore and wider:
            raise ConfigError(
                f"it was forgotten as part of {_flags(wider[0])}; "
                f"restore that with `epitide forget {_flags(wider[0])} --restore`"
            )
        if restore:
            for each in [what] if what in already else narrower:
                retired.restore(connection, each)
                lines.append(f"Restored {_words(each)}.")
            lines += [] if narrower else [f"Nothing of {_words(what)} is forgotten."]
        elif what in already:
            lines.append(f"Had already forgotten {_words(what)}.")
        else:
            retired.forget(connection, what)
            lines.append(
                f"Forgot {_words(what)}. Its history stays, and "
                f"`epitide forget {_flags(what)} --restore` brings it back."
            )
    return [*lines, "Next: `epitide run` brings the results and the report up to date."]


def _codes(known: "RegionNames", text: str, sources: Names) -> list[str]:
    """What each source calls the region. A name that two regions of one source share is refused."""
    codes = []
    for source in sources or sorted(known.by_source):
        if len(found := known.find(text, source)) > 1:
            raise ConfigError(f"--region: in {source}, {text!r} is {' and '.join(found)}; give one")
        codes += found
    return list(dict.fromkeys(codes)) or [text]


def _check_names(what: "Forgotten", seen: list["Forgotten"]) -> None:
    within = ""
    for kind, name in what._asdict().items():
        if name is not None:
            known = {getattr(each, kind) for each in seen} - {None}
            if name not in known:
                hint = suggestion(name, known)
                raise ConfigError(f"--{kind}: the warehouse has no {kind} {name!r}{within}; {hint}")
            seen = [each for each in seen if getattr(each, kind) == name]
            within = f" for {name}"


def _words(what: "Forgotten") -> str:
    given = reversed(what._asdict().items())
    return " of ".join(f"{kind} {name}" for kind, name in given if name is not None)


def _flags(what: "Forgotten") -> str:
    given = what._asdict().items()
    return " ".join(f"--{kind} {shlex.quote(name)}" for kind, name in given if name is not None)
