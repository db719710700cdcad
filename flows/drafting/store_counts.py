"""Loads each source into the warehouse. If one fails, its earlier data stays."""

import shlex
from dataclasses import asdict
from datetime import timedelta
from functools import cache as cached
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epitide.common.digest import digest
from epitide.common.findings import Finding, findings_table
from epitide.common.messages import numbered, plural, suggestion, undo_command
from epitide.common.region_names import RegionNames
from epitide.expectations import History, SuiteError, Verdict
from epitide.expectations.validation import days_ahead
from epitide.expectations.validation.history import missing_rows, rewrite
from epitide.flows.config.keys import SourceConfig
from epitide.flows.errors import ConfigError, RunError
from epitide.flows.stages import load
from epitide.flows.stages.plan import Plan
from epitide.flows.stages.side_files import read_side_files, side_names, unmatched_names
from epitide.flows.terminal import Narrator
from epitide.warehouse.readers import RawFile, ReadError, Reading, fetch
from epitide.warehouse.readers.tables.region_names import aliased
from epitide.warehouse.region_names import region_names
from epitide.warehouse.store import counts
from epitide.warehouse.store.aliases import rename_regions, stored_spellings
from epitide.warehouse.store.data_issues import record_findings
from epitide.warehouse.store.loads import Load, Stored, store_load
from epitide.warehouse.store.regions import (
    names_table,
    stated_positions,
    store_names,
    store_positions,
)
from epitide.warehouse.store.retired import Forgotten, forgotten
from .draft import Draft

MOST_NAMES = 5


class Files(NamedTuple):
    """What is kept of a source's files once they are read."""

    names: list[str]
    contents: str
    """A digest of them."""
    key: str
    """One of them and of how they are read, which recognises them next time."""


def load_sources(
    draft: Draft, plan: Plan, cache: Path | None, narrator: Narrator
) -> tuple[list[load.Source], dict[str, str]]:
    """The sources that can be fitted, and why each source that failed did."""
    failures, sources, known = {}, [], {}
    retired = forgotten(draft.connection)
    fetch_one = cached(lambda location: fetch([location], cache)[0])
    for name in plan.loaded:
        if Forgotten(name) in retired:
            narrator.warn(f"{name}: not loaded or fitted, because {_forgotten('source', name)}")
            continue
        reason, findings = _load(draft, plan, name, cache, narrator)
        record_findings(draft.connection, draft.run_id, name, "refusal", findings)
        if reason:
            failures[name] = reason
            narrator.warn(f"{name}: not loaded; any earlier data stays")
        known[name] = counts.known_regions(draft.connection, name)
        listed = side_names(plan.loaded[name], known[name], fetch_one)
        counts.replace_source_rows(draft.connection, "side_names", name, names_table(listed))
    if not any(known.values()):
        reasons = "\n".join(f"{name}: {why}" for name, why in failures.items())
        raise RunError(reasons or "there is nothing to fit: every count was undone or forgotten")
    names = region_names(draft.connection)
    _check_chosen(plan, names, region_names(draft.connection, with_retired=True), retired)
    for name, regions in known.items():
        if not regions:
            continue
        config, unfitted = plan.loaded[name], _unfitted(plan, name, retired)
        measured = counts.measured_by(counts.last_load(draft.connection, name) or {})
        try:
            stated = stated_positions(draft.connection, name)
            side = read_side_files(config, regions, stated, names.of(name), fetch_one)
            found = unmatched_names(config, side, regions)
            others = frozenset(names.spellings() - set(regions))
            sources.append(
                load.Source(name, config, regions, side, others, unfitted, measured, names)
            )
        except ReadError as error:
            failures.setdefault(name, str(error))
            narrator.warn(f"{name}: not fitted, because one of its other files is unreadable")
            found = [Finding("unreadable", "error", "not fitted", str(error))]
        record_findings(draft.connection, draft.run_id, name, "side files", [findings_table(found)])
    return sources, failures


def _forgotten(kind: str, name: str) -> str:
    return f"it is forgotten; `epitide forget --{kind} {shlex.quote(name)} --restore` reverses that"


def _check_chosen(
    plan: Plan, names: RegionNames, ever: RegionNames, retired: list[Forgotten]
) -> None:
    for text in plan.options.regions:
        if any(names.find(text, source) for source in plan.sources):
            continue
        for _, region in ever.everywhere(text):
            if any(each.region == region for each in retired):
                raise ConfigError(f"--region {text}: {_forgotten('region', region)}")
        hint = suggestion(text, names.spellings() - {text})
        raise ConfigError(f"--region: the data has no region {text!r}; {hint}")
    for model in plan.options.models:
        if Forgotten(model=model) in retired:
            raise ConfigError(f"--model {model}: {_forgotten('model', model)}")


def _unfitted(
    plan: Plan, source: str, retired: list[Forgotten]
) -> frozenset[tuple[str | None, str | None]]:
    """A forgotten model is still fitted, unseen, where another reads its results."""
    pairs = {(each.model, each.region) for each in retired if each.source in (None, source)}
    for model in reversed(plan.models):
        pairs -= {
            (name, region)
            for name, region in pairs
            if name in model.upstream and not {(model.name, None), (model.name, region)} & pairs
        }
    return frozenset(pairs)


def _load(
    draft: Draft, plan: Plan, name: str, cache: Path | None, narrator: Narrator
) -> tuple[str | None, list[pd.DataFrame]]:
    """If the source is refused, the reason and the findings."""
    config, force = plan.loaded[name], plan.options.force
    try:
        if not (changed := draft.step(f"read {name}", read, draft, plan, name, cache)):
            narrator.say(f"{name}: unchanged since the last load")
            return None, []
        files, reading = changed
        for note in reading.notes[:-1]:  # the last is in the summary
            narrator.say(f"{name}: {note}")
        # Only after the reading, which refuses an alias that joins two different regions.
        _rename_stored(draft, name, config, reading, narrator)
        history = _history(draft, name)
        verdict = draft.step(
            f"validate {name}", load.check, config, reading, draft.today, history, draft.validate
        )
    except (ReadError, SuiteError) as error:
        unreadable = Finding("unreadable", "error", "not loaded", str(error))
        return str(error), [findings_table([unreadable])]
    if verdict.refusal:
        return verdict.refusal, [reading.findings, verdict.findings]
    stored = draft.step(f"store {name}", store, draft, name, config, files, reading, verdict, force)
    _tell(name, verdict.rows, bool(reading.strata), stored, narrator)
    return None, []


def read(draft: Draft, plan: Plan, name: str, cache: Path | None) -> tuple[Files, Reading] | None:
    """None if the files are the ones that were loaded last."""
    config, force = plan.loaded[name], plan.options.force
    files = plan.in_memory.get(name) or fetch(config.path, cache)
    key, last = _digest(config, files), counts.last_load(draft.connection, name, draft.known_at)
    if last and last["digest"] == key and not force:
        return None
    last = last or counts.last_load(draft.connection, name)
    contents = digest(*(file.content for file in files))
    kept = Files([file.name for file in files], contents, key)
    return kept, load.read(config, files, last, draft.today)


def _rename_stored(
    draft: Draft, name: str, config: SourceConfig, reading: Reading, narrator: Narrator
) -> None:
    """A stored region takes the name that it is now read by, so that its series goes on."""
    in_use = set(reading.table["region"].unique())
    if renamed := aliased(stored_spellings(draft.connection, name), in_use, config):
        rename_regions(draft.connection, name, renamed, config.sum_rows or config.line_list)
        pairs = [f"{old} as {new}" for old, new in renamed.items()]
        more = f", and {len(pairs) - MOST_NAMES:,} more" if pairs[MOST_NAMES:] else ""
        narrator.say(f"{name}: the stored counts now have {', '.join(pairs[:MOST_NAMES])}{more}")


def store(
    draft: Draft,
    name: str,
    config: SourceConfig,
    files: Files,
    reading: Reading,
    verdict: Verdict,
    force: bool,
) -> Stored:
    # Rows set aside as future dates become loadable with no change to the file.
    read = reading.table if reading.versions is None else reading.versions
    is_all_loaded = reading.versions is None and len(verdict.rows) == len(read)
    settled = is_all_loaded or days_ahead(read, draft.today).max() <= 0
    # Reading the same files again does not end a period that was partial in them.
    contents, key = (files.contents, files.key) if settled else (None, None)
    last = counts.last_load(draft.connection, name, draft.known_at)
    is_again = last and contents and (last["files_digest"] == contents or last["digest"] == key)
    record = Load(
        draft.run_id, name, draft.known_at, files.names, key,
        reading.counts, reading.period,
        last["ended_by"] if last and is_again else draft.today - timedelta(1),
        reading.notes[-1], config.snapshot, contents, **asdict(reading.measured),
    )  # fmt: skip
    stored = store_load(draft.connection, record, verdict.rows, force)
    if stored.load_ids or not stored.repeats:
        store_names(draft.connection, name, reading.names)
        store_positions(draft.connection, name, load.positions(reading))
        is_told = stored.rewrites and config.rules.rewrite
        found = [rewrite(stored.rewrites, stored.replaced)] if is_told else []
        if config.rules.missing_rows and len(stored.kept):
            found += missing_rows(stored.kept, config.snapshot)
        findings = [reading.findings, verdict.findings, findings_table(found)]
        record_findings(draft.connection, draft.run_id, name, "load", findings)
    return stored


def _tell(
    name: str, rows: pd.DataFrame, has_strata: bool, stored: Stored, narrator: Narrator
) -> None:
    count = rows["region"].nunique()
    series = f"{count:,} series" if has_strata else plural(count, "region")
    if stored.repeats:
        narrator.warn(
            f"{name}: the counts of {numbered(stored.repeats)}, which you undid, are still in the "
            "files, and were not loaded again. Replace the files, or load them with --force."
        )
    if stored.load_ids or not stored.repeats:
        narrator.say(
            f"{name}: {plural(len(rows), 'row')} for {series} "
            f"through {rows['date'].max():%Y-%m-%d}; {stored.changed:,} new or revised"
            + (f", {stored.withdrawn:,} withdrawn" if stored.withdrawn else "")
            + (f" ({numbered(stored.load_ids)})" if stored.load_ids else "")
        )
    if stored.reversed:
        narrator.say(
            f"{name}: the counts are back to what they were before {numbered(stored.reversed)}. "
            f"{undo_command(stored.reversed)} also retires the forecasts that were made meanwhile."
        )


def _digest(config: SourceConfig, files: list[RawFile]) -> str:
    unrelated = {
        "path",
        "suites",
        "population",
        "interventions",
        "exclusions",
        "boundaries",
        "disease",
        "signals",
        "min_weekly_cases",
    } | (set() if config.snapshot else {"snapshot"})
    return digest(
        version("epitide"),
        config.model_dump_json(exclude=unrelated),
        *(file.content for file in files),
        *(suite.read_bytes() for suite in config.suites),
    )


def _history(draft: Draft, name: str) -> History | None:
    # A file older than every load is still held to the source's kind of counts.
    last = counts.last_load(draft.connection, name, draft.known_at)
    moment = draft.known_at if last else counts.NEWEST
    last = last or counts.last_load(draft.connection, name)
    if last is None:
        return None
    return History(
        counts=last["counts"],
        regions=counts.region_spans(draft.connection, name, moment),
        last_rows=last["rows_read"] - counts.retired_rows(draft.connection, last),
        last_first_date=last["first_date"],
        last_last_date=last["last_date"],
        last_regions=frozenset(last["regions"]),
        period=last["period"],
        is_rewritten=counts.is_rewritten(draft.connection, name),
        measured=counts.measured_by(last),
    )
