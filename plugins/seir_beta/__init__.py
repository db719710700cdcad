"""An SEIR model with one transmission rate a week, fitted to the running total of cases.

    S' = -beta S I / N,   E' = beta S I / N - sigma E,   I' = sigma E - gamma I,   R' = gamma I
    minimise the sum over days of (C - R)^2 / R,    then Rt = beta S / (gamma N)

    S, E, I, R  people who are susceptible, exposed, infectious and reported, in steps of a day
    N, C        the population, and the observed running total
    beta        the transmission rate, constant from Monday to Sunday
    sigma       1 / `latent_days`
    gamma       1 / `infectious_days`

The unknowns are the betas and I on the first day (`solver.py`).

Source: Yadav et al. (2022), doi:10.24321/0019.5138.202203, whose stage lengths are the defaults.
The intervals are epitide's own (`uncertainty.py`).
"""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from epitide.plugins.contract import Estimator, Result, Roles, Series
from epitide.plugins.epi.diseases import Disease


class SeirBeta(Estimator):
    """How fast the disease spread in each week and intervention phase: an SEIR model's beta."""

    reads_signals = False
    version = "3"
    longest_period_days = 7
    quantities: ClassVar = {
        "beta": "Transmission rate: infections a day for each infectious person, by week",
        "beta_7d": "Mean of beta over the 7 days that end on this date",
        "rt": "Reproduction number: beta times the infectious days and the susceptible share",
        "cumulative_cases": "Fitted running total of reported cases",
        "susceptible": "People not yet infected; only where the population is known",
        "exposed": "People infected but not yet infectious",
        "infectious": "People infectious and not yet reported",
    }
    result_roles = Roles(beta="beta", phase_mean="phase_beta", phase_change="phase_change")
    diagnostic_meanings: ClassVar = {
        "chi_squared": "The distance between the fitted and reported totals. Lower is closer.",
        "days_without_beta": "Days with too few cases to bound the transmission rate.",
        "residual_mean": "The mean gap between reported and fitted totals. It should be near 0.",
        "residual_p_value": "Below 0.05, the fit runs too high or too low throughout.",
        "residual_sd": "The typical gap between reported and fitted totals.",
    }

    class Settings(Estimator.Settings):
        latent_days: float = Field(2, ge=1, le=30)
        """The mean time from infection to being infectious: 1 / sigma."""
        infectious_days: float = Field(5, ge=1, le=30)
        """The mean time from being infectious to being reported: 1 / gamma."""

    @classmethod
    def settings_for_disease(cls, disease: Disease, given: Mapping[str, Any]) -> dict[str, Any]:
        """The two stages add up to the generation time. Equal ones spread it least."""
        return dict.fromkeys(["latent_days", "infectious_days"], disease.generation_days / 2)

    def fit(self, series: Series, settings: Settings) -> Result:
        from .analysis import analyse

        return analyse(series, sigma=1 / settings.latent_days, gamma=1 / settings.infectious_days)
