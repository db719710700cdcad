"""Chooses among columns of dates that all speak of the same period."""

import numpy as np

from epitide.common.arrays import WEEK
from ..errors import ReadError
from ..formats.grid import Days
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..values.periods import Periods, parse_periods
from ..values.weeks import SYSTEMS
from .sheet import Sheet

NEARLY_ALL = 0.9


def agreeing_columns(sheet: Sheet, places: list[int]) -> list[int]:
    """A start and its end, or the one that says most. Empty if they are different times."""
    for system in SYSTEMS:
        for order in ("dmy", "mdy"):
            options = ReadOptions(weeks=system, dates=order)
            try:
                found = {
                    p: parse_periods(sheet.coded(p), sheet.header[p], options, "", Remarks())
                    for p in places
                }
            except ReadError:
                continue
            if chosen := _chosen(found):
                return chosen
    return []


def _chosen(found: dict[int, Periods]) -> list[int]:
    known = ~np.isnat([each.last for each in found.values()]).any(axis=0)
    if not known.any():
        return []
    last = {place: each.last[known] for place, each in found.items()}
    days = {place: each.days[known] for place, each in found.items() if each.days is not None}
    plain = sorted(found.keys() - days.keys(), key=lambda place: (last[place].min(), place))
    chosen = plain[:1] or [min(days, key=lambda place: days[place].mean())]
    if plain[1:] and _are_edges(last[plain[0]], last[plain[-1]]):
        chosen = [plain[0], plain[-1]]
    for place in found.keys() - chosen:
        # A week may reach out of its month at either end.
        before = [(last[place] - last[each]).astype(int) for each in chosen]
        slack = WEEK * (place in days and not plain)
        inside = [(-slack <= each) & (each < days.get(place, 1)) for each in before]
        if np.any(inside, axis=0).mean() < NEARLY_ALL:
            return []
    # A date that only stands for its week or month says less than that does, unless it ends it.
    if len(chosen) == 1:
        dates = last[chosen[0]]
        for place in days:
            if len(np.unique(dates)) == len(np.unique(last[place])):
                return chosen if (dates == last[place]).mean() >= NEARLY_ALL else [place]
    return chosen


def _are_edges(starts: Days, ends: Days) -> bool:
    """Whether each period ends on the day before the next one starts."""
    first, last = np.unique(np.array([starts, ends]).astype(int), axis=1)
    follows = first[1:] == last[:-1] + 1
    return bool((last > first).any() and len(follows) and follows.mean() > 0.5)
