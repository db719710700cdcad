"""Real-time Rt, by Bettencourt and Ribeiro's method.

    k(t) ~ Poisson(k(t - 1) exp((R(t) - 1) / T))

    k  daily cases, smoothed with a centred Gaussian window and rounded
    T  the serial interval, `serial_interval_days`
    R  the reproduction number, on a grid with a flat prior

The posterior is the product of the last `memory_days` likelihoods (`posterior.py`). With `drift`
it is filtered forward instead, under R(t) ~ Normal(R(t - 1), drift) (`drift.py`).

Source: Bettencourt and Ribeiro (2008), doi:10.1371/journal.pone.0002185, as applied in Cigniti's
tech brief "To Extend or Not to Extend" (2020), which gives T = 5. The other defaults are
judgements.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from epitide.common.arrays import Floats
from epitide.plugins.contract import Estimator, NotEnoughData, Result, Series
from epitide.plugins.epi.case_rt import rt_result
from epitide.plugins.epi.diseases import Disease
from epitide.plugins.epi.incidence import Incidence, trailing_sum
from epitide.plugins.summaries import named_values
from .drift import drift_summary, likeliest_drift
from .posterior import GRID, Likelihoods, window_summary


class BayesRt(Estimator):
    """Whether reported cases are growing today: Rt from each day's count given the day before."""

    longest_period_days = 7
    quantities: ClassVar = {
        "rt": "Reproduction number by date of report: the mode and the highest-density interval",
    }

    class Settings(Estimator.Settings):
        serial_interval_days: float = Field(5, ge=1, le=100)
        """The mean time from one case to the next."""
        memory_days: int = Field(7, ge=1, le=365)
        """How many of the last days' likelihoods make the posterior."""
        smoothing_days: int = Field(7, ge=1, le=99)
        """The width of the centred Gaussian window, an odd number; 1 is no smoothing."""
        smoothing_sd_days: float = Field(2, ge=0.1, le=100)
        """The standard deviation of that window."""
        drift: Annotated[float, Field(ge=0.001, le=2)] | Literal["auto"] | None = None
        """In place of the window, Rt walks at random with this daily sd; "auto" estimates it."""

        @field_validator("smoothing_days")
        @classmethod
        def _is_odd(cls, days: int) -> int:
            if days % 2 == 0:
                raise ValueError("must be odd, as the window is centred")
            return days

        @field_validator("drift", mode="before")
        @classmethod
        def _on_or_off(cls, given: Any) -> Any:
            return {True: "auto", False: None}[given] if isinstance(given, bool) else given

    @classmethod
    def settings_for_disease(cls, disease: Disease, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"serial_interval_days": disease.generation_days}

    def fit(self, series: Series, settings: Settings) -> Result:
        incidence = Incidence.of(series.counts)
        fewest, known = max(settings.smoothing_days, 2), incidence.known.sum()
        if known < fewest:
            raise NotEnoughData(f"needs {fewest} days of counts, and has {known}")
        today = smooth(incidence.cases, settings.smoothing_days, settings.smoothing_sd_days).round()
        yesterday = np.append(np.nan, today[:-1])
        informative = incidence.known & (yesterday > 0)
        today, yesterday = np.where(informative, (today, yesterday), 0)
        memory, interval = settings.memory_days, settings.serial_interval_days
        shown = incidence.known & (trailing_sum(yesterday, memory) > 0)
        if not shown.any():
            raise NotEnoughData("no known day follows one whose smoothed count rounds to 1 or more")

        weight, parameters = incidence.information(memory), None
        if settings.drift is None:
            sums = [(weight * trailing_sum(count, memory))[shown] for count in (today, yesterday)]
            columns = window_summary(Likelihoods(sums[0], sums[1], interval))
        else:
            begun = slice(informative.argmax(), None)
            daily = Likelihoods((weight * today)[begun], (weight * yesterday)[begun], interval)
            sd = likeliest_drift(daily) if settings.drift == "auto" else settings.drift
            columns = drift_summary(daily, sd, shown[begun])
            parameters = named_values({"drift": sd})
        return rt_result(
            incidence.dates[shown],
            columns,
            provisional=np.flatnonzero(shown) >= len(shown) - settings.smoothing_days // 2,
            implausible=columns["value"] == GRID[-1],
            parameters=parameters,
        )


def smooth(cases: Floats, days: int, sd: float) -> Floats:
    """A centred Gaussian mean of the known days; an unknown day stays unknown."""
    reach, known = days // 2, ~np.isnan(cases)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
    centred = slice(reach, reach + len(cases))
    total = np.convolve(np.where(known, cases, 0), weights)[centred]
    return np.asarray(total / np.where(known, np.convolve(known, weights)[centred], np.nan))
