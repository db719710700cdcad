"""The forecasters on percents, rates and concentrations."""

import re

import numpy as np
import pandas as pd
import pytest

from epitide.common.units import measured_in
from epitide.common.worth import CHANCE_SHARE
from epitide.plugins import NotEnoughData, fit, fit_panel
from epitide.plugins.given_tables import given_histories

FORECASTERS = ["renewal", "pooled", "ensemble", "baseline"]
NUMBERS = ["q01", "q05", "q50", "q95", "q99"]
RNG = np.random.default_rng(0)
WAVE = (1.2 + np.sin(np.arange(60) / 5)) * RNG.lognormal(0, 0.05, 60)


def weekly(values, **columns):
    dates = pd.date_range(end="2025-01-04", periods=len(values), freq="7D")
    return pd.DataFrame({"value": values, "period_days": 7, **columns}, dates)


def fitted(name, table, unit="percent", **keywords):
    return fit(name, table, unit=unit, disease="influenza", **keywords)


def rows(result, quantity="weekly_value"):
    return result.estimates[result.estimates["quantity"] == quantity]


def words(result):
    return " ".join([result.flag or "", *result.notes])


@pytest.mark.parametrize("name", FORECASTERS)
@pytest.mark.parametrize(
    ("first", "second", "factor", "columns"),
    [
        ({"unit": "percent"}, {"unit": "proportion"}, 0.01, {}),
        ({"unit": "percent"}, {"unit": "proportion"}, 0.01, {"denominator": 5000}),
        (
            {"unit": "rate", "per": 100, "population": 1e4},
            {"unit": "rate", "population": 1e4},
            1000,
            {},
        ),
        ({"unit": "concentration"}, {"unit": "concentration"}, 1000, {}),
    ],
)
def test_nothing_depends_on_the_scale(name, first, second, factor, columns):
    one = fitted(name, weekly(WAVE, **columns), **first).estimates
    other = fitted(name, weekly(WAVE * factor, **columns), **second).estimates
    factors = np.where(one["quantity"].isin(["value", "weekly_value"]), factor, 1)
    np.testing.assert_allclose(one[NUMBERS].mul(factors, axis=0), other[NUMBERS], rtol=1e-6)


@pytest.mark.parametrize("name", FORECASTERS)
def test_a_level_percent_is_forecast_to_stay_and_nothing_is_in_cases(name):
    result = fitted(name, weekly(3 * np.random.default_rng(1).lognormal(0, 0.03, 40)))
    assert rows(result)["value"].to_numpy() == pytest.approx([3] * 4, rel=0.1)
    assert not {"cases", "weekly_cases", "infections"} & set(result.estimates["quantity"])
    assert not re.search("cases|counts|population", words(result))


@pytest.mark.parametrize(("unit", "days"), [("percent", 1), ("rate", 7)])
def test_renewal_finds_the_growth_and_the_curve_and_says_what_it_assumes(unit, days):
    values = 0.1 * 1.2 ** np.arange(17)
    result = fitted("renewal", weekly(values), unit)
    assert rows(result, "weekly_growth")["value"].iloc[-1] == pytest.approx(0.2, abs=0.03)
    # The fourth day from the end is the middle of the last week. A rate is shared among its days.
    assert days * rows(result, "value")["value"].iloc[-4] == pytest.approx(values[-1], rel=0.05)
    assert "Rt assumes that the values rise and fall in proportion to infections" in words(result)


@pytest.mark.parametrize("name", ["renewal", "pooled", "ensemble"])
def test_a_share_stays_under_its_whole_and_says_so(name):
    result = fitted(name, weekly(np.linspace(30, 97, 20), denominator=100))
    assert rows(result)["q99"].max() == 100
    assert "held at 100%" in words(result)


@pytest.mark.parametrize("name", ["renewal", "pooled"])
def test_equivalent_cases_use_up_no_population(name):
    table = weekly(10 * WAVE, denominator=10_000)
    alone, among_few = fitted(name, table), fitted(name, table, population=2500)
    pd.testing.assert_frame_equal(alone.estimates, among_few.estimates)


def test_a_forecast_worth_few_cases_is_not_lumpy():
    forecast = rows(fitted("renewal", weekly(4 * WAVE, denominator=50)))
    assert (np.diff(forecast[["q10", "q15", "q20", "q25", "q30", "q35", "q40"]]) > 0).all()


def test_a_share_of_a_few_tests_counts_for_little():
    values, tests = np.append(np.full(16, 20.0), 33.3), np.full(17, 1000)
    many = fitted("renewal", weekly(values, denominator=tests))
    few = fitted("renewal", weekly(values, denominator=[*tests[:-1], 3]))
    assert rows(many)["value"].iloc[0] > 25
    assert rows(few)["value"].iloc[0] == pytest.approx(20, abs=2)


def test_a_wild_newest_value_is_doubted_in_its_own_unit():
    result = fitted("ensemble", weekly([*(2 + WAVE / 100), 40]))
    assert "the newest value, 40%, breaks with those before it: about 2.0" in result.flag
    assert not re.search("cases|counts", words(result))
    assert rows(result)["value"].iloc[0] < 10


def test_noise_in_wastewater_is_seldom_a_turn():
    rng, dates = np.random.default_rng(2), weekly(WAVE).index
    tables = {
        f"site {n}": pd.DataFrame({"value": rng.lognormal(9, 0.4, 60)}, dates) for n in range(20)
    }
    results = fit_panel("renewal", tables, unit="concentration", disease="influenza", draws=400)
    assert sum("is_turn" in set(each.diagnostics["name"]) for each in results.values()) <= 2


@pytest.mark.parametrize("name", ["pooled", "ensemble", "baseline"])
def test_the_first_value_after_a_summer_pause_has_a_forecast(name):
    values = 50 * np.random.default_rng(3).lognormal(0, 0.03, 60)
    values[-21:-1] = np.nan
    forecast = rows(fitted(name, weekly(values), "rate"))
    assert forecast["value"].to_numpy() == pytest.approx([50] * 4, rel=0.1)
    assert forecast["lower"].min() > 30  # the pause was no fall to 0


@pytest.mark.parametrize("name", ["renewal", "pooled"])
def test_a_skip_does_not_speak_of_cases(name):
    with pytest.raises(NotEnoughData, match="above 0"):
        fitted(name, weekly(np.zeros(30)))


def test_a_region_that_is_weeks_late_is_forecast_for_the_same_weeks_with_less_certainty():
    tables = {name: weekly(WAVE * size) for name, size in {"A": 1, "B": 3, "Late": 3}.items()}
    results = fit_panel("pooled", tables | {"Late": tables["Late"][:-6]}, unit="rate")
    on_time, late = rows(results["B"]), rows(results["Late"])
    assert list(late["date"]) == list(on_time["date"])
    assert (late["upper"] - late["lower"]).iloc[0] > (on_time["upper"] - on_time["lower"]).iloc[0]
    assert "unknown for 6 weeks" in words(results["Late"])


def test_a_small_countys_percent_is_worth_few_cases():
    """200 visits a week, which the file does not say. So 1% is two of them."""
    expected = 0.2 + 12 * np.maximum(np.sin(np.arange(97) * 2 * np.pi / 52), 0) ** 4
    table = weekly(np.random.default_rng(0).poisson(expected) / 2)
    history = given_histories({"A": table}, measured_in("percent"), {}, {})[0]["A"]
    assert 2 <= history.worth <= 2 / CHANCE_SHARE**2


def test_a_total_with_years_of_its_own_is_forecast_as_one_without_them():
    rng, season = np.random.default_rng(0), 1000 * np.exp(np.sin(np.arange(500) * 2 * np.pi / 52))
    tables = {name: weekly(season * rng.lognormal(0, 0.05, 500)) for name in "ABCDEFGH"}
    whole = weekly(np.mean([table["value"] for table in tables.values()], axis=0))
    parts = {name: table[-120:] for name, table in tables.items()}
    short, long = (
        rows(fit_panel("pooled", parts | {"All": table}, unit="rate")["All"])["value"].to_numpy()
        for table in (whole[-120:], whole)
    )
    assert long == pytest.approx(short, rel=0.02)
