"""The timings of each disease, in days, and where they come from.

A serial interval stands in for a generation time where none is published. The delay from infection
to report is the incubation period plus a lag that belongs to the surveillance system.
"""

import math
from dataclasses import dataclass

from .delays import COVID_DELAY, COVID_GENERATION_TIME, Distribution

DEFAULT_DISEASE = "covid-19-2020"
"""Its timings are each estimator's own defaults, which follow that estimator's paper."""
NO_DISEASE = "none"
"""A source of no one disease has no timings."""
REPORTING_LAG = Distribution(mean=3.3, sd=2.1)
"""From onset to report, for every disease. An assumption."""


@dataclass(frozen=True)
class Disease:
    """What an estimator may take its timings from. Both distributions are gammas."""

    name: str
    generation_time: Distribution
    """From an infection to those that it causes."""
    delay: Distribution
    """From an infection to its report."""
    sources: str

    @property
    def generation_days(self) -> float:
        return self.generation_time.mean or math.nan

    @property
    def delay_days(self) -> float:
        return self.delay.mean or math.nan


def _disease(
    name: str, generation: tuple[float, float], incubation: tuple[float, float], sources: str
) -> Disease:
    """Each pair is a mean and an sd."""
    assert REPORTING_LAG.mean is not None
    assert REPORTING_LAG.sd is not None
    mean, sd = incubation[0] + REPORTING_LAG.mean, math.hypot(incubation[1], REPORTING_LAG.sd)
    generation_time = Distribution(mean=generation[0], sd=generation[1])
    return Disease(
        name, generation_time, Distribution(mean=round(mean, 1), sd=round(sd, 1)), sources
    )


def _lognormal(median: float, dispersion: float) -> tuple[float, float]:
    """The mean and sd. The dispersion is exp(sigma)."""
    variance = math.log(dispersion) ** 2
    mean = median * math.exp(variance / 2)
    return mean, mean * math.sqrt(math.expm1(variance))


_LESSLER = "Lessler 2009, doi:10.1016/S1473-3099(09)70069-6"
_VINK = "Vink 2014, doi:10.1093/aje/kwu209"
_PRESETS = [
    _disease(
        "covid-19", (3.0, 1.5), (4.15, 2.1),
        "Omicron. Generation time and incubation (the middle of 3.8 to 4.5): Park 2023, "
        "doi:10.1073/pnas.2221887120. Both sds are assumed.",
    ),
    Disease(
        DEFAULT_DISEASE, COVID_GENERATION_TIME, COVID_DELAY,
        "Generation time and incubation: Ganyani 2020, Eurosurveillance 25(17). bayes_rt, "
        "seir_beta and changepoint keep the timings of their own papers.",
    ),
    _disease(
        "influenza", (3.2, 2.1), _lognormal(1.4, 1.51),
        f"Generation time: Chan 2025, doi:10.1016/j.epidem.2025.100815. Incubation: {_LESSLER}.",
    ),
    _disease(
        "rsv", (7.5, 2.5), _lognormal(4.4, 1.24),
        f"Serial interval: {_VINK}; its sd is assumed. Incubation: {_LESSLER}.",
    ),
    _disease(
        "measles", (11.7, 2.5), _lognormal(12.5, 1.23),
        f"Serial interval: {_VINK}; its sd is assumed. Incubation: {_LESSLER}.",
    ),
    _disease(
        "mpox", (8.5, 5.0), (5.6, 4.4),
        "2022. Serial interval and incubation: Madewell 2022, doi:10.1101/2022.10.26.22281516.",
    ),
    _disease(
        "ebola", (14.2, 9.6), (10.3, 8.2),
        "Serial interval and incubation: WHO Ebola Response Team 2015, doi:10.1056/NEJMc1414992.",
    ),
    _disease(
        "dengue", (16.0, 4.0), (5.97, 1.64),
        "Serial interval (the middle of 15 to 17): Aldstadt 2012, "
        "doi:10.1111/j.1365-3156.2012.03040.x; its sd is assumed. Incubation: Chan 2012, "
        "doi:10.1371/journal.pone.0050972.",
    ),
]  # fmt: skip
DISEASES = {disease.name: disease for disease in _PRESETS}


def assumed(name: str) -> str:
    """The sentence with which the summary and the report say which disease the numbers are for."""
    if name == NO_DISEASE:
        return "No disease is assumed, so models that need its timings and set none are skipped."
    return f"The disease is taken to be {name}, in models that set no timings of their own."
