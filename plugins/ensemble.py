"""The weighted mean of other models' forecasts, quantile by quantile (Vincent averaging).

    log(1 + q(p)) = sum over m of w(m) log(1 + q(m, p)) / sum over m of w(m)
    w(m) = (1 + (years(m) / 2) ^ 2) n(m) / (n(m) + 25)

    q(m, p)   member m's p-quantile of a week's cases, or of its equivalent cases
    years(m)  the history that it learnt from: its diagnostic `training_weeks`, or 0 without one
    n(m)      those weeks times its `training_regions`. Without that, the last factor is 1.
              It is one week if the member says that the region's growth `is_unprecedented`

So a member that learns from the counts weighs little until it has seen enough of them, and takes
over as past seasons add up. A flagged member keeps its weight, since it may be the only one to
have noticed a fault, and the ensemble takes on its flag.

Source: the weights are epitide's own, chosen on the data sets that docs/estimators/pooled.md lists.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field, field_validator

from epitide.common.arrays import WEEK, Floats
from epitide.common.messages import MEMBERS_DISAGREE
from epitide.plugins.array_result import ArrayResult, columns
from epitide.plugins.contract import HUB_QUANTILES, Estimator, NotEnoughData, Result, Series
from epitide.plugins.epi.equivalent_cases import (
    EVERY_UNIT,
    WEEKLY_VALUE,
    in_cases,
    in_the_unit,
    stated,
)
from epitide.plugins.results import check_result, columns_of
from epitide.plugins.summaries import Day, forecast_columns, last_day

DOUBLING_WEEKS = 104
"""A member that learnt from this many weeks weighs twice as much as one that learns nothing."""
HALVING_EXAMPLES = 25
"""One that learnt from only this many weeks, over all regions, loses half of its weight."""
LEAST_DISAGREEMENT = 1.25
"""Medians that differ by a smaller factor agree, however sure the members are. A judgement."""
Weekly = dict[int, Floats]
"""By the days from the origin to a week's end, its HUB_QUANTILES."""


class Ensemble(Estimator):
    """Weekly forecasts that combine other models' forecasts."""

    reads_signals = False
    version = "2"
    units = EVERY_UNIT
    priority = 3
    shares_origin = True
    window_days = WEEK  # it reads its members, not the counts
    quantities: ClassVar[Mapping[str, str]] = {
        "weekly_cases": "A forecast of the total reported in the 7 days that end on the date",
        "weekly_value": WEEKLY_VALUE,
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
        origin, forecasts, remarks = last_day(series), {}, {}
        for name in settings.members:
            member = series.inputs.get(name)
            weekly, remarks[name] = _weekly_forecast(member and in_cases(member, series), origin)
            if weekly:
                forecasts[name] = weekly
        if not forecasts:
            raise NotEnoughData("; ".join(f"its member {n} {why}" for n, why in remarks.items()))
        flags = [series.inputs[name].flag or "" for name in forecasts]
        notes = [
            f"Its member {name} {remark}{'' if name in forecasts else ', and is left out'}."
            for name, remark in remarks.items()
            if remark
        ]
        ends = sorted(set().union(*forecasts.values()))
        if short := [name for name, weekly in forecasts.items() if len(weekly) < len(ends)]:
            notes.append(f"Weeks that {' or '.join(short)} did not forecast rest on the others.")
        notes += _disagreement(forecasts, series)

        weights = {name: _weight(series.inputs[name]) for name in forecasts}
        quantiles = np.column_stack([_combined(forecasts, weights, end) for end in ends])
        shares = {
            "name": [f"weight_{name}" for name in settings.members],
            "label": settings.members,
            "value": [weights.get(name, 0) / sum(weights.values()) for name in settings.members],
        }
        result = ArrayResult(
            estimates=forecast_columns("weekly_cases", origin, np.array(ends), quantiles),
            parameters=columns(shares),
            flag="; ".join(filter(None, dict.fromkeys("; ".join(flags).split("; ")))) or None,
            notes=tuple(notes),
        )
        return in_the_unit(result, series)


def _weekly_forecast(member: Result | None, origin: Day) -> tuple[Weekly, str | None]:
    """A member's forecasts of the weeks after `origin`, and what a reader should know of them."""
    if member is None:
        return {}, "was skipped or failed"
    weekly, remark = _by_days_ahead(member, "weekly_cases", origin), None
    if not (ends := [days for days in weekly if days % WEEK == 0]):
        daily = _by_days_ahead(member, "cases", origin)
        weeks = {end: range(end - WEEK + 1, end + 1) for end in daily if end % WEEK == 0}
        ends = [end for end, days in weeks.items() if all(day in daily for day in days)]
        weekly = {end: np.sum([daily[day] for day in weeks[end]], axis=0) for end in ends}
        remark = "forecasts single days, whose quantiles are added up, which widens its intervals"
    if not ends:
        return {}, "gave no forecast of a week with all nine quantiles"
    return {end: weekly[end] for end in ends}, remark


def _by_days_ahead(member: Result, quantity: str, origin: Day) -> dict[int, Floats]:
    rows = columns_of(member, "estimates")
    if np.isnan(rows["q01"]).all():
        rows = check_result(member).tables["estimates"]  # which adds the missing levels
    quantiles = np.column_stack([rows[name] for name in HUB_QUANTILES])
    ahead = (rows["date"] - origin).astype(int)
    usable = (rows["quantity"] == quantity) & (rows["kind"] == "forecast") & (ahead > 0)
    usable &= ~np.isnan(quantiles).any(axis=1)
    return dict(zip(ahead[usable].tolist(), quantiles[usable].clip(min=0), strict=True))


def _weight(member: Result) -> float:
    rows = columns_of(member, "diagnostics")
    said = dict(zip(rows["name"], rows["value"], strict=True))
    weeks, regions = said.get("training_weeks", 0), said.get("training_regions")
    if said.get("is_unprecedented"):
        weeks = regions = 1
    evidence = 1 if regions is None else 1 / (1 + HALVING_EXAMPLES / max(weeks * regions, 1))
    return float(evidence * (1 + (weeks / DOUBLING_WEEKS) ** 2))


def _disagreement(forecasts: Mapping[str, Weekly], series: Series) -> list[str]:
    """A note on the first week in which two members' medians differ, and one lies outside the
    other's 90% interval."""
    low, median, high = (list(HUB_QUANTILES).index(name) for name in ("q05", "q50", "q95"))
    for end in sorted(set().union(*forecasts.values())):
        week = {name: weekly[end] for name, weekly in forecasts.items() if end in weekly}
        ordered = sorted(week.values(), key=lambda quantiles: quantiles[median])
        least, most = ordered[0].round(), ordered[-1].round()
        is_apart = least[median] < most[low] or most[median] > least[high]
        if is_apart and most[median] + 1 > LEAST_DISAGREEMENT * (least[median] + 1):
            said = " and ".join(f"{name} {stated(q[median], series)}" for name, q in week.items())
            return [f"{MEMBERS_DISAGREE} on the week to {last_day(series) + end}: {said}."]
    return []


def _combined(forecasts: Mapping[str, Weekly], weights: Mapping[str, float], end: int) -> Floats:
    names = [name for name, weekly in forecasts.items() if end in weekly]
    logs = np.log1p([forecasts[name][end] for name in names])
    return np.asarray(np.expm1(np.average(logs, axis=0, weights=[weights[n] for n in names])))
