"""Stage 1: joins the config and the options into a plan, and checks all of it before any work."""

import glob
import os
import re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from urllib.parse import urlsplit

from epitide.common.messages import redact_url, suggestion
from epitide.expectations import check_suite
from epitide.flows.config.file import find_config
from epitide.flows.config.keys import Config, SourceConfig, is_url, load_config
from epitide.flows.config.source_options import SourceOptions
from epitide.flows.errors import ConfigError
from epitide.flows.options import RunOptions
from epitide.plugins.epi.diseases import NO_DISEASE
from epitide.warehouse.readers import RawFile
from epitide.warehouse.readers.vocabulary import SUBJECT, mentions
from .models import Model, resolve_models

DATE_STAMP = re.compile(r"\d{4}-?\d\d-?\d\d|\d\d-\d\d-\d{4}")


@dataclass(frozen=True)
class Plan:
    config: Config
    options: RunOptions
    sources: dict[str, SourceConfig]
    models: list[Model]
    """Each after the models whose results it reads."""
    in_memory: dict[str, list[RawFile]] = field(default_factory=dict)
    """By source, the files that stand in for its `path`."""

    @property
    def loaded(self) -> dict[str, SourceConfig]:
        """Its sources, and their signals, which are not fitted unless they are chosen too."""
        signals = [name for source in self.sources.values() for name in source.signals]
        others = [name for name in signals if name not in self.sources]
        return self.sources | {name: _with_disease(self.config.sources[name]) for name in others}

    @property
    def cutoffs(self) -> list[date | None]:
        return [*self.options.origins] or [self.options.through]


def make_plan(config_path: Path | None, options: RunOptions) -> Plan:
    path = find_config(config_path)
    config = load_config(path, options.warehouse)
    if config.warehouse.is_dir():
        raise ConfigError(f"the warehouse {config.warehouse} is a folder; name a file")
    if options.known_at and options.known_at.astimezone() > datetime.now(UTC):
        raise ConfigError(f"--known-at {options.known_at} is in the future")
    return plan_for(config, options, path)


def plan_for(config: Config, options: RunOptions, path: Path | None = None) -> Plan:
    """`path` is the config's file, for messages."""
    sources = _chosen_sources(config, options)
    try:
        _check_signals(config.sources | sources)
        models = resolve_models(config, config.sources | sources, options)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}" if path else str(error)) from None
    plan = Plan(config, options, sources, models)
    for source in plan.loaded.values():
        for suite in source.suites:
            check_suite(suite)
    return plan


def _check_signals(sources: dict[str, SourceConfig]) -> None:
    for name, source in sources.items():
        others = sources.keys() - {name}
        if unknown := [signal for signal in source.signals if signal not in others]:
            raise ConfigError(
                f"sources.{name}.signals: there is no other source {unknown[0]!r}; "
                + suggestion(unknown[0], others)
            )


def _chosen_sources(config: Config, options: RunOptions) -> dict[str, SourceConfig]:
    reading = SourceOptions(**options.reading).model_dump(exclude_unset=True)
    sources = config.sources
    if options.files:
        name = options.source or _source_for_files(config, options.files)
        for file in options.files:
            if not (is_url(file) or Path(file).exists() or glob.glob(file, recursive=True)):  # noqa: PTH207
                raise ConfigError(f"there is no file {redact_url(file)}")
        source = sources.get(name) or SourceConfig(path=["any"])
        sources = {name: source.model_copy(update={"path": options.files})}
    elif options.source:
        if options.source not in sources:
            hint = suggestion(options.source, sources)
            raise ConfigError(f"--source: the config has no source {options.source!r}; {hint}")
        sources = {options.source: sources[options.source]}
    if not sources:
        raise ConfigError(
            "nothing to load: name a file of case counts, or a config with [sources.NAME] "
            "(`epitide init DIR` writes one)"
        )
    # The flag speaks for every source but the signals that it names.
    others = {key: value for key, value in reading.items() if key != "signals"}
    return {
        name: _with_disease(
            own.model_copy(update=others if name in reading.get("signals", ()) else reading)
        )
        for name, own in sources.items()
    }


def _with_disease(source: SourceConfig) -> SourceConfig:
    """The default's timings are not those of a file whose strata are diseases."""
    is_many = mentions(source.column("stratum"), SUBJECT)
    if is_many and "disease" not in source.model_fields_set:
        return source.model_copy(update={"disease": NO_DISEASE})
    return source


def _source_for_files(config: Config, files: list[str]) -> str:
    given = [Path(file).resolve() for file in files]
    own = [
        name
        for name, source in config.sources.items()
        if [Path(path).resolve() for path in source.path] == given
    ]
    if len(own) == 1:
        return own[0]
    if len(config.sources) > 1:
        names = ", ".join(config.sources)
        raise ConfigError(f"say with --source which source the files belong to: {names}")
    if config.sources:
        return next(iter(config.sources))
    return source_name(files)


def source_name(files: list[str]) -> str:
    """Without a date stamp, so that each day's copy of a file belongs to one source."""
    names_only = [Path(urlsplit(file).path if is_url(file) else file).name for file in files]
    stems = [DATE_STAMP.sub("", name.partition(".")[0]) for name in names_only]
    shared_start = os.path.commonprefix(stems)  # noqa: RUF071 (these are names, not paths)
    return shared_start.partition("*")[0].strip("-_ ") or "cases"
