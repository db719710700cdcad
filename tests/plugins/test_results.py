from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epitide.common.columns import to_arrow
from epitide.plugins import InvalidResult, Result
from epitide.plugins.contract import HUB_QUANTILES, QUANTILES
from epitide.plugins.results import COLUMNS, check_result


def estimates(**changes):
    columns = {"quantity": "rt", "date": pd.date_range("2021-01-04", periods=2), "value": [1, 2]}
    given = {name: column for name, column in (columns | changes).items() if column is not ...}
    return Result(estimates=pd.DataFrame(given))


def stored(result):
    return to_arrow(check_result(result).tables["estimates"]).to_pydict()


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
        pd.Series(pd.date_range("2021-01-04 00:30", periods=2, tz="Asia/Kolkata")).convert_dtypes(
            dtype_backend="pyarrow"
        ),
    ],
)
def test_dates_keep_their_calendar_day(dates):
    assert stored(estimates(date=dates))["date"] == [date(2021, 1, 4), date(2021, 1, 5)]


@pytest.mark.parametrize("kind", [object, "float32", "Int64", "Float64", "double[pyarrow]"])
def test_numbers_of_any_type_keep_their_values_and_gaps(kind):
    assert stored(estimates(upper=pd.Series([3, None], dtype=kind)))["upper"] == [3, None]


@pytest.mark.parametrize("kind", [object, "str", "string[python]", "category"])
@pytest.mark.parametrize("gap", [None, ""])
def test_texts_of_any_type_keep_their_values_and_gaps(kind, gap):
    rows = stored(estimates(scenario=pd.Series(["early", gap], dtype=kind)))
    assert rows["scenario"] == ["early", None]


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
        (estimates(date=np.array(["2021-01-04", "12021-01-05"], "M8[s]")), "years 1 to 9999"),
        (estimates(date="2021-01-04"), "more than one row for rt 2021-01-04"),
        (estimates(uper=3), "did you mean 'upper'"),
        (estimates(kind="guess"), "kind 'guess'"),
        (estimates(kind="scenario"), "must name a scenario"),
        (estimates(lower=0, upper=1.5), "outside lower to upper for rt 2021-01-05"),
        (estimates(q25=2, q75=1), "quantiles decrease"),
        (estimates(q01=-np.inf), "infinite"),
        (Result(parameters=pd.DataFrame({"name": "a", "value": [1, 2]})), "parameters: more than"),
    ],
)
def test_a_malformed_result_says_what_is_wrong(result, message):
    with pytest.raises(InvalidResult, match=message):
        check_result(result)


def forecast(quantile, names=QUANTILES, **changes):
    spread = {name: quantile(HUB_QUANTILES[name]) for name in names}
    return estimates(quantity="cases", kind="forecast", value=spread["q50"], **(spread | changes))


def ladder(result, row=0):
    rows = stored(result)
    return [rows[name][row] for name in HUB_QUANTILES]


def test_nine_quantiles_of_a_log_normal_give_the_rest_and_a_note():
    truth = stats.lognorm(0.7, loc=-1, scale=300)
    result = forecast(truth.ppf)
    assert ladder(result) == pytest.approx(truth.ppf([*HUB_QUANTILES.values()]))
    [note] = check_result(result).notes
    assert "cases" in note
    assert "interpolated" in note


@pytest.mark.parametrize("truth", [stats.gamma(4, scale=50), stats.norm(-0.1, 0.05)])
def test_interpolated_quantiles_are_near_their_levels_in_other_distributions(truth):
    assert truth.cdf(ladder(forecast(truth.ppf))) == pytest.approx(
        [*HUB_QUANTILES.values()], abs=0.005
    )


@pytest.mark.parametrize(
    "quantile",
    [stats.poisson(0.3).ppf, stats.poisson(3.5).ppf, lambda p: 0.1, lambda p: 1e308 * p**4],
)
def test_interpolated_counts_are_finite_in_order_and_not_negative(quantile):
    found = ladder(forecast(quantile))
    assert 0 <= found[0] <= found[-1] < np.inf
    assert found == sorted(found)


def test_given_quantiles_are_kept_and_bound_their_neighbours():
    whole = forecast(lambda p: 100 * p, HUB_QUANTILES)
    assert ladder(whole) == [100 * p for p in HUB_QUANTILES.values()]
    assert check_result(whole).notes == ()
    rows = stored(forecast(lambda p: 100 * p, q30=49))
    assert [rows[name][0] for name in ("q25", "q30", "q35", "q50")] == [25, 49, 49, 50]


def test_a_plugin_may_rescale_the_nine_alone_in_another_models_rows():
    truth = stats.lognorm(0.7, loc=-1, scale=300)
    rows = forecast(truth.ppf, HUB_QUANTILES).estimates
    rows[["value", *QUANTILES]] = 2 * rows[["value", *QUANTILES]] + 1
    assert ladder(Result(rows)) == pytest.approx(2 * truth.ppf([*HUB_QUANTILES.values()]) + 1)
    assert "out of order" in check_result(Result(rows)).notes[0]


def test_only_forecasts_with_all_nine_are_filled():
    nine = {name: [level, level] for name, level in QUANTILES.items()}
    assert stored(estimates(kind=["estimate", "forecast"], value=0.5, **nine))["q01"][0] is None
    assert stored(estimates(kind="forecast", q05=0, q95=3))["q15"] == [None, None]
