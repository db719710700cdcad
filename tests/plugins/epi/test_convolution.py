import numpy as np
import pytest

from epitide.plugins.epi.renewal_equation import convolution_matrix, convolved


@pytest.mark.parametrize("lags", [1, 5, 50])
@pytest.mark.parametrize("days", [1, 32, 70])
def test_both_forms_are_numpys_convolution(lags, days):
    rng = np.random.default_rng(0)
    probabilities, draws = rng.dirichlet(np.ones(lags)), rng.random((120, 3), np.float32)
    whole = np.array([np.convolve(draw, probabilities)[:120] for draw in draws.T]).T
    assert convolution_matrix(probabilities, days) @ draws[:days] == pytest.approx(whole[:days])
    assert convolved(probabilities, draws, days) == pytest.approx(whole[-days:], rel=1e-5)
