import numpy as np
import pytest

from epitide.plugins.epi.growth import GROWTH_DAYS, weekly_growth


def growth_of(daily):
    return weekly_growth(daily[:-GROWTH_DAYS], daily[GROWTH_DAYS:])


@pytest.mark.parametrize("a_week", [-0.15, 0, 0.3])
def test_steady_growth_is_found_on_every_day_whatever_the_weekday_effects(a_week):
    daily = (1 + a_week) ** (np.arange(35) / 7) * np.tile([3, 1, 1, 1, 1, 0.1, 0], 5)
    np.testing.assert_allclose(growth_of(daily), a_week, atol=1e-12)


def test_one_busy_day_counts_as_its_share_of_the_week():
    daily = np.append(np.full(27, 100.0), 800)
    assert growth_of(daily)[-1] == pytest.approx(2**0.5 - 1)
