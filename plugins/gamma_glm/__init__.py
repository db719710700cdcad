"""A Gamma regression of the SEIR model's transmission rate, with one row a day.

    beta(t) ~ Gamma,    1 / E[beta(t)] = a logit(s(t)) + b A(t) + c logit(m(t))

    beta     the transmission rate that `seir_beta` found
    s        the strictness of the intervention in force, between 0 and 1
    A        active cases
    m        the mean of beta over the 7 days before
    a, b, c  the parameters `strictness`, `active` and `past_beta`

With `link = "log"` the left side is log E[beta(t)].

Source: Yadav et al. (2022), doi:10.24321/0019.5138.202203. The standard errors clustered by week
are epitide's own.
"""

from datetime import date
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from epitide.plugins.contract import Estimator, Result, Series
from .design import build_design


class GammaGlm(Estimator):
    """How beta moved with the strictness of interventions, active cases and its own past."""

    reads_signals = False
    needs = ("seir_beta",)
    longest_period_days = 6  # it regresses day on day
    quantities: ClassVar = {
        "beta": "Transmission rate that the regression predicts, and where the SEIR one should lie",
    }
    diagnostic_meanings: ClassVar = {
        "active_reported": "1 if active cases were reported, 0 if they had to be inferred.",
        "carry_forward_mse": "The test error of repeating the past. The model should beat it.",
        "days_left_out": "Days that the regression could not use.",
        "days_without_prediction": "Days for which the regression gives no usable value.",
        "dispersion": "The scatter around the prediction, as a squared share of it.",
        "error_q025": "95% of the prediction errors lie between this and error_q975.",
        "error_q975": "The upper end of that range.",
        "test_days": "Days held back to test the prediction.",
        "test_mse": "The mean squared error on the days held back.",
        "train_days": "Days that the regression learnt from.",
        "train_mse": "The mean squared error on those days.",
        "welch_errors_p_value": "Below 0.05, training and test errors differ on average.",
        "welch_fitted_p_value": "Below 0.05, predicted and estimated rates differ on average.",
    }

    class Settings(Estimator.Settings):
        link: Literal["inverse", "log"] = "inverse"
        """What is linear in the covariates: 1 / beta, as in the paper, or log beta."""
        train_start: date | None = None
        """The first day of the training set. Left out: the first usable day."""
        train_end: date | None = None
        """Its last day; later days are the test set. Left out: 70% of the usable days train."""

        @model_validator(mode="after")
        def _in_order(self) -> Self:
            if self.train_start and self.train_end and self.train_start > self.train_end:
                raise ValueError("train_start is after train_end")
            return self

    def fit(self, series: Series, settings: Settings) -> Result:
        design = build_design(series, settings.train_start, settings.train_end)
        from .regression import regress

        return regress(design, settings.link)
