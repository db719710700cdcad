"""What a model's config may say: its form, change points, priors and scenarios."""

import datetime
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from epitide.plugins.contract import Estimator
from epitide.plugins.epi.diseases import Disease

DEFAULT_DRIFT_SD = {"sir": 0.1, "seir": 0.17}
"""The daily sd of log lambda on days that no report shows, tuned on COVID-19 in US and Indian
states. An exposed stage muffles a change, so the same swings in reports need a larger one."""


class LogNormal(Estimator.Settings):
    median: float = Field(ge=1e-3, le=100)
    """The prior's median."""
    log_sd: float = Field(ge=1e-3, le=2)
    """The standard deviation of its logarithm."""


class HalfCauchy(Estimator.Settings):
    scale: float = Field(ge=1e-3, le=1e9)
    """The prior's median."""


class Beta(Estimator.Settings):
    mean: float = Field(gt=0, lt=1)
    """The prior's mean."""
    sd: float = Field(ge=1e-3)
    """Its standard deviation."""

    @model_validator(mode="after")
    def _exists(self) -> Self:
        if self.sd >= (widest := (self.mean * (1 - self.mean)) ** 0.5):
            raise ValueError(f"a Beta prior with mean {self.mean} needs an sd below {widest:.3f}")
        return self


class VonMises(Estimator.Settings):
    mean: float = Field(ge=-7, le=7)
    """The prior's centre, in radians."""
    kappa: float = Field(gt=0, le=500)
    """Its concentration; near 0 it is flat."""


class Priors(Estimator.Settings):
    lambda_0: LogNormal | None = None
    """The first transmission rate, per day. Left out: an open prior of Rt, or the paper's
    if `change_points` is a list in which none lacks a `rate`."""
    rate: LogNormal | None = None
    """Each later rate; a change point's own `rate` replaces the median. Left out: an open prior
    of Rt, or the paper's spread around a change point's own `rate`."""
    mu: LogNormal | None = None
    """The recovery rate, per day. Left out: the default of the compartments."""
    delay: LogNormal | None = None
    """Days from becoming infectious to being reported. Left out: likewise."""
    change_length: LogNormal = LogNormal(median=3, log_sd=0.3)
    """Days that a change takes."""
    incubation: LogNormal = LogNormal(median=5, log_sd=0.2)
    """Mean days spent exposed (SEIR)."""
    initial_infectious: HalfCauchy = HalfCauchy(scale=100)
    """People infectious when the simulation starts."""
    initial_exposed: HalfCauchy = HalfCauchy(scale=10)
    """People exposed when the simulation starts (SEIR)."""
    sigma: HalfCauchy = HalfCauchy(scale=10)
    """The noise of a report, as a multiple of the square root of its size."""
    weekly_amplitude: Beta = Beta(mean=0.7, sd=0.17)
    """The share of cases reported at the lowest point of the week."""
    weekly_phase: VonMises = VonMises(mean=0, kappa=0.01)
    """Where that point is: 0 is Monday, and each day adds 2 pi / 7."""

    @model_validator(mode="after")
    def _fit_daily_steps(self) -> Self:
        if self.mu and self.mu.median >= 0.9:
            raise ValueError("the median of mu must be below 0.9, as the model steps by a day")
        if self.incubation.median <= 1.1:
            raise ValueError("the median of incubation must be above 1.1 days")
        if self.delay and (self.delay.median > 30 or self.delay.log_sd > 0.7):
            raise ValueError("delay takes a median of at most 30 days and a log_sd of at most 0.7")
        return self


PRIORS_BY_COMPARTMENTS = {
    "sir": {
        "lambda_0": LogNormal(median=0.4, log_sd=0.5),
        "rate": LogNormal(median=0.15, log_sd=0.5),
        "mu": LogNormal(median=0.125, log_sd=0.2),
        "delay": LogNormal(median=8, log_sd=0.2),
    },
    "seir": {
        "lambda_0": LogNormal(median=2, log_sd=0.7),
        "rate": LogNormal(median=0.3, log_sd=0.5),
        "mu": LogNormal(median=0.3, log_sd=0.3),
        "delay": LogNormal(median=5, log_sd=0.2),
    },
}
"""These and the defaults in `Priors` follow Mandal and Mandal (2021). SEIR's `rate` is a
judgement."""
OPEN_RT = LogNormal(median=1.5, log_sd=0.8)
"""The prior of lambda / mu where nothing is said of a rate: 0.4 to 5.6, and nearly flat around 1.
Reports fix only lambda - mu, so a firmer prior of lambda would move mu, and with it every Rt."""


def priors_for(disease: Disease, seir: bool) -> dict[str, LogNormal]:
    """The default priors of the timings, moved to a disease's. Those of the rates follow mu's.

    In the SEIR form each stage takes half of the generation time, and the delay follows the first.
    """
    usual = PRIORS_BY_COMPARTMENTS["seir" if seir else "sir"] | {"incubation": Priors().incubation}
    exposed = disease.generation_days / 2 if seir else 0
    medians = {
        "mu": 1 / (disease.generation_days - exposed),
        "delay": max(disease.delay_days - exposed, 1),
    }
    medians |= {"incubation": exposed} if seir else {}
    return {name: LogNormal(median=m, log_sd=usual[name].log_sd) for name, m in medians.items()}


class ChangePoint(Estimator.Settings):
    date: datetime.date
    """The day on which transmission is thought to start changing."""
    rate: float | None = Field(default=None, ge=1e-3, le=100)
    """The prior median of the transmission rate after it. Left out: that of `priors.rate`, or the
    last fitted rate if no report shows the change yet."""
    date_sd: float | None = Field(default=None, ge=0.01, le=100)
    """How many days the date may be off. Left out: the model's `date_sd`."""
    name: str | None = None
    """A label for its parameters."""


class Scenario(Estimator.Settings):
    name: str = Field(min_length=1)
    """What its rows have in the `scenario` column."""
    change_point: int | None = Field(default=None, ge=1)
    """The change point to alter, counted from 1 by date. Left out: the last."""
    strength: float = Field(default=1, ge=0, le=10)
    """A factor on the size of that change in log lambda: 2 is twice as strong, 0 is absent."""
    shift_days: float = Field(default=0, ge=-365, le=365)
    """Days by which that change comes later; negative is earlier."""
    length_days: float | None = Field(default=None, gt=0, le=365)
    """Days that the change takes instead."""
    future_factor: float | None = Field(default=None, ge=0, le=10)
    """Adds a change that multiplies the last transmission rate by this."""
    future_start: datetime.date | int = 1
    """When that change starts: a date, or a number of days after the last day of data."""

    @field_validator("future_start", mode="before")
    @classmethod
    def _days_ahead(cls, start: object) -> object:
        if isinstance(start, int | float) and not 0 <= start <= 365:
            raise ValueError("must be a date or 0 to 365 days")
        return start

    @model_validator(mode="after")
    def _start_has_factor(self) -> Self:
        if self.future_start != 1 and self.future_factor is None:
            raise ValueError("future_start needs a future_factor")
        return self

    @property
    def alters_a_change(self) -> bool:
        return self.strength != 1 or self.shift_days != 0 or self.length_days is not None


class ChangepointSettings(Estimator.Settings):
    compartments: Literal["sir", "seir"] = "sir"
    """`seir` adds an exposed stage."""
    weekly: bool = True
    """Whether reports dip once a week."""
    change_points: tuple[ChangePoint, ...] | None = None
    """Left out: the interventions inside the window, and with none, found from the data."""
    date_sd: float = Field(default=3, ge=0.01, le=100)
    """How many days a change point's date may be off, unless it has its own `date_sd`."""
    max_change_points: int = Field(default=4, ge=0, le=30)
    """The most change points to find from the data."""
    drift_sd: float | None = Field(default=None, ge=0, le=0.5)
    """The daily sd of a random walk in log lambda over the days that no report shows yet.
    Left out: 0.1, or 0.17 for `seir`. With 0, forecasts are the fitted curve and its noise."""
    horizon_days: int = Field(default=28, ge=0, le=365)
    """Days to forecast."""
    scenarios: tuple[Scenario, ...] = ()
    """Other courses of transmission, run from the same draws."""
    priors: Priors = Priors()
    """The prior of each parameter."""
    chains: int = Field(default=4, ge=1, le=32)
    """Markov chains, run one after another."""
    draws: int = Field(default=1000, ge=10, le=100_000)
    """Draws kept from each chain."""
    tune: int = Field(default=400, ge=10, le=100_000)
    """Draws that each chain spends on tuning first."""
    backend: Literal["compiled", "pymc"] = "compiled"
    """`pymc` samples the PyMC definition as written, which takes minutes. It is for checks."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({scenario.name for scenario in self.scenarios}) < len(self.scenarios):
            raise ValueError("two scenarios have the same name; rename one")
        if self.change_points is None:
            return self
        if len({change.date for change in self.change_points}) < len(self.change_points):
            raise ValueError("two change points have the same date; remove one")
        for scenario in self.scenarios:
            wanted = scenario.change_point or int(scenario.alters_a_change)
            if wanted > len(self.change_points):
                raise ValueError(
                    f"scenario {scenario.name!r} alters change point {wanted}, "
                    f"but change_points has {len(self.change_points)}"
                )
        return self

    @property
    def drift(self) -> float:
        return DEFAULT_DRIFT_SD[self.compartments] if self.drift_sd is None else self.drift_sd

    def log_normal_prior(self, name: str) -> LogNormal:
        """The prior as set, or else the default for the compartments."""
        return getattr(self.priors, name) or PRIORS_BY_COMPARTMENTS[self.compartments][name]

    def rate_prior(self, name: str, stated: bool) -> LogNormal:
        """That of `lambda_0` or `rate`: as set, else the paper's if rates are `stated`, else open.

        A default is a prior of Rt, so it moves with the median of mu.
        """
        paper, mu = PRIORS_BY_COMPARTMENTS[self.compartments], self.log_normal_prior("mu").median
        prior, unit = (paper[name], mu / paper["mu"].median) if stated else (OPEN_RT, mu)
        default = prior.model_copy(update={"median": prior.median * unit})
        return getattr(self.priors, name) or default
