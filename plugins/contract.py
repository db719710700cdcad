"""The contract between epitide and an estimator."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from epitide.common.errors import EpitideError, UsageError
from epitide.common.units import COUNT
from epitide.plugins.counts_table import observed_counts
from epitide.plugins.epi.diseases import Disease
from epitide.plugins.settings import STRICT

QUANTILES = {
    "q025": 0.025, "q05": 0.05, "q10": 0.1, "q25": 0.25, "q50": 0.5,
    "q75": 0.75, "q90": 0.9, "q95": 0.95, "q975": 0.975,
}  # fmt: skip
HUB_QUANTILES = {
    f"q{name}": float(f"0.{name}") for name in ("01", "025", "05", *range(10, 100, 5), "975", "99")
}
"""The 23 levels that forecast hubs ask for. They include the QUANTILES."""
AMONG_NINE = np.isin(list(HUB_QUANTILES), list(QUANTILES))
SUMMARY_COLUMNS = ["value", "lower", "upper", *QUANTILES]
LEFT_OUT = "the estimator gave no result for this region"


class NotEnoughData(EpitideError):
    """The series cannot support a result. The fit is `skipped`, with this message as its reason."""


class PluginError(UsageError):
    """An estimator is missing, breaks the contract, or was given settings it does not accept."""


class InvalidResult(EpitideError):
    """An estimator returned something that cannot be stored."""


@dataclass(frozen=True)
class Result:
    """What a fit found. Only the keys and `value` are required.

    estimates: keys `quantity`, `date` (and `scenario`); optional `kind`, `lower`, `upper` (90%)
        and the QUANTILES. Forecasts may give all of the HUB_QUANTILES.
    parameters: key `name`; optional `lower`, `upper`, `std_error`, `p_value`, the QUANTILES, a
        `label` and a `date` for readers, and `prior_median`, `prior_lower`, `prior_upper` (90%).
    diagnostics: key `name`.
    flag: why the numbers should not be trusted, in plain words. It makes the fit `flagged`.
    notes: assumptions that a reader should know, a sentence each.
    aberrations: key `date`, with `alarm`; the other columns of that view may follow.
    seasons: key `season`, with `first_date`, `last_date` and `last_value`; likewise.
    samples: keys `quantity`, `date`, `sample`. A sample's number is one path through all dates.
    categories: keys `target`, `date`, `category`, with `chance`; optional `above`, the outcome at
        which the category begins. The target `peak_week` has dates alone.
    peaks: one row, with `season`, `first_date`, `last_date` and the highest week's `value`;
        optional `lower`, `upper`, the HUB_QUANTILES, `highest_date` and `highest_value` (so far).
    """

    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame)
    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)
    flag: str | None = None
    notes: tuple[str, ...] = ()
    aberrations: pd.DataFrame = field(default_factory=pd.DataFrame)
    seasons: pd.DataFrame = field(default_factory=pd.DataFrame)
    samples: pd.DataFrame = field(default_factory=pd.DataFrame)
    categories: pd.DataFrame = field(default_factory=pd.DataFrame)
    peaks: pd.DataFrame = field(default_factory=pd.DataFrame)


class PastScore(NamedTuple):
    """How a model's forecasts of the last two years fared, by the numbers as they are now known."""

    weeks: int
    forecasts: int
    log_wis: float
    """Their mean WIS on the log scale."""


@dataclass(frozen=True)
class Series:
    """One region's data, cleaned and cut to the fit's window.

    counts: a gap-free daily index, floats, NaN where unknown, never negative.
        `cases`, `deaths`, `recovered`: that day's counts.
        `imported`: the part of `cases` that was infected elsewhere, and so never above it. NaN
            where not reported.
        `cumulative_cases`, `active`: totals since the feed began, not since the window did.
        `report_days`: 1 for an ordinary day. A report that covers n days is shared among them in
            `cases`; its last day has n and the others 0. Only their sum was observed.
        `completeness`: the share of a day's cases thought to be reported so far. `cases` is
            already divided by it. It is above 1 where counts are expected to be revised down.
        `nowcast_sd`: how far that corrected count may be from the final one, as the standard
            deviation of the log of their ratio. NaN where no nowcast was made.
        `held_back`: the cases of a newest report that is so high that it may be a backlog. `cases`
            is unknown there until later reports tell. NaN on every other day.
        `reported_total`: the running total as published, before cleaning.
    population: None where unknown.
    interventions: `start`, `name`, `strictness` (0 to 1, or NaN), by date. Each lasts until the
        next; none starts after the last day of `counts`.
    inputs: the results of the estimators named in `needs`, and those of the `member_models`
        that have one.
    rng: the only source of randomness that keeps a fit repeatable.
    period_days: the days that the source's recent counts cover: 7 for weekly ones.
    is_total: whether this region is the whole of its source, as a nation is of its states. Leave
        it out of whatever adds regions up or learns from them.
    parent: the region that it is a part of. The parent of the stratum `Ohio/0-4` is `Ohio`.
    stratum: such as `0-4`. None for the whole of a place.
    unit: one of the estimator's `units`.
    worth: 1 for counts. For other units, `counts` holds equivalent cases in periods of a week or
        longer: a week's are its value times this.
    values: the `observations`, unless they are worked out from `counts`.
    weekly_rows: whether only a row a week of its estimates will be kept, so that it may leave the
        other days out.
    signals: by name, the `observations` of the source's signals in this region, as they were known
        then. They may end earlier or later than its own, or have no rows. A further column,
        `weekly_value`, is the value of a week at the row's pace, whatever the signal's unit.
    absent: for each of the `member_models` that is not among the `inputs`, why not.
    scores: for an estimator that `combines_forecasts`, the members' past scores in this region, on
        the targets that they all forecast.
    """

    region: str
    counts: pd.DataFrame
    population: float | None
    interventions: pd.DataFrame
    inputs: Mapping[str, Result]
    rng: np.random.Generator
    period_days: int = 1
    is_total: bool = False
    parent: str | None = None
    stratum: str | None = None
    unit: str = COUNT
    worth: float = 1.0
    values: pd.DataFrame | None = field(default=None, repr=False)
    weekly_rows: bool = False
    signals: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    absent: Mapping[str, str] = field(default_factory=dict)
    scores: Mapping[str, PastScore] = field(default_factory=dict)

    @cached_property
    def observations(self) -> pd.DataFrame:
        """A row for each known period or sample, indexed by its last day.

        `value` is in the source's unit, and corrected for revisions as `cases` is. The other
        columns are `denominator` (NaN where there is none), `period_days`, `completeness` and
        `nowcast_sd`.

        For an estimator that is `as_reported`, `value` is not corrected, and `nowcast` is what it
        is expected to come to. `completeness` is NaN for a period that is not over, or that came
        too soon to be nowcast.
        """
        return observed_counts(self.counts) if self.values is None else self.values


@dataclass(frozen=True)
class Roles:
    """The names under which an estimator gives what the views and the report know how to show.

    Numbered parameters are named without their number: `change_day` stands for `change_day_1`.
    """

    beta: str = "beta"
    """The quantity that is the transmission rate."""
    beta_7d: str = "beta_7d"
    """The quantity that is its trailing 7-day mean."""
    phase_mean: str = "phase_beta"
    """The parameters that are its mean in each intervention phase, with a `label` and a `date`."""
    phase_change: str = "phase_change"
    """The parameters that are that mean's difference from the phase before."""
    change_day: str = "change_day"
    """The parameters that place each change point, in days, with a `date`."""
    change_rate: str = "lambda"
    """The quantity that change points move, and its value before them (0) and after each (1...)."""


class Estimator(ABC):
    """Subclass this and register the class in the entry-point group `epitide.estimators`."""

    version: ClassVar[str] = "1"
    """A new version refits."""
    needs: ClassVar[tuple[str, ...]] = ()
    """Estimators whose results it reads, as `series.inputs[name]`."""
    units: ClassVar[tuple[str, ...]] = (COUNT,)
    """Those of UNITS that it takes. A source of any other is skipped."""
    window_days: ClassVar[int | None] = None
    """How many of the last days it sees unless the model says otherwise. None is all of them.

    With counts for more than a week, the window holds as many of them as it would hold weeks.
    """
    longest_period_days: ClassVar[int] = 31
    """A region whose counts cover more days than this is skipped."""
    shares_origin: ClassVar[bool] = False
    """Whether a region that is a little late gets unknown days up to the others' last one, so that
    all are forecast for the same weeks."""
    as_reported: ClassVar[bool] = False
    """Whether it gets `observations` that were not cleaned, and no `counts`."""
    reads_signals: ClassVar[bool] = True
    """False leaves `series.signals` empty, so that a change in a signal does not refit it."""
    combines_forecasts: ClassVar[bool] = False
    """True gives it `series.scores`, and lets the flow leave out its inputs' other estimates."""
    quantities: ClassVar[Mapping[str, str]] = {}
    """What each quantity in `estimates` means, for `epitide plugins` and the report."""
    diagnostic_meanings: ClassVar[Mapping[str, str]] = {}
    """What each name in `diagnostics` means, for the report."""
    result_roles: ClassVar[Roles] = Roles()
    """Which of its quantities and parameters the views and the report should use for what."""
    priority: ClassVar[int] = 0
    """Of the sound fits that give `rt` for a region, the highest priority is the headline. The same
    goes for those that forecast, and for those that give aberrations or seasons."""
    is_baseline: ClassVar[bool] = False
    """Whether other forecasts are scored relative to this one's."""

    class Settings(BaseModel):
        model_config = STRICT

    @classmethod
    def settings_for_disease(cls, disease: Disease, given: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that follow from a disease's timings. Those `given` win over them."""
        return {}

    @classmethod
    def member_models(cls, settings: Any) -> tuple[str, ...]:
        """Models whose results it reads as `series.inputs[name]`. It is fitted without any that
        is skipped or fails, which is where they differ from `needs`."""
        return ()

    @abstractmethod
    def fit(self, series: Series, settings: Any) -> Result:
        """Fit one region, or raise NotEnoughData."""


class PanelEstimator(Estimator):
    """An estimator that sees every region of a source at once."""

    batch_size: ClassVar[int | None] = None
    """Set it if no region's result depends on another's. The flow then hands it at most so many at
    a time, and only those whose data have changed."""

    @abstractmethod
    def fit_panel(
        self, panel: Mapping[str, Series], settings: Any
    ) -> Mapping[str, Result | NotEnoughData]:
        """A result for each region, or raise NotEnoughData to skip them all.

        A region that is left out is skipped. To say why, give a NotEnoughData as its result.
        """

    def fit(self, series: Series, settings: Any) -> Result:
        """A panel of one."""
        result = self.fit_panel({series.region: series}, settings).get(series.region)
        if result is None or isinstance(result, NotEnoughData):
            raise result or NotEnoughData(LEFT_OUT)
        return result
