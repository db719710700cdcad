"""A worker process: the only place where the flow runs a plugin's code."""

import inspect
import json
import sys
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from epitide.plugins import InvalidResult, NotEnoughData, PluginError, Series, load_estimator
from epitide.plugins.fitting import COUNT_COLUMNS, NO_PHASES, seeded_rng, with_disease
from epitide.plugins.registry import MODEL_KEYS, explain, parse_settings
from epitide.plugins.results import check_result
from .jobs import Description, Job, Outcome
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
    given = with_disease(estimator, disease, given)
    try:
        schema = estimator.Settings.model_json_schema()
    except Exception:  # a setting of a type that JSON cannot describe
        schema = {"properties": {key: {} for key in estimator.Settings.model_fields}}
    settings, bad_settings = {}, None
    try:
        settings = estimator.Settings.model_validate(given).model_dump(mode="json", fallback=repr)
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
        window_days=estimator.window_days,
        longest_period_days=estimator.longest_period_days,
        quantities={str(key): str(text) for key, text in estimator.quantities.items()},
        declarations=roles | meanings,
        priority=int(estimator.priority),
        is_baseline=bool(estimator.is_baseline),
        settings=given,
        settings_json=json.dumps(settings, sort_keys=True, ensure_ascii=False),
        settings_schema=schema,
        bad_settings=bad_settings,
    )


def fit(job: Job) -> Outcome:
    estimator = load_estimator(job.estimator)
    if estimator.version != job.version:
        return Outcome("failed", f"the worker has version {estimator.version}, not {job.version}")
    series = _series(job)
    started, cpu_started = time.perf_counter(), time.process_time()

    def spent() -> tuple[float, float]:
        return time.perf_counter() - started, time.process_time() - cpu_started

    try:
        returned = estimator().fit(series, parse_settings(estimator, job.settings))
        seconds = spent()
        result = check_result(returned)
    except NotEnoughData as error:
        return Outcome("skipped", str(error) or "not enough data", *spent())
    except InvalidResult as error:
        return Outcome("failed", f"malformed result: {error}", *spent())
    except (Exception, SystemExit) as error:
        return Outcome("failed", _where_and_why(error), *spent())
    if job.weekly_rows:
        result = with_weekly_rows(result, series.counts.index[-1].date())
    return Outcome("flagged" if result.flag else "ok", result.flag, *seconds, result)


def _series(job: Job) -> Series:
    dates = pd.date_range(job.first_day, periods=len(job.counts), name="date", unit="us")
    phases = NO_PHASES.copy()
    if job.phases:
        phases = pd.DataFrame(job.phases, columns=phases.columns).astype(phases.dtypes)
    return Series(
        region=job.region,
        counts=pd.DataFrame(job.counts, index=dates, columns=COUNT_COLUMNS),
        population=job.population,
        interventions=phases,
        inputs={name: result.to_result() for name, result in job.inputs.items()},
        rng=seeded_rng(job.seed, job.region),
        period_days=job.period_days,
    )


def _where_and_why(error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    message = " ".join(str(error).split())[:LONGEST_REASON]
    return f"{type(error).__name__}: {message} ({Path(frame.filename).name}, line {frame.lineno})"


def serve(pipe: Connection) -> None:
    requests: dict[str, Any] = {"load": load, "describe": describe, "fit": fit}
    while True:
        try:
            request, arguments = pipe.recv()
        except EOFError:
            return
        pipe.send(requests[request](*arguments))


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
