"""What the estimators that read Rt from the counts must all get right."""

import numpy as np
import pandas as pd
import pytest
from branching import branching
from simulated_seir import daily, expected_cases, quantity, reported, values, waves, weekly_totals

from epitide.plugins import NotEnoughData, fit
from epitide.plugins.epi.diseases import DISEASES
from epitide.plugins.epi.incidence import along_trend

ESTIMATORS = [
    ("bayes_rt", {}),
    ("bayes_rt", {"drift": 0.15}),
    ("cori", {}),
    ("wallinga_teunis", {}),
    ("seir_beta", {}),
]


def test_weekly_totals_of_exponential_growth_give_back_the_days():
    counts = daily(1000 * np.exp(0.05 * np.arange(28)))
    shared = weekly_totals(counts)["cases"].to_numpy()
    assert along_trend(shared, np.full(4, 7)) == pytest.approx(counts["cases"], rel=1e-3)


@pytest.mark.parametrize(("name", "settings"), ESTIMATORS)
@pytest.mark.parametrize("growth", [0.07, -0.05])
def test_weekly_totals_give_the_daily_rt(name, settings, growth):
    counts = reported(3000 * np.exp(growth * (np.arange(70) - 35)), np.random.default_rng(0))
    by_day = quantity(fit(name, counts, **settings), "rt")
    by_week = quantity(fit(name, weekly_totals(counts), **settings), "rt")
    assert by_week.index[-1] == by_day.index[-1]
    assert (by_week["value"] - by_day["value"])[14:].abs().max() < 0.15
    widths = [(rt["upper"] - rt["lower"])[14:].mean() for rt in (by_week, by_day)]
    assert widths[0] > 0.9 * widths[1]


@pytest.mark.parametrize(("name", "settings"), ESTIMATORS)
def test_unknown_days_are_not_zeros(name, settings):
    counts = daily(np.full(112, 500))
    counts.iloc[np.r_[:3, 50:71, 90, 109:112]] = np.nan
    rt = quantity(fit(name, counts, **settings), "rt")
    assert rt["value"][20:].to_numpy() == pytest.approx(1, abs=0.03)
    assert counts.index[57] not in rt.index
    assert rt.index[-1] <= counts.index[108]


@pytest.mark.parametrize(("name", "settings"), ESTIMATORS)
@pytest.mark.parametrize(
    ("cases", "reason"),
    [([0] * 60, "no cases"), ([np.nan] * 60, "no day"), ([10, 20, 30], r"needs \d+ days")],
)
def test_too_little_data_is_skipped_with_a_true_reason(name, settings, cases, reason):
    with pytest.raises(NotEnoughData, match=reason):
        fit(name, daily(cases), **settings)


@pytest.mark.parametrize("name", ["bayes_rt", "cori", "seir_beta"])
def test_a_feed_that_turns_to_zeros_is_flagged(name):
    assert "may have stopped" in fit(name, daily([2000] * 60 + [0] * 8)).flag


def test_a_backlog_is_not_shown_as_transmission():
    result = fit("cori", daily([2] * 40 + [5000]))
    assert "backlog" in result.flag
    assert values(result.diagnostics)["implausible_days"] == 1
    assert result.estimates["value"].max() < 20
    assert "left out on 1 day when it reached 20" in result.notes[-1]


@pytest.mark.parametrize("name", ["cori", "seir_beta"])
def test_a_sudden_surge_is_flagged(name):
    assert "backlog" in fit(name, daily([20] * 61 + [400, 3000])).flag


@pytest.mark.parametrize("name", ["cori", "wallinga_teunis"])
def test_steady_growth_gives_the_euler_lotka_rt(name):
    generation = np.array([0, 0.2, 0.5, 0.3])
    counts = daily(1e4 * np.exp(0.1 * np.arange(40)))
    rt = quantity(fit(name, counts, generation_time={"pmf": generation.tolist()}), "rt")
    expected = 1 / (generation @ np.exp(-0.1 * np.arange(4)))
    assert rt["value"][10:].to_numpy() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["cori", "wallinga_teunis"])
def test_a_delay_moves_dates_back_by_its_mean(name):
    rng = np.random.default_rng(0)
    counts = reported(expected_cases(waves(8, rng), 500), rng)
    plain, moved = fit(name, counts), fit(name, counts, delay={"mean": 6, "sd": 2})
    assert (plain.estimates["date"] - moved.estimates["date"] == pd.Timedelta(days=6)).all()
    assert moved.estimates["value"].equals(plain.estimates["value"])


@pytest.mark.parametrize("name", ["cori", "wallinga_teunis"])
def test_an_uncertain_generation_time_widens_the_interval(name):
    counts = daily(1e5 * np.exp(0.08 * np.arange(60)))

    def row(**generation_time):
        rt = quantity(fit(name, counts, generation_time={"sd": 2, **generation_time}), "rt")
        return rt.loc[counts.index[35]]

    uncertain = row(mean=5, mean_sd=0.5)
    assert uncertain["lower"] == pytest.approx(row(mean=5 - 1.645 * 0.5)["value"], abs=0.02)
    assert uncertain["upper"] == pytest.approx(row(mean=5 + 1.645 * 0.5)["value"], abs=0.02)


by_generation_time = pytest.mark.parametrize("name", ["cori", "wallinga_teunis"])


def trusted(result):
    return result.estimates.query("kind != 'unreliable'").set_index("date")


def generation_of(disease):
    return DISEASES[disease].generation_time.probabilities(first_day=1)


@by_generation_time
@pytest.mark.parametrize("weekly", [False, True])
def test_steady_imports_are_not_read_as_transmission(name, weekly):
    rng, generation = np.random.default_rng(0), generation_of("covid-19-2020")
    counts = branching(0.5, generation, rng, days=70, seeds=0, imports_per_day=500)
    if weekly:
        counts = counts.rolling(7).sum()[6::7].assign(period_days=7)
    assert trusted(fit(name, counts))["value"][-30:].to_numpy() == pytest.approx(0.5, abs=0.05)


@by_generation_time
@pytest.mark.parametrize("disease", ["influenza", "covid-19-2020", "measles", "ebola"])
@pytest.mark.parametrize("before", [[], [0] * 30, [0] * 10 + [np.nan] * 60])
def test_a_start_in_mid_epidemic_is_marked_for_as_long_as_it_inflates_rt(name, disease, before):
    counts = daily(before + [2000] * 90)
    result = fit(name, counts, disease=disease)
    rt = trusted(result).loc[counts.index[len(before)] :]
    assert rt["value"].to_numpy() == pytest.approx(1, abs=0.06)
    assert len(rt) > 80 - 4 * DISEASES[disease].generation_days
    assert any("marked unreliable" in note for note in result.notes)
    assert result.flag is None


@by_generation_time
def test_a_window_that_cuts_even_a_small_epidemic_is_no_young_outbreak(name):
    rt = trusted(fit(name, daily([1] * 90), window_days=40))
    assert rt["value"].max() < 1.2


@by_generation_time
@pytest.mark.parametrize(("zeros", "seeds"), [(0, 3), (20, 3), (20, 30)])
def test_a_young_outbreak_keeps_its_early_estimates(name, zeros, seeds):
    rng = np.random.default_rng(0)
    cases = branching(2.5, generation_of("covid-19-2020"), rng, days=40, seeds=seeds)["cases"]
    counts = daily(np.append(np.zeros(zeros), cases))
    assert trusted(fit(name, counts)).index[0] <= counts.index[zeros + (7 if name == "cori" else 0)]


@by_generation_time
def test_a_series_with_no_knowable_day_is_skipped(name):
    with pytest.raises(NotEnoughData, match=r"no day's Rt can be known.*before the first day"):
        fit(name, daily([200] * 14), disease="ebola")


@by_generation_time
def test_a_jump_that_hides_the_newest_days_is_flagged(name):
    assert "backlog" in fit(name, daily([20] * 60 + [1000])).flag


@by_generation_time
@pytest.mark.parametrize("rt", [6, 15])
def test_measles_may_spread_as_measles_does(name, rt):
    counts = branching(rt, generation_of("measles"), np.random.default_rng(0), days=50, seeds=3)
    result = fit(name, counts, disease="measles")
    assert result.flag is None
    assert trusted(result)["value"].iloc[-1] == pytest.approx(rt, rel=0.1)


@pytest.mark.parametrize("name", ["bayes_rt", "cori", "wallinga_teunis"])
def test_the_steepest_trend_within_a_report_suits_the_disease_and_is_noted(name):
    counts = weekly_totals(daily(np.exp(0.35 * np.arange(42))))
    assert any("steeper" in note for note in fit(name, counts).notes)
    assert not any("steeper" in note for note in fit(name, counts, disease="covid-19").notes)


@by_generation_time
def test_an_altered_generation_time_is_noted(name):
    result = fit(name, daily([50] * 30), generation_time={"pmf": [0.2, 0.4, 0.4]})
    assert "on day 0" in result.notes[0]
