"""An SEIR model with one transmission rate a week, as Yadav et al. (2022) fitted to Delhi."""

from typing import ClassVar

from pydantic import Field

from epitide.plugins.contract import Estimator, Result, Series


class SeirBeta(Estimator):
    """How fast the disease spread in each week and intervention phase: an SEIR model's beta."""

    quantities: ClassVar = {
        "beta": "Transmission rate: infections a day for each infectious person, by week",
        "beta_7d": "Mean of beta over the 7 days that end on this date",
        "rt": "Reproduction number: beta times the infectious days and the susceptible share",
        "cumulative_cases": "Fitted running total of reported cases",
        "susceptible": "People not yet infected; only where the population is known",
        "exposed": "People infected but not yet infectious",
        "infectious": "People infectious and not yet reported",
    }

    class Settings(Estimator.Settings):
        latent_days: float = Field(2, ge=1, le=30)
        """The mean time from infection to being infectious: 1 / sigma."""
        infectious_days: float = Field(5, ge=1, le=30)
        """The mean time from being infectious to being reported: 1 / gamma."""

    def fit(self, series: Series, settings: Settings) -> Result:
        from epitide.plugins.seir_beta.analysis import analyse

        return analyse(series, sigma=1 / settings.latent_days, gamma=1 / settings.infectious_days)
