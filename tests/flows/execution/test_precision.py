from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated_seir import daily

from epitide.flows.execution import worker_process
from epitide.flows.execution.jobs import Job, RegionData
from epitide.flows.execution.precision import in_order, rounded
from epitide.plugins import QUANTILES, Result, fit, load_estimator
from epitide.plugins.counts_table import complete_counts
from epitide.plugins.preparing import History
from epitide.plugins.results import check_result
from epitide.warehouse.store.packing import SHARED

NUMBERS = ["value", "lower", "upper", *QUANTILES]


def checked(**columns):
    rows = pd.DataFrame(columns).assign(quantity="x")
    return check_result(Result(rows.assign(date=pd.date_range("2021-01-01", periods=len(rows)))))


def normals(means, sds, kind="estimate"):
    quantiles = {name: stats.norm.ppf(p, means, sds) for name, p in QUANTILES.items()}
    return checked(value=quantiles["q50"], kind=kind, **quantiles)


def numbers(result):
    return result.to_result().estimates[NUMBERS].to_numpy()


@pytest.mark.parametrize(
    ("is_sampled", "kind", "digits"),
    [(True, "estimate", 4), (False, "estimate", 6), (False, "forecast", 7)],
)
def test_wide_intervals_keep_significant_digits_that_print_cleanly(is_sampled, kind, digits):
    means = np.random.default_rng(0).lognormal(-8, 4, 500).clip(max=100) * np.tile([1, -1], 250)
    exact = normals(means, 2 * np.abs(means), kind)
    expected = [[float(f"{x:.{digits}g}") for x in row] for row in numbers(exact)]
    assert numbers(rounded(exact, is_sampled)).tolist() == expected


@pytest.mark.parametrize("is_sampled", [True, False])
def test_no_size_or_width_loses_its_interval_its_order_or_its_sign(is_sampled):
    rng = np.random.default_rng(0)
    means = 10 ** rng.uniform(-40, 40, 5000)
    exact = normals(means, means * 10 ** rng.uniform(-12, 1, 5000))
    before, after = numbers(exact), numbers(rounded(exact, is_sampled))
    width = before[:, [2]] - before[:, [1]]
    assert (np.abs(after - before) <= 0.0051 * width).all()
    assert (np.abs(after - before) <= np.maximum(0.5, 1e-15 * np.abs(before))).all()
    assert (np.diff(after[:, 3:]) > 0).all()
    assert (np.sign(after) == np.sign(before)).all()


def test_point_values_stay_and_an_exact_value_keeps_seven_digits_inside_its_interval():
    third = 1 / 3
    exact = checked(
        value=[third, third, third, 2 * third],
        lower=[None, third, 0, 2 * third],
        upper=[None, third, third, 9],
    )
    rows = rounded(exact, is_sampled=True).to_result().estimates
    assert rows["value"].tolist() == [third, third, 0.3333333, 0.6666667]
    assert rows["upper"].tolist()[1:] == [third, 0.3333333, 9]
    assert rows["lower"].tolist()[1:] == [third, 0, 0.6666667]
    assert rows[list(QUANTILES)].isna().all(axis=None)


def test_parameters_stay_as_they_are():
    rows = pd.DataFrame({"name": ["a"], "value": 1 / 3, "lower": 1 / 7, "upper": 6 / 7})
    exact = check_result(Result(parameters=rows))
    assert rounded(exact, is_sampled=True).to_result().parameters[rows.columns].equals(rows)


@pytest.mark.parametrize(("estimator", "digits"), [("renewal", 4), ("cori", 6)])
def test_a_fit_that_drew_keeps_fewer_digits(estimator, digits):
    counts = complete_counts(daily([20, 25] * 20)).to_numpy()
    data = RegionData(History("A", date(2021, 1, 1), counts), {})
    job = Job(estimator, load_estimator(estimator).version, {}, 0, 60, [data], {"A": "hash"})
    upper = dict(worker_process.fit(job)["hash"].tables[SHARED].batches())["rt"]["q95"].to_pylist()
    assert max(len(str(rt).replace(".", "").strip("0")) for rt in upper) == digits


def test_inputs_come_by_quantity_and_date():
    rows = fit("cori", daily([20] * 30)).estimates
    rows = pd.concat([rows.assign(quantity="a"), rows], ignore_index=True)
    shuffled = check_result(Result(rows.sample(frac=1, random_state=0)))
    assert in_order(shuffled).to_result().estimates.equals(rows)
