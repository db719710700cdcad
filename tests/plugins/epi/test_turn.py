"""The case trend at the top and the bottom of a wave."""

import numpy as np
import pandas as pd
import pytest
from shared_data import shared_file
from simulated_seasons import as_panel

from epitide.plugins import fit

UP, DOWN = (np.round(2000 * rate ** np.arange(-11, 1)) for rate in (1.4, 0.75))


def newest_growth(cases, days=7, estimator="renewal", **columns):
    dates = pd.date_range("2024-01-06", periods=len(cases), freq=f"{days}D")
    counts = pd.DataFrame({"cases": cases, "period_days": days, **columns}, dates)
    result = fit(estimator, counts, disease="influenza")
    row = result.estimates.query("quantity == 'weekly_growth'").iloc[-1]
    return row, "is_turn" in set(result.diagnostics["name"])


@pytest.mark.parametrize("estimator", ["renewal", "changepoint"])
def test_a_first_fall_is_the_newest_growth(estimator):
    row, is_turn = newest_growth([*UP, 1600], estimator=estimator)
    assert is_turn
    assert row["value"] == pytest.approx(-0.2, abs=0.001)


def test_a_first_rise_is_too():
    row, is_turn = newest_growth([*DOWN, 2400])
    assert is_turn
    assert row["value"] == pytest.approx(0.2, abs=0.001)


def test_a_fall_that_chance_or_late_reports_explain_is_no_turn():
    assert not newest_growth([*(UP / 50).round(), 36])[1]
    assert not newest_growth([*UP, 1800], nowcast_sd=[np.nan] * 12 + [0.2])[1]


def test_days_that_fall_together_are_a_turn_and_a_missed_day_is_none():
    rise = 100 * 1.05 ** np.arange(60)
    assert newest_growth(np.append(rise, 0.85 * rise[-7:]).round(), days=1)[1]
    assert not newest_growth(np.append(rise, rise[-7:] * [1, 1, 1, 0, 1, 1, 1]).round(), days=1)[1]


def test_no_state_that_had_just_fallen_in_january_2025_is_called_rising():
    weeks = pd.read_parquet(shared_file("data/hubs/flu/final.parquet"))
    weeks = weeks.astype({"date": "datetime64[us]"}).pivot(index="date", columns="location")
    weeks = weeks["value"][:"2025-01-11"]
    now, last = weeks.iloc[-1], weeks.iloc[-2]
    fallen = weeks.loc[:, (now < 0.85 * last) & (last > 200)]
    assert fallen.shape[1] > 20
    for state, counts in as_panel(fallen).items():
        rows = fit("renewal", counts, disease="influenza", horizon_days=0, draws=400).estimates
        assert rows.query("quantity == 'weekly_growth'")["q25"].iloc[-1] < 0, state
