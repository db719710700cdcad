"""Every key of epitide.toml."""

import glob
import os
import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from epitide.expectations import Rules
from epitide.flows.errors import ConfigError
from epitide.plugins.registry import explain
from .file import DEFAULT_WAREHOUSE, read_toml
from .source_options import SourceOptions

Event = Literal["failure", "stale", "growing", "rising", "rewrite", "alarm", "season"]
Paper = Literal["a4", "letter"]
BULLETIN_FORMS = (".pdf", ".html")


def is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def _from_environment(text: str) -> str:
    """Fill in ${NAME}, so that credentials can stay out of the file."""

    def look_up(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise ValueError(f"the environment variable {match[1]} is not set")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", look_up, text)


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _location(text: str, info: ValidationInfo) -> str:
    text = _from_environment(text)
    if is_url(text):
        return text
    path = _beside_config(Path(text), info)
    if path.exists() or Path(text).expanduser().is_absolute():
        return str(path)
    # Brackets in the config's own folder are no pattern.
    return str(Path(glob.escape(str(_beside_config(Path(), info)))) / text)


def _existing(location: str) -> str:
    if not is_url(location) and not Path(location).is_file():
        raise ValueError(f"there is no file {location}")
    return location


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


LocalPath = Annotated[Path, AfterValidator(_beside_config)]
Location = Annotated[str, Field(min_length=1), AfterValidator(_location)]
SideFile = Annotated[Location, AfterValidator(_existing)]
Names = Annotated[list[str], BeforeValidator(_listed)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SourceConfig(SourceOptions):
    path: Annotated[list[Location], BeforeValidator(_listed), Field(min_length=1)]
    population: SideFile | dict[str, PositiveFloat] | None = None
    parents: SideFile | dict[str, str] | None = None
    interventions: SideFile | None = None
    exclusions: SideFile | None = None
    boundaries: Location | None = None  # a missing one costs the map, and not the night
    signals: Names = Field(default_factory=list)
    rules: Rules = Rules()
    suites: Annotated[list[LocalPath], BeforeValidator(_listed)] = Field(default_factory=list)

    @field_validator("population", "parents", mode="wrap")
    @classmethod
    def _one_message(cls, value: object, handler: Any, info: ValidationInfo) -> object:
        try:
            return handler(value)
        except ValidationError as error:
            if isinstance(value, str):
                raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
            what = "its parent" if info.field_name == "parents" else "a positive number"
            raise ValueError(f"must be a file, or a table of region = {what}") from None


class ModelConfig(Section):
    """Every other key is a setting of the estimator."""

    model_config = ConfigDict(extra="allow")

    estimator: str | None = None
    source: str | None = None
    regions: Annotated[Names, Field(min_length=1)] | None = None
    start: date | None = None
    end: date | None = None
    window_days: PositiveInt | None = None
    timeout_seconds: PositiveFloat = 600
    inputs: dict[str, str] = Field(default_factory=dict)
    seed: int | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _one_window(self) -> Self:
        if self.start and self.window_days:
            raise ValueError("give start or window_days, not both")
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start {self.start} is after end {self.end}")
        return self


class Execution(Section):
    workers: PositiveInt | None = None
    memory_limit_mb: PositiveInt = 4096
    lock_wait_seconds: float = Field(600, ge=0)
    dask_address: str | None = None


class Schedule(Section):
    cron: str = "0 2 * * *"
    timezone: str = "UTC"

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is no time zone; write one like 'Asia/Kolkata'") from None
        return name


class Server(Section):
    protected: bool | None = None


class Notify(Section):
    webhook: Annotated[str, AfterValidator(_from_environment)] | None = None
    format: Literal["json", "slack", "discord", "teams"] | None = None
    blocks: Names = Field(default_factory=list)
    on: Annotated[list[Event], BeforeValidator(_listed)] = list(get_args(Event))

    @field_validator("webhook")
    @classmethod
    def _is_url(cls, url: str | None) -> str | None:
        if url is not None and not is_url(url):
            raise ValueError("must be an http or https URL")
        return url


def _bulletin_file(path: Path) -> Path:
    if path.suffix.lower() not in BULLETIN_FORMS:
        raise ValueError("must end in .pdf or .html")
    return path


class Report(Section):
    enabled: bool = True
    path: LocalPath | None = None
    home: Annotated[str, Field(min_length=1)] | None = None
    bulletin: Annotated[
        list[Annotated[LocalPath, AfterValidator(_bulletin_file)]], BeforeValidator(_listed)
    ] = Field(default_factory=list)
    notes: LocalPath | None = None
    paper: Paper = "a4"


class History(Section):
    keep_days: PositiveInt | None = None
    thin_after_days: PositiveInt | None = None


class Trend(Section):
    min_weekly_cases: float = Field(10, ge=0)
    headline_model: str | None = None


class Alarms(Section):
    headline_model: str | None = None


class Config(Section):
    warehouse: LocalPath = Field(DEFAULT_WAREHOUSE, validate_default=True)
    seed: int = Field(0, ge=0)
    sources: dict[str, SourceConfig] = Field(default_factory=dict)
    models: dict[str, ModelConfig] = Field(default_factory=dict)
    execution: Execution = Execution()
    schedule: Schedule = Schedule()
    server: Server = Server()
    notify: Notify = Notify()
    report: Report = Report()
    history: History = History()
    trend: Trend = Trend()
    alarms: Alarms = Alarms()

    @property
    def headline_models(self) -> dict[str, str]:
        """By section, the model that is chosen to lead."""
        chosen = {"trend": self.trend.headline_model, "alarms": self.alarms.headline_model}
        return {section: model for section, model in chosen.items() if model}

    @property
    def report_folder(self) -> Path:
        return self.report.path or self.warehouse.with_name(f"{self.warehouse.stem}-report")


def load_config(path: Path | None, warehouse: Path | None = None) -> Config:
    """The config at `path`, or the defaults. `warehouse` is the command line's, which wins."""
    keys, folder = (read_toml(path), path.parent) if path else ({}, Path())
    try:
        config = Config.model_validate(keys, context={"folder": folder})
    except ValidationError as error:
        raise ConfigError(f"{path}: {explain(error, Config.model_json_schema())}") from None
    return config.model_copy(update={"warehouse": warehouse}) if warehouse else config
