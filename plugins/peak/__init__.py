"""When the season will peak and how high, by the method of analogues.

Each sample path of the leading forecast is carried on to the season's end, four weeks at a time, as
some region went on in a past season from a like state (`analogues.py`). A path's peak is its
highest week, the known ones included. The paths together give each week's chance of being
the highest, the quantiles of its value, and the chances of each intensity.

Source: the model is epitide's own.
"""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from epitide.common.arrays import WEEK
from epitide.plugins.contract import NotEnoughData, PanelEstimator, Result, Series
from epitide.plugins.epi.equivalent_cases import EVERY_UNIT


class Peak(PanelEstimator):
    """When the season will peak and how high, from the leading forecast onward."""

    units = EVERY_UNIT
    shares_origin = True
    combines_forecasts = True
    longest_period_days = WEEK
    diagnostic_meanings: ClassVar = {
        "past_seasons": "The past seasons that paths may follow, in the median region.",
        "first_week": "The week of the year in which seasons begin.",
    }

    class Settings(PanelEstimator.Settings):
        forecast: str = Field("ensemble", min_length=1)
        """The model whose sample paths it carries on."""
        thresholds: str = "mem"
        """The model whose thresholds give the chances of each intensity. Empty for none."""
        first_week: int | None = Field(None, ge=1, le=52)
        """The week of the year in which seasons begin. Left out, that of `thresholds`, or found."""
        season_weeks: int = Field(35, ge=8, le=52)
        """How long a season lasts. From week 40, the default ends it with May."""

    @classmethod
    def member_models(cls, settings: Settings) -> tuple[str, ...]:
        return tuple(filter(None, [settings.forecast, settings.thresholds]))

    def fit_panel(
        self, panel: Mapping[str, Series], settings: Settings
    ) -> Mapping[str, Result | NotEnoughData]:
        from .analysis import analyse

        return analyse(panel, settings)
