"""renewal on young outbreaks, imports, superspreading and trends, and its guards."""

import numpy as np
import pandas as pd
import pytest
from renewal_simulation import simulate

from epitide.plugins import fit
from epitide.plugins.epi.delays import Distribution
from epitide.plugins.renewal.forecast import CEILING_NOTE, EXTINCT_NOTE, POPULATION_NOTE
from tests.support import outbreaks
from tests.support.outbreaks import YOUNG, coverage, newest

RUNS = 30


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def steady(rt, level, days, **timings):
    return simulate(np.full(days, rt), level, np.random.default_rng(0), **timings)


def rows_of(result, quantity):
    return result.estimates[result.estimates["quantity"] == quantity].set_index("date")


@pytest.mark.parametrize("dispersion", [None, 0.2])
@pytest.mark.parametrize(("disease", "rt"), YOUNG.items())
def test_a_young_outbreak_may_have_any_rt(disease, rt, dispersion, rng):
    series = [outbreaks.young(disease, rng, dispersion) for _ in range(RUNS)]
    rows = newest("rt", series, disease=disease, dispersion=dispersion, draws=400)
    assert rows["value"].notna().mean() > 0.6
    assert coverage(rows, rt) >= 0.85
    assert np.log(rows["value"].median()) == pytest.approx(np.log(rt), rel=0.4)


def test_lasting_growth_is_not_pulled_toward_one_on_the_newest_day(rng):
    rows = newest("rt", [simulate(np.full(90, 1.2), 200, rng) for _ in range(10)], draws=400)
    assert rows["value"].mean() == pytest.approx(1.2, abs=0.025)


def test_imported_cases_infect_others_but_are_not_offspring(rng):
    series = [outbreaks.with_imports(rng) for _ in range(RUNS)]
    rows = newest("rt", series, draws=400)
    assert coverage(rows, 0.5) >= 0.85
    assert rows["value"].median() == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(("imported", "rt"), [(100, 0.5), (200, 0)])
@pytest.mark.parametrize("period", [1, 7])
def test_cases_and_forecasts_include_the_imported(imported, rt, period):
    days = pd.date_range("2024-01-07", periods=84 // period, freq=f"{period}D")
    counts = pd.DataFrame({"cases": 200.0 * period, "imported": imported * period}, days)
    result = fit("renewal", counts.assign(period_days=period), draws=400)
    assert rows_of(result, "rt")["value"].median() == pytest.approx(rt, abs=0.03)
    for quantity, expected in {"cases": 200, "infections": 200, "weekly_cases": 1400}.items():
        assert rows_of(result, quantity)["value"].iloc[0] == pytest.approx(expected, rel=0.1)
    assert rows_of(result, "weekly_growth")["value"].abs().max() < 0.03


def test_superspreading_is_allowed_for_when_it_is_given(rng):
    series = [outbreaks.with_superspreading(rng) for _ in range(RUNS)]
    given, poisson = (newest("rt", series, dispersion=k, draws=400) for k in (0.2, None))
    assert coverage(given, 1) >= 0.85
    assert (given["value"] - 1).abs().mean() < (poisson["value"] - 1).abs().mean()


@pytest.mark.parametrize("growth", [0.3, -0.15])
def test_weekly_growth_is_that_of_the_expected_reports(growth, rng):
    day = np.arange(70)
    expected = 2000 * (1 + growth) ** (day / 7) * np.where(day % 7 < 5, 1.2, 0.5)
    counts = pd.DataFrame({"cases": rng.poisson(expected)}, pd.date_range("2024", periods=70))
    rows = rows_of(fit("renewal", counts, draws=400), "weekly_growth")
    assert list(rows.index) == list(counts.index[14:])
    np.testing.assert_allclose(rows["value"], growth, atol=0.025)


def test_constant_counts_seldom_have_a_trend_and_falling_weeks_do(rng):
    flat = newest("weekly_growth", [outbreaks.constant_counts(rng) for _ in range(RUNS)], draws=400)
    assert ((flat["q10"] > 0) | (flat["q90"] < 0)).mean() <= 0.2
    weeks = newest("weekly_growth", [outbreaks.falling_weeks(rng) for _ in range(RUNS)], draws=400)
    assert (weeks["q90"] < 0).mean() >= 0.8


def test_weekly_reports_get_no_noise_from_weekday_effects():
    weeks = pd.DataFrame({"cases": 7e4, "period_days": 7}, pd.date_range("2024", None, 16, "7D"))
    cases = rows_of(fit("renewal", weeks, horizon_days=0), "cases").iloc[50]
    assert 9500 < cases["lower"] < 1e4 < cases["upper"] < 10_500


@pytest.mark.parametrize(
    ("rt", "days", "generation"),
    [(3.07, 20, Distribution(mean=2, sd=0.8)), (15, 50, Distribution(mean=11.7, sd=2.5))],
)
def test_fast_growth_that_the_disease_can_have_is_shown(rt, days, generation):
    timings = {"generation_time": generation, "delay": Distribution(mean=3, sd=1)}
    result = fit("renewal", steady(rt, 500, days, **timings), draws=400, **timings)
    assert result.flag is None
    assert rows_of(result, "rt")["value"].median() == pytest.approx(rt, rel=0.07)


def test_an_rt_that_no_disease_has_is_left_out_with_a_note():
    counts = steady(1.0, 10, 90).assign(cases=[1] * 50 + [5000] * 40)
    result = fit("renewal", counts, draws=400)
    assert "too fast" in result.flag
    assert any("when it is above 10" in note for note in result.notes)


def test_the_ceiling_follows_the_growth_of_the_disease():
    truth = steady(1.6, 300, 88)
    weekly = rows_of(fit("renewal", truth[:60], slowdown=0), "weekly_cases").iloc[-1]
    assert weekly["upper"] > 7 * 2 * truth["cases"][:60].max()
    fast = {"generation_time": Distribution(mean=3, sd=1), "delay": Distribution(mean=8, sd=1)}
    truth = steady(3, 300, 44, **fast)
    weekly = rows_of(fit("renewal", truth[:30], slowdown=0, **fast), "weekly_cases").iloc[1]
    assert weekly["value"] > 7 * 20 * truth["cases"][:30].max()


def test_each_limit_on_a_forecast_says_when_it_binds(rng):
    def notes(counts, population=None, **settings):
        found = fit("renewal", counts, population, draws=400, **settings).notes
        return {CEILING_NOTE, EXTINCT_NOTE, POPULATION_NOTE} & set(found)

    turning = simulate(np.repeat([0.5, 3], [40, 20]), 50, rng)
    ended = steady(1.0, 10, 90).assign(cases=[10] * 20 + [3, 2, 1] + [0] * 67)
    assert notes(steady(1.0, 500, 90), 1e7) == set()
    assert notes(turning, slowdown=0, horizon_days=56) == {CEILING_NOTE}
    assert POPULATION_NOTE in notes(turning, 2 * turning["cases"].sum(), slowdown=0)
    assert notes(ended) == {EXTINCT_NOTE}


def test_a_generation_time_with_mass_on_day_0_gets_a_note():
    result = fit("renewal", steady(1.0, 50, 40), generation_time={"pmf": [0.2, 0.4, 0.4]})
    assert any("20% of its probability on day 0" in note for note in result.notes)
