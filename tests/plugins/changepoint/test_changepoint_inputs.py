"""Awkward series and settings."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from simulated_changes import FIRST_DAY, Epidemic, date_of

from epitide.plugins import NotEnoughData, fit
from epitide.plugins.changepoint import Changepoint
from epitide.plugins.changepoint.outbreak import outbreak_reports
from epitide.plugins.contract import PluginError
from epitide.plugins.counts_table import complete_counts

TRUTH = Epidemic()
QUICK = {"draws": 400, "tune": 200}


def series(cases, **columns):
    return pd.DataFrame({"cases": cases, **columns}, pd.date_range(FIRST_DAY, periods=len(cases)))


def last_rt(result):
    return result.estimates.query("quantity == 'rt' and kind == 'provisional'").iloc[-1]


@pytest.mark.parametrize(
    ("cases", "reason"),
    [
        ([0] * 70, "50 cases in the window; it has 0"),
        ([np.nan] * 70, "50 cases in the window; it has 0"),
        ([500], "8 reports with cases in the window; it has 1"),
        ([0] * 60 + [100] * 10, "14 days from the window's first case on; it has 10"),
        ([30] * 20 + [0] * 50, "50 of 70 reports are zero"),
    ],
)
def test_too_little_data_is_skipped_with_the_reason(cases, reason):
    with pytest.raises(NotEnoughData, match=reason):
        fit("changepoint", series(cases))


def test_a_report_of_several_days_is_one_observation():
    spans = [0, 3, 0, 2] + [1] * 20 + [0, 0]
    reports = outbreak_reports(complete_counts(series([10.0] * 26, report_days=spans)))
    # The reports that reach outside the window are left out.
    assert reports.cases.tolist() == [20] + [10] * 20
    assert reports.dates[0].date() == date_of(2)


def test_an_outbreak_after_sporadic_cases_is_fitted_from_its_start():
    reports = outbreak_reports(complete_counts(series([1] + [0] * 49 + [20] * 20)))
    assert reports.dates[0].date() == date_of(50)


def test_weekly_reports_are_not_taken_for_seven_exact_days():
    weeks = TRUTH.counts()["cases"].to_numpy().reshape(10, 7).mean(axis=1)
    counts = series(weeks.repeat(7), report_days=([0] * 6 + [7]) * 10)
    result = fit("changepoint", counts, change_points=[{"date": date_of(28)}])
    scored = result.estimates.query("quantity == 'elpd_loo'")["date"]
    assert scored.dt.date.tolist() == [date_of(day) for day in range(6, 70, 7)]
    assert last_rt(result)["lower"] < 0.8 < last_rt(result)["upper"]


def test_unknown_days_stay_out_and_change_days_count_from_the_window():
    counts = TRUTH.counts()
    counts.iloc[[*range(9), 40, 41, 68, 69]] = np.nan
    result = fit("changepoint", counts, **QUICK)
    assert (result.estimates["quantity"] == "elpd_loo").sum() == 57
    day = result.parameters.set_index("name").loc["change_day_1"]
    assert day["value"] == pytest.approx(28, abs=3)
    assert day["date"].date() == date_of(day["value"])


AWKWARD = {
    "constant": ([100.0] * 70, None),
    "ones": ([1.0] * 70, None),
    "millions": (TRUTH.counts()["cases"].to_numpy() * 5e3, 8e9),
    "fractions": (TRUTH.counts()["cases"].to_numpy() / 300, None),
    "nearly everyone": ([100.0, 120.0] * 35, 8000),
    "one spike": ([3.0, 5.0] * 30 + [1e6] + [4.0] * 9, 1e7),
    "doubling daily": (2.0 ** np.arange(25), None),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_series_give_valid_rows(name):
    cases, population = AWKWARD[name]
    result = fit("changepoint", series(cases), population, draws=50, tune=50, chains=2)
    counts = result.estimates[result.estimates["quantity"].str.endswith("cases")]
    assert counts["q025"].min() >= 0
    assert last_rt(result)["value"] > 0


def test_a_population_smaller_than_the_cases_is_set_aside():
    result = fit("changepoint", TRUTH.counts(), 1000, horizon_days=0, **QUICK)
    assert any("more cases than the stated population" in note for note in result.notes)
    assert last_rt(result)["value"] == pytest.approx(0.8, abs=0.05)
    assert "forecast" not in set(result.estimates["kind"])


def test_limits_that_bind_are_noted():
    counts = TRUTH.counts().assign(completeness=[1] * 69 + [0.001])
    result = fit(
        "changepoint",
        counts,
        TRUTH.population,
        change_points=[{"date": date_of(28)}],
        priors={"mu": {"median": 0.85, "log_sd": 0.2}},
        scenarios=[{"name": "wild", "future_factor": 10}],
        draws=50,
        tune=100,
        chains=1,
    )
    for words in ("1 / mu above 1 day", "under 1% complete", "'wild', a day's infections reach"):
        assert words in " ".join(result.notes)


def test_a_scenario_of_a_change_point_that_was_not_found_is_left_out():
    scenarios = [{"name": "third", "change_point": 3, "strength": 0}]
    result = fit("changepoint", TRUTH.counts(), scenarios=scenarios, **QUICK)
    assert result.estimates["scenario"].isna().all()
    assert any("'third' is left out" in note for note in result.notes)


def test_a_prior_is_a_setting():
    priors = {"mu": {"median": 0.25, "log_sd": 0.01}}
    parameters = fit("changepoint", TRUTH.counts(), priors=priors, **QUICK).parameters
    assert parameters.set_index("name")["value"]["mu"] == pytest.approx(0.25, rel=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"change_points": [{"date": "2021-03-05"}] * 2}, "same date"),
        ({"change_points": [], "scenarios": [{"name": "a", "strength": 0}]}, "change_points has 0"),
        ({"scenarios": [{"name": "a"}] * 2}, "same name"),
        ({"scenarios": [{"name": "a", "future_start": 5}]}, "needs a future_factor"),
        ({"priors": {"weekly_amplitude": {"mean": 0.9, "sd": 0.4}}}, "sd below 0.300"),
        ({"priors": {"mu": {"median": 2, "log_sd": 0.1}}}, "steps by a day"),
        ({"priors": {"dealy": {}}}, "did you mean 'delay'"),
    ],
)
def test_wrong_settings_are_explained(settings, message):
    with pytest.raises(PluginError, match=message):
        fit("changepoint", TRUTH.counts(), **settings)


def test_settings_survive_json():
    starts = {"days": 0, "date": "2021-06-01"}
    settings = Changepoint.Settings(
        change_points=[{"date": "2021-03-05", "rate": 0.2}],
        scenarios=[{"name": n, "future_factor": 2, "future_start": s} for n, s in starts.items()],
    )
    assert Changepoint.Settings.model_validate(settings.model_dump(mode="json")) == settings
    assert settings.scenarios[0].future_start == 0


def test_the_entry_point_loads_no_sampler():
    code = "import sys, epitide.plugins.changepoint; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numba", "nutpie", "arviz", "pymc"} & set(loaded.stdout.split())
