"""Reuses the fits that the warehouse holds, sends off the others, and stores what comes back."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from epitide.common.digest import digest
from epitide.common.messages import redact
from epitide.flows.execution.dispatch import LARGEST_BATCH, Dispatcher
from epitide.flows.execution.jobs import Job, Outcome
from epitide.flows.options import RunOptions
from epitide.flows.stages.clean import ModelInput
from epitide.flows.stages.fit import (
    Fit,
    Fits,
    Request,
    Scores,
    fit_requests,
    job_groups,
    make_job,
    seen_by,
    wanted_regions,
)
from epitide.flows.stages.models import Model
from epitide.flows.terminal import ModelProgress, Narrator
from epitide.plugins.array_result import columns
from epitide.plugins.contract import PastScore
from epitide.plugins.results import CheckedResult
from epitide.plugins.summaries import stacked
from epitide.warehouse.store.fits import FitStore, StoredResult, forecasting_models
from epitide.warehouse.store.past_scores import past_scores
from .draft import Draft

SCORED_WEEKS = 104


def fit_source(
    draft: Draft,
    models: list[Model],
    data: ModelInput,
    options: RunOptions,
    dispatcher: Dispatcher,
    narrator: Narrator,
) -> Counter[str]:
    """How many fits were ok, flagged, skipped, failed or reused."""
    store, source = FitStore(draft.connection, draft.run_id), data.source.name
    fits: Fits = {}
    bars: dict[str, ModelProgress] = {}

    def note(request: Request, fit_id: int, status: str, reason: str | None, new: bool) -> None:
        name = request.model.name
        fits[name, request.region] = Fit(request.input_hash, Outcome(status, reason), fit_id)
        bars[name].count(status if new else "reused")

    def receive(request: Request, fit_id: int, outcome: Outcome, new: bool = True) -> None:
        row = _fit_row(request, data, fit_id, outcome)
        store.add(row, outcome.tables)
        note(request, fit_id, outcome.status, row["reason"], new)

    def receive_sent(sent: dict[str, tuple[Request, int]], region: str, outcome: Outcome) -> None:
        receive(*sent[region], outcome)

    wanted = wanted_regions(models, data.source, options.regions)
    for model in models:
        dispatcher.wait_for(model.upstream)
        scores = _member_scores(draft, model, data)
        if not (requests := fit_requests(model, data, fits, wanted[model.name], scores)):
            continue
        title = f"{source}: {model.name}" + (f" through {data.cutoff}" if data.cutoff else "")
        bars[model.name] = ModelProgress(narrator, title, len(requests))
        hashes = [request.input_hash for request in requests]
        stored = {} if options.force else store.reusable(model.name, source, hashes)
        sent = {}
        for request in requests:
            if old := stored.get(request.input_hash):
                store.reuse(old.fit_id)
                note(request, old.fit_id, old.status, old.reason, new=False)
            elif request.verdict:
                receive(request, store.reserve_id(), request.verdict)
            elif not options.force and (restored := dispatcher.journal.get(request.input_hash)):
                receive(request, store.reserve_id(), restored, new=False)
            else:
                sent[request.region] = request, store.reserve_id()
        groups = job_groups([request for request, _ in sent.values()])
        dispatcher.submit(
            model.name, _jobs(store, groups), len(groups), partial(receive_sent, sent)
        )
    dispatcher.wait_for(bars)
    store.show_used(options.purpose != "nightly", data.source.config.min_weekly_cases)
    return sum((bar.endings for bar in bars.values()), Counter[str]())


def still_forecasting(draft: Draft, models: list[Model]) -> list[Model]:
    """For a backtest: all but the models that have turned out not to forecast."""
    forecasts, needed = forecasting_models(draft.connection, draft.run_id), set[str]()
    for model in reversed(models):
        if forecasts.get(model.name, True) or model.name in needed:
            needed |= {model.name, *model.upstream}
    return [model for model in models if model.name in needed]


def _member_scores(draft: Draft, model: Model, data: ModelInput) -> Scores:
    members, found = model.members.get(data.source.name, {}), Scores()
    histories = data.histories.get(model.name)
    if not (model.about.combines_forecasts and histories) or model.about.as_reported:
        return found
    weeks = []
    for region, history in histories.items():
        dates, values = history.weeks(SCORED_WEEKS)
        one = np.full(len(dates), 1 / history.worth)
        weeks.append(columns({"region": region, "date": dates, "actual": values, "one": one}))
    known = data.source.name, members.values(), stacked(*weeks), data.known_at
    for region, name, *score in past_scores(draft.connection, *known):
        own = {member: PastScore(*score) for member in members if members[member] == name}
        found.setdefault(region, {}).update(own)
    return found


def _jobs(store: FitStore, groups: list[list[Request]]) -> Iterator[Job]:
    """Their inputs are read for many jobs at once, but not for all, which could fill the memory."""
    for start in range(0, len(groups), LARGEST_BATCH):
        some = groups[start : start + LARGEST_BATCH]
        inputs = [fit for group in some for each in seen_by(group) for fit in each.inputs.values()]
        only_forecasts = some[0][0].about.combines_forecasts
        stored = store.results([fit.fit_id for fit in inputs], only_forecasts)
        yield from (make_job(group, partial(_result, stored)) for group in some)


def _result(stored: dict[int, StoredResult], fit: Fit) -> CheckedResult:
    tables, notes = stored[fit.fit_id]
    return CheckedResult(dict(tables), fit.outcome.reason, tuple(notes))


def _fit_row(request: Request, data: ModelInput, fit_id: int, outcome: Outcome) -> dict[str, Any]:
    model, about, window = request.model, request.about, request.window
    first_day = window and window.first_day
    return {
        "fit_id": fit_id,
        "model": model.name,
        "estimator": model.estimator,
        "version": about.version,
        "source": data.source.name,
        "region": request.region,
        "data_from": first_day,
        "data_through": window and window.last_day,
        "origin": window and window.origin,
        "known_at": data.known_at,
        "population": request.population,
        "status": outcome.status,
        "reason": outcome.reason and redact(outcome.reason),
        "notes": list(outcome.notes),
        "seconds": outcome.seconds,
        "cpu_seconds": outcome.cpu_seconds,
        "settings": redact(about.settings_json),
        "input_hash": request.input_hash,
        "data_hash": digest(first_day, window and window.fitted_values.tobytes()),
        "weekly_cases": window.weekly_cases if window else 0.0,
        "worth": window.worth if window and window.values and not window.as_reported else None,
        "hindsight": [*data.hindsight] if data.hindsight and model.sees_signals else None,
        **outcome.latest,
    }
