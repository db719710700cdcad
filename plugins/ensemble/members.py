"""Reads one region's members, and takes the weighted mean of their quantiles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epitide.common.arrays import WEEK, Floats, Indices
from epitide.common.messages import MEMBERS_DISAGREE, ON_A_SIGNAL, has_failed
from epitide.plugins.contract import HUB_QUANTILES, NotEnoughData, Result, Series
from epitide.plugins.epi.equivalent_cases import in_cases, stated
from epitide.plugins.results import check_result, columns_of
from epitide.plugins.summaries import Day, last_day
from .weights import Record, weights_of

LEAST_DISAGREEMENT = 1.25
"""Medians that differ by a smaller factor agree, however sure the members are. A judgement."""
Weekly = dict[int, Floats]
"""By the days from the origin to a week's end, its HUB_QUANTILES."""


@dataclass(frozen=True)
class Combined:
    days_ahead: Indices
    quantiles: Floats
    """By week and HUB_QUANTILES, in equivalent cases."""
    weights: dict[str, float]
    flag: str | None
    notes: list[str]


def combine(series: Series, members: Sequence[str], record: Record) -> Combined:
    origin, forecasts, remarks = last_day(series), {}, dict[str, str | None](series.absent)
    for name in (name for name in members if name not in series.absent):
        member = series.inputs.get(name)
        weekly, remarks[name] = _weekly_forecast(member and in_cases(member, series), origin)
        if weekly:
            forecasts[name] = weekly
    if not forecasts:
        raise NotEnoughData("; ".join(f"its member {name} {remarks[name]}" for name in members))
    flags = [series.inputs[name].flag or "" for name in forecasts]
    flags += lost_members(series)
    notes = [
        f"Its member {name} {remarks[name]}{'' if name in forecasts else ', and is left out'}."
        for name in members
        if remarks[name]
    ]
    ends = sorted(set().union(*forecasts.values()))
    if short := [name for name, weekly in forecasts.items() if len(weekly) < len(ends)]:
        notes.append(f"Weeks that {' or '.join(short)} did not forecast rest on the others.")
    notes += [
        f"{name}: {note}"
        for name in forecasts
        for note in series.inputs[name].notes
        if note.startswith(ON_A_SIGNAL)
    ]
    weights = weights_of({name: series.inputs[name] for name in forecasts}, record)
    return Combined(
        np.array(ends),
        np.array([_combined(forecasts, weights, end) for end in ends]),
        {name: weights.get(name, 0) for name in members},
        one_flag(flags),
        notes + _disagreement(forecasts, series),
    )


def lost_members(series: Series) -> list[str]:
    """A flag for each that failed. The view `situation` looks for the last four words."""
    failed = [name for name, why in series.absent.items() if has_failed(why)]
    return [f"the ensemble lacks {name}, a member that failed" for name in failed]


def one_flag(flags: Sequence[str]) -> str | None:
    return "; ".join(filter(None, dict.fromkeys("; ".join(flags).split("; ")))) or None


def _weekly_forecast(member: Result | None, origin: Day) -> tuple[Weekly, str | None]:
    """A member's forecasts of the weeks after `origin`, and what a reader should know of them."""
    if member is None:
        return {}, "gave no result"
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
