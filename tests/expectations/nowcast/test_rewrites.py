"""A rewrite of history says nothing of how late reports are."""

import numpy as np
import pandas as pd
import pytest

from epitide.expectations import Rules, as_reported, clean

DAYS = pd.date_range("2021-01-01", periods=90)
REPORTED_BY_AGE = np.array([0.4, 0.6, 0.75, 0.87, 0.95, 1])
LEVELS = {"A": 1000, "B": 300, "C": 100}


@pytest.mark.parametrize(
    ("regions", "factors"),
    [("ABC", [1, 1, 1, 10]), ("ABC", [10, 10, 100, 100]), ("A", [1, 10, 1, 1])],
)
def test_the_completeness_is_the_true_one(regions, factors):
    rng, versions = np.random.default_rng(0), []
    for region, level in LEVELS.items():
        final = rng.poisson(level, len(DAYS))
        for days, factor in enumerate([1] * 6 + factors, start=81):
            cases = (final[:days] * REPORTED_BY_AGE[np.arange(days)[::-1].clip(max=5)]).round()
            rows = {"region": region, "date": DAYS[:days], "known_at": DAYS[days - 1]}
            versions.append(pd.DataFrame(rows).assign(cases=cases * factor ** (region in regions)))
    table = pd.concat(versions, ignore_index=True)
    reported = as_reported(table[table["known_at"] == DAYS[-1]], "daily")
    counts = clean(reported, Rules(), versions=table).counts
    newest = counts.loc[counts["region"] == "A", "completeness"].tail(6)
    np.testing.assert_allclose(newest, REPORTED_BY_AGE[::-1], atol=0.01)
