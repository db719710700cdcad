"""A worker process: the only place where the flow runs a plugin's code."""

import gc
import inspect
import json
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from multiprocessing import connection
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from epitide.plugins import (
    Estimator,
    InvalidResult,
    NotEnoughData,
    PluginError,
    Series,
    load_estimator,
)
from epitide.plugins.epi.trend import latest_values
from epitide.plugins.epi.turn import TURN
from epitide.plugins.fitting import call_estimator, checked_answer, lacks_timings, with_disease
from epitide.plugins.preparing import prepare
from epitide.plugins.registry import MODEL_KEYS, batch_size_of, explain, members_of, parse_settings
from epitide.warehouse.store.packing import pack
from .jobs import Description, Job, Outcome, RegionData, for_every_region
from .precision import in_order, rounded
from .processes import end_with_parent
from .weekly_rows import with_weekly_rows

LONGEST_REASON = 1000


def load(name: str) -> str | None:
    """Import an estimator; say why if that fails."""
    try:
        load_estimator(name)
    except PluginError as error:
        return str(error)
    return None


def describe(name: str, given: dict[str, Any], disease: str | None) -> Description:
    estimator = load_estimator(name)
    no_timings = lacks_timings(estimator, disease, given)
    given = with_disease(estimator, disease, given)
    try:
        schema = estimator.Settings.model_json_schema()
    except Exception:  # a setting of a type that JSON cannot describe
        schema = {"properties": {key: {} for key in estimator.Settings.model_fields}}
    settings, bad_settings, members = {}, None, tuple[str, ...]()
    try:
        parsed = estimator.Settings.model_validate(given)
        settings = parsed.model_dump(mode="json", fallback=repr)
        members = members_of(estimator, parsed)
    except PluginError as error:
        return Description(load_error=f"estimator {name!r} breaks the contract: {error}")
    except ValidationError as error:
        # A misspelt key may be the model's own rather than the estimator's.
        keys = {key: {} for key in MODEL_KEYS} | schema["properties"]
        bad_settings = explain(error, schema | {"properties": keys})
    roles = {("role", role): name for role, name in vars(estimator.result_roles).items()}
    meanings = {("diagnostic", str(k)): str(v) for k, v in estimator.diagnostic_meanings.items()}
    return Description(
        version=estimator.version,
        summary=inspect.cleandoc(estimator.__doc__ or "").partition("\n")[0],
        needs=tuple(estimator.needs),
        members=members,
        batch_size=batch_size_of(estimator),
        as_reported=estimator.as_reported,
        reads_signals=estimator.reads_signals,
        combines_forecasts=estimator.combines_forecasts,
        units=tuple(estimator.units),
        window_days=estimator.window_days,
        longest_period_days=estimator.longest_period_days,
        shares_origin=estimator.shares_origin,
        quantities={str(key): str(text) for key, text in estimator.quantities.items()},
        declarations=roles | meanings | {("member", name): name for name in members},
        priority=int(estimator.priority),
        is_baseline=bool(estimator.is_baseline),
        settings=given,
        settings_json=json.dumps(settings, sort_keys=True, ensure_ascii=False),
        settings_schema=schema,
        bad_settings=bad_settings,
        lacks_timings=no_timings,
    )


def fit(job: Job) -> dict[str, Outcome]:
    estimator = load_estimator(job.estimator)
    if estimator.version != job.version:
        reason = f"the worker has version {estimator.version}, not {job.version}"
        return for_every_region(job, Outcome("failed", reason))
    given = {data.window.region: data for data in job.regions}
    panel = {region: _series(data, job.seed) for region, data in given.items()}
    unused = _draws_so_far(panel)
    started, cpu_started = time.perf_counter(), time.process_time()
    answers, failure = {}, None
    try:
        answers = call_estimator(estimator, panel, parse_settings(estimator, job.settings))
    except (Exception, SystemExit) as error:
        failure = _failure(error)
    seconds = (time.perf_counter() - started) / len(job.wanted)
    cpu_seconds = (time.process_time() - cpu_started) / len(job.wanted)
    is_sampled = _draws_so_far(panel) != unused
    return {
        job.wanted[region]: replace(
            failure or _outcome(estimator, answers[region], data, is_sampled),
            seconds=seconds,
            cpu_seconds=cpu_seconds,
        )
        for region, data in given.items()
        if region in job.wanted
    }


def _draws_so_far(panel: dict[str, Series]) -> object:
    return [series.rng.bit_generator.state for series in panel.values()]


def _outcome(
    estimator: type[Estimator], answer: object, data: RegionData, is_sampled: bool
) -> Outcome:
    if isinstance(answer, NotEnoughData):
        return Outcome("skipped", str(answer) or "not enough data")
    try:
        result = checked_answer(estimator, data.window.unit, answer)
    except Exception as error:
        return _failure(error)
    if data.weekly_rows:
        result = with_weekly_rows(result, data.window.origin)
    result = rounded(result, is_sampled)
    status, latest = "flagged" if result.flag else "ok", latest_values(result.tables["estimates"])
    diagnostics = result.tables["diagnostics"]
    latest["is_turn"] = bool(diagnostics["value"][diagnostics["name"] == TURN].any())
    return Outcome(
        status, result.flag, tables=pack(result.tables), notes=result.notes, latest=latest
    )


def _failure(error: BaseException) -> Outcome:
    is_malformed = isinstance(error, InvalidResult)
    return Outcome(
        "failed", f"malformed result: {error}" if is_malformed else _where_and_why(error)
    )


def _series(data: RegionData, seed: int) -> Series:
    inputs = {name: in_order(result).to_result() for name, result in data.inputs.items()}
    series = prepare(data.window, seed, inputs, data.weekly_rows)
    return replace(series, absent=data.absent, scores=data.scores)


def _where_and_why(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    message = " ".join(str(error).split())[:LONGEST_REASON]
    return f"{type(error).__name__}: {message} ({Path(frame.filename).name}, line {frame.lineno})"


def work(function: Callable[..., object], *arguments: object) -> object:
    """An error is the answer, and is raised where the work was asked for."""
    try:
        return function(*arguments)
    except Exception as error:
        error.add_note(traceback.format_exc())
        return error


def serve(pipe: connection.Connection, libraries: list[str]) -> None:
    """`libraries` are imported while no request waits."""
    requests: dict[str, Any] = {"load": load, "describe": describe, "fit": fit, "work": work}
    while True:
        try:
            while libraries and not pipe.poll():
                import_module(libraries.pop(0))
            request, each = pipe.recv()
        except EOFError:
            return
        for arguments in each:
            pipe.send(requests[request](*arguments))


def main() -> None:
    """The arguments are the pipe to serve, and the libraries that will be needed."""
    end_with_parent()
    _, pipe, *libraries = sys.argv
    if "great_expectations" in libraries:
        import_module("great_expectations")
    gc.freeze()  # no collection need look through the libraries again
    gc.enable()
    pipe_end = getattr(connection, "PipeConnection", connection.Connection)  # Windows has its own
    serve(pipe_end(int(pipe)), libraries)
