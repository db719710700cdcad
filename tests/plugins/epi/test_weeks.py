"""From a reader's table to the weeks that an estimator which is `as_reported` judges."""

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

from epitide.common.hierarchy import Position
from epitide.common.units import CASES, Measured
from epitide.expectations import Rules, as_reported, clean
from epitide.plugins.epi.weeks import weeks_of
from epitide.plugins.preparing import histories, prepare

FIRST, NAN = pd.Timestamp("2024-01-01"), np.nan


def weeks(values, counts="daily", measured=CASES, unfinished=0, exclusions=None, step=1, **more):
    dates = FIRST + pd.to_timedelta(step * np.arange(1, len(values) + 1) - 1, "D")
    columns = {"region": "A", "date": dates, measured.column: np.array(values, float)}
    table = as_reported(pd.DataFrame(columns | {"period_days": step} | more), counts)
    over, later = table[: len(table) - unfinished], table[len(table) - unfinished :]
    rows = clean(
        over, Rules(), exclusions, measured=measured, forms=["uncleaned"], unfinished=later
    ).uncleaned
    history = histories(over, rows, measured, {"A": Position()}, {}, lambda _: [], True)["A"]
    return weeks_of(prepare(history, 0, {}))


def test_a_spike_that_cleaning_removes_is_kept():
    days = [20] * 38 + [900] + [20] * 10
    table = pd.DataFrame({"region": "A", "date": pd.date_range(FIRST, periods=49), "cases": days})
    assert clean(as_reported(table, "daily"), Rules()).counts["cases"].max() < 100
    assert list(weeks(days).reported) == [140] * 5 + [1020, 140]


def test_weeks_end_on_the_newest_day_and_a_first_part_is_not_whole():
    found = weeks([1] * 19)
    assert list(found.dates.astype(str)) == ["2024-01-05", "2024-01-12", "2024-01-19"]
    assert_array_equal(found.final, [NAN, 7, 7])


def test_a_feed_of_working_days_has_whole_weeks_but_not_one_of_two_days():
    found = weeks([NAN, NAN, 2, 2, 2, 2, 2] * 3 + [NAN] * 5 + [30, 30])
    assert_array_equal(found.reported, [10, 10, 10, 60])
    assert_array_equal(found.final, [10, 10, 10, NAN])


def test_a_rise_in_a_total_is_shared_over_its_days_and_a_fall_is_unknown():
    totals = np.arange(29.0) * 3
    totals[6:9] = NAN
    totals[-1] = 0
    assert_array_equal(weeks(totals, "cumulative").reported, [21, 21, 21, NAN])


def test_a_week_that_is_not_over_is_a_lower_bound():
    found = weeks([5, 6, 7, 40], step=7, unfinished=1)
    assert (list(found.reported), np.isnan(found.final[-1])) == ([5, 6, 7, 40], True)


def test_an_excluded_week_is_unknown():
    exclusions = pd.DataFrame({"region": [None], "date": pd.Timestamp("2024-01-10"), "reason": "x"})
    assert_array_equal(weeks([5, 600, 7], step=7, exclusions=exclusions).reported, [5, NAN, 7])


def test_a_shares_week_is_weighted_by_its_denominators():
    found = weeks([50] + [10] * 6, measured=Measured("percent"), denominator=[40.0] + [10] * 6)
    np.testing.assert_allclose(found.final, [26])
