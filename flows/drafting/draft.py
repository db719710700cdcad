"""A run's place in the draft: its id and times at the start, and its record at the end."""

import json
from collections import Counter
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Any, NamedTuple, TypeVar, TypeVarTuple, cast

import pyarrow as pa

from epitide.flows.reporting.summarise import summarise
from epitide.flows.reporting.terminal import Summary
from epitide.flows.stages.load import Validate
from epitide.flows.stages.plan import Plan
from epitide.warehouse.connection import Connection
from epitide.warehouse.region_names import region_names
from epitide.warehouse.store.declarations import declare_model
from epitide.warehouse.store.history import limit_history
from epitide.warehouse.store.news import record_sightings
from epitide.warehouse.store.retired import note_unlisted
from epitide.warehouse.store.runs import begin_run, finish_run

CHOSEN_HEADLINE = 1_000_000
Track = Callable[[str, Callable[[], Any]], Any]
"""Does a piece of work under a title, and gives its result."""
T = TypeVar("T")
Given = TypeVarTuple("Given")


def untracked(title: str, work: Callable[[], Any]) -> Any:
    return work()


class Draft(NamedTuple):
    """Where a run writes, and under which id and times."""

    connection: Connection
    run_id: int
    started_at: datetime
    known_at: datetime
    today: date
    track: Track
    validate: Validate

    def step(self, title: str, work: Callable[[*Given], T], *given: *Given) -> T:
        """Work that the flow shows as a task of its own."""
        done = self.track(title, lambda: work(*given))
        pa.default_memory_pool().release_unused()  # or Arrow keeps what the largest step needed
        return cast(T, done)


def begin(connection: Connection, plan: Plan, track: Track, validate: Validate) -> Draft:
    started_at, given = datetime.now(UTC), plan.options.known_at
    known_at = given.astimezone() if given else started_at
    today = (given or started_at.astimezone()).date()
    run_id = begin_run(connection)
    for model in plan.models:
        about, chosen = model.about, model.name in plan.config.headline_models.values()
        declare_model(
            connection, model.name, about.declarations,
            quantities=json.dumps(about.quantities, ensure_ascii=False),
            estimator=model.estimator, description=about.summary, is_baseline=about.is_baseline,
            priority=CHOSEN_HEADLINE if chosen else about.priority,
            forecast_priority=about.priority,
        )  # fmt: skip
    return Draft(connection, run_id, started_at, known_at, today, track, validate)


def finish(draft: Draft, plan: Plan, tally: Counter[str], failures: dict[str, str]) -> Summary:
    """Record the run, and sum it up while the draft is open: analysts can lock the warehouse."""
    config, options = plan.config, plan.options
    is_whole = not (options.source or options.models or options.regions)
    if options.purpose == "nightly":
        # Files may be run with no config, which then says nothing of the models.
        is_limited = options.models or (options.files and not config.models)
        models = [model.name for model in plan.models] if is_limited else []
        names = region_names(draft.connection)
        regions = [region for text in options.regions for _, region in names.everywhere(text)]
        note_unlisted(
            draft.connection, draft.run_id, plan.sources, models, regions,
            is_whole and not options.files,
        )  # fmt: skip
    finish_run(
        draft.connection, draft.run_id, tally,
        purpose=options.purpose, sources=list(plan.sources), started_at=draft.started_at,
        is_whole=is_whole, today=draft.today, through=options.through,
        known_at=draft.known_at if options.known_at else None,
        status="partial" if tally["failed"] or failures else "ok",
        min_weekly_cases=config.trend.min_weekly_cases,
    )  # fmt: skip
    record_sightings(draft.connection, draft.run_id)
    limit_history(draft.connection, config.history.keep_days, config.history.thin_after_days)
    return summarise(draft.connection, draft.run_id, plan, failures)
