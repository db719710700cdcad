import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from shared_data import shared_file
from simulated_seasons import as_panel

from epitide.plugins import (
    HUB_QUANTILES,
    QUANTILES,
    NotEnoughData,
    PastScore,
    PluginError,
    Result,
    fit,
    fit_panel,
)
from epitide.plugins.ensemble.weights import joint_record, weights_of

COUNTS = pd.DataFrame({"cases": 10.0}, pd.date_range("2024-01-01", periods=70))
ORIGIN = COUNTS.index[-1]


def lognormal(median, sd, levels=HUB_QUANTILES):
    """The quantiles of a count whose log(1 + count) is normal."""
    return {name: (1 + median) * np.exp(sd * norm.ppf(p)) - 1 for name, p in levels.items()}


def member(median, sd=0.2, days=(7, 14), quantity="weekly_cases", weeks=0, flag=None, **keywords):
    keys = {"quantity": quantity, "date": ORIGIN + pd.to_timedelta(days, "D"), "kind": "forecast"}
    return Result(
        pd.DataFrame(keys | {"value": median} | lognormal(median, sd, **keywords)),
        diagnostics=pd.DataFrame({"name": ["training_weeks"], "value": weeks}),
        flag=flag,
    )


def combine(**members):
    return fit("ensemble", COUNTS, inputs=members, members=list(members))


def quantiles(result, week=0):
    return result.estimates.loc[week, list(HUB_QUANTILES)].to_dict()


def weights(result):
    return result.parameters.set_index("label")["value"].to_dict()


def test_log_normal_members_give_a_log_normal_of_their_mean_parameters():
    result = combine(a=member(99, 0.2), b=member(399, 0.4, levels=QUANTILES))
    assert quantiles(result) == pytest.approx(lognormal(199, 0.3))
    assert weights(result) == {"a": 0.5, "b": 0.5}
    assert result.flag is None


def test_a_note_says_when_members_disagree():
    assert combine(a=member(100), b=member(130)).notes == ()
    assert combine(a=member(100, 0.01), b=member(110, 0.01)).notes == ()
    (note,) = combine(a=member(100), b=member(400)).notes
    assert note.endswith("disagree on the week to 2024-03-17: a 100 and b 400.")


@pytest.mark.parametrize(("weeks", "regions", "weight"), [(25, 1, 0.529), (104, 50, 1.990)])
def test_a_member_that_learnt_from_few_regions_and_weeks_weighs_little(weeks, regions, weight):
    learner = member(399, weeks=weeks)
    learner.diagnostics.loc[1] = "training_regions", regions
    shares = weights(combine(a=member(99), b=learner))
    assert shares["b"] / shares["a"] == pytest.approx(weight, abs=0.001)


@pytest.mark.parametrize(("years", "share"), [(2, 2 / 3), (4, 5 / 6), (10, 26 / 27)])
def test_a_member_weighs_more_with_the_history_that_it_learnt_from(years, share):
    result = combine(a=member(99), b=member(399, weeks=52 * years))
    assert weights(result)["b"] == pytest.approx(share)
    assert result.estimates["value"][0] == pytest.approx(100 * 4**share - 1)


def test_scores_share_out_the_weight_of_the_members_that_have_them():
    members = {"a": member(99), "b": member(99), "new": member(99)}
    regions = [{"a": PastScore(6, 10, wis), "b": PastScore(6, 10, 0.4)} for wis in (0.1, 0.3)]
    belief = 6 / 9 / (1 + (0.3 / np.log(2)) ** 2)
    of_a = belief * 64 / 65 + (1 - belief) / 2
    expected = {"a": 2 / 3 * of_a, "b": 2 / 3 * (1 - of_a), "new": 1 / 3}
    assert weights_of(members, joint_record(regions)) == pytest.approx(expected)
    members["a"].diagnostics.loc[1] = "is_unprecedented", 1
    assert weights_of(members, joint_record(regions))["a"] < 0.02


def test_a_member_that_read_a_signal_weighs_three_times_as_much():
    informed = member(99)
    informed.diagnostics.loc[1] = "signals", 1
    assert weights(combine(a=member(99), b=informed)) == {"a": 0.25, "b": 0.75}


def test_a_flagged_member_keeps_its_weight_and_passes_its_flag_on():
    result = combine(a=member(99), b=member(99, flag="low days"), c=member(99, flag="low days; x"))
    assert weights(result) == pytest.approx(dict.fromkeys("abc", 1 / 3))
    assert result.flag == "low days; x"


def test_an_outbreak_unlike_any_that_pooled_has_seen_is_left_to_renewal():
    cases = np.random.default_rng(0).poisson(50, (100, 20))
    cases[-3:, 0] = 80, 160, 320
    table = pd.DataFrame(cases, pd.date_range("2024-01-06", periods=100, freq="7D"))
    panel = as_panel(table.rename(columns=str))
    inputs = {"pooled": fit_panel("pooled", panel)["0"]}
    result = fit("ensemble", panel["0"], inputs=inputs, disease="measles")
    assert weights(result)["pooled"] < 0.05
    assert result.estimates["value"][0] == pytest.approx(640, rel=0.15)


def test_california_alone_is_not_forecast_to_fall_in_mid_rise():
    weeks = pd.read_parquet(shared_file("data/hubs/flu/final.parquet")).query("location == '06'")
    cases = weeks.set_index(pd.DatetimeIndex(weeks["date"]))["value"].sort_index().dropna()
    counts = cases[:"2024-12-21"].to_frame("cases").assign(period_days=7)
    rows = fit("ensemble", counts, disease="influenza").estimates.set_index("date")
    assert list(rows["value"]) == pytest.approx(list(cases[rows.index]), rel=0.3)
    assert (rows["value"] > cases["2024-12-21"]).all()


def test_a_skipped_member_is_left_out():
    result = fit("ensemble", COUNTS[-30:])
    assert weights(result) == {"renewal": 1, "pooled": 0}
    (note,) = result.notes
    assert note.startswith("Its member pooled cannot serve (needs 10 known weeks")
    with pytest.raises(NotEnoughData, match=r"its member renewal cannot serve \(.*\); its"):
        fit("ensemble", COUNTS[-3:])


def test_members_without_quantiles_or_forecasts_are_left_out():
    growth = Result(parameters=pd.DataFrame({"name": ["growth"], "value": 1.0}))
    result = combine(a=member(99), b=member(5, levels={}), c=growth, d=member(5, days=(-7, 0, 3)))
    assert weights(result) == {"a": 1, "b": 0, "c": 0, "d": 0}
    assert len(result.notes) == 3


def test_daily_forecasts_are_added_up_and_a_short_member_covers_its_own_weeks():
    result = combine(a=member(99, 0), b=member(57, 0, days=range(1, 11), quantity="cases"))
    assert list(result.estimates["value"]) == pytest.approx([199, 99])
    assert "quantiles are added up" in result.notes[0]
    assert "Weeks that b did not forecast" in result.notes[1]


@pytest.mark.parametrize(("members", "fault"), [([], "at least 1"), (["cori"] * 2, "named twice")])
def test_bad_members_are_refused(members, fault):
    with pytest.raises(PluginError, match=fault):
        fit("ensemble", COUNTS, members=members)
