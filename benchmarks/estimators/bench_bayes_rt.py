"""bayes_rt: how far two missing days move it, and its and two peers' cost for all of India."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.support.figures import SHARED, Figure, cpu_seconds
from benchmarks.support.simulated import truth_regions
from epitide.plugins import fit

RUNS: dict[str, tuple[str, dict[str, Any], float | None]] = {
    "window": ("bayes_rt", {}, 1),
    "drift = 0.15": ("bayes_rt", {"drift": 0.15}, 8),
    'drift = "auto"': ("bayes_rt", {"drift": "auto"}, None),
    "cori": ("cori", {}, None),
    "wallinga_teunis": ("wallinga_teunis", {}, None),
}
DAYS, LARGEST_MOVE = 56, 0.15
STATES = ["Delhi", "Karnataka", "Kerala", "Maharashtra"]
GROWTH_AND_DECLINE = ["2021-04-15", "2021-06-10"]
WEEKDAYS = [1.3, 1.2, 1.2, 1.2, 1.1, 0.6, 0.4]


def moves(counts: pd.DataFrame, settings: dict[str, Any]) -> Iterator[tuple[float, float, float]]:
    """How far Rt moves without each pair of neighbouring days in the last two weeks.

    On the newest day that both fits have; on any day; and from one's newest day to the other's.
    """

    def rt(counts: pd.DataFrame) -> pd.Series:
        return fit("bayes_rt", counts, **settings).estimates.set_index("date")["value"]

    whole = rt(counts)
    for first in range(len(counts) - 14, len(counts) - 1):
        holed = counts.astype(float)
        holed.iloc[first : first + 2] = np.nan
        without = rt(holed)
        moved = (without - whole).dropna().abs()
        yield moved.iloc[-1], moved.max(), abs(without.iloc[-1] - whole.iloc[-1])


def missing_days(states: dict[str, pd.DataFrame]) -> Iterator[Figure]:
    truth = {name: counts[["cases"]] for name, counts in truth_regions().items()}
    week = pd.Series(np.resize(WEEKDAYS, DAYS), pd.date_range("2021-01-04", periods=DAYS))
    groups = {
        "low weekends, no noise": [
            (3000 * np.exp(growth * np.arange(DAYS)) * week).round().to_frame("cases")
            for growth in (0.05, -0.05)
        ],
        "four states": [states[name].loc[:end] for name in STATES for end in GROWTH_AND_DECLINE],
        "truth, large and medium": [truth[name] for name in truth if "small" not in name],
        "truth, small": [truth[name] for name in truth if "small" in name],
    }
    for group, regions in groups.items():
        for form in ("window", "drift = 0.15"):
            found = [move for counts in regions for move in moves(counts[-DAYS:], RUNS[form][1])]
            newest, any_day, latest = np.max(found, axis=0).round(2)
            yield Figure(
                f"largest move with two days missing, {group}, {form}",
                f"{newest:.2f} (on any day {any_day:.2f}; between newest rows {latest:.2f})",
                f"at most {LARGEST_MOVE}",
                newest <= LARGEST_MOVE,
            )


def cost(regions: list[pd.DataFrame], estimator: str, settings: dict[str, Any]) -> float:
    fit(estimator, regions[0], **settings)  # imports are paid once a process
    return cpu_seconds(lambda: [fit(estimator, counts, **settings) for counts in regions])[0]


def figures() -> Iterator[Figure]:
    states = pd.read_csv(SHARED / "data/india/states.csv", parse_dates=["Date"], index_col="Date")
    regions = {
        str(name): totals.diff().clip(lower=0).to_frame("cases")
        for name, totals in states.groupby("State")["Confirmed"]
    }
    yield from missing_days(regions)
    for name, (estimator, settings, most) in RUNS.items():
        seconds = cost(list(regions.values()), estimator, settings)
        target, met = (f"at most {most}", seconds <= most) if most else ("", None)
        yield Figure(f"{name}, {len(regions)} regions", f"{seconds:.2f} CPU s", target, met)
