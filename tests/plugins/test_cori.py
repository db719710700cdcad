import numpy as np
import pandas as pd
import pytest
from reference_inputs import simulated_cases, true_generation_time
from scipy import stats
from shared_data import shared_file
from simulated_seir import daily

from benchmarks.estimators.bench_cori import coverage
from epitide.plugins import QUANTILES, NotEnoughData, fit
from epitide.plugins.epi.case_rt import gamma_quantiles


@pytest.mark.parametrize("region", ["step_medium", "wave_small"])
def test_matches_epiestim(region):
    reference = pd.read_csv(shared_file("reference/cori_EpiEstim.csv"), parse_dates=["date"])
    reference = reference[reference["region"] == region]
    ours = fit("cori", simulated_cases(region), generation_time=true_generation_time()).estimates
    assert ours["date"].tolist() == reference["date"].tolist()
    assert ours[["value", "q025", "q50", "q975"]].to_numpy() == pytest.approx(
        reference[["mean", "q025", "q50", "q975"]].to_numpy(), abs=1e-5
    )


def test_the_posterior_is_the_conjugate_gamma():
    settings = {"memory_days": 2, "prior_mean": 2, "prior_sd": 1}
    result = fit("cori", daily([4, 6, 9]), generation_time={"pmf": [0, 1]}, **settings)
    posterior = stats.gamma(4 + 6 + 9, scale=1 / (2 + 4 + 6))
    (row,) = result.estimates.to_dict("records")
    assert row["value"] == pytest.approx(posterior.mean())
    assert [row[name] for name in QUANTILES] == pytest.approx(posterior.ppf([*QUANTILES.values()]))


def test_the_prior_is_never_shown():
    ended = fit("cori", daily([20] * 20 + [0] * 60)).estimates
    assert ended["date"].max() < pd.Timestamp("2021-02-15")
    with pytest.raises(NotEnoughData, match="follow enough known cases"):
        fit("cori", daily([0] * 30 + [3]))


def test_imported_cases_infect_but_are_not_offspring():
    counts = daily([4, 6, 9]).assign(imported=[4, 1, 2])
    settings = {"memory_days": 2, "prior_mean": 2, "prior_sd": 1}
    result = fit("cori", counts, generation_time={"pmf": [0, 1]}, **settings)
    assert result.estimates["value"].tolist() == pytest.approx([(4 + 5 + 7) / (2 + 4 + 6)])


def test_superspreading_gives_the_negative_binomials_variance():
    """With a generation of one day, 7,000 cases have all their offspring in the window."""
    result = fit("cori", daily([1000] * 20), generation_time={"pmf": [0, 1]}, dispersion=0.2)
    newest = result.estimates.iloc[-1]
    expected = stats.norm.ppf([0.05, 0.95], 1, ((1 + 1 / 0.2) / 7000) ** 0.5)
    assert newest[["lower", "upper"]].tolist() == pytest.approx(expected, abs=0.002)


def test_intervals_hold_the_truth_under_superspreading():
    assert coverage(rt=1, seeds=150, dispersion=0.2, runs=100)[0] >= 0.85


def test_gamma_quantiles_are_scipys_to_twelve_digits():
    shapes = np.logspace(-2, 10, 500)
    exact = [stats.gamma.ppf(level, shapes) / shapes for level in QUANTILES.values()]
    np.testing.assert_allclose(gamma_quantiles(shapes), exact, rtol=1e-12)
