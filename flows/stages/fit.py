"""Stage 4: works out each model's fit to each region, and the jobs that make those fits."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from epitide.common.arrays import WEEK
from epitide.common.digest import digest
from epitide.common.messages import suggestion, why_absent
from epitide.flows.execution.jobs import USABLE, Description, Job, Outcome, RegionData
from epitide.plugins.contract import PastScore
from epitide.plugins.preparing import History, Values
from epitide.plugins.results import CheckedResult
from .clean import ModelInput
from .load import Source
from .models import Model


class Fit(NamedTuple):
    input_hash: str
    outcome: Outcome
    fit_id: int
    """Where the warehouse holds the result, which `outcome` leaves out."""


Fits = dict[tuple[str, str], Fit]
"""By model and region."""
Scores = dict[str, dict[str, PastScore]]
"""By region and member."""
ResultOf = Callable[[Fit], CheckedResult]


@dataclass(frozen=True)
class Panel:
    """The regions that a PanelEstimator sees together."""

    requests: list["Request"]
    input_hash: str


@dataclass(frozen=True)
class Request:
    """One fit, with everything that can influence it."""

    model: Model
    about: Description
    region: str
    window: History | None
    population: float | None
    inputs: dict[str, Fit]
    verdict: Outcome | None
    """The outcome, where it is known without fitting."""
    absent: dict[str, str]
    """The members that have no result, and why."""
    scores: dict[str, PastScore]
    panel: Panel | None = None

    @property
    def weekly_rows(self) -> bool:
        """Whether the counts are weekly or longer, and no other model needs each day's estimate."""
        period = self.window.period_days if self.window else 1
        return period >= WEEK and period > self.model.read_up_to_days

    @property
    def signals(self) -> Mapping[str, Values]:
        return self.window.signals if self.window else {}

    @cached_property
    def input_hash(self) -> str:
        if self.panel:
            return digest(self.panel.input_hash, self.region)
        model, about, window = self.model, self.about, self.window
        return digest(
            model.estimator, about.version, about.settings_json, model.seed, self.region,
            window and (window.first_day, window.weekly_cases), window and window.contents(),
            self.population, list(window.phases) if window else [],
            sorted((need, fit.input_hash) for need, fit in self.inputs.items()),
            self.verdict and self.verdict.reason,
            *([window.period_days, self.weekly_rows] if window and window.period_days > 1 else []),
            *([window.days_late] if window and window.days_late else []),
            *([tuple(window.position)] if window and any(window.position) else []),
            *([window.unit, window.worth] if window and window.values else []),
            *((name, digest(own.contents())) for name, own in sorted(self.signals.items())),
            *sorted(self.absent.items()), *sorted(self.scores.items()),
        )  # fmt: skip

    def data(self, result_of: ResultOf) -> RegionData:
        assert self.window is not None
        inputs = {name: result_of(fit) for name, fit in self.inputs.items()}
        return RegionData(self.window, inputs, self.weekly_rows, self.absent, self.scores)


def job_groups(requests: list[Request]) -> list[list[Request]]:
    """One model's requests, by the job that answers them."""
    size = (requests[0].about.batch_size or len(requests)) if requests else 1
    return [requests[start : start + size] for start in range(0, len(requests), size)]


def seen_by(group: list[Request]) -> list[Request]:
    """The regions that the estimator is handed in order to fit these."""
    return group[0].panel.requests if group[0].panel else group


def make_job(group: list[Request], result_of: ResultOf) -> Job:
    model, about = group[0].model, group[0].about
    return Job(
        estimator=model.estimator,
        version=about.version,
        settings=about.settings,
        seed=model.seed,
        timeout_seconds=model.config.timeout_seconds,
        regions=[request.data(result_of) for request in seen_by(group)],
        wanted={request.region: request.input_hash for request in group},
    )


def wanted_regions(
    models: Sequence[Model], source: Source, only: Collection[str]
) -> dict[str, set[str]]:
    """For each model, the regions to fit: all, or enough to give `only` a full run's results."""
    wanted = {model.name: set(source.coded(only) or _regions(model, source)) for model in models}
    for model in reversed(models):
        for name in model.upstream:
            wanted[name].update(_seen_regions(model, source, wanted[model.name]))
    return wanted


def fit_requests(
    model: Model,
    data: ModelInput,
    earlier: Fits,
    only: Collection[str] | None = None,
    scores: Scores | None = None,
) -> list[Request]:
    """One for each of the model's regions, or `only` these. `earlier` holds the model's inputs."""
    only = set(_regions(model, data.source) if only is None else only)
    regions = _seen_regions(model, data.source, only)
    requests = [_request(model, data, earlier, region, scores or {}) for region in regions]
    if model.about.is_panel:
        together = [request for request in requests if not request.verdict]
        panel = Panel(together, digest(*sorted(request.input_hash for request in together)))
        requests = [each if each.verdict else replace(each, panel=panel) for each in requests]
    return [request for request in requests if request.region in only]


def _request(model: Model, data: ModelInput, earlier: Fits, region: str, scores: Scores) -> Request:
    source = data.source
    about, keys = model.by_source[source.name], model.config
    history = data.histories[model.name].get(region)
    window = history and history.window(about, keys.start, keys.window_days, model.shares_origin)
    served = model.inputs[source.name]
    needed = {name: earlier.get((name, region)) for name in served.values()}
    inputs, absent = {need: fit for need, name in served.items() if (fit := needed[name])}, {}
    for member, name in model.members[source.name].items():
        if not (fit := earlier.get((name, region))):
            absent[member] = why_absent("skipped", "it does not cover this region")
        elif fit.outcome.status in USABLE:
            inputs.setdefault(member, fit)
        else:
            absent[member] = why_absent(fit.outcome.status, fit.outcome.reason)
    verdict, people = _verdict(model, source, region, window, needed), source.side.population
    own = scores.get(region, {})
    return Request(model, about, region, window, people.get(region), inputs, verdict, absent, own)


def _seen_regions(model: Model, source: Source, wanted: set[str]) -> list[str]:
    """A panel is all of the model's regions, however few of them are wanted."""
    regions = _regions(model, source)
    own = [region for region in regions if region in wanted]
    return regions if own and model.about.is_panel else own


def _regions(model: Model, source: Source) -> list[str]:
    if source.name not in model.sources:
        return []
    elsewhere = frozenset() if model.config.source else source.other_regions
    named = sorted(set(source.coded(model.config.regions or ())) - elsewhere)
    regions = named if model.config.regions else source.regions
    return [region for region in regions if not source.is_forgotten(model.name, region)]


def _verdict(
    model: Model, source: Source, region: str, window: History | None, inputs: dict[str, Fit | None]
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
    if reason := window.unusable_by(model.about) or model.by_source[source.name].lacks_timings:
        return Outcome("skipped", reason)
    for name, fit in inputs.items():
        if fit is None:
            return Outcome("skipped", f"its input {name} does not cover this region")
        if fit.outcome.status not in USABLE:
            how = "failed" if fit.outcome.status == "failed" else "was skipped"
            return Outcome("skipped", f"its input {name} {how}: {fit.outcome.reason}")
    return None
