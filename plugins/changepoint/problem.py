"""One fit's data and priors, as the PyMC model and the compiled density both read them."""

import datetime
import math
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from epitide.common.arrays import Floats
from epitide.plugins.contract import Series
from epitide.plugins.epi.observations import Observations
from .outbreak import outbreak_reports
from .settings import Beta, ChangePoint, ChangepointSettings, HalfCauchy, LogNormal, VonMises

MIN_LEAD_DAYS = 16
"""Days simulated before the first report: twice the default delay. It gives the paper's figures."""
UNLIMITED_POPULATION = 1e30

Draws = dict[str, Floats]
"""Each parameter's values, by name."""


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float


Prior = LogNormal | HalfCauchy | Beta | VonMises | Normal


@dataclass(frozen=True)
class Change:
    """What is believed of a change point before the fit."""

    day: float
    day_sd: float
    rate: float | None = None
    name: str | None = None


@dataclass(frozen=True)
class Problem:
    """Days count from the first of `reports.dates`."""

    reports: Observations
    population: float
    settings: ChangepointSettings
    changes: tuple[Change, ...] = ()

    @property
    def seir(self) -> bool:
        return self.settings.compartments == "seir"

    @property
    def weekly(self) -> bool:
        """Whether the model has a weekly pattern, which reports of whole weeks cannot show."""
        spans = self.reports.last - self.reports.first + 1
        return self.settings.weekly and bool((spans % 7).any())

    @property
    def days(self) -> int:
        return len(self.reports.dates)

    @cached_property
    def first_date(self) -> pd.Timestamp:
        return self.reports.dates[0]

    @property
    def typical_delay(self) -> float:
        return self.settings.log_normal_prior("delay").median

    @property
    def lead_days(self) -> int:
        """How long before the data the simulation starts: enough for any plausible delay."""
        delay = self.settings.log_normal_prior("delay")
        return max(MIN_LEAD_DAYS, math.ceil(delay.median * math.exp(3.3 * delay.log_sd)))

    def is_unseen(self, change: Change) -> bool:
        """Whether a change is too recent for the reports to show."""
        return bool(change.day + self.typical_delay > self.reports.last[-1] - 2)

    def day_of(self, date: datetime.date) -> int:
        return (date - self.first_date.date()).days

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The prior of each parameter that this model has."""
        settings, given = self.settings, self.settings.priors
        listed = settings.change_points
        as_in_paper = listed is not None and all(change.rate for change in listed)
        priors: dict[str, Prior] = {"lambda_0": settings.rate_prior("lambda_0", as_in_paper)}
        priors |= {name: settings.log_normal_prior(name) for name in ("mu", "delay")}
        for i, change in enumerate(self.changes, start=1):
            rate = settings.rate_prior("rate", stated=bool(change.rate))
            priors[f"lambda_{i}"] = rate.model_copy(update={"median": change.rate or rate.median})
            priors[f"change_day_{i}"] = Normal(change.day, change.day_sd)
            priors[f"change_length_{i}"] = given.change_length
        names = ["initial_infectious", "sigma"]
        names += ["weekly_amplitude", "weekly_phase"] if self.weekly else []
        names += ["incubation", "initial_exposed"] if self.seir else []
        return priors | {name: getattr(given, name) for name in names}


def build_problem(series: Series, settings: ChangepointSettings) -> Problem:
    """The problem with the change points that are given, or else the window's interventions."""
    reports, population = outbreak_reports(series.counts), series.population
    if population is None or not population > reports.cases.sum():
        population = UNLIMITED_POPULATION
    problem = Problem(reports, float(population), settings)
    given = settings.change_points
    if given is None:
        phases = series.interventions.drop_duplicates("start", keep="last")
        phases = phases[phases["start"] >= series.counts.index[0]]
        given = tuple(
            ChangePoint.model_construct(date=start.date(), name=None if pd.isna(name) else name)
            for start, name in zip(phases["start"], phases["name"], strict=True)
        )
    changes = [
        Change(problem.day_of(each.date), each.date_sd or settings.date_sd, each.rate, each.name)
        for each in given
    ]
    return replace(problem, changes=tuple(sorted(changes, key=lambda change: change.day)))


def beta_shapes(prior: Beta) -> tuple[float, float]:
    size = prior.mean * (1 - prior.mean) / prior.sd**2 - 1
    return prior.mean * size, (1 - prior.mean) * size
