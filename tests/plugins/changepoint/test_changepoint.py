from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from simulated_changes import FIRST_DAY, Epidemic, coverage, date_of, detection, found_days, weekly

from epitide.plugins import fit
from epitide.plugins.changepoint.results.parameters import attack_rate, peak_infectious_share
from epitide.plugins.summaries import NO_POPULATION_NOTE

TRUTH = Epidemic()
GIVEN = [{"date": date_of(27), "name": "Lockdown"}]
LAST_DAY = FIRST_DAY + pd.Timedelta(days=69)
SCENARIOS = [
    {"name": "as it was"},
    {"name": "absent", "strength": 0},
    {"name": "stronger", "strength": 2},
    {"name": "later", "shift_days": 5},
    {"name": "slower", "length_days": 20},
    {"name": "reopening", "future_factor": 1.5, "future_start": 7},
    {"name": "dated", "future_factor": 1.5, "future_start": date_of(76)},
]


@pytest.fixture(scope="module")
def result():
    counts = TRUTH.counts().eval("deaths = cases / 50")
    counts["cumulative_cases"] = 1e5 + counts["cases"].cumsum()
    return fit("changepoint", counts, TRUTH.population, change_points=GIVEN, scenarios=SCENARIOS)


def rows(result, quantity, scenario=None):
    table = result.estimates
    chosen = table["scenario"] == scenario if scenario else table["scenario"].isna()
    return table[chosen & (table["quantity"] == quantity)].set_index("date")


def named(table):
    return table.set_index("name")["value"]


def test_recovers_a_simulated_truth(result):
    assert result.flag is None
    parameters = result.parameters.set_index("name")
    true = {
        "lambda_0": 0.19, "lambda_1": 0.10, "growth_rate_0": 0.065, "growth_rate_1": -0.025,
        "change_day_1": 28, "mu": 0.125, "weekly_amplitude": 0.7, "weekly_phase": 1.2, "sigma": 2,
    }  # fmt: skip
    for name, value in true.items():
        assert abs(parameters["value"][name] - value) < 3 * parameters["std_error"][name], name
    np.testing.assert_allclose(rows(result, "cases")["value"], TRUTH.course()["cases"], rtol=0.1)
    assert rows(result, "rt")["value"][LAST_DAY] == pytest.approx(0.8, abs=0.04)


def test_change_day_has_its_date_label_and_prior(result):
    parameters = result.parameters.set_index("name")
    day = parameters.loc["change_day_1"]
    assert (day["date"].date(), day["label"]) == (date_of(day["value"]), "Lockdown")
    priors = parameters[["prior_lower", "prior_median", "prior_upper"]]
    expected = {
        "change_day_1": [27 - 3 * 1.645, 27, 27 + 3 * 1.645],
        "mu": 0.125 * np.exp(0.2 * np.array([-1.645, 0, 1.645])),
        "sigma": [0.787, 10, 127.06],
        "weekly_phase": [-0.9 * np.pi, 0, 0.9 * np.pi],
    }
    for name, quantiles in expected.items():
        np.testing.assert_allclose(priors.loc[name], quantiles, rtol=2e-3, atol=5e-3)
    assert len(priors.dropna()) == 10


def test_observed_ratios_need_their_counts(result):
    assert named(result.parameters)["fatality_ratio"] == pytest.approx(0.02)
    assert "recovery_ratio" not in named(result.parameters)


def test_final_sizes_solve_their_equations():
    r0 = np.array([1.001, 1.07, 2, 8])
    z = attack_rate(r0)
    np.testing.assert_allclose(-np.log1p(-z) / z, r0)
    assert peak_infectious_share(r0)[1] == pytest.approx(0.00218, abs=1e-5)  # as in the paper
    fading = np.array([0.2, 1.0])
    assert attack_rate(fading).tolist() == peak_infectious_share(fading).tolist() == [0, 0]


def test_days_within_the_delay_are_provisional(result):
    kinds = rows(result, "rt")["kind"]
    assert kinds.drop_duplicates().tolist() == ["estimate", "provisional", "forecast"]
    assert (kinds == "provisional").sum() == pytest.approx(named(result.parameters)["delay"], abs=1)
    assert kinds[LAST_DAY:].iloc[1:].tolist() == ["forecast"] * 28


def test_forecasts_include_noise_and_go_on_from_the_reported_total(result):
    cases = rows(result, "cases")
    width = (cases["upper"] - cases["lower"])[LAST_DAY:]
    assert width.iloc[1] > 2 * width.iloc[0]
    weekly = rows(result, "weekly_cases")
    assert (weekly.index - LAST_DAY).days.tolist() == [7, 14, 21, 28]
    true = TRUTH.course()["cases"].rolling(7).sum()[weekly.index]
    assert true.between(weekly["lower"], weekly["upper"]).all()
    total = rows(result, "cumulative_cases")["value"][weekly.index[0]]
    assert total == pytest.approx(1e5 + TRUTH.counts()["cases"].sum() + weekly["value"].iloc[0])


def test_only_forecasts_have_all_23_quantiles_and_none_is_interpolated(result):
    rows = result.estimates
    assert (rows["q01"].notna() == (rows["kind"] == "forecast")).all()
    assert not any("interpolated" in note for note in result.notes)


def test_pointwise_loo_adds_up(result):
    pointwise = rows(result, "elpd_loo")["value"]
    assert len(pointwise) == 70
    assert pointwise.sum() == pytest.approx(named(result.diagnostics)["elpd_loo"])


@pytest.mark.parametrize(
    ("name", "altered"),
    [
        ("as it was", {}),
        ("absent", {"rates": (0.19, 0.19)}),
        ("stronger", {"rates": (0.19, 0.10 * 0.10 / 0.19)}),
        ("later", {"change_days": (33,)}),
        ("slower", {"change_length": 20}),
    ],
)
def test_scenario_matches_the_epidemic_that_it_describes(result, name, altered):
    true = replace(TRUTH, **altered).course()["cases"]
    np.testing.assert_allclose(rows(result, "cases", name)["value"], true, rtol=0.2)


def test_future_change_starts_on_its_day(result):
    rate = rows(result, "lambda", "reopening")["value"]
    ratio = (rate / rows(result, "lambda", "as it was")["value"]).to_numpy()
    np.testing.assert_allclose(ratio[:77], 1)
    np.testing.assert_allclose(ratio[79:], 1.5)
    assert rate.equals(rows(result, "lambda", "dated")["value"])


def test_seir_recovers_its_truth():
    truth = Epidemic(rates=(0.45, 0.22), mu=0.3, incubation=5, delay=5, initial_infectious=20_000)
    result = fit(
        "changepoint", truth.counts(), truth.population, compartments="seir", change_points=GIVEN
    )
    assert result.flag is None
    rt = rows(result, "rt")
    assert truth.course()["rt"].between(rt["q025"], rt["q975"]).mean() > 0.9
    # So large an epidemic may as well have started from the exposed, with a tenth of the weight.
    assert result.parameters.set_index("name")["q975"]["initial_exposed"] > 5000


def test_interventions_inside_the_window_are_the_change_points():
    phases = pd.DataFrame(
        {"start": [date_of(-30), date_of(28), date_of(68)], "name": ["Before", "Lockdown", "Open"]}
    )
    result = fit("changepoint", TRUTH.counts(), interventions=phases)
    days = result.parameters.dropna(subset="date")
    assert days["label"].tolist() == ["Lockdown", "Open"]
    assert "No report shows change point 2 yet: lambda_2 is its prior." in result.notes
    rates = result.parameters.set_index("name")
    assert rates["value"]["lambda_2"] == pytest.approx(rates["value"]["lambda_1"], rel=0.1)
    assert rates["upper"]["lambda_2"] > 4 * rates["lower"]["lambda_2"]
    assert NO_POPULATION_NOTE in result.notes
    assert named(result.diagnostics)["population_known"] == 0


@pytest.mark.parametrize("seed", [0, 1])
def test_finds_clear_changes_and_no_others(seed):
    twice = replace(TRUTH, rates=(0.19, 0.10, 0.17), change_days=(15, 40))
    assert found_days(twice, seed) == pytest.approx([15, 40], abs=4)
    assert found_days(replace(TRUTH, rates=(0.15,), change_days=()), seed) == []


def test_allows_for_changes_to_come_even_if_some_are_given(result):
    def width(scenario=None):
        rate = rows(result, "lambda", scenario)
        return np.log(rate["upper"] / rate["lower"])

    walk = np.sqrt(width() ** 2 - width("as it was") ** 2)
    assert walk.iloc[50] == 0
    # The last day is about 8 steps of sd 0.1 after the last that a report shows.
    assert walk[LAST_DAY] == pytest.approx(2 * 1.645 * 0.1 * 8**0.5, rel=0.15)
    reopened = replace(TRUTH, rates=(0.19, 0.10, 0.13), change_days=(28, 64)).course()["cases"]
    weekly = rows(result, "weekly_cases")
    assert reopened.rolling(7).sum()[weekly.index].between(weekly["lower"], weekly["upper"]).all()


def test_a_rising_forecast_is_slowed_with_a_note_unless_drift_is_off():
    truth = Epidemic(rates=(0.24,), change_days=(), initial_infectious=10, population=1e12)
    slowed, plain = (
        fit("changepoint", truth.counts(), max_change_points=0, drift_sd=sd, chains=1)
        for sd in (None, 0)
    )
    true = truth.course()["cases"].iloc[-7:].sum()
    assert rows(plain, "weekly_cases")["value"].iloc[-1] == pytest.approx(true, rel=0.1)
    assert rows(slowed, "weekly_cases")["upper"].iloc[-1] < 2 * true
    assert rows(slowed, "rt")["value"][LAST_DAY] == pytest.approx(
        rows(plain, "rt")["value"][LAST_DAY], rel=0.05
    )
    assert "slow transmission" in " ".join(slowed.notes)
    assert "slow transmission" not in " ".join(plain.notes)
    assert "With drift_sd = 0" in " ".join(plain.notes)
    assert "the limit that max_change_points sets" in " ".join(plain.notes)


def test_forecast_and_growth_follow_a_last_week_that_the_curve_misses():
    counts = pd.DataFrame({"cases": [950.0, 1050.0] * 35}, TRUTH.counts().index)
    counts.iloc[-7:] = 1300
    result = fit("changepoint", counts, max_change_points=0, weekly=False, chains=1)
    assert rows(result, "weekly_cases")["value"].iloc[0] == pytest.approx(7 * 1300, rel=0.1)
    assert rows(result, "weekly_growth")["value"].iloc[-1] == pytest.approx(1.3**0.5 - 1, abs=0.03)


def test_weekly_growth_is_that_of_the_expected_reports(result):
    growth = rows(result, "weekly_growth")
    assert growth.index.tolist() == TRUTH.counts().index[14:].tolist()
    assert set(result.estimates.query("quantity == 'weekly_growth'")["kind"]) == {"estimate"}
    true = weekly(TRUTH.course()["cases"])[growth.index]
    assert true.between(growth["lower"], growth["upper"]).mean() > 0.9
    np.testing.assert_allclose(growth["value"], true, atol=0.1)


@pytest.mark.parametrize(
    ("settings", "mu"),
    [({}, 0.125), ({"compartments": "seir"}, 0.3), ({"disease": "influenza"}, 1 / 3.2)],
)
def test_a_start_in_mid_epidemic_leaves_mu_at_its_prior(settings, mu):
    counts = replace(TRUTH, rates=(0.125,), change_days=()).counts()
    result = fit("changepoint", counts, max_change_points=0, chains=2, **settings)
    assert named(result.parameters)["mu"] == pytest.approx(mu, rel=0.07)


def test_flags_a_model_that_misses_a_change():
    flag = fit("changepoint", TRUTH.counts(), change_points=[]).flag
    assert "does not describe the data" in flag


def test_flags_a_surge_too_recent_for_a_change_point():
    counts = TRUTH.counts()
    counts.iloc[-4:] *= 3
    counts.iloc[-7:-4] *= 1.5
    result = fit("changepoint", counts, change_points=GIVEN)
    assert f"reports since {date_of(63)} are" in result.flag


def test_retries_once_and_then_flags():
    result = fit("changepoint", TRUTH.counts(), change_points=GIVEN, draws=10, tune=10, chains=1)
    assert named(result.diagnostics)["retried"] == 1
    assert "did not converge" in result.flag


def test_same_seed_gives_the_same_rows(capfd):
    first, second = (fit("changepoint", TRUTH.counts(), draws=100, tune=100) for _ in range(2))
    pd.testing.assert_frame_equal(first.estimates, second.estimates, check_exact=True)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("dated", [True, False])
def test_intervals_cover_the_truth(dated):
    # An epidemic's days stand or fall together: the standard error is 2 points even with 180.
    shares = coverage(180, dated, seed=1, chains=2, tune=250, draws=800)
    assert shares[["rt", "growth_rate"]].between(0.85, 0.97).all(), shares
    assert 0.8 <= shares["change_day"] <= 0.97


@pytest.mark.slow
def test_change_points_are_found_and_not_invented():
    assert min(detection(40, seed=1)) >= 0.9
