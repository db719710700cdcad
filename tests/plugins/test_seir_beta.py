import numpy as np
import pandas as pd
import pytest
from reference_inputs import delhi_study
from scipy import stats
from scipy.optimize import least_squares
from simulated_seir import POPULATION, daily, expected_cases, quantity, reported, values, waves

from epitide.plugins import NotEnoughData, fit
from epitide.plugins.counts_table import complete_counts
from epitide.plugins.seir_beta.dynamics import BETA, sensitivities, simulate
from epitide.plugins.seir_beta.problem import build_problem, fitted_days
from epitide.plugins.summaries import NO_POPULATION_NOTE

BETAS = np.repeat([0.45, 0.4, 0.3, 0.15, 0.12, 0.2, 0.3, 0.25], 7)
EXACT = daily(expected_cases(BETAS, 200))


def test_delhi_meets_the_papers_figures():
    result = fit("seir_beta", **delhi_study())
    diagnostics, beta = values(result.diagnostics), quantity(result, "beta")["value"]
    assert diagnostics["chi_squared"] <= 373.5
    assert 270 <= diagnostics["residual_sd"] <= 300
    assert diagnostics["residual_p_value"] > 0.05
    assert beta[["2020-06-22", "2020-08-31"]].tolist() == pytest.approx([0.10, 0.33], abs=0.03)
    assert len(beta) == 244
    assert result.flag is None


def test_an_exact_epidemic_is_recovered():
    population = 30_000
    counts = daily(expected_cases(BETAS, 200, population=population))
    result = fit("seir_beta", counts, population)
    by_day = result.estimates.pivot(index="date", columns="quantity", values="value")
    assert by_day["beta"].to_numpy() == pytest.approx(BETAS, abs=1e-4)
    assert values(result.parameters)["initial_infectious"] == pytest.approx(200, rel=1e-4)
    compartments = by_day[["susceptible", "exposed", "infectious", "cumulative_cases"]]
    assert compartments.sum(axis=1).to_numpy() == pytest.approx(population)
    rt = 5 * by_day["beta"] * by_day["susceptible"] / population
    assert by_day["rt"].to_numpy() == pytest.approx(rt)
    trailing = by_day["beta"].rolling(7).mean()
    assert by_day["beta_7d"].to_numpy() == pytest.approx(trailing, nan_ok=True)
    assert quantity(result, "beta")["kind"].tolist() == ["estimate"] * 49 + ["provisional"] * 7


def test_other_stage_lengths_are_used():
    counts = daily(expected_cases(2 * BETAS, 200, sigma=0.2, gamma=0.5))
    result = fit("seir_beta", counts, POPULATION, latent_days=5, infectious_days=2)
    assert quantity(result, "beta")["value"].to_numpy() == pytest.approx(2 * BETAS, abs=1e-3)


@pytest.mark.parametrize("first", range(14, 21))
def test_a_window_may_start_on_any_day_of_an_epidemic(first):
    betas = np.repeat([0.4, 0.4, 0.3, 0.3, 0.15, 0.12, 0.2, 0.3], 7)
    counts = daily(expected_cases(betas, 200))
    beta = quantity(fit("seir_beta", counts, POPULATION, start=counts.index[first]), "beta")
    assert beta["value"].to_numpy() == pytest.approx(betas[first:], abs=1e-3)


def test_an_opening_balance_starts_the_total():
    counts = EXACT.assign(cumulative_cases=EXACT["cases"].cumsum())[21:].copy()
    counts.iloc[0, 0] = np.nan
    result = fit("seir_beta", counts, POPULATION)
    total = quantity(result, "cumulative_cases")["value"]
    assert total.to_numpy() == pytest.approx(counts["cumulative_cases"], rel=1e-5)


def test_the_optimum_is_as_low_as_scipys():
    counts = reported(expected_cases(BETAS, 15), np.random.default_rng(0), size=5)
    totals = counts["cases"].cumsum().to_numpy()

    def residuals(guess):
        fitted = expected_cases(np.repeat(guess[1:], 7), guess[0]).cumsum()
        return (totals - fitted) / np.sqrt(fitted)

    peer = least_squares(residuals, [15, *BETAS[::7]], bounds=(0, np.inf))
    result = fit("seir_beta", counts, POPULATION)
    diagnostics = values(result.diagnostics)
    assert diagnostics["chi_squared"] == pytest.approx(2 * peer.cost, rel=1e-6)
    errors = totals - quantity(result, "cumulative_cases")["value"]
    assert diagnostics["residual_p_value"] == pytest.approx(stats.ttest_1samp(errors, 0).pvalue)


@pytest.mark.parametrize("by", range(5))
def test_sensitivities_match_finite_differences(by):
    problem = build_problem(fitted_days(complete_counts(EXACT)), 0.5, 0.2, 1 / 50_000)
    point = np.array([3000, 100, 200, 2700, 0.4])

    def run(point):
        betas = np.append(point[BETA], BETAS[7::7])
        return simulate(problem, point[:BETA], betas, np.zeros((8, 4)), np.zeros((56, 4)))

    step = 1e-5 * point * (np.arange(5) == by)
    numeric = (run(point + step)[0] - run(point - step)[0]) / (2 * step[by])
    days, weeks = sensitivities(problem, *run(point)[:2])
    assert days[:7, :, by] == pytest.approx(numeric[:7], rel=1e-5, abs=1e-7)
    assert weeks[0, :, by] == pytest.approx(numeric[7], rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(
    ("seed", "size", "weekdays"), [(100, None, False), (15, 20, False), (1000, 5, True)]
)
def test_intervals_cover_the_truth(seed, size, weekdays):
    rng, covered = np.random.default_rng(0), []
    for _ in range(15):
        betas = waves(20, rng)
        counts = reported(expected_cases(betas, seed), rng, size, weekdays)
        beta = quantity(fit("seir_beta", counts, POPULATION), "beta")
        truth = pd.Series(betas, counts.index)[beta.index]
        covered.extend(truth.between(beta["lower"], beta["upper"]))
    assert 0.80 <= np.mean(covered) <= 0.97


def test_three_years_of_waves_with_zeros_and_gaps():
    rng = np.random.default_rng(0)
    pieces = [waves(50, rng), np.full(140, 0.06), np.full(112, 0.45), waves(72, rng)]
    betas = np.concatenate(pieces)[:1100]
    counts = reported(expected_cases(betas, 300), rng, size=30)
    counts.iloc[np.r_[200:230, 900:903]] = np.nan
    assert (counts["cases"][460:520] == 0).mean() > 0.7

    result = fit("seir_beta", counts, POPULATION)
    beta = quantity(result, "beta")
    truth = pd.Series(betas, counts.index)[beta.index]
    assert result.flag is None
    assert 900 < len(beta) < 1080
    assert counts.index[215] not in beta.index
    assert truth.between(beta["lower"], beta["upper"]).mean() >= 0.8
    assert (beta["value"] - truth).abs().median() < 0.04


def test_phases_have_their_mean_beta_and_its_change():
    starts = EXACT.index[[7, 21, 38]]
    phases = pd.DataFrame(
        {"start": ["2020-01-01", "2021-01-04", *starts.astype(str)], "name": list("vwxyz")}
    )
    rows = fit("seir_beta", EXACT, POPULATION, interventions=phases).parameters.set_index("name")
    means = [days.mean() for days in np.split(BETAS, [7, 21, 38])]
    levels = rows.loc[[f"phase_beta_{number}" for number in (2, 3, 4, 5)]]
    changes = rows.loc[[f"phase_change_{number}" for number in (3, 4, 5)]]
    assert levels["value"].tolist() == pytest.approx(means, abs=1e-4)
    assert changes["value"].tolist() == pytest.approx(np.diff(means), abs=1e-4)
    assert changes["label"].tolist() == list("xyz")
    assert changes["date"].tolist() == starts.tolist()
    assert changes["upper"]["phase_change_4"] < 0
    assert not {"phase_beta_1", "phase_change_2"} & set(rows.index)


def test_without_a_population_nobody_runs_out():
    result = fit("seir_beta", EXACT)
    assert result.notes == (NO_POPULATION_NOTE,)
    assert values(result.diagnostics)["population_known"] == 0
    assert quantity(result, "susceptible").empty
    rt, beta = quantity(result, "rt"), quantity(result, "beta")
    assert rt["value"].to_numpy() == pytest.approx(5 * beta["value"])


def test_a_population_below_the_cases_is_flagged():
    assert "population, 1,000," in fit("seir_beta", EXACT, 1000).flag


def test_a_handful_of_cases_is_skipped():
    with pytest.raises(NotEnoughData, match="needs 10 cases"):
        fit("seir_beta", daily([1, 0, 0, 2] + [0] * 40))
