"""Forecasts of weekly cases, learnt from every region and every past season together.

    z(i, t) = (y(i, t) / S(i) + 0.01) ^ (1 / 4)
    z(i, T + h) = z(i, T) + b(h) . x + s(i, h) (trees(x, h) + e)

    y      the cases of region i in week t; T is the last week, and h the weeks ahead
    S      the region's share of all cases, times the 95th percentile of their weekly total. So
           y / S is near 1 in a high week anywhere
    x      recent changes in z for the region and for all regions (`together.py`), their levels,
           recent cases as a sign of spent susceptibles, and the time of year (`features.py`);
           and where the source has signals, how they differ from it (`signals.py`)
    b      fitted by least absolute error, with a ridge toward damped growth (`linear.py`)
    s, e   the expected size of that fit's error, which grows with h, and the distribution of its
           errors over s
    trees  gradient-boosted trees that predict those scaled errors (`trees.py`)

Source: the model is epitide's own. Learning from all regions and seasons together is what the
FluSight hub's best models do, such as Flusion.
"""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from epitide.common.arrays import WEEK
from epitide.plugins.contract import NotEnoughData, PanelEstimator, Result, Series
from epitide.plugins.epi.equivalent_cases import EVERY_UNIT, WEEKLY_VALUE


class Pooled(PanelEstimator):
    """Weekly forecasts, learnt from all regions and all past seasons."""

    version = "4"
    units = EVERY_UNIT
    priority = 1
    shares_origin = True
    longest_period_days = WEEK
    quantities: ClassVar[Mapping[str, str]] = {
        "weekly_cases": "A forecast of the total reported in the 7 days that end on the date",
        "weekly_value": WEEKLY_VALUE,
    }
    diagnostic_meanings: ClassVar = {
        "training_regions": "Regions that it learnt from. One that holds another is left out.",
        "training_weeks": "Weeks of history that it learnt from.",
        "signals": "Signals whose newest weeks it read, where there are any.",
        "is_unprecedented": "1 if growth is far beyond that of any week that it learnt from.",
    }

    class Settings(PanelEstimator.Settings):
        horizon_days: int = Field(28, ge=WEEK, le=56, multiple_of=WEEK)
        """How many days to forecast, in whole weeks."""
        trees: int = Field(120, ge=0, le=2000)
        """How many boosted trees correct the linear model. 0 leaves it alone."""

    def fit_panel(
        self, panel: Mapping[str, Series], settings: Settings
    ) -> Mapping[str, Result | NotEnoughData]:
        from .analysis import analyse

        return analyse(panel, settings.horizon_days // WEEK, settings.trees)
