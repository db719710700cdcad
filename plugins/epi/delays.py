"""Distributions of whole days, such as generation times and reporting delays, as settings."""

from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, Field, model_validator

from epitide.common.arrays import Floats
from epitide.plugins.settings import STRICT

LONGEST_DAYS = 365
NEGLECTED_TAIL = 1e-4
"""A gamma is cut after a year, or where this much probability is left. Judgements."""
PMF_TOLERANCE = 0.02
"""Published tables are rounded, so they rarely sum to exactly 1. A judgement."""
GAUSS_HERMITE = [(1 / 6, -(3**0.5)), (2 / 3, 0.0), (1 / 6, 3**0.5)]
"""The weights and z-scores of the standard three-point rule for a normal distribution."""
TIMINGS, LATTICE_STEPS = 12, (1, 3, 5, 2)
"""A lattice rule: each of the four uncertain numbers takes 12 values, in an order of its own.
The number is a judgement; each value costs one more fit."""


class Distribution(BaseModel):
    """A number of days: `{mean, sd}` of a gamma, or `{pmf}` indexed from day 0."""

    model_config = STRICT

    mean: float | None = Field(None, gt=0, le=100)
    """The gamma's mean, in days."""
    sd: float | None = Field(None, gt=0, le=100)
    """The gamma's standard deviation, in days."""
    pmf: tuple[Annotated[float, Field(ge=0)], ...] | None = Field(None, max_length=LONGEST_DAYS + 1)
    """The probability of 0, 1, 2, ... days."""
    mean_sd: float = Field(0, ge=0)
    """How uncertain `mean` is, as a standard deviation."""
    sd_sd: float = Field(0, ge=0)
    """How uncertain `sd` is, as a standard deviation."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.pmf is None:
            if self.mean is None or self.sd is None:
                raise ValueError("give both mean and sd, or pmf")
        elif self.mean or self.sd or self.mean_sd or self.sd_sd:
            raise ValueError("give pmf alone, or mean and sd without it")
        elif abs(sum(self.pmf) - 1) > PMF_TOLERANCE:
            raise ValueError(f"pmf must sum to 1, not {sum(self.pmf):.4g}")
        return self

    def probabilities(self, first_day: int = 0) -> Floats:
        """The probability of 0, 1, 2, ... days, with none before `first_day`.

        A gamma is moved to start at `first_day` and keeps its mean. A pmf loses its earlier days
        and is rescaled.
        """
        if self.pmf is not None:
            weights = np.trim_zeros(np.array(self.pmf[first_day:], dtype=float), "b")
        else:
            assert self.mean is not None
            assert self.sd is not None
            weights = discretised_gamma(self.mean - first_day, self.sd)
        return np.concatenate([np.zeros(first_day), weights / weights.sum()])

    def variants(self) -> list[tuple[float, "Distribution"]]:
        """Weighted exact distributions that stand for an uncertain one."""
        return [
            (mean_weight * sd_weight, _shifted(self, mean_score, sd_score))
            for mean_weight, mean_score in (GAUSS_HERMITE if self.mean_sd else [(1.0, 0.0)])
            for sd_weight, sd_score in (GAUSS_HERMITE if self.sd_sd else [(1.0, 0.0)])
        ]


def timing_notes(generation: Distribution, delay: Distribution | None = None) -> list[str]:
    """A sentence for each way in which the timings used differ from those given."""
    notes = []
    if generation.pmf and generation.pmf[0]:
        given = np.array(generation.pmf) / sum(generation.pmf)
        notes.append(
            f"The generation time has {100 * given[0]:.2g}% of its probability on day 0, which "
            "daily counts cannot show. That is left out and the rest rescaled, so its mean is "
            f"{mean_days(generation.probabilities(1)):.2f} days, not {mean_days(given):.2f}."
        )
    for name, timing, first_day in [("generation time", generation, 1), ("delay", delay, 0)]:
        if timing and timing.mean and timing.sd:
            used = timing.probabilities(first_day)
            if _last_day(timing.mean - first_day, timing.sd) > LONGEST_DAYS:
                notes.append(
                    f"The {name} is cut at {LONGEST_DAYS} days, so its mean is "
                    f"{mean_days(used):.2f} days, not {timing.mean:.2f}."
                )
    return notes


def plausible_timings(generation: Distribution, delay: Distribution) -> list[tuple[Floats, Floats]]:
    """Equally likely pairs of probabilities; just one when neither distribution is uncertain."""
    from scipy.special import ndtri

    if not (generation.mean_sd or generation.sd_sd or delay.mean_sd or delay.sd_sd):
        return [(generation.probabilities(first_day=1), delay.probabilities())]
    scores = ndtri(np.outer(np.arange(1, TIMINGS + 1), LATTICE_STEPS) / (TIMINGS + 1) % 1)
    return [
        (_shifted(generation, *row[:2]).probabilities(1), _shifted(delay, *row[2:]).probabilities())
        for row in scores / scores.std(axis=0)
    ]


def _shifted(given: Distribution, mean_score: float, sd_score: float) -> Distribution:
    """The exact distribution whose mean and sd lie at these z-scores of their log-normal errors."""
    if given.mean is None or given.sd is None:
        return given
    centres = np.array([given.mean, given.sd])
    variances = np.log1p((np.array([given.mean_sd, given.sd_sd]) / centres) ** 2)
    mean, sd = (
        centres * np.exp(np.sqrt(variances) * [mean_score, sd_score] - variances / 2)
    ).tolist()
    return given.model_copy(update={"mean": mean, "sd": sd, "mean_sd": 0, "sd_sd": 0})


def mean_days(probabilities: Floats) -> float:
    return float(probabilities @ np.arange(len(probabilities)))


def discretised_gamma(mean: float, sd: float) -> Floats:
    """Share each value between its two nearest whole days, which keeps the mean."""
    from scipy.special import gammaincc

    if mean <= 0:
        return np.ones(1)
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    days = np.arange(np.clip(_last_day(mean, sd), 1, LONGEST_DAYS) + 1)
    # E[max(X - day, 0)]; its fall from one day to the next is the chance of a later whole day.
    excess = mean * gammaincc(shape + 1, days / scale) - days * gammaincc(shape, days / scale)
    later = np.concatenate([[1], -np.diff(excess), [0]])
    return np.maximum(-np.diff(later), 0)


@lru_cache
def _last_day(mean: float, sd: float) -> float:
    """The day after which a gamma has only its neglected tail."""
    from scipy.special import gammainccinv

    if mean <= 0:
        return 0
    return float(np.ceil(gammainccinv((mean / sd) ** 2, NEGLECTED_TAIL) * sd**2 / mean))


def _lasts_a_day(distribution: Distribution) -> Distribution:
    if distribution.mean is not None and distribution.mean < 1:
        raise ValueError("the mean must be at least 1 day, as counts are daily")
    if distribution.pmf is not None and not any(distribution.pmf[1:]):
        raise ValueError("pmf is indexed from day 0 and needs some probability after it")
    return distribution


GenerationTime = Annotated[Distribution, AfterValidator(_lasts_a_day)]
"""A Distribution that `probabilities(first_day=1)` can serve."""

COVID_GENERATION_TIME = Distribution(mean=5.2, sd=1.72)
"""From Ganyani et al. (2020), Eurosurveillance 25(17): the Singapore clusters."""
COVID_DELAY = Distribution(mean=8.5, sd=3.5)
"""The incubation period used there (mean 5.2, sd 2.8), plus an assumed 3.3 days to the report."""
