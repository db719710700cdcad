"""Real-time Rt, by Bettencourt and Ribeiro's method.

    k(t) ~ Poisson(k(t - 1) exp((R(t) - 1) / T))

    k  daily cases, smoothed with a centred Gaussian window and rounded
    T  the serial interval, `serial_interval_days`
    R  the reproduction number, on a grid with a flat prior

The posterior is the product of the last `memory_days` likelihoods (`posterior.py`). With `drift`
it is filtered forward instead, under R(t) ~ Normal(R(t - 1), drift) (`drift.py`).

A short gap is filled before smoothing (`smoothing.py`), and the likelihoods are weighted by the
share of the last `memory_days` that is known.

Source: Bettencourt and Ribeiro (2008), doi:10.1371/journal.pone.0002185, as applied in Cigniti's
tech brief "To Extend or Not to Extend" (2020), which gives T = 5. The other defaults are
judgements.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from epitide.common.arrays import Floats
from epitide.common.messages import plural
from epitide.plugins.contract import Estimator, NotEnoughData, Result, Series
from epitide.plugins.epi.case_rt import HIGHEST_RT, Limits, divide, rt_result
from epitide.plugins.epi.diseases import Disease
from epitide.plugins.epi.incidence import Incidence, trailing_sum
from epitide.plugins.summaries import named_values
from .drift import drift_summary, likeliest_drift
from .posterior import GRID_END, Likelihoods, window_summary
from .smoothing import smooth, with_short_gaps_filled

IMPORTS_NOTE = (
    "This method cannot use imported cases: it takes them for local ones, so Rt describes the "
    "growth of all reports, not local transmission."
)


class BayesRt(Estimator):
    """Whether reported cases are growing today: Rt from each day's count given the day before."""

    reads_signals = False
    version = "4"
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
        memory, interval = settings.memory_days, settings.serial_interval_days
        incidence = Incidence.of(series.counts, interval)
        fewest, known = max(settings.smoothing_days, 2), incidence.known
        if known.sum() < fewest:
            raise NotEnoughData(f"needs {fewest} days of counts, and has {known.sum()}")
        # Unknown newest days are a gap too: the smoothing of the days before them reaches them.
        newest_unknown = np.full((series.counts.index[-1] - incidence.dates[-1]).days, np.nan)
        cases = with_short_gaps_filled(np.append(incidence.cases, newest_unknown))
        today = smooth(cases, settings.smoothing_days, settings.smoothing_sd_days).round()
        today = today[: len(known)]
        yesterday = np.append(np.nan, today[:-1])
        counted = ~np.isnan(today)
        informative = counted & (yesterday > 0)
        today, yesterday = np.where(informative, (today, yesterday), 0)
        shown = known & (trailing_sum(yesterday, memory) > 0)
        if not shown.any():
            raise NotEnoughData("no known day follows one whose smoothed count rounds to 1 or more")

        limits = Limits.of(interval)
        limits = replace(limits, highest=round(GRID_END * limits.highest / HIGHEST_RT))
        grid = np.arange(100 * limits.highest + 1) / 100
        known_share = divide(*(trailing_sum(d.astype(float), memory) for d in (known, counted)))
        weight, parameters = incidence.information(memory) * known_share, None
        if settings.drift is None:
            sums = [(weight * trailing_sum(count, memory))[shown] for count in (today, yesterday)]
            columns = window_summary(Likelihoods(sums[0], sums[1], interval, grid))
        else:
            begun = slice(informative.argmax(), None)
            today, yesterday = (weight * today)[begun], (weight * yesterday)[begun]
            daily = Likelihoods(today, yesterday, interval, grid)
            sd = likeliest_drift(daily) if settings.drift == "auto" else settings.drift
            columns = drift_summary(daily, sd, shown[begun])
            parameters = named_values({"drift": sd})
        return rt_result(
            incidence.dates,
            shown,
            columns,
            limits,
            provisional=np.arange(len(shown)) >= len(shown) - settings.smoothing_days // 2,
            unreliable={},
            notes=[*_notes(incidence, columns, limits.highest), *incidence.notes],
            parameters=parameters,
        )


def _notes(incidence: Incidence, columns: dict[str, Floats], grid_end: float) -> Iterator[str]:
    if np.any(incidence.imported_share):
        yield IMPORTS_NOTE
    if held := int((columns["value"] == 0).sum()):
        yield (
            f"Rt is held at 0 on {plural(held, 'day')} when cases fell faster than this method "
            "can follow."
        )
    if cut := int(((columns["upper"] == grid_end) & (columns["value"] < grid_end)).sum()):
        yield f"Rt's interval is cut at {grid_end:g}, the grid's end, on {plural(cut, 'day')}."
