"""A Bayesian SIR or SEIR model whose transmission rate moves at a few change points.

    new(t) = lambda(t) S I / N,    S loses new,    I gains new and loses mu I
    e(t)   = new(t - D) * (1 - (1 - f) (1 - |sin(pi t / 7 - phi / 2)|))
    y(t)   ~ StudentT(4, e(t), sigma sqrt(e(t) + 1)),    Rt = lambda(t) S / (mu N)

    S, I, N  people who are susceptible, who are infectious, and in all
    lambda   the transmission rate. Change point i moves it in a straight line to `lambda_i`, from
             `change_day_i` on and over `change_length_i` days
    mu       the recovery rate
    D        the reporting delay, `delay`
    f, phi   the weekly dip in reporting, `weekly_amplitude` and `weekly_phase`
    e, y     expected and observed reports; `sigma` scales their difference

The SEIR form puts an exposed stage between S and I. `equations.py` has these steps, `model.py`
the PyMC model, and `settings.py` the priors.

Source: Mandal and Mandal (2021), doi:10.22270/jddt.v11i2.4600, who apply the model of Dehning et
al. (2020) to India. The search for unknown change points (`search.py`) and the forecast's allowance
for changes to come (`results/trajectories.py`) are epitide's own.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from epitide.common.arrays import WEEK
from epitide.plugins.contract import Estimator, Result, Roles, Series
from epitide.plugins.epi.diseases import Disease
from epitide.plugins.epi.growth import WEEKLY_GROWTH
from epitide.plugins.epi.turn import TURN, TURN_MEANING, following_a_turn
from epitide.plugins.epi.unconfirmed import limit_unconfirmed
from .problem import build_problem
from .settings import ChangepointSettings, priors_for


class Changepoint(Estimator):
    """When transmission changed, by how much, and what would have happened otherwise.

    A Bayesian SIR or SEIR model whose transmission rate is constant between change points.
    """

    reads_signals = False
    version = "4"
    window_days = 70
    longest_period_days = 7
    quantities: ClassVar[Mapping[str, str]] = {
        "lambda": "Transmission rate per day, dated by infection",
        "growth_rate": "Transmission rate minus recovery rate, per day",
        "rt": "Reproduction number, dated by infection",
        "cases": "Expected daily reports; forecasts add noise and allow for changes to come",
        "cumulative_cases": "Running total of those reports",
        "weekly_cases": "Forecast of the 7 days up to the date, allowing for changes to come",
        "weekly_growth": WEEKLY_GROWTH,
        "elpd_loo": "Log density of a report, predicted from all the others; higher is better",
    }
    result_roles = Roles(change_day="change_day", change_rate="lambda")
    diagnostic_meanings: ClassVar = {
        TURN: TURN_MEANING,
        "change_points": "How many changes in transmission the model allows.",
        "retried": "1 if sampling had to be repeated more carefully.",
    }

    class Settings(ChangepointSettings):
        pass

    @classmethod
    def settings_for_disease(cls, disease: Disease, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"priors": priors_for(disease, seir=given.get("compartments") == "seir")}

    def fit(self, series: Series, settings: Settings) -> Result:
        limited, unconfirmed = limit_unconfirmed(series.counts)
        if unconfirmed and unconfirmed.length >= WEEK:  # a forecast would start from it
            counts = series.counts.copy()
            counts.loc[counts.index[unconfirmed.days], "cases"] = np.nan
            series = replace(series, counts=counts)
        problem = build_problem(series, settings)
        # Only now, so that a series with too little data is skipped without loading the sampler.
        from .analysis import analyse

        result = following_a_turn(analyse(problem, series), limited)
        return unconfirmed.allowed_for(result, series) if unconfirmed else result
