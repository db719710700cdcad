import numpy as np
import pandas as pd
import pytest
from reference_inputs import delhi_study
from scipy import stats
from scipy.special import logit
from simulated_seir import daily, quantity, values

from epitide.plugins import NotEnoughData, PluginError, Result, fit

NAMES = ["strictness", "active", "past_beta"]
TRUTH = {"inverse": [0.5, 3e-4, -1.0], "log": [-0.2, -1e-4, 0.35]}
DAYS = 700


def simulated(link="inverse", days_a_value=1):
    """Arguments for `fit` in which beta follows the regression itself."""
    rng = np.random.default_rng(0)
    counts = daily(np.full(DAYS, 100)).assign(active=1e4 + 3e3 * np.sin(np.arange(DAYS) / 20))
    strictness = rng.uniform(0.4, 0.9, DAYS // 28)
    betas = [0.25] * 7
    for day in range(7, DAYS):
        row = [logit(strictness[day // 28]), counts["active"].iloc[day], logit(np.mean(betas[-7:]))]
        linear = np.dot(TRUTH[link], row)
        drawn = rng.gamma(50, (np.exp(linear) if link == "log" else 1 / linear) / 50)
        betas.append(drawn if day % days_a_value == 0 else betas[-1])
    fitted = {"beta": betas, "exposed": counts["active"] / 2, "infectious": counts["active"] * 1.5}
    rows = pd.DataFrame(fitted).rename_axis("date").reset_index().melt("date", var_name="quantity")
    return {
        "counts": counts,
        "interventions": pd.DataFrame({"start": counts.index[::28], "strictness": strictness}),
        "inputs": {"seir_beta": Result(estimates=rows.assign(kind="estimate"))},
    }


def test_delhi_meets_the_papers_figures():
    result = fit("gamma_glm", **delhi_study(), train_start="2020-04-21", train_end="2020-09-01")
    paper, errors = [0.272941, 0.000081, -2.582556], np.array([0.070134, 0.000015, 0.194153])
    ours = result.parameters.set_index("name").loc[NAMES]
    assert ((ours["value"] - paper).abs() <= 1.5 * errors).all()
    assert ours["std_error"].to_numpy() == pytest.approx(errors, rel=0.1)
    diagnostics = values(result.diagnostics)
    assert diagnostics["dispersion"] == pytest.approx(0.074974, rel=0.2)
    assert diagnostics["aic"] == pytest.approx(-359.21, abs=25)
    assert diagnostics["train_days"] == 134
    assert result.flag is None


@pytest.mark.parametrize("link", TRUTH)
def test_recovers_simulated_coefficients(link):
    given = simulated(link)
    result = fit("gamma_glm", **given, link=link)
    ours = result.parameters.set_index("name").loc[NAMES]
    assert ((ours["value"] - TRUTH[link]).abs() < 3 * ours["std_error"]).all()
    wald = 2 * stats.norm.sf(abs(ours["value"] / ours["std_error"]))
    assert ours["p_value"].to_numpy() == pytest.approx(wald)
    assert values(result.diagnostics)["dispersion"] == pytest.approx(1 / 50, rel=0.2)
    beta, predicted = quantity(given["inputs"]["seir_beta"], "beta"), quantity(result, "beta")
    covered = beta["value"][predicted.index].between(predicted["lower"], predicted["upper"])
    assert 0.85 < covered.mean() < 0.95


def test_diagnostics_follow_their_definitions():
    given = simulated()
    result = fit("gamma_glm", **given)
    beta = quantity(given["inputs"]["seir_beta"], "beta")["value"]
    predicted = quantity(result, "beta")["value"]
    errors = beta[7:] - predicted
    train, test = errors[:485], errors[485:]
    found = values(result.diagnostics)
    shape = 1 / found["dispersion"]
    log_likelihood = stats.gamma.logpdf(beta[train.index], shape, 0, predicted[:485] / shape).sum()
    expected = {
        "train_days": 485,
        "test_days": 208,
        "days_left_out": 7,
        "aic": 2 * 3 - 2 * log_likelihood,
        "bic": 3 * np.log(485) - 2 * log_likelihood,
        "train_mse": np.mean(train**2),
        "test_mse": np.mean(test**2),
        "carry_forward_mse": np.mean(beta.diff(7)[test.index] ** 2),
        "welch_fitted_p_value": stats.ttest_ind(predicted, beta[7:], equal_var=False).pvalue,
        "welch_errors_p_value": stats.ttest_ind(train, test, equal_var=False).pvalue,
        "error_q025": errors.quantile(0.025),
        "error_q975": errors.quantile(0.975),
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected)


def test_clustered_errors_are_wider_when_days_repeat_a_weekly_value():
    errors = fit("gamma_glm", **simulated(days_a_value=7)).parameters.set_index("name")["std_error"]
    assert all(errors[f"{name}_clustered"] > 1.5 * errors[name] for name in NAMES)


@pytest.mark.parametrize("change", [{"active": np.nan}, {"recovered": 0.0}])
def test_without_recoveries_active_cases_come_from_the_model(change):
    given = simulated()
    with_recoveries = fit("gamma_glm", **given)
    without = fit("gamma_glm", **given | {"counts": given["counts"].assign(**change)})
    assert values(with_recoveries.diagnostics)["active_reported"] == 1
    assert values(without.diagnostics)["active_reported"] == 0
    assert "E + I" in without.notes[-1]
    halved = values(with_recoveries.parameters)["active"] / 2
    assert values(without.parameters)["active"] == pytest.approx(halved)


def test_days_with_an_undefined_logit_are_left_out_and_counted():
    given = simulated()
    given["interventions"].loc[[3, 5, 8], "strictness"] = [0, 1, np.nan]
    assert values(fit("gamma_glm", **given).diagnostics)["days_left_out"] == 7 + 3 * 28


def test_a_constant_strictness_is_flagged():
    given = simulated()
    assert (
        "intercept"
        in fit("gamma_glm", **given | {"interventions": given["interventions"][:1]}).flag
    )


def test_what_cannot_be_fitted_says_why():
    given = simulated()
    with pytest.raises(NotEnoughData, match="needs interventions"):
        fit("gamma_glm", **given | {"interventions": None})
    with pytest.raises(NotEnoughData, match=r"needs 6 training weeks .* has 3"):
        fit("gamma_glm", **given, train_end="2021-01-31")
    with pytest.raises(NotEnoughData, match="vary too little"):
        fit("gamma_glm", **given | {"counts": given["counts"].assign(active=0.0)})
    with pytest.raises(PluginError, match="train_start is after train_end"):
        fit("gamma_glm", **given, train_start="2021-06-01", train_end="2021-05-01")
