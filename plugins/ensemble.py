"""The weighted mean of other models' forecasts, quantile by quantile (Vincent averaging).

    log(1 + q(p)) = sum over m of w(m) log(1 + q(m, p)) / sum over m of w(m)
    w(m) = 1 + (years(m) / 2) ^ 2

    q(m, p)   member m's p-quantile of a week's cases
    years(m)  the history that it learnt from: its diagnostic `training_weeks`, or 0 without one

So members start equal, and one that learns from past seasons takes over as they add up.
A flagged member is used only if no other forecasts.

Source: the weights are epitide's own, chosen on the data sets that docs/estimators/pooled.md lists.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from epitide.common.arrays import WEEK, Floats
from epitide.plugins.contract import HUB_QUANTILES, Estimator, NotEnoughData, Result, Series
from epitide.plugins.results import check_result
from epitide.plugins.summaries import summarise_quantiles

DOUBLING_WEEKS = 104
"""A member that learnt from this many weeks weighs twice as much as one that learns nothing."""
Weekly = dict[pd.Timestamp, Floats]
"""By a week's last day, its HUB_QUANTILES."""


class Ensemble(Estimator):
    """Forecasts of weekly cases that combine other models' forecasts."""

    priority = 3
    window_days = WEEK  # it reads its members, not the counts
    quantities: ClassVar[Mapping[str, str]] = {
        "weekly_cases": "A forecast of the total reported in the 7 days that end on the date"
    }

    class Settings(Estimator.Settings):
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

    def fit(self, series: Series, settings: Settings) -> Result:
        origin, forecasts, remarks = series.counts.index[-1], {}, {}
        for name in settings.members:
            weekly, remarks[name] = _weekly_forecast(series.inputs.get(name), origin)
            if weekly:
                forecasts[name] = weekly
        if not forecasts:
            raise NotEnoughData("; ".join(f"its member {n} {why}" for n, why in remarks.items()))
        flags = {name: flag for name in forecasts if (flag := series.inputs[name].flag)}
        if len(flags) < len(forecasts):
            forecasts = {name: weekly for name, weekly in forecasts.items() if name not in flags}
            remarks |= {name: f"is flagged ({flag})" for name, flag in flags.items()}
            flags = {}
        notes = [
            f"Its member {name} {remark}{'' if name in forecasts else ', and is left out'}."
            for name, remark in remarks.items()
            if remark
        ]
        dates = sorted(set().union(*forecasts.values()))
        if short := [name for name, weekly in forecasts.items() if len(weekly) < len(dates)]:
            notes.append(f"Weeks that {' or '.join(short)} did not forecast rest on the others.")

        weights = {name: _weight(series.inputs[name]) for name in forecasts}
        quantiles = np.column_stack([_combined(forecasts, weights, date) for date in dates])
        keys = {"quantity": "weekly_cases", "date": dates, "kind": "forecast"}
        shares = [
            (f"weight_{name}", name, weights.get(name, 0) / sum(weights.values()))
            for name in settings.members
        ]
        return Result(
            estimates=pd.DataFrame(keys | summarise_quantiles(quantiles)),
            parameters=pd.DataFrame(shares, columns=["name", "label", "value"]),
            flag="; ".join(dict.fromkeys(flags.values())) or None,
            notes=tuple(notes),
        )


def _weekly_forecast(member: Result | None, origin: pd.Timestamp) -> tuple[Weekly, str | None]:
    """A member's forecasts of the weeks after `origin`, and what a reader should know of them."""
    if member is None:
        return {}, "was skipped or failed"
    if weekly := _by_days_ahead(member, "weekly_cases", origin):
        ends = [days for days in weekly if days % WEEK == 0]
        remark = None
    else:
        daily = _by_days_ahead(member, "cases", origin)
        weeks = {end: range(end - WEEK + 1, end + 1) for end in daily if end % WEEK == 0}
        ends = [end for end, days in weeks.items() if all(day in daily for day in days)]
        weekly = {end: np.sum([daily[day] for day in weeks[end]], axis=0) for end in ends}
        remark = "forecasts single days, whose quantiles are added up, which widens its intervals"
    if not ends:
        return {}, "gave no forecast of a week's cases with all nine quantiles"
    return {origin + pd.Timedelta(days=end): weekly[end] for end in ends}, remark


def _by_days_ahead(member: Result, quantity: str, origin: pd.Timestamp) -> dict[int, Floats]:
    rows = member.estimates
    if not {"kind", *HUB_QUANTILES} <= set(rows) or rows["q01"].isna().all():
        rows = check_result(member).to_result().estimates  # which adds the missing levels
    rows = rows[(rows["quantity"] == quantity) & (rows["kind"] == "forecast")]
    quantiles, ahead = rows[list(HUB_QUANTILES)].to_numpy(float), (rows["date"] - origin).dt.days
    usable = (ahead.to_numpy() > 0) & ~np.isnan(quantiles).any(axis=1)
    return dict(zip(ahead[usable], quantiles[usable].clip(min=0), strict=True))


def _weight(member: Result) -> float:
    rows = member.diagnostics
    weeks = rows["value"][rows["name"] == "training_weeks"].sum() if len(rows) else 0
    return 1 + (float(weeks) / DOUBLING_WEEKS) ** 2


def _combined(
    forecasts: Mapping[str, Weekly], weights: Mapping[str, float], date: pd.Timestamp
) -> Floats:
    names = [name for name, weekly in forecasts.items() if date in weekly]
    logs = np.log1p([forecasts[name][date] for name in names])
    return np.asarray(np.expm1(np.average(logs, axis=0, weights=[weights[n] for n in names])))
