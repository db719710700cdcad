"""One run of the flow's own stages, into a warehouse in memory."""

import logging
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pydantic import ValidationError

from epitide.expectations import validate
from epitide.flows.config.keys import Config, ModelConfig
from epitide.flows.drafting import write_draft
from epitide.flows.errors import ConfigError, RunError
from epitide.flows.execution.dispatch import Dispatcher
from epitide.flows.execution.pool import POOL
from epitide.flows.options import RunOptions
from epitide.flows.stages.plan import Plan, plan_for, source_name
from epitide.flows.terminal import Narrator
from epitide.plugins.registry import explain, installed_estimators
from epitide.warehouse.connection import connect_in_memory, scalar
from epitide.warehouse.readers.formats.data_frame import as_file, is_table
from epitide.warehouse.schema import create_bare
from .progress import notebook_bars
from .results import Results

UNLOGGED = logging.Logger("analyse", logging.CRITICAL)
Keys = dict[str, Any]


def run_in_memory(
    data: object,
    name: str | None,
    keys: Keys,
    settings: Keys,
    options: Keys,
    validator: Callable[..., Any],
    progress: bool,
) -> Results:
    """keys, settings, options: those of the source, of the rest of a config, and of RunOptions."""
    if is_table(data):
        name, files = name or "cases", [as_file(data)]
        locations = [files[0].name]
    else:
        locations, files = _locations(data), []
        name = name or source_name(locations)
    source = {key: _as_text(value) for key, value in keys.items()} | {"path": locations}
    try:
        config = Config.model_validate(settings | {"sources": {name: source}})
        run_options = RunOptions.model_validate(options)
    except ValidationError as error:
        raise ConfigError(explain(error, Config.model_json_schema())) from None
    create_bare(connection := connect_in_memory())
    plan = replace(_plan(config, run_options), in_memory={name: files})
    narrator = Narrator(UNLOGGED, quiet=not progress, bars=notebook_bars() if progress else None)
    dispatcher, in_worker = Dispatcher(config.execution), partial(validator, validate)
    summary = write_draft(connection, plan, dispatcher, narrator, validate=in_worker)
    if not scalar(connection, "SELECT count(*) FROM fits"):
        raise RunError("\n".join(summary.failures) or f"{name}: has no counts to fit")
    for line in summary.assumptions:
        narrator.say(line)
    for line in [*(f"Failed: {failure}" for failure in summary.failures), *summary.cautions]:
        narrator.warn(line)
    return Results(connection, summary)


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
            "analyse takes a path, a URL, a list of them, or a table of pandas, Polars or Arrow, "
            f"not {data!r:.60}"
        )
    return listed


def _as_text(value: Any) -> Any:
    """The config's keys take paths as text."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value
