"""Whether the case trend follows plain rises and falls, and stays quiet when there is none.

It is `rising` when the chance of growth is above 90%, so when the quantile q10 is above 0.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.support.figures import Figure
from benchmarks.support.real_data import cleaned_regions
from tests.support.outbreaks import constant_counts, falling_weeks, newest

SOURCES = {"nyt": "US states", "india": "India's states"}
FIRST_CUT, FEWEST_CASES, PLAIN_CHANGE, RUNS = "2020-04-11", 100, 1.3, 200


def figures() -> Iterator[Figure]:
    for source, name in SOURCES.items():
        rising, falling = (newest("weekly_growth", each) for each in plain_changes(source))
        yield _share(f"{name}, plain rises called rising", rising["q10"] > 0, 0.85)
        yield _share(f"{name}, plain falls called falling", falling["q90"] < 0, 0.85)
    rng = np.random.default_rng(1)
    flat = newest("weekly_growth", [constant_counts(rng) for _ in range(RUNS)])
    wrong = ((flat["q10"] > 0) | (flat["q90"] < 0)).mean()
    yield Figure("constant counts called either", f"{wrong:.1%}", "at most 20%", wrong <= 0.2)
    weeks = newest("weekly_growth", [falling_weeks(rng) for _ in range(RUNS)])
    yield _share("weekly counts that fall 15% a week called falling", weeks["q90"] < 0, 0.8)


def plain_changes(source: str) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """The series, cut every 14 days, whose published week is well above or below two weeks ago."""
    totals = {region: rows["reported_total"] for region, rows in cleaned_regions(source).items()}
    weekly = pd.DataFrame(totals).ffill().fillna(0).diff(7)
    rising, falling = [], []
    for cut in pd.date_range(FIRST_CUT, weekly.index[-1], freq="14D"):
        now, before = weekly.loc[cut], weekly.shift(14).loc[cut]
        for region, counts in cleaned_regions(source, cut).items():
            if counts.index[-1] != cut or now[region] < FEWEST_CASES:
                continue
            if now[region] > PLAIN_CHANGE * before[region]:
                rising.append(counts)
            elif before[region] > PLAIN_CHANGE * now[region]:
                falling.append(counts)
    return rising, falling


def _share(name: str, called: pd.Series, least: float) -> Figure:
    share = called.mean()
    return Figure(name, f"{share:.1%} of {len(called)}", f"at least {least:.0%}", share >= least)
