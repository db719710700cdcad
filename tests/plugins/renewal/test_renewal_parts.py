"""The renewal model's equations, each against a closed form or an independent calculation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epitide.plugins.counts_table import complete_counts
from epitide.plugins.epi.delays import (
    COVID_DELAY,
    COVID_GENERATION_TIME,
    Distribution,
    mean_days,
    plausible_timings,
)
from epitide.plugins.epi.renewal_equation import growth_rate
from epitide.plugins.renewal import noise
from epitide.plugins.renewal.exposure import read_reports
from epitide.plugins.renewal.laplace import linearise, scrambled_halton
from epitide.plugins.renewal.model import UNREPORTED_IMPORTS, Model
from epitide.plugins.renewal.normal import ByCoefficient, ByReport, LinearModel
from epitide.plugins.renewal.prior import Prior


def reports_of(cases, **columns):
    dates = pd.date_range("2021-01-01", periods=len(cases))
    return read_reports(complete_counts(pd.DataFrame({"cases": cases, **columns}, dates)), 5.2)


def test_reports_are_what_was_observed():
    reports = reports_of(
        [9, 9, 5, np.nan, 4, 4, 4] + [10] * 12 + [20],
        report_days=[0, 5, 1, 1, 0, 0, 3] + [1] * 13,
        completeness=[1] * 19 + [0.4],
    )
    # The first report began before the window, so its part in the window was never observed.
    assert reports.dates[0] == pd.Timestamp("2021-01-03")
    assert reports.counts.tolist() == [5, 12] + [10] * 12 + [8]
    assert reports.days.tolist() == [1, 3] + [1] * 13
    assert reports.exposure[-1, -1] == 0.4
    assert np.flatnonzero(reports.correction_variance).tolist() == [14]


def test_growth_rate_of_a_fixed_generation_time():
    rt = np.array([0.3, 1, 2.5])
    np.testing.assert_allclose(growth_rate(rt, np.eye(5)[4]), np.log(rt) / 4, atol=1e-9)


def test_the_smooth_prior_has_the_matern_covariance():
    prior = Prior(lead_days=15, report_days=120, generation_days=5.2)
    curves = prior.log_rt_curves(-15, 148)
    covariance = curves * prior.variance_shares[prior.log_rt_part, 1] @ curves[0]
    distance = np.sqrt(3) * np.arange(len(covariance)) / 25
    np.testing.assert_allclose(covariance, (1 + distance) * np.exp(-distance), atol=0.005)


def test_the_line_follows_a_plain_simulation():
    rng = np.random.default_rng(0)
    reports = reports_of([50.0] * 30, report_days=[1] * 27 + [0, 0, 3], imported=8.0)
    model = Model(reports, COVID_GENERATION_TIME.probabilities(1), COVID_DELAY.probabilities())
    driving, reporting = slice(model.prior.chance_part.stop), model.prior.reporting_part

    def simulate(coefficients):
        driven = np.exp(model.drivers @ coefficients[driving])
        infections = list(np.exp(model.log_seed) * driven[: model.seed_days])
        for rt in driven[model.seed_days :]:
            earlier = infections[: -len(model.generation) : -1]
            infections.append(rt * (model.generation[1:] @ earlier + 8 + UNREPORTED_IMPORTS))
        due = np.convolve(infections, model.delay)[model.days - 30 : model.days]
        factors = np.exp(model.reporting_curves @ coefficients[reporting])
        factors /= model.prior.weekday_effects(coefficients[reporting]).mean()
        return np.log(infections), np.log(reports.exposure @ (due * factors))

    here = rng.normal(0, 0.05, reporting.stop)
    near = here + rng.normal(0, 1e-4, len(here))
    tangent, *_ = linearise(model, simulate(here)[0], here[reporting])
    predicted = tangent.reports_offset + tangent.reports_slope @ near
    assert np.abs(simulate(near)[1] - simulate(here)[1]).max() > 1e-3
    np.testing.assert_allclose(predicted, simulate(near)[1], atol=5e-6)


@pytest.mark.parametrize("side", [ByCoefficient, ByReport])
def test_the_posterior_of_a_linear_model_is_the_textbook_one(side):
    rng = np.random.default_rng(0)
    design, seen, variances = rng.normal(size=(3, 5)), rng.normal(size=3), rng.uniform(0.5, 2, 5)
    covariance = np.linalg.inv(design.T @ design + np.diag(1 / variances))
    marginal = stats.multivariate_normal(cov=design * variances @ design.T + np.eye(3))
    found = side(LinearModel(design, seen), variances)
    assert found.log_evidence == pytest.approx(
        marginal.logpdf(seen) - stats.norm.logpdf(seen).sum()
    )
    assert found.mean == pytest.approx(covariance @ design.T @ seen)
    assert found.variances_of(design) == pytest.approx(np.diag(design @ covariance @ design.T))
    relative = covariance / np.sqrt(np.outer(variances, variances))
    assert found.excess() == pytest.approx(relative - np.eye(5))
    assert np.cov(found.deviations(100_000, rng).T) == pytest.approx(covariance, abs=0.02)


@pytest.mark.parametrize("mean", [12.0, 150.0])
def test_noise_has_the_stated_distribution(mean):
    counts, size, share = np.arange(5 * mean), 4.0, 0.2
    ordinary = np.exp(noise.negative_binomial_log_pmf(counts, mean, size))
    np.testing.assert_allclose(ordinary, stats.nbinom.pmf(counts, size, size / (size + mean)))
    either = (1 - share) * ordinary + share * np.exp(noise.outlier_log_pmf(counts, mean))
    drawn = noise.draw_counts(
        np.full((100_000, 1), mean), np.array([0.5]), np.array([share]), np.random.default_rng(0)
    )
    np.testing.assert_allclose(
        np.searchsorted(np.sort(drawn[:, 0]), counts, "right") / len(drawn),
        either.cumsum(),
        atol=0.006,
    )


@pytest.mark.parametrize("mean", [2.0, 60.0])
def test_a_week_drawn_whole_is_distributed_as_the_sum_of_its_days(mean):
    means = np.outer(mean * 1.1 ** np.arange(7), np.ones(50_000))
    given = np.array([0.4]), np.array([0.02]), np.random.default_rng(0)
    whole, summed = (draw(means, *given).sum(0) for draw in (noise.draw_weeks, noise.draw_counts))
    assert stats.ks_2samp(whole.round(), summed).statistic < 0.015


def test_uncertain_timings_have_the_stated_mean_and_spread():
    generation = Distribution(mean=5, sd=2, mean_sd=0.7, sd_sd=0.3)
    timings = plausible_timings(generation, Distribution(pmf=(0.5, 0.5)))
    means = [mean_days(probabilities) for probabilities, _ in timings]
    assert np.mean(means) == pytest.approx(5, abs=0.02)
    assert np.std(means) == pytest.approx(0.7, abs=0.02)
    assert all(delay.tolist() == [0.5, 0.5] for _, delay in timings)


def test_the_halton_points_are_scipys():
    assert scrambled_halton(12, 5) == pytest.approx(stats.qmc.Halton(5, seed=0).random(12))
