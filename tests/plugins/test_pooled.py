import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import poisson
from simulated_seasons import as_panel, seasons

from benchmarks.support.scoring import wis
from epitide.common.units import CASES
from epitide.plugins import HUB_QUANTILES, NotEnoughData, PluginError, fit, fit_panel
from epitide.plugins.given_tables import given_histories
from epitide.plugins.pooled import Pooled, forecast
from epitide.plugins.pooled.trees import boosted
from epitide.plugins.preparing import prepare

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TABLE = seasons(120)


def daily(cases):
    return pd.DataFrame(cases, pd.date_range("2024-01-01", periods=len(cases)), dtype=float)


def scored(estimator, table, origins, **keywords):
    rows = pd.concat(
        result.estimates.assign(truth=table[region][result.estimates["date"]].to_numpy())
        for origin in origins
        for region, result in fit_panel(estimator, as_panel(table[:origin]), **keywords).items()
    ).reset_index()
    return wis(rows, rows["truth"]).sum(), rows["truth"].between(rows.lower, rows.upper).mean()


@pytest.mark.slow
def test_past_seasons_teach_it_how_waves_end():
    table, origins = seasons(312), range(212, 308, 8)
    score, coverage = scored("pooled", table, origins)
    assert score < 0.6 * scored("baseline", table, origins)[0]
    assert score < scored("pooled", table, origins, window_days=26 * 7)[0]
    assert 0.8 <= coverage <= 0.97


def test_a_mac_without_openmp_is_told_what_to_install_unless_no_trees_grow(tmp_path, monkeypatch):
    (tmp_path / "lightgbm.py").write_text(
        'raise OSError("Library not loaded: @rpath/libomp.dylib")'
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "lightgbm", raising=False)
    panel = as_panel(TABLE)
    with pytest.raises(OSError, match="brew install libomp"):
        fit_panel("pooled", panel)
    assert fit_panel("pooled", panel, trees=0).keys() == panel.keys()


@pytest.mark.skipif(sys.platform != "linux", reason="it hides a library from Linux's loader")
def test_linux_without_openmp_is_told_what_to_install(tmp_path):
    (tmp_path / "libgomp.so.1").touch()
    code = (
        "import numpy as np; from epitide.plugins.pooled.trees import boosted; "
        "boosted(np.eye(2), np.ones(2), np.ones(2), np.eye(2), 1, 0)"
    )
    hidden = os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}
    found = subprocess.run([sys.executable, "-c", code], env=hidden, capture_output=True, text=True)
    assert "apt install libgomp1" in found.stderr.splitlines()[-1]


def test_the_last_bits_of_a_feature_do_not_move_the_trees():
    rng = np.random.default_rng(0)
    x = rng.integers(-10, 10, (1000, 3)) / 7
    y, weights = x[:, 0] + rng.normal(size=len(x)), np.ones(len(x))
    elsewhere = x + rng.normal(0, 1e-15, x.shape)
    here, there = (boosted(each, y, weights, each, 20, 0) for each in (x, elsewhere))
    assert there == pytest.approx(here)


@pytest.mark.parametrize("regions", [1, 20])
def test_constant_poisson_counts_get_about_their_own_quantiles(regions):
    cases = np.random.default_rng(0).poisson(100, (700, regions))
    panel = as_panel(daily(cases).rename(columns=str), period_days=1)
    rows = fit_panel("pooled", panel)["0"].estimates
    low, high = poisson.ppf([0.05, 0.95], 700)
    assert list(rows["value"]) == pytest.approx([700] * 4, abs=(high - low) / 2)
    assert ((rows["upper"] - rows["lower"]) / (high - low)).between(0.8, 2).all()
    assert not rows[list(HUB_QUANTILES)].isna().any(axis=None)
    assert list(rows["date"]) == list(pd.date_range("2025-12-07", periods=4, freq="7D"))


def test_a_total_is_forecast_but_changes_no_other_region():
    alone = fit_panel("pooled", as_panel(TABLE))
    beside = fit_panel("pooled", as_panel(TABLE.assign(All=TABLE.sum(axis=1))))
    for region, result in alone.items():
        assert_frame_equal(beside[region].estimates, result.estimates)
    added = sum(result.estimates["value"] for result in alone.values())
    assert list(beside["All"].estimates["value"]) == pytest.approx(list(added), rel=0.2)
    assert beside["All"].diagnostics.set_index("name")["value"].to_dict() == {
        "training_weeks": 120,
        "training_regions": 8,
    }


def test_a_region_with_parts_is_forecast_but_no_one_is_counted_twice():
    def fitted(table, parents):
        histories, _ = given_histories(as_panel(table), CASES, {}, {})
        panel = {
            name: replace(prepare(history, 0, {}), parent=parents.get(name))
            for name, history in histories.items()
        }
        return Pooled().fit_panel(panel, Pooled.Settings(trees=0))

    alone = fitted(TABLE, {})
    beside = fitted(TABLE.assign(State=TABLE["R6"] + TABLE["R7"]), {"R6": "State", "R7": "State"})
    for region, result in alone.items():
        assert_frame_equal(beside[region].estimates, result.estimates)
    assert beside["State"].diagnostics.set_index("name")["value"]["training_regions"] == 8


def test_a_late_region_is_forecast_for_the_same_weeks_with_less_certainty():
    whole = fit_panel("pooled", as_panel(TABLE))["R7"].estimates
    late = fit_panel("pooled", as_panel(TABLE.assign(R7=TABLE["R7"][:-2], R1=TABLE["R1"][:-3])))
    rows = late["R7"].estimates
    assert list(rows["date"]) == list(whole["date"])
    assert rows["upper"][0] / rows["lower"][0] > whole["upper"][0] / whole["lower"][0]
    assert rows["lower"][0] < whole["value"][0] < rows["upper"][0]
    assert str(late["R1"]) == "its data end 21 days before most regions'"


@pytest.mark.parametrize("regions", [2, 3, 20])
def test_one_regions_outbreak_leaves_the_others_level(regions):
    cases = np.random.default_rng(0).poisson(50, (100, regions))
    cases[-3:, 0] = 150, 600, 2500
    results = fit_panel(
        "pooled", as_panel(pd.DataFrame(cases, TABLE.index[:100]).rename(columns=str))
    )
    assert list(results["1"].estimates["value"]) == pytest.approx([50] * 4, abs=np.sqrt(50))
    assert [name for name, result in results.items() if result.flag] == ["0"]


def test_intervals_are_no_narrower_than_chance_and_widen_with_the_horizon():
    rows = fit("pooled", as_panel(pd.DataFrame({"A": 400}, TABLE.index[:40]))["A"]).estimates
    low, high = poisson.ppf([0.05, 0.95], 400)
    assert (rows["upper"] - rows["lower"] >= high - low - 1).all()
    for result in fit_panel("pooled", as_panel(TABLE[:30])).values():
        widths = result.estimates["upper"] ** 0.25 - result.estimates["value"] ** 0.25
        assert (widths[1:].to_numpy() / widths[:-1]).between(1, 2).all()


def test_an_unknown_newest_week_follows_the_other_regions_and_is_noted():
    table = seasons(172)[:-8]
    panel = as_panel(table)
    whole = fit_panel("pooled", panel)["R7"].estimates
    panel["R7"].iloc[-1, 0] = np.nan
    result = fit_panel("pooled", panel)["R7"]
    assert result.estimates["value"].between(whole["lower"], whole["upper"]).all()
    assert "unknown for 1 week" in result.notes[0]


def test_an_uncertain_nowcast_widens_the_forecast():
    panel = as_panel(TABLE)
    sure = fit_panel("pooled", panel)["R7"].estimates
    panel["R7"].loc[TABLE.index[-1], "nowcast_sd"] = 0.5
    unsure = fit_panel("pooled", panel)["R7"].estimates
    ratios = [rows["upper"][0] / rows["lower"][0] for rows in (sure, unsure)]
    assert ratios[0] < np.exp(2 * 1.645 * 0.5) < ratios[1]


def test_a_sample_of_a_large_panel_gives_much_the_same_forecast(monkeypatch):
    panel = as_panel(seasons(160, regions=30))
    whole = fit_panel("pooled", panel)
    monkeypatch.setattr(forecast, "MOST_EXAMPLES", 2000)
    for region, result in fit_panel("pooled", panel).items():
        rows = whole[region].estimates
        assert result.estimates["value"].between(rows["q10"], rows["q90"]).all()


def test_no_quantile_passes_the_population():
    result = fit("pooled", as_panel(seasons(18))["R7"], population=4000)
    assert result.estimates["q99"].max() == 4000
    assert "size of the population" in result.notes[0]


@pytest.mark.parametrize("outbreak", [[3, 8, 20], [1, 20, 100], [10, 50, 250]])
def test_an_outbreak_unlike_any_before_is_bounded_and_a_runaway_is_flagged(outbreak):
    cases = [1] * 30 + outbreak
    result = fit("pooled", as_panel(pd.DataFrame({"A": cases}, TABLE.index[:33]))["A"])
    busiest = max(cases) + 10
    assert result.estimates["q99"].max() == pytest.approx(20 * busiest)
    assert "may be too low" in result.notes[0]
    assert result.flag or result.estimates["value"].max() <= 10 * busiest


@pytest.mark.parametrize(
    ("cases", "reason"),
    [
        ([100] * 63, "needs 10 known weeks"),
        ([0] * 140, "no known week above 0"),
        ([100] * 140 + [np.nan] * 28, "too many of them are unknown"),
    ],
)
def test_a_skip_says_why(cases, reason):
    with pytest.raises(NotEnoughData, match=reason):
        fit("pooled", daily(cases).set_axis(["cases"], axis=1))


def test_the_horizon_is_in_whole_weeks():
    counts = as_panel(TABLE)["R0"]
    assert len(fit("pooled", counts, horizon_days=56, trees=0).estimates) == 8
    with pytest.raises(PluginError, match="multiple of 7"):
        fit("pooled", counts, horizon_days=10)
