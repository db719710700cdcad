"""The weighted mean of other models' forecasts, quantile by quantile (Vincent averaging).

    log(1 + q(p)) = sum over m of w(m) log(1 + q(m, p))

    q(m, p)  member m's p-quantile of a week's cases, or of its equivalent cases
    w(m)     its weight, from its past scores and from how much it has learnt (`weights.py`)

Sample paths join those quantiles across weeks and regions (`paths.py`). They give the chances of a
fall or a rise (`changes.py`), and the forecast of a total, which is the sum of its parts'
(`totals.py`). A flagged member keeps its weight, since it may be the only one to have noticed a
fault, and the ensemble takes on its flag. It is also flagged if a member failed.

Source: the weights are epitide's own, chosen on the data sets that docs/estimators/pooled.md lists.
"""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field, field_validator

from epitide.common.arrays import WEEK
from epitide.plugins.contract import NotEnoughData, PanelEstimator, Result, Series
from epitide.plugins.epi.equivalent_cases import EVERY_UNIT, WEEKLY_VALUE


class Ensemble(PanelEstimator):
    """Weekly forecasts that combine other models' forecasts."""

    version = "4"
    units = EVERY_UNIT
    priority = 3
    shares_origin = True
    reads_signals = False
    combines_forecasts = True
    window_days = 56 * WEEK  # the past errors that shape its paths
    quantities: ClassVar[Mapping[str, str]] = {
        "weekly_cases": "A forecast of the total reported in the 7 days that end on the date",
        "weekly_value": WEEKLY_VALUE,
    }

    class Settings(PanelEstimator.Settings):
        members: tuple[str, ...] = Field(("renewal", "pooled"), min_length=1)
        """The models to combine."""

        @field_validator("members")
        @classmethod
        def _each_once(cls, members: tuple[str, ...]) -> tuple[str, ...]:
            if repeated := [name for name in members if members.count(name) > 1]:
                raise ValueError(f"{repeated[0]!r} is named twice")
            return members

    @classmethod
    def member_models(cls, settings: Settings) -> tuple[str, ...]:
        return settings.members

    def fit_panel(
        self, panel: Mapping[str, Series], settings: Settings
    ) -> Mapping[str, Result | NotEnoughData]:
        from .analysis import analyse

        return analyse(panel, settings.members)
