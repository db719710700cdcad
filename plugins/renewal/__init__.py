"""Rt by date of infection, and forecasts, from the renewal equation.

    I(t) = R(t) * L(t) * exp(u(t)),    L(t) = sum over s of g(s) (I(t - s) + M(t - s)) + m
    log R ~ a free level plus a Gaussian process: the sum of three Matern parts
    e(t) = w(t) * sum over s of d(s) I(t - s)
    y    ~ NegativeBinomial(the sum of c(t) e(t) over the report's days), or rarely an outlier

    I, M  local and imported infections that are or will be reported
    R     the reproduction number (`prior.py`)
    g, d  the chances of each generation time, and of each delay from infection to report
    L, m  the infectiousness, and a small constant in it for imports that no one reports
    u     chance: a smooth normal curve whose variance falls as 1 / L and rises with superspreading
    w     a weekday effect, times passing swings in reporting
    c     completeness: the share of a day's cases that is reported so far
    e, y  expected daily reports of local cases, and one observed report (`noise.py`)

The posterior is a Laplace approximation, with the hyperparameters importance-sampled
(`laplace.py`). `nuts.py` samples the same model exactly, as a check.

Source: the model is epitide's own. Its form is that of the R package EpiNow2
(doi:10.32614/CRAN.package.EpiNow2), and its R is the instantaneous one of Cori et al. (2013),
doi:10.1093/aje/kwt133.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field

from epitide.plugins.contract import Estimator, Result, Series
from epitide.plugins.epi import delays
from epitide.plugins.epi.diseases import Disease
from epitide.plugins.epi.equivalent_cases import EVERY_UNIT, WEEKLY_VALUE
from epitide.plugins.epi.growth import WEEKLY_GROWTH
from epitide.plugins.epi.turn import TURN, TURN_MEANING


class Renewal(Estimator):
    """Rt by date of infection, and forecasts, from the renewal equation."""

    reads_signals = False
    version = "6"
    units = EVERY_UNIT
    window_days = 120
    priority = 2
    shares_origin = True
    quantities: ClassVar[Mapping[str, str]] = {
        "rt": "The reproduction number, by date of infection",
        "infections": "Infections that are or will be reported, by date of infection",
        "growth_rate": "The daily exponential growth of infections that Rt implies",
        "doubling_days": "Days for infections to double, on days when they are surely growing",
        "halving_days": "Days for infections to halve, on days when they are surely falling",
        "weekly_growth": WEEKLY_GROWTH,
        "cases": "Expected daily reports; as a forecast, the reports themselves, with their noise",
        "weekly_cases": "A forecast of the total reported in the 7 days that end on the date",
        "value": "For another unit than counts, the fitted curve; of a rate, one day's part",
        "weekly_value": WEEKLY_VALUE,
    }
    diagnostic_meanings: ClassVar = {
        TURN: TURN_MEANING,
        "iterations": "Steps that the search for the best fit took.",
        "noise_sd": "The typical scatter of a report around its expected value, as a share.",
        "outliers": "Reports so far from the rest that they were given little weight.",
        "reports": "Reports that the fit used.",
    }

    class Settings(Estimator.Settings):
        generation_time: delays.GenerationTime = delays.COVID_GENERATION_TIME
        """Days from an infection to those it causes. The default is for COVID-19."""
        delay: delays.Distribution = delays.COVID_DELAY
        """Days from an infection to its report. The default is for COVID-19."""
        dispersion: float | None = Field(None, gt=0)
        """The negative binomial k of a case's offspring: 0.2 is much superspreading. Left out,
        they are Poisson."""
        horizon_days: int = Field(28, ge=0, le=56)
        """How many days to forecast."""
        slowdown: float = Field(0.2, ge=0, le=10)
        """In forecasts, the mean fall in log Rt when infections rise by as much as their peak."""
        method: Literal["laplace", "nuts"] = "laplace"
        """`nuts` samples the same model in PyMC: hundreds of times slower, and a check."""
        draws: int = Field(2000, ge=200, le=100_000)
        """Posterior draws behind each quantile, over all chains."""

    @classmethod
    def settings_for_disease(cls, disease: Disease, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"generation_time": disease.generation_time, "delay": disease.delay}

    def fit(self, series: Series, settings: Settings) -> Result:
        from .analysis import analyse

        return analyse(series, settings)
