"""What an estimator needs: the contract, and `fit` to run one without Prefect or a warehouse."""

from epitide.common.units import UNITS
from epitide.plugins.contract import (
    HUB_QUANTILES,
    QUANTILES,
    Estimator,
    InvalidResult,
    NotEnoughData,
    PanelEstimator,
    PastScore,
    PluginError,
    Result,
    Roles,
    Series,
)
from epitide.plugins.fitting import fit, fit_panel
from epitide.plugins.registry import installed_estimators, load_estimator
from epitide.plugins.summaries import summarise_draws

__all__ = [
    "HUB_QUANTILES", "QUANTILES", "UNITS", "Estimator", "InvalidResult", "NotEnoughData",
    "PanelEstimator", "PastScore", "PluginError", "Result", "Roles", "Series", "fit", "fit_panel",
    "installed_estimators", "load_estimator", "summarise_draws",
]  # fmt: skip
