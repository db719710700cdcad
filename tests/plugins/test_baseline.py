import importlib

import numpy as np
import pandas as pd
import pytest
from shared_data import shared_file

from epitide.plugins import NotEnoughData, fit, fit_panel
from epitide.plugins.contract import HUB_QUANTILES, QUANTILES
from epitide.plugins.testing import check_estimator


def counts_of(cases, **columns):
    dates = pd.date_range("2021-01-01", periods=len(cases))
    return pd.DataFrame({"cases": np.array(cases, dtype=float), **columns}, dates)


def rows_of(counts, quantity, **settings):
    rows = fit("baseline", counts, **settings).estimates
    return rows[rows["quantity"] == quantity].set_index("date")


def test_keeps_the_contract():
    check_estimator("baseline")


def test_repeats_the_last_week_with_the_spread_of_past_changes():
    counts = counts_of([0] + [10] * 7 + [20] * 7 + [30] * 7 + [40] * 7)
    weekly = rows_of(counts, "weekly_cases")
    # Totals rose by 70 a week, and four of them hold no four-week change.
    assert list((weekly.index - counts.index[-1]).days) == [7, 14, 21]
    assert weekly["value"].tolist() == [280, 280, 280]
    assert weekly["upper"].iloc[:2].tolist() == [350, 420]
    assert weekly["lower"].iloc[:2].tolist() == [210, 140]
    assert set(weekly["kind"]) == {"forecast"}


def test_repeats_the_last_day_and_stays_above_zero():
    daily = rows_of(counts_of([50, 3] * 20), "cases", horizon_days=2)
    assert daily[["lower", "value", "upper"]].to_numpy().tolist() == [[0, 3, 50], [3, 3, 3]]


def test_all_23_quantiles_are_those_of_the_mirrored_changes():
    # The changes are 0, 1, ..., 100, so mirrored they are nearly uniform on -100 to 100.
    counts = counts_of(np.cumsum([0, 0, *range(101)]))
    result = fit("baseline", counts, horizon_days=1)
    expected = [5050 + 200 * (level - 0.5) for level in HUB_QUANTILES.values()]
    np.testing.assert_allclose(result.estimates[list(HUB_QUANTILES)].iloc[0], expected, atol=0.51)
    assert result.notes == ()


def test_reads_the_published_total_and_not_the_cleaned_cases():
    counts = counts_of([1] * 60, reported_total=100.0 * np.arange(60))
    assert (rows_of(counts, "weekly_cases")["value"] == 700).all()


@pytest.mark.parametrize("cases", [[5, 5], [np.nan] * 30])
def test_too_little_data_is_skipped(cases):
    with pytest.raises(NotEnoughData):
        fit("baseline", counts_of(cases))


@pytest.mark.parametrize("state", ["Florida", "Nevada", "Washington"])
def test_equals_the_scoring_scripts_baseline(state, monkeypatch):
    monkeypatch.syspath_prepend(shared_file("checks"))
    script = importlib.import_module("score_forecast")
    table = pd.read_csv(shared_file("data/nyt/us-states.csv"))
    table["date"] = pd.to_datetime(table["date"], format="%m/%d/%Y")
    published = table.pivot(index="date", columns="state", values="cases")[[state]]
    origin = pd.Timestamp("2021-06-05")
    counts = pd.DataFrame({"cases": np.nan, "reported_total": published[state]})[:origin]
    totals = script.weekly_totals(published)[state]
    expected = [script.baseline(totals, origin, weeks) for weeks in (1, 2, 3, 4)]
    np.testing.assert_allclose(rows_of(counts, "weekly_cases")[list(QUANTILES)], expected)


def test_a_late_region_is_forecast_from_its_last_count_for_the_others_weeks():
    dates = pd.date_range("2024-01-06", periods=20, freq="7D")
    counts = pd.DataFrame({"cases": 10.0 * np.arange(20), "period_days": 7}, dates)
    results = fit_panel("baseline", {"A": counts, "Late": counts[:-1]})
    rows = results["Late"].estimates
    assert list(rows["date"]) == list(results["A"].estimates["date"])
    assert list(rows["value"]) == pytest.approx([180] * 4)
    assert list(rows["upper"]) == pytest.approx([200, 210, 220, 230])
