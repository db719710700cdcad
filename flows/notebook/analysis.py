"""`analyse`: one run of the flow's own stages, into a warehouse in memory."""

import logging
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd
from pydantic import ValidationError

from epitide.expectations.validation.gx_import import import_gx
from epitide.flows.config.keys import Config, ModelConfig
from epitide.flows.drafting import write_draft
from epitide.flows.errors import ConfigError, RunError
from epitide.flows.execution.dispatch import Dispatcher
from epitide.flows.execution.pool import POOL, releasing_workers
from epitide.flows.options import RunOptions
from epitide.flows.stages.plan import Plan, plan_for, source_name
from epitide.flows.terminal import Narrator
from epitide.plugins.registry import explain, installed_estimators
from epitide.warehouse.connection import Connection, connect_in_memory
from epitide.warehouse.readers.formats.data_frame import as_file
from epitide.warehouse.schema import migrate
from .progress import notebook_bars
from .results import Results

Location = str | os.PathLike[str]
DEFAULT_MODELS = ("renewal", "ensemble")
UNLOGGED = logging.Logger("analyse", logging.CRITICAL)


def analyse(
    data: "Location | Sequence[Location] | pd.DataFrame | pd.Series[Any]",
    *,
    models: str | Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    source: str | None = None,
    regions: str | Sequence[str] = (),
    through: date | str | None = None,
    seed: int = 0,
    workers: int | None = None,
    memory_limit_mb: int | None = None,
    progress: bool = True,
    **keys: Any,
) -> Results:
    """Read, validate, clean and fit case counts, as `epitide run` does on a first night.

    data: a path, a glob, a URL or a list of them; or a DataFrame laid out as a file could be.
    models: estimators' names, or tables like those of `[models]`: {"cori": {"window_days": 60}}.
        Left out, they are `renewal` and `ensemble`.
    source: the counts' name in the results. Left out, it comes from the file's name.
    regions, through: as `--region` and `--through`.
    seed, workers, memory_limit_mb: as in the config.
    progress: False shows only warnings.
    keys: any key of a source, such as disease="influenza" or columns={"cases": "admissions"}.
    """
    if isinstance(data, pd.DataFrame | pd.Series):
        name, in_memory = source or "cases", [as_file(data)]
        locations = [in_memory[0].name]
    else:
        locations, in_memory = _locations(data), []
        name = source or source_name(locations)
    keys = {key: _as_text(value) for key, value in keys.items()}
    models = models or DEFAULT_MODELS
    execution = {"workers": workers, "memory_limit_mb": memory_limit_mb}
    settings = {
        "sources": {name: keys | {"path": locations}},
        "models": models if isinstance(models, Mapping) else {each: {} for each in _list(models)},
        "execution": {key: value for key, value in execution.items() if value is not None},
        "seed": seed,
    }
    try:
        config = Config.model_validate(settings)
        options = RunOptions.model_validate({"regions": _list(regions), "through": through})
    except ValidationError as error:
        raise ConfigError(explain(error, Config.model_json_schema())) from None
    narrator = Narrator(UNLOGGED, quiet=not progress, bars=notebook_bars() if progress else None)
    with releasing_workers():
        plan, connection = _prepare(config, options)
        plan = replace(plan, in_memory={name: in_memory})
        summary = write_draft(connection, plan, Dispatcher(config.execution), narrator)
    if not connection.sql("FROM fits").shape[0]:
        raise RunError("\n".join(summary.failures) or f"{name}: has no counts to fit")
    for line in summary.assumptions:
        narrator.say(line)
    for line in [*(f"Failed: {failure}" for failure in summary.failures), *summary.cautions]:
        narrator.warn(line)
    return Results(connection, summary)


def _prepare(config: Config, options: RunOptions) -> tuple[Plan, Connection]:
    """Most of a small analysis is imports, so the workers do theirs while this process does."""
    connection = connect_in_memory()
    with ThreadPoolExecutor() as threads:
        planning = threads.submit(_plan, config, options)
        migrating = threads.submit(migrate, connection, 0)
        try:
            import_gx()
            migrating.result()
            return planning.result(), connection
        except KeyboardInterrupt:
            with POOL.closed():
                threads.shutdown()
            raise


def _plan(config: Config, options: RunOptions) -> Plan:
    """With the estimators that the models need and that were not named, as `--model` has them."""
    estimators = [keys.estimator or name for name, keys in config.models.items()]
    for estimator in estimators:
        needs = POOL.describe(estimator, {}).needs if estimator in installed_estimators() else ()
        for need in sorted(set(needs) - {*estimators, *config.models}):
            estimators.append(need)
            config.models[need] = ModelConfig()
    return plan_for(config, options)


def _locations(data: object) -> list[str]:
    listed = [_as_text(each) for each in (data if isinstance(data, list | tuple) else [data])]
    if not listed or not all(isinstance(each, str) for each in listed):
        raise ConfigError(
            f"analyse takes a path, a URL, a list of them or a pandas DataFrame, not {data!r:.60}"
        )
    return listed


def _as_text(value: Any) -> Any:
    """The config's keys take paths as text."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
