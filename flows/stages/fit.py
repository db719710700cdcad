"""Stage 4: works out each model's fit to each region, and runs it in a supervised process."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats
from epitide.common.digest import digest
from epitide.common.messages import suggestion
from epitide.flows.config.keys import Execution
from epitide.flows.execution.jobs import USABLE, Description, Job, Outcome, Phase
from epitide.flows.execution.pool import POOL, releasing_workers
from epitide.plugins.fitting import (
    COUNT_COLUMNS,
    days_before_window,
    default_window,
    unusable_period,
)
from epitide.plugins.results import CheckedResult
from .clean import ModelInput, RegionCounts
from .load import Source
from .models import Model

CASES = COUNT_COLUMNS.index("cases")
OPTIONAL = [COUNT_COLUMNS.index(name) for name in ("imported", "nowcast_sd")]


class Fit(NamedTuple):
    input_hash: str
    outcome: Outcome
    fit_id: int | None = None
    """Given once a warehouse holds the result, which `outcome` then leaves out."""


Fits = dict[tuple[str, str], Fit]
"""By model and region."""


@dataclass(frozen=True)
class Window:
    """The days of a region's counts that one model sees."""

    first_day: date
    last_day: date
    values: Floats
    weekly_cases: float
    """The smaller of the last two weeks' totals, which decides whether a trend is given."""
    period_days: int

    def contents(self) -> bytes:
        """Without the optional columns that are empty, so that stored fits keep their hash."""
        empty = [column for column in OPTIONAL if np.isnan(self.values[:, column]).all()]
        return np.delete(self.values, empty, axis=1).tobytes()


@dataclass(frozen=True)
class Request:
    """One fit, with everything that can influence it."""

    model: Model
    about: Description
    region: str
    window: Window | None
    population: float | None
    phases: list[Phase]
    inputs: dict[str, Fit]
    verdict: Outcome | None
    """The outcome, where it is known without fitting."""

    @property
    def weekly_rows(self) -> bool:
        """Whether the counts are weekly or longer, and no other model needs each day's estimate."""
        period = self.window.period_days if self.window else 1
        return period >= WEEK and period > self.model.read_up_to_days

    @cached_property
    def input_hash(self) -> str:
        model, about, window = self.model, self.about, self.window
        return digest(
            model.estimator, about.version, about.settings_json, model.seed, self.region,
            window and (window.first_day, window.weekly_cases), window and window.contents(),
            self.population, self.phases,
            sorted((need, fit.input_hash) for need, fit in self.inputs.items()),
            self.verdict and self.verdict.reason,
            *([window.period_days, self.weekly_rows] if window and window.period_days > 1 else []),
        )  # fmt: skip

    def job(self, result_of: Callable[[Fit], CheckedResult | None]) -> Job:
        model, window = self.model, self.window
        assert window is not None
        return Job(
            input_hash=self.input_hash,
            estimator=model.estimator,
            version=self.about.version,
            settings=self.about.settings,
            seed=model.seed,
            timeout_seconds=model.config.timeout_seconds,
            region=self.region,
            first_day=window.first_day,
            counts=window.values,
            population=self.population,
            phases=self.phases,
            inputs={need: found for need, fit in self.inputs.items() if (found := result_of(fit))},
            period_days=window.period_days,
            weekly_rows=self.weekly_rows,
        )


def fit_models(models: Sequence[Model], data: ModelInput, execution: Execution) -> Fits:
    """Every fit, one after another. The flow makes the same requests, but reuses stored fits."""
    fits: Fits = {}
    with releasing_workers():
        for model in models:
            for request in fit_requests(model, data, fits):
                outcome = request.verdict or POOL.fit(
                    request.job(lambda fit: fit.outcome.result), execution.memory_limit_mb
                )
                fits[model.name, request.region] = Fit(request.input_hash, outcome)
    return fits


def fit_requests(
    model: Model, data: ModelInput, earlier: Fits, only: Collection[str] = ()
) -> list[Request]:
    """One for each of the model's regions, or `only` these. `earlier` holds the model's inputs."""
    source, requests = data.source, []
    for region in _regions(model, source):
        if only and region not in only:
            continue
        window = _cut_window(data.counts[model.name].get(region), model)
        served = model.inputs[source.name]
        found = {name: earlier.get((name, region)) for name in served.values()}
        inputs = {need: fit for need, name in served.items() if (fit := found[name])}
        phases = [p for p in source.side.phases(region) if window and p[0] <= window.last_day]
        verdict = _verdict(model, source, region, window, found)
        population = source.side.population.get(region)
        about = model.by_source[source.name]
        requests.append(Request(model, about, region, window, population, phases, inputs, verdict))
    return requests


def _regions(model: Model, source: Source) -> list[str]:
    if source.name not in model.sources:
        return []
    if not model.config.regions:
        return source.regions
    elsewhere = frozenset() if model.config.source else source.other_regions
    return sorted(set(model.config.regions) - elsewhere)


def _cut_window(counts: RegionCounts | None, model: Model) -> Window | None:
    if counts is None:
        return None
    days, period = len(counts.values), counts.period_days
    length = model.config.window_days or default_window(model.about.window_days, period)
    skipped = days_before_window(counts.first_day, days, model.config.start, length)
    if skipped >= days:
        return None
    cases = counts.values[:, CASES]
    return Window(
        first_day=counts.first_day + timedelta(skipped),
        last_day=counts.first_day + timedelta(days - 1),
        values=counts.values[skipped:],
        weekly_cases=min(_week_total(cases[-7:]), _week_total(cases[-14:-7])),
        period_days=period,
    )


def _week_total(cases: Floats) -> float:
    """Unknown days are taken to be like the known ones."""
    known = cases[~np.isnan(cases)]
    return float(known.sum() * len(cases) / known.size) if known.size else 0.0


def _verdict(
    model: Model, source: Source, region: str, window: Window | None, inputs: dict[str, Fit | None]
) -> Outcome | None:
    if model.about.load_error:
        return Outcome("failed", model.about.load_error)
    if bad := model.by_source[source.name].bad_settings:
        return Outcome("skipped", f"needs settings in [models.{model.name}]: {bad}")
    if window is None and region not in source.regions:
        hint = suggestion(region, source.regions)
        return Outcome("failed", f"the data has no such region; {hint}")
    if window is None:
        return Outcome("skipped", "the region has no data in the model's window")
    if reason := unusable_period(window.period_days, model.about.longest_period_days):
        return Outcome("skipped", reason)
    for name, fit in inputs.items():
        if fit is None:
            return Outcome("skipped", f"its input {name} does not cover this region")
        if fit.outcome.status not in USABLE:
            how = "failed" if fit.outcome.status == "failed" else "was skipped"
            return Outcome("skipped", f"its input {name} {how}: {fit.outcome.reason}")
    return None
