"""A Gamma regression of the SEIR model's beta, as Yadav et al. (2022) fitted to Delhi."""

from datetime import date
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from epitide.plugins.contract import Estimator, Result, Series
from epitide.plugins.gamma_glm.design import build_design


class GammaGlm(Estimator):
    """How beta moved with the strictness of interventions, active cases and its own past."""

    needs = ("seir_beta",)
    quantities: ClassVar = {
        "beta": "Transmission rate that the regression predicts, and where the SEIR one should lie",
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
        from epitide.plugins.gamma_glm.regression import regress

        return regress(design, settings.link)
