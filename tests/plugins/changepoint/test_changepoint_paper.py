"""The six models of the paper, as examples/change_points.toml sets them up."""

import change_point_study as study
import pytest
from shared_data import shared_file

from epitide.plugins import fit
from epitide.plugins.changepoint import Changepoint


@pytest.mark.parametrize("model", study.PAPER_ELPD)
def test_example_has_valid_settings(model):
    keywords = study.keywords(model)
    assert keywords.pop("start") < keywords.pop("end")
    assert Changepoint.Settings(**keywords).change_points is not None


@pytest.mark.parametrize("model", study.SIR)
def test_the_sir_forms_meet_the_papers_elpd_and_parameters(model):
    elpd, parameters = converged_fit(model)
    assert elpd == pytest.approx(study.PAPER_ELPD[model], abs=study.ELPD_TOLERANCE)
    assert parameters["prior_median"]["lambda_0"] == pytest.approx(0.4)
    check_parameters(model, parameters)


def test_the_seir_form_covers_the_papers_medians_but_misses_its_elpd():
    """The paper's SEIR beats its SIR on the same days. Ours only equals that SIR."""
    elpd, parameters = converged_fit(study.SEIR)
    assert elpd < study.PAPER_ELPD[study.SEIR] - study.ELPD_TOLERANCE
    assert elpd == pytest.approx(study.PAPER_ELPD["two_changes_weekly"], abs=study.ELPD_TOLERANCE)
    assert parameters["prior_median"]["lambda_0"] == pytest.approx(2)
    check_parameters(study.SEIR, parameters)


def converged_fit(model):
    india = study.india(shared_file(study.CONFIRMED))
    result = fit("changepoint", india, study.POPULATION, **study.keywords(model))
    diagnostics = result.diagnostics.set_index("name")["value"]
    assert diagnostics["max_rhat"] <= 1.01
    assert diagnostics["min_ess"] >= 400
    assert diagnostics["divergent_share"] < 0.0075
    assert result.flag is None
    return diagnostics["elpd_loo"], result.parameters.set_index("name")


def check_parameters(model, parameters):
    """Our medians lie in the paper's intervals. Where it gives none, its medians lie in ours."""
    for name, (low, high) in study.PAPER_INTERVALS.get(model, {}).items():
        assert low < parameters["value"][name] < high, name
    for name, median in study.PAPER_MEDIANS.get(model, {}).items():
        rounding = 0.05 if name == "weekly_amplitude" else 0
        ours = parameters.loc[name]
        assert ours["q025"] - rounding < median < ours["q975"] + rounding, name
