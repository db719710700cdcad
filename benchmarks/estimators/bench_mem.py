"""How often the seasons of ILINet's states peak at each level, by thresholds from other seasons."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import get_args

import numpy as np

from benchmarks.support.figures import SHARED, Figure
from epitide.plugins.epi.years import nearly_empty, years_of
from epitide.plugins.mem import Mem
from epitide.plugins.mem.thresholds import MOST_SEASONS, Method, Season, split_season, thresholds
from epitide.warehouse.readers import ReadOptions, fetch, read_counts

NOMINAL = np.array([0.4, 0.5, 0.075, 0.025])
Teachers = Callable[[Sequence[Season], int], list[Sequence[Season]]]
"""For one of a state's seasons, the sets of others that it is judged by."""


def nearest(seasons: Sequence[Season], left_out: int) -> list[Sequence[Season]]:
    others = sorted(set(range(len(seasons))) - {left_out}, key=lambda at: abs(at - left_out))
    return [[seasons[at] for at in others[:MOST_SEASONS]]]


def any_of(count: int) -> Teachers:
    return lambda seasons, left_out: list(combinations(nearest(seasons, left_out)[0], count))[::5]


def earlier(count: int) -> Teachers:
    return lambda seasons, at: [seasons[at - count : at]] if at >= count else []


def figures() -> Iterator[Figure]:
    states, chosen = ilinet_seasons(), Mem.Settings().method
    yield Figure("states and seasons", f"{len(states)}, {sum(map(len, states))}")
    trials = {
        "left out in turn": nearest, "by any three others": any_of(3),
        "by any two others": any_of(2), "by the three before": earlier(3),
    }  # fmt: skip
    misses = dict.fromkeys(get_args(Method), 0.0)
    for title, teachers in trials.items():
        for method in misses:
            shares = levels(states, teachers, method)
            misses[method] = max(misses[method], np.abs(shares - NOMINAL).sum() / 2)
            said = ", ".join(f"{share:.1%}" for share in shares)
            yield Figure(f"{method}, {title}: up to low, medium, high, very high", said)
    yield Figure(
        "the largest share of seasons at the wrong level",
        ", ".join(f"{method} {miss:.1%}" for method, miss in misses.items()),
        f"least for {chosen}", misses[chosen] == min(misses.values()),
    )  # fmt: skip


def levels(states: list[list[Season]], teachers: Teachers, method: Method) -> np.ndarray:
    passed = [
        sum(np.nanmax(season.values) > limit for limit in thresholds(others, method)[2:])
        for seasons in states
        for at, season in enumerate(seasons)
        for others in teachers(seasons, at)
    ]
    return np.bincount(passed, minlength=len(NOMINAL)) / len(passed)


def ilinet_seasons() -> list[list[Season]]:
    """The percent of visits, in the states with five seasons. Nearly empty ones are left out."""
    options = ReadOptions(columns={"value": "%UNWEIGHTED ILI", "denominator": "TOTAL PATIENTS"})
    table = read_counts(fetch([str(SHARED / "data/surveillance/ILINet.csv")]), options).table
    states = []
    for _, rows in table.groupby("region"):
        weeks = rows.set_index("date")["value"].asfreq("7D")
        years = years_of(weeks.index.to_numpy("datetime64[D]"), weeks.to_numpy(float), 40)
        known = [year for year in years if year.is_known and np.nansum(year.season)]
        kept = [year for year, empty in zip(known, nearly_empty(known), strict=True) if not empty]
        if len(kept) >= 5:
            states.append([split_season(year.season) for year in kept])
    return states
