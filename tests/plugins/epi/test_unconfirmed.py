"""One wrong newest value must not give an absurd forecast."""

import numpy as np
import pandas as pd
import pytest
from shared_data import shared_file
from simulated_seasons import as_panel

from epitide.plugins import fit, fit_panel
from epitide.plugins.counts_table import complete_counts
from epitide.plugins.epi.unconfirmed import limit_unconfirmed
from epitide.plugins.preparing import History


def reports(cases, days=7):
    dates = pd.date_range("2024-01-06", periods=len(cases), freq=f"{days}D")
    return pd.DataFrame({"cases": cases, "period_days": days}, dates, dtype=float)


def last_week(result):
    return result.estimates.query("quantity == 'weekly_cases'").iloc[-1]


@pytest.mark.parametrize(("newest", "believed"), [(5000, 390), (0, 90)])
@pytest.mark.parametrize("days", [7, 30])
def test_a_break_is_limited_to_a_factor_of_two(newest, believed, days):
    counts = complete_counts(reports([190] * 9 + [newest], days))
    limited, doubt = limit_unconfirmed(counts)
    assert limited["cases"][-days:].sum() == pytest.approx(believed)
    assert limited["nowcast_sd"].iloc[-1] == pytest.approx(np.log(2) / 2)
    assert limited[:-days].equals(counts[:-days])
    assert f"of {newest:,} cases" in doubt.described(History("A", None, None), "cases")


@pytest.mark.parametrize(
    "cases",
    [
        pytest.param([1, 5, 25, 125, 625], id="steady growth, however fast"),
        pytest.param([10, 100, 1000, 1000], id="growth that stops"),
        pytest.param([200] * 8 + [2000, 200], id="the week after a slip"),
        pytest.param([200] * 8 + [2000, 2500], id="a confirmed jump"),
        pytest.param([0] * 8 + [9], id="a few cases"),
        pytest.param([100, 400] * 5 + [1500], id="a series that always jumps"),
        pytest.param([100, 5000], id="too short to judge"),
    ],
)
def test_what_the_past_explains_is_believed(cases):
    counts = complete_counts(reports(cases))
    assert limit_unconfirmed(counts) == (counts, None)


@pytest.mark.parametrize("estimator", ["renewal", "pooled"])
@pytest.mark.parametrize("days", [1, 7])
@pytest.mark.parametrize("slip", [0, 3, 10, 1000])
def test_a_false_newest_value_leaves_a_level_forecast_near_its_level(estimator, days, slip):
    cases = np.random.default_rng(0).poisson(100 * days, 140 // days) * 1.0
    cases[-1] *= slip
    result = fit(estimator, reports(cases, days), disease="influenza")
    assert 700 / 5 < last_week(result)["value"] < 700 * 5
    assert days == 1 or "breaks with those before it" in result.flag


@pytest.mark.parametrize("estimator", ["renewal", "pooled", "changepoint"])
@pytest.mark.parametrize("newest", [20, 3000])
def test_the_forecast_allows_a_break_to_be_true_or_not(estimator, newest):
    cases = np.append(np.random.default_rng(0).poisson(300, 20), newest)
    result = fit(estimator, reports(cases), disease="influenza")
    week = result.estimates.query("quantity == 'weekly_cases'").iloc[0]
    assert week["q025"] < min(newest, 300) < max(newest, 300) < week["q975"]
    assert "breaks with those before it" in result.flag


@pytest.mark.parametrize(
    ("level", "newest", "days"),
    [
        pytest.param(1000, [300, 300, 300], 3, id="a holiday"),
        pytest.param(0, [40, 0, 0], 3, id="a cluster in a quiet region"),
        pytest.param(1000, [1000, 300], None, id="one low day"),
    ],
)
def test_a_few_days_are_judged_together(level, newest, days):
    _, doubt = limit_unconfirmed(complete_counts(reports([level] * 60 + newest, days=1)))
    assert (doubt and doubt.length) == days


def test_ohios_false_111():
    """The week was later restated as 20, and the fourth week after it had 17."""
    rows = pd.read_parquet(shared_file("data/hubs/flu/vintages.parquet"))
    rows = rows[rows["as_of"].astype(str) == "2025-05-28"].astype({"date": "datetime64[us]"})
    panel = as_panel(rows.pivot(index="date", columns="location", values="value"))
    members = {
        "renewal": fit("renewal", panel["39"], disease="influenza"),
        "pooled": fit_panel("pooled", panel)["39"],
    }
    for result in [*members.values(), fit("ensemble", panel["39"], inputs=members)]:
        assert last_week(result)["value"] < 200
        assert "of 111, breaks" in result.flag
