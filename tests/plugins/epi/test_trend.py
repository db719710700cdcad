from statistics import NormalDist

import pytest
from scipy.stats import gamma

from epitide.plugins import QUANTILES
from epitide.plugins.epi.trend import probability_above

NOTHING = dict.fromkeys([*QUANTILES, "lower", "upper"])


@pytest.mark.parametrize("mean", [0.5, 0.8, 0.95, 1, 1.1, 1.3, 2])
def test_p_growing_matches_the_distribution_behind_the_quantiles(mean):
    rt = gamma(50, scale=mean / 50)
    row = {name: rt.ppf(level) for name, level in QUANTILES.items()}
    assert probability_above(1, row) == pytest.approx(rt.sf(1), abs=0.003)


def test_an_interval_alone_is_read_as_normal():
    rt = NormalDist(1.1, 0.2)
    row = NOTHING | {"value": 1.1, "lower": rt.inv_cdf(0.05), "upper": rt.inv_cdf(0.95)}
    assert probability_above(1, row) == pytest.approx(1 - rt.cdf(1))


@pytest.mark.parametrize(("value", "expected"), [(0.9, 0), (1, 0.5), (1.1, 1)])
def test_an_interval_of_no_width(value, expected):
    assert probability_above(1, dict.fromkeys(QUANTILES, value)) == pytest.approx(expected)


def test_a_value_alone_gives_no_probability():
    assert probability_above(1, NOTHING | {"value": 2}) is None
