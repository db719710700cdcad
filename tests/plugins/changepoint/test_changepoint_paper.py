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


@pytest.mark.parametrize("model", study.PAPER_ELPD)
def test_meets_the_papers_figures_and_converges(model):
    india = study.india(shared_file(study.CONFIRMED))
    result = fit("changepoint", india, study.POPULATION, **study.keywords(model))
    diagnostics = result.diagnostics.set_index("name")["value"]
    elpd, tolerance = study.PAPER_ELPD[model]
    assert diagnostics["elpd_loo"] == pytest.approx(elpd, abs=tolerance)
    assert diagnostics["max_rhat"] <= 1.01
    assert diagnostics["min_ess"] >= 400
    assert diagnostics["divergent_share"] < 0.0075
    assert result.flag is None
    parameters = result.parameters.set_index("name")
    seir = model == "seir_weekly"
    assert parameters["prior_median"]["lambda_0"] == pytest.approx(2 if seir else 0.4)
    for name, (low, high) in study.PAPER_INTERVALS.get(model, {}).items():
        assert low < parameters["value"][name] < high, name
    for name, median in study.PAPER_MEDIANS.get(model, {}).items():
        rounding = 0.05 if name == "weekly_amplitude" else 0
        ours = parameters.loc[name]
        assert ours["q025"] - rounding < median < ours["q975"] + rounding, name
