"""Loads each source into the warehouse. If one fails, its earlier data stays."""

from datetime import timedelta
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from epitide.common.digest import digest
from epitide.common.findings import Finding, findings_table
from epitide.common.messages import plural, suggestion
from epitide.expectations import History, SuiteError, Verdict
from epitide.expectations.validation import days_ahead
from epitide.flows.config.keys import SourceConfig
from epitide.flows.errors import ConfigError, RunError
from epitide.flows.stages import load
from epitide.flows.stages.plan import Plan
from epitide.flows.stages.side_files import read_side_files, unmatched_names
from epitide.flows.terminal import Narrator
from epitide.warehouse.readers import RawFile, ReadError, Reading, fetch
from epitide.warehouse.store import counts
from epitide.warehouse.store.data_issues import record_findings
from epitide.warehouse.store.loads import Load, store_counts, store_names
from .drafting import Draft, step


def load_sources(
    draft: Draft, plan: Plan, cache: Path, narrator: Narrator
) -> tuple[list[load.Source], dict[str, str]]:
    """The sources that can be fitted, and why each source that failed did."""
    failures, sources = {}, []
    for name, config in plan.sources.items():
        reason, findings = _load(draft, name, config, cache, plan.options.force, narrator)
        record_findings(draft.connection, draft.run_id, name, "refusal", findings)
        if reason:
            failures[name] = reason
            narrator.warn(f"{name}: not loaded; any earlier data stays")
    known = {name: counts.known_regions(draft.connection, name) for name in plan.sources}
    every_region = frozenset(region for regions in known.values() for region in regions)
    if not every_region:
        raise RunError("\n".join(f"{name}: {why}" for name, why in failures.items()))
    for region in plan.options.regions:
        if region not in every_region:
            hint = suggestion(region, every_region)
            raise ConfigError(f"--region: the data has no region {region!r}; {hint}")
    for name, config in plan.sources.items():
        if not (regions := known[name]):
            continue
        try:
            side = read_side_files(config, regions, cache)
            found = unmatched_names(config, side, regions)
            sources.append(load.Source(name, config, regions, side, every_region - set(regions)))
        except ReadError as error:
            failures.setdefault(name, str(error))
            narrator.warn(f"{name}: not fitted, because one of its other files is unreadable")
            found = [Finding("unreadable", "error", "not fitted", str(error))]
        record_findings(draft.connection, draft.run_id, name, "side files", [findings_table(found)])
    return sources, failures


def _load(
    draft: Draft, name: str, config: SourceConfig, cache: Path, force: bool, narrator: Narrator
) -> tuple[str | None, list[pd.DataFrame]]:
    """If the source is refused, the reason and the findings."""
    try:
        if not (changed := read(draft, name, config, cache, force)):
            narrator.say(f"{name}: unchanged since the last load")
            return None, []
        files, key, history, reading = changed
        for note in reading.notes[:-1]:  # the last is in the summary
            narrator.say(f"{name}: {note}")
        validate = step(load.check, name="validate", task_run_name=lambda: f"validate {name}")
        verdict = validate(config, reading, draft.today, history)
    except (ReadError, SuiteError) as error:
        unreadable = Finding("unreadable", "error", "not loaded", str(error))
        return str(error), [findings_table([unreadable])]
    if verdict.refusal:
        return verdict.refusal, [reading.findings, verdict.findings]
    narrator.say(f"{name}: {store(draft, name, files, key, reading, verdict)}")
    return None, []


@step(task_run_name="read {name}")
def read(
    draft: Draft, name: str, config: SourceConfig, cache: Path, force: bool
) -> tuple[list[RawFile], str, History | None, Reading] | None:
    """None if the files are the ones that were loaded last."""
    files = fetch(config.path, cache)
    key, last = _digest(config, files), counts.last_load(draft.connection, name, draft.known_at)
    if last and last["digest"] == key and not force:
        return None
    history = _history(draft, name)
    return files, key, history, load.read(config, files, history, draft.today)


@step(task_run_name="store {name}")
def store(
    draft: Draft, name: str, files: list[RawFile], key: str, reading: Reading, verdict: Verdict
) -> str:
    """Says what was stored. `key` recognises these files next time."""
    # Rows set aside as future dates become loadable with no change to the file.
    read = reading.table if reading.versions is None else reading.versions
    settled = days_ahead(read, draft.today).max() <= 0
    # Reading the same files again does not end a period that was partial in them.
    last = counts.last_load(draft.connection, name, draft.known_at)
    ended_by = last["ended_by"] if last and last["digest"] == key else draft.today - timedelta(1)
    record = Load(
        draft.run_id, name, draft.known_at, [file.name for file in files],
        key if settled else None, reading.counts, reading.period, ended_by, reading.notes[-1],
    )  # fmt: skip
    rows, findings = verdict.rows, [reading.findings, verdict.findings]
    changed = store_counts(draft.connection, record, rows)
    store_names(draft.connection, name, dict(reading.names))
    record_findings(draft.connection, draft.run_id, name, "load", findings)
    return (
        f"{plural(len(rows), 'row')} for {plural(rows['region'].nunique(), 'region')} through "
        f"{rows['date'].max():%Y-%m-%d}; {changed:,} new or revised"
    )


def _digest(config: SourceConfig, files: list[RawFile]) -> str:
    unrelated = {
        "path",
        "suites",
        "population",
        "interventions",
        "exclusions",
        "disease",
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
        last_rows=last["rows_read"],
        last_first_date=last["first_date"],
        last_last_date=last["last_date"],
        last_regions=frozenset(last["regions"]),
        period=last["period"],
    )
