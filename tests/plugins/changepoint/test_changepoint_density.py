"""The compiled density against the PyMC model that defines it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from simulated_changes import Epidemic, date_of

from epitide.plugins import Series, fit
from epitide.plugins.changepoint import Changepoint, search
from epitide.plugins.changepoint.compiled import layout
from epitide.plugins.changepoint.compiled.target import Target
from epitide.plugins.changepoint.problem import build_problem
from epitide.plugins.changepoint.results import cross_validation, trajectories
from epitide.plugins.counts_table import complete_counts
from epitide.plugins.epi import samplers

OVERLAPPING = [{"date": date_of(26), "rate": 0.2}, {"date": date_of(28), "date_sd": 2}]
OWN_PRIORS = {
    "delay": {"median": 14, "log_sd": 0.3},
    "sigma": {"scale": 3},
    "weekly_amplitude": {"mean": 0.5, "sd": 0.1},
    "weekly_phase": {"mean": 1, "kappa": 2},
}
FORMS = {
    "plain": (None, {"weekly": False, "change_points": []}),
    "sir": (4e5, {"change_points": OVERLAPPING, "priors": OWN_PRIORS}),
    "seir": (4e5, {"change_points": OVERLAPPING, "compartments": "seir"}),
}


@cache
def target_of(form):
    population, settings = FORMS[form]
    counts = complete_counts(Epidemic().counts()).iloc[2:]
    counts.loc[counts.index[10], "cases"] = np.nan
    counts.loc[counts.index[20:23], "report_days"] = [0, 0, 3]
    counts.loc[counts.index[-1], "completeness"] = 0.5
    rng = np.random.default_rng(0)
    series = Series("region", counts, population, pd.DataFrame(), {}, rng)
    problem = build_problem(series, Changepoint.Settings(**settings))
    return Target(problem, search.posterior_mode(problem, rng).x)


def points(target, count):
    return np.random.default_rng(1).normal(0, 1.2, (count, target.dimension))


def central_differences(function, z, step=1e-6):
    steps = step * np.eye(len(z))
    return (function(z + steps) - function(z - steps)) / (2 * step)


@pytest.mark.parametrize("form", FORMS)
def test_gradient_matches_finite_differences(form):
    target = target_of(form)
    z = points(target, 20)
    heights, _, gradients = target.evaluate(z)
    assert np.isfinite(heights).all()
    for point, gradient in zip(z, gradients, strict=True):
        numerical = central_differences(lambda rows: target.evaluate(rows)[0], point)
        np.testing.assert_allclose(gradient, numerical, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_density_is_the_pymc_models_times_the_jacobian(form):
    from epitide.plugins.changepoint.model import build_model

    target = target_of(form)
    with samplers.quiet():
        untransformed = samplers.quiet_import("pymc.model.transform.conditioning")
        model = untransformed.remove_value_transforms(build_model(target.problem))
        log_posterior = model.compile_logp(mode="FAST_COMPILE")

    def parameters(rows):
        return np.column_stack(list(target.evaluate(rows)[1].values()))

    for z in points(target, 5):
        (height,), p, _ = target.evaluate(z[None])
        point = {name: values[0] for name, values in p.items()}
        if "weekly_phase" in point:
            height = np.logaddexp.reduce(target.evaluate(_whole_turns(target, z))[0])
            point["weekly_phase"] = np.angle(np.exp(1j * point["weekly_phase"]))
        _, log_volume = np.linalg.slogdet(central_differences(parameters, z, step=1e-4))
        log_jacobian = log_volume - np.log(target.spreads[target.spreads > 0]).sum()
        assert height == pytest.approx(log_posterior(point) + log_jacobian, abs=1e-4)


def _whole_turns(target, z):
    """The points that differ from `z` by whole turns of the phase, and so mean the same."""
    x = target.to_x(np.tile(z, (7, 1)))
    x[:, layout.PHASE] += 2 * np.pi * np.arange(-3, 4)
    return target.to_z(x)


@pytest.mark.parametrize("incubation", [None, 4])
def test_equations_give_the_course_of_a_plain_loop(incubation):
    truth = Epidemic(
        rates=(0.3, 0.1, 0.2), change_days=(10.5, 40), incubation=incubation, delay=7.3
    )
    series = Series("", complete_counts(truth.counts()), truth.population, None, {}, None)
    problem = build_problem(series, Changepoint.Settings(change_points=[]))
    p = {name: value for name, value in vars(truth).items() if isinstance(value, int | float)}
    p |= {f"lambda_{i}": rate for i, rate in enumerate(truth.rates)}
    p |= {"change_day_1": 10.5, "change_day_2": 40, "change_length_1": 3, "change_length_2": 3}
    course = trajectories.simulate(
        problem, {name: np.array([value], float) for name, value in p.items()}
    )
    np.testing.assert_allclose(course.cases[:, 0], truth.course()["cases"])
    np.testing.assert_allclose(course.rt[:, 0], truth.course()["rt"])


def test_pointwise_likelihood_is_student_t():
    from scipy import stats

    reports = target_of("sir").problem.reports
    expected = np.outer(reports.cases, [0.9, 1.2])
    sigma = np.array([2.0, 3.0])
    scale = sigma * np.sqrt((expected + 1) / reports.completeness[:, None])
    np.testing.assert_allclose(
        cross_validation.log_likelihood(reports, {"sigma": sigma}, expected),
        stats.t.logpdf(reports.cases[:, None], 4, expected, scale),
    )


def test_leave_one_out_matches_the_closed_form_of_a_normal_mean():
    from scipy import stats

    rng = np.random.default_rng(0)
    y, n = rng.normal(size=(20, 1)), 20
    means = rng.normal(y.mean(), n**-0.5, 20_000)
    loo = cross_validation.leave_one_out(stats.norm.logpdf(y, means))
    exact = stats.norm.logpdf(y, (y.sum() - y) / (n - 1), np.sqrt(1 + 1 / (n - 1)))
    np.testing.assert_allclose(loo.pointwise, exact[:, 0], atol=0.02)
    assert loo.max_pareto_k < 0.5


def test_impossible_parameters_have_no_density():
    target = target_of("sir")
    x = np.tile(target.origin, (4, 1))
    x[0, layout.MU], x[1, layout.INFECTIOUS] = 0.1, 40
    x[2, layout.DELAY], x[3, layout.RATE] = 800, np.nan
    assert (target.evaluate(target.to_z(x))[0] == -np.inf).all()


@pytest.mark.slow
def test_sampling_the_pymc_model_gives_the_same_posterior():
    counts = Epidemic(initial_infectious=300, change_days=(12,)).counts().iloc[:42]
    settings = {"change_points": [{"date": date_of(12)}], "tune": 1000}
    tuned, plain = (
        fit("changepoint", counts, 2e7, backend=backend, **settings)
        for backend in ("compiled", "pymc")
    )
    assert plain.flag is None
    tuned, plain = (result.parameters.set_index("name") for result in (tuned, plain))
    sampled = tuned["prior_median"].notna()
    for quantile in ("q10", "q50", "q90"):
        gaps = (tuned[quantile] - plain[quantile]).abs() / tuned["std_error"]
        assert gaps[sampled].max() < 0.3
