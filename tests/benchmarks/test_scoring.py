"""The benchmarks' scores, against a closed form and against independent scripts."""

import importlib

import numpy as np
import pandas as pd
import pytest
from shared_data import ROOT, shared_file

from benchmarks.estimators.bench_rt_accuracy import rt_rows
from benchmarks.support.real_data import final_counts
from benchmarks.support.scoring import score_forecasts, score_rt, score_trends, wis
from benchmarks.support.simulated import dated_table, true_timings, truth_regions
from epitide.plugins import QUANTILES

LEVELS = np.array(list(QUANTILES.values()))


@pytest.fixture
def independent(monkeypatch):
    monkeypatch.syspath_prepend(shared_file("checks"))
    return importlib.import_module


def test_the_wis_of_a_point_forecast_is_its_absolute_error():
    points = pd.DataFrame(10.0, range(3), list(QUANTILES))
    assert wis(points, pd.Series([7, 10, 15])).tolist() == pytest.approx([3, 0, 5])


@pytest.mark.parametrize("every", [1, 3])
def test_rt_scores_equal_the_independent_ones(independent, every):
    truth, estimates = dated_table("truth/truth"), dated_table("epinow2/rt")[::every]
    ours, theirs = score_rt(truth, estimates), independent("score_rt").score(truth, estimates)
    np.testing.assert_allclose(ours[["wis", "answered"]], theirs[["wis", "answered"]])
    np.testing.assert_allclose(ours.coverage * ours.answered, theirs.cover90)


def test_forecast_scores_equal_the_independent_ones(independent):
    published = dated_table("truth/cases").pivot(index="date", columns="region").cases.cumsum()
    published.iloc[40:43, 0] = np.nan
    forecasts = pd.DataFrame(
        {"region": region, "origin": origin, "date": origin + pd.Timedelta(weeks=weeks)}
        | dict(zip(QUANTILES, published.at[origin, region] * LEVELS / 2, strict=True))
        for region in published
        for origin in published.index[[50, 65]]
        for weeks in (1, 4)
    )
    script = independent("score_forecast")
    theirs = script.score(script.weekly_totals(published), forecasts)
    ours = score_forecasts(published, forecasts)
    np.testing.assert_allclose(ours, theirs[["relative_wis", "cover90"]])


def test_trend_scores_equal_the_independent_ones(independent):
    file = shared_file("data/hubs/flu/final.parquet")
    final = final_counts(file.parent)
    calls = final.reset_index().rename(columns={"date": "origin"})
    words = ["rising", "likely rising", "steady", "falling"]
    calls["case_trend"] = np.random.default_rng(0).choice(words, len(calls))
    theirs = independent("score_trend").score(pd.read_parquet(file), calls)
    assert list(score_trends(final, calls).values()) == pytest.approx(list(theirs))


def test_the_readmes_table_is_what_a_clone_computes():
    lines = (ROOT / "README.md").read_text().splitlines()
    methods = {
        "epitide": rt_rows("renewal", truth_regions(), **true_timings()),
        "EpiNow2": dated_table("epinow2/rt"),
    }
    for name, estimates in methods.items():
        (row,) = (line for line in lines if line.startswith(f"| {name} |"))
        *errors, coverage, _ = row.strip("| ").split(" | ")[1:]
        scores = score_rt(dated_table("truth/truth"), estimates)
        assert list(map(float, errors)) == pytest.approx(list(scores.wis), abs=1e-4)
        shares = [int(share.rstrip("%")) / 100 for share in coverage.split(" and ")]
        assert shares == pytest.approx(list(scores.coverage), abs=0.01)
