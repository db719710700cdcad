"""The `changepoint` estimator. Its model is defined in `model.py`."""

from collections.abc import Mapping
from typing import ClassVar

from epitide.plugins.changepoint.problem import pose
from epitide.plugins.changepoint.settings import ChangepointSettings
from epitide.plugins.contract import Estimator, Result, Series


class Changepoint(Estimator):
    """When transmission changed, by how much, and what would have happened otherwise.

    A Bayesian SIR or SEIR model whose transmission rate is constant between change points.
    """

    window_days = 70
    quantities: ClassVar[Mapping[str, str]] = {
        "lambda": "Transmission rate per day, dated by infection",
        "growth_rate": "Transmission rate minus recovery rate, per day",
        "rt": "Reproduction number, dated by infection",
        "cases": "Expected daily reports; forecasts add noise, yet are too narrow on real data",
        "cumulative_cases": "Running total of those reports",
        "weekly_cases": "Forecast of the 7 days up to the date; too narrow on real data",
        "elpd_loo": "Log density of a report, predicted from all the others; higher is better",
    }

    class Settings(ChangepointSettings):
        pass

    def fit(self, series: Series, settings: Settings) -> Result:
        problem = pose(series, settings)
        # Only now, so that a series with too little data is skipped without loading the sampler.
        from epitide.plugins.changepoint.analysis import analyse

        return analyse(problem, series)
