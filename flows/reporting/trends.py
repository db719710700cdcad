"""A row of `rt_latest` in the words of the summary, the report and alerts."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from math import log
from typing import Any

from epitide.common.messages import MEMBERS_DISAGREE

Row = Mapping[str, Any]
NOT_ESTIMATED = "not estimated"
BY_RT = " (by Rt)"
CLEAR_CHANGE, KEPT_PACE = 0.1, 0.25
"""A forecast goes against a clear trend if its first week keeps less than this share of the pace,
or its last lies clearly on the other side of the newest count. In logs; judgements."""
DIRECTIONS = {
    "rising": 1, "growing (by Rt)": 1, "likely rising": 1, "likely growing (by Rt)": 1,
    "unclear": 0, "unclear (by Rt)": 0, "steady": 0,
    "likely falling": -1, "likely declining (by Rt)": -1, "falling": -1, "declining (by Rt)": -1,
}  # fmt: skip
"""Which way each leading trend points, the most urgent first."""
ORDER = [*DIRECTIONS, NOT_ESTIMATED]


def rt_trend(trend: str) -> str:
    """The warehouse's `not changing` only means that the direction is not known."""
    return "unclear" if trend == "not changing" else trend


def has_case_trend(row: Row) -> bool:
    return bool(row["case_trend"] != NOT_ESTIMATED)


def leading_trend(row: Row) -> str:
    """The case trend, or for want of one the trend of Rt, named as such."""
    if has_case_trend(row) or row["trend"] == NOT_ESTIMATED:
        return str(row["case_trend"])
    return rt_trend(row["trend"]) + BY_RT


def urgency(row: Row) -> tuple[int, float]:
    """Sorts by the leading trend, and then the fastest first."""
    speed = row["weekly_growth" if has_case_trend(row) else "value"]
    return ORDER.index(leading_trend(row)), -speed


def tally(trends: Iterable[str]) -> dict[str, int]:
    counted = Counter(trends)
    return {trend: counted[trend] for trend in ORDER if counted[trend]}


def tally_in_words(trends: Iterable[str]) -> str:
    """Such as `2 rising, 1 falling`."""
    return ", ".join(f"{number:,} {trend}" for trend, number in tally(trends).items())


def growth(row: Row) -> str:
    """Such as `up 30% a week`, or at a turn `down 20% in the newest week`."""
    when = "in the newest week" if row.get("is_turn") else "a week"
    return " ".join(filter(None, [*_change(row["weekly_growth"]), when]))


def forecast_against_trend(
    row: Row, weeks: Sequence[Row], day: Callable[[date], str] = str
) -> str | None:
    """A sentence, if the forecast of those weeks does not go on as the case trend does."""
    way = DIRECTIONS.get(row["case_trend"])
    if not (way and weeks and (now := weeks[0]["last_week_cases"])):
        return None
    pace = abs(log(max(1 + row["weekly_growth"], 0.01)))
    first, last = (way * log((weeks[at]["value"] + 1) / (now + 1)) for at in (0, -1))
    if pace < CLEAR_CHANGE or (first > KEPT_PACE * pace and last > -CLEAR_CHANGE):
        return None
    week = weeks[-1 if first > KEPT_PACE * pace else 0]
    ending = "the rise to end, as at a peak" if way > 0 else "the fall to end"
    return (
        f"Cases were {growth(row)}, but the forecast expects {ending}: {week['value']:,.0f} in "
        f"the week to {day(week['date'])}, after {now:,.0f} in the newest."
    )


def disagreements(notes: Iterable[str]) -> list[str]:
    """Of a fit's notes, those that belong beside its forecast."""
    return [note for note in notes if note.startswith(MEMBERS_DISAGREE)]


def growth_interval(row: Row) -> str:
    """Such as `8% to 22%` if all of it goes the estimate's way, else `down 5% to up 12%`."""
    ends = [row["weekly_growth_lower"], row["weekly_growth_upper"]]
    if len({_change(each)[0] for each in [*ends, row["weekly_growth"]]}) == 1:
        return " to ".join(_change(end)[1] for end in sorted(ends, key=abs))
    return " to ".join(" ".join(filter(None, _change(end))) for end in ends)


def _change(relative: float) -> tuple[str, str]:
    """Its direction, and its size to no more digits than a model can know."""
    way, percent = "up" if relative > 0 else "down", abs(100 * relative)
    if percent < 0.05:
        return "", "0%"
    if percent > (most := 10_000 if relative > 0 else 99):
        return way, f"over {most:,}%"
    places = 1 if percent < 1 else 0 if percent < 100 else -1
    return way, f"{round(percent, places):,g}%"
