from datetime import date

import numpy as np
import pandas as pd
import pytest

from epitide.plugins import InvalidResult, Result
from epitide.plugins.results import COLUMNS, check_result


def estimates(**changes):
    columns = {"quantity": "rt", "date": pd.date_range("2021-01-04", periods=2), "value": [1, 2]}
    given = {name: column for name, column in (columns | changes).items() if column is not ...}
    return Result(estimates=pd.DataFrame(given))


def stored(result):
    return check_result(result).tables["estimates"].to_pydict()


def test_the_keys_and_a_value_are_enough():
    rows = stored(estimates())
    assert list(rows) == list(COLUMNS["estimates"])
    assert rows["value"] == [1.0, 2.0]
    assert rows["kind"] == ["estimate"] * 2
    assert rows["lower"] == rows["scenario"] == [None, None]


@pytest.mark.parametrize(
    "dates",
    [
        ["2021-01-04", "2021-01-05"],
        [date(2021, 1, 4), date(2021, 1, 5)],
        pd.date_range("2021-01-04 00:30", periods=2, tz="Asia/Kolkata"),
    ],
)
def test_dates_keep_their_calendar_day(dates):
    assert stored(estimates(date=dates))["date"] == [date(2021, 1, 4), date(2021, 1, 5)]


def test_the_interval_comes_from_the_quantiles():
    rows = stored(estimates(q05=[0.5, 1], q95=[3, 4]))
    assert (rows["lower"], rows["upper"]) == ([0.5, 1], [3, 4])


def test_an_interval_that_misses_by_rounding_is_mended():
    assert stored(estimates(lower=[1 + 1e-12, 1]))["lower"] == [1, 1]


def test_a_scenario_may_share_a_date_with_an_estimate():
    rows = stored(estimates(date="2021-01-04", scenario=[None, "earlier"]))
    assert rows["kind"] == ["estimate", "scenario"]


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (pd.DataFrame(), "returned DataFrame, not a Result"),
        (Result(), "no rows"),
        (Result(estimates={"value": 1}), "must be a DataFrame"),
        (Result(estimates().estimates, flag=True), "flag must be"),
        (Result(estimates().estimates, notes="one"), "notes must be"),
        (estimates(value=...), "no 'value' column"),
        (estimates(value=[1, np.nan]), "NaN in 1 rows"),
        (estimates(value=[1, np.inf]), "infinite"),
        (estimates(value=["a", "b"]), "column 'value'"),
        (estimates(quantity=""), "'quantity' is empty"),
        (estimates(date=[1, 2]), "dates, not numbers"),
        (estimates(date=["4/1/21", "5/1/21"]), "column 'date'"),
        (estimates(date="2021-01-04"), "more than one row for rt 2021-01-04"),
        (estimates(uper=3), "did you mean 'upper'"),
        (estimates(kind="guess"), "kind 'guess'"),
        (estimates(kind="scenario"), "must name a scenario"),
        (estimates(lower=0, upper=1.5), "outside lower to upper for rt 2021-01-05"),
        (estimates(q25=2, q75=1), "quantiles decrease"),
        (Result(parameters=pd.DataFrame({"name": "a", "value": [1, 2]})), "parameters: more than"),
    ],
)
def test_a_malformed_result_says_what_is_wrong(result, message):
    with pytest.raises(InvalidResult, match=message):
        check_result(result)
