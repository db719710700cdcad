"""Forecast scores, backtests and exports."""

import importlib
import os
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from project import epidemics, install_plugins
from shared_data import shared_file

from epitide.plugins.contract import HUB_QUANTILES, QUANTILES

FORECASTS = "SELECT * EXCLUDE (fit_id) FROM forecasts WHERE origin = ? ORDER BY ALL"
FIXED = """
class Fixed(Estimator):
    def fit(self, series, settings):
        tomorrow = series.counts.index[-1] + pd.Timedelta(days=1)
        quantiles = {name: 400 * level for name, level in QUANTILES.items()}
        row = {"quantity": "cases", "date": tomorrow, "kind": "forecast", "value": 200, **quantiles}
        return Result(estimates=pd.DataFrame([row]))
"""


@pytest.fixture
def feed(project):
    table = epidemics({"Up": 0.02, "Down": -0.02}, days=90)
    project.write("cases.csv", table)
    return table


def days_ago(feed, *days):
    return [(feed.date.max() - timedelta(day)).date() for day in days]


def test_nightly_forecasts_of_any_plugin_are_scored_as_data_arrives(project, feed, plugin_site):
    install_plugins(plugin_site, "fixed", FIXED, fixed="Fixed")
    project.configure("[models.fixed]\n[models.baseline]")
    project.write("cases.csv", feed[feed.date < feed.date.max()])
    project.run()
    assert project.sql("FROM forecast_scores") == []
    project.write("cases.csv", feed)
    project.run()
    scores = project.frame("FROM forecast_scores WHERE model = 'fixed'").set_index("region")
    levels = np.array(list(QUANTILES.values()))
    for region, actual in feed.groupby("region").cases.last().items():
        miss = actual - 400 * levels
        twice_pinball = 2 * np.maximum(levels * miss, (levels - 1) * miss).mean()
        score = scores.loc[region]
        assert (score.actual, score.wis) == pytest.approx((actual, twice_pinball))
        assert score.covered_90 == (20 <= actual <= 380)
        assert (score.underprediction > 0, score.overprediction > 0) == (actual > 200, actual < 200)
        assert score.relative_wis == pytest.approx(score.wis / score.baseline_wis)
        miss = np.log1p(actual) - np.log1p(400 * levels)
        assert score.log_wis == pytest.approx(
            2 * np.maximum(levels * miss, (levels - 1) * miss).mean()
        )
        assert score.relative_log_wis == pytest.approx(score.log_wis / score.baseline_log_wis)
    skill = project.value("SELECT relative_log_wis FROM forecast_skill WHERE model = 'fixed'")
    assert skill == pytest.approx(scores.log_wis.sum() / scores.baseline_log_wis.sum())
    quantiles = dict(
        project.sql(
            """SELECT level, value FROM forecast_quantiles
            WHERE model = 'fixed' AND region = 'Up' AND date = ?""",
            feed.date.max(),
        )
    )
    assert sorted(quantiles) == [*HUB_QUANTILES.values()]
    assert [quantiles[level] for level in levels] == pytest.approx(400 * levels)


def test_backtest_adds_the_baseline_and_drops_models_that_do_not_forecast(project, feed):
    project.configure("[models.renewal]\n[models.cori]")
    first, last = days_ago(feed, 35, 21)
    finished = project.cli("backtest", "--from", first, "--to", last)
    assert finished.returncode == 0, finished.stderr
    assert "relative WIS" in finished.stdout
    origins = dict(project.sql("SELECT model, count(DISTINCT data_through) FROM fits GROUP BY 1"))
    assert origins == {"renewal": 3, "baseline": 3, "cori": 1}
    week_ahead = "quantity = 'weekly_cases' AND horizon_days = 7"
    skill = dict(project.sql(f"SELECT model, relative_wis FROM forecast_skill WHERE {week_ahead}"))
    assert skill["baseline"] == pytest.approx(1)
    assert skill["renewal"] < 1  # steady growth is easy to beat a flat line on


def test_data_after_an_origin_changes_nothing_in_its_forecast(project, feed):
    project.configure("[models.renewal]")
    (origin,) = days_ago(feed, 20)
    project.run(purpose="backtest", origins=[origin])
    before = project.sql(FORECASTS, origin)
    assert before

    project.warehouse.unlink()
    later = feed.date > pd.Timestamp(origin)
    wild = np.resize([-3000, 0, 0, 50_000], len(feed))
    project.write("cases.csv", feed.assign(cases=feed.cases.mask(later, wild)))
    project.run(purpose="backtest", origins=[origin])
    assert project.sql(FORECASTS, origin) == before


def test_backtest_uses_the_version_that_was_known_at_the_origin(project, feed):
    project.configure("[models.baseline]")
    (origin,) = days_ago(feed, 20)
    project.write("cases.csv", feed[feed.date <= pd.Timestamp(origin)])
    project.run(known_at=datetime.fromisoformat(f"{origin}T23:00"))
    at_the_time = project.sql(FORECASTS, origin)
    project.write("cases.csv", feed.assign(cases=feed.cases * 2))  # all history is revised
    project.run(purpose="backtest", origins=[origin], force=True)
    assert project.value("SELECT count(*) FROM fits") == 4
    assert project.sql(FORECASTS, origin) == at_the_time


def test_scores_agree_with_the_independent_scorer(project, monkeypatch):
    path = shared_file("data/nyt/us-states.csv")
    monkeypatch.syspath_prepend(shared_file("checks"))
    scorer = importlib.import_module("score_forecast")
    project.configure("[models.renewal]", f"path = '{path}'")
    project.run(purpose="backtest", origins=["2020-10-10", "2021-07-17"], regions=["Kansas"])
    # One state alone, or the scorer's baseline would count the weeks before its first report.
    reports = pd.read_csv(path, parse_dates=["date"]).query("state == 'Kansas'")
    totals = scorer.weekly_totals(reports.pivot(index="date", columns="state", values="cases"))
    weekly = "model = 'renewal' AND quantity = 'weekly_cases'"
    expected = scorer.score(totals, project.frame(f"FROM forecasts WHERE {weekly}"))
    ours = project.frame(f"FROM forecast_skill WHERE {weekly} ORDER BY horizon_days")
    np.testing.assert_allclose(ours.relative_wis, expected.relative_wis)
    np.testing.assert_allclose(ours.coverage_90, expected.cover90)


def test_a_backtest_with_no_server_starts_none_and_gives_the_same_forecasts(project):
    project.write("cases.csv", epidemics({"A": 0.02}, last_day=pd.Timestamp("2021-03-31")))
    project.configure("[models.renewal]", report=True)
    query = "SELECT model, origin, date, value FROM forecasts ORDER BY ALL"
    alone = {key: value for key, value in os.environ.items() if not key.startswith("PREFECT_API")}
    ended = project.cli("backtest", "--from", "2021-03-10", "--to", "2021-03-10", env=alone)
    assert (ended.returncode, "Prefect" in ended.stderr) == (0, False)
    assert "relative" in ended.stdout
    assert not list(project.folder.rglob("prefect.db"))
    plain = project.sql(query)
    project.run(purpose="backtest", origins=[date(2021, 3, 10)], force=True)
    assert project.sql(query) == plain != []
