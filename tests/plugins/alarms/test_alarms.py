import numpy as np
import pandas as pd
import pytest
from scipy import stats
from weekly_counts import drawn, weekly

from epitide.plugins import NotEnoughData, fit, fit_panel
from epitide.plugins.alarms.chance import Chance

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BOTH = pytest.mark.parametrize("name", ["farrington", "scan"])
YEARS_6 = 313


def newest(name, table, **settings):
    return fit(name, table, **settings).aberrations.iloc[-1]


def screened(name, counts, assess_weeks=20, completeness=1.0, **settings):
    """`counts` has a row for each series."""
    panel = {str(n): weekly(own, completeness=completeness) for n, own in enumerate(counts)}
    results = fit_panel(name, panel, assess_weeks=assess_weeks, **settings)
    return pd.concat(each.aberrations for each in results.values())


def test_limits_and_tails_are_those_of_scipy():
    mean, dispersion = np.array([1e-9, 0.3, 2, 2, 700, 1e6]), np.array([1.5, 4, 1, 1.2, 1, 30])
    chance, counts = Chance(mean, dispersion), np.array([1, 9, 41, 0, 760, 1.02e6])
    for at, (m, phi) in enumerate(zip(mean, dispersion, strict=True)):
        known = stats.nbinom(m / (phi - 1), 1 / phi) if phi > 1 else stats.poisson(m)
        assert chance.limit(0.005)[at] == known.ppf(0.995)
        assert chance.above(counts)[at] == pytest.approx(known.sf(counts[at]), rel=1e-4)


def test_surprise_still_ranks_where_a_chance_is_too_small_for_a_double():
    counts = np.array([0, 41, 500, 5000.0])
    score = Chance(np.full(4, 2.0), np.ones(4)).surprise(counts)
    assert score[:2] == pytest.approx([0, -np.log10(stats.poisson.sf(40, 2))], rel=1e-4)
    assert score[2:] == pytest.approx(-stats.poisson.logpmf(counts[2:], 2) / np.log(10), rel=1e-3)


@pytest.mark.parametrize(
    ("weeks", "method", "years"),
    [(8, "recent", 0), (107, "recent", 0), (109, "farrington", 2), (200, "farrington", 3),
     (264, "farrington", 4), (265, "farrington", 5), (500, "farrington", 5)],
)  # fmt: skip
def test_it_uses_the_years_that_there_are_and_says_so(weeks, method, years):
    row = newest("farrington", weekly(drawn(20, 1.5, weeks)))
    assert (row["method"], np.nan_to_num(row["years"])) == (method, years)
    assert row["expected"] == pytest.approx(20, rel=0.25)


@pytest.mark.parametrize(
    ("name", "weeks", "lack"), [("farrington", 7, "8 weeks"), ("scan", 150, "3 years")]
)
def test_too_short_a_series_is_skipped_with_what_it_lacks(name, weeks, lack):
    with pytest.raises(NotEnoughData, match=f"needs {lack} of counts"):
        fit(name, weekly(drawn(20, 1.5, weeks)))


@pytest.mark.parametrize(
    ("name", "weeks"), [("farrington", YEARS_6), ("scan", YEARS_6), ("farrington", 50)]
)
def test_quiet_series_raise_about_the_alarms_that_are_expected_by_chance(name, weeks):
    levels = np.geomspace(0.5, 300, 300)[:, None]
    rows = screened(name, drawn(levels, 1.6, (300, weeks)))
    assert 0.002 < rows["chance"].mean() < 0.007
    assert 0.5 < rows["alarm"].sum() / rows["chance"].sum() < 2


@BOTH
def test_a_season_is_no_outbreak_but_its_height_out_of_season_is(name):
    mean = 30 * np.exp(1.2 * np.cos(2 * np.pi * np.arange(-YEARS_6 - 25, 1) / 52.18))
    counts = drawn(mean, 1.2, len(mean))
    in_season = newest(name, weekly(counts))
    assert not in_season["alarm"]
    assert in_season["expected"] == pytest.approx(mean[-1], rel=0.12)
    assert newest(name, weekly([*counts[:-27], counts[-1]]))["alarm"]


@BOTH
@pytest.mark.parametrize(("cases", "is_alarm"), [(4, False), (5, True), (5000, True)])
def test_a_disease_never_seen_before_is_an_alarm_from_five_cases(name, cases, is_alarm):
    row = newest(name, weekly([0] * YEARS_6 + [cases]))
    assert row["alarm"] == is_alarm
    assert np.isfinite(row["score"])
    assert newest(name, weekly([0] * YEARS_6 + [cases]), min_cases=1)["alarm"]


@pytest.mark.parametrize(
    ("name", "weeks"), [("farrington", YEARS_6), ("scan", YEARS_6), ("farrington", 30)]
)
def test_neither_an_unknown_week_nor_a_past_outbreak_hides_one(name, weeks):
    counts = drawn(3, 1.2, weeks).astype(float)
    counts[[-12, -11]] = counts[-106:-104] = 45
    counts[-2:] = np.nan, 25
    rows = fit(name, weekly(counts)).aberrations
    assert list(rows["alarm"][-2:]) == [False, True]
    assert np.isnan(rows["observed"].iloc[-2])


@BOTH
def test_an_outbreak_in_a_week_that_is_a_third_reported_is_seen_and_the_nowcast_is_named(name):
    counts, share = [*drawn(60, 1.2, YEARS_6), 50], [1] * YEARS_6 + [1 / 3]
    assert not newest(name, weekly(counts))["alarm"]
    result = fit(name, weekly(counts, completeness=share))
    row = result.aberrations.iloc[-1]
    assert (row["alarm"], row["observed"]) == (True, 50)
    assert row["expected"] == pytest.approx(20, rel=0.1)
    assert "nowcast takes the newest week to be 33% complete" in result.notes[0]


@BOTH
def test_a_week_that_is_a_fifth_reported_raises_no_more_false_alarms(name):
    """Holding five times the count against the whole week's threshold raises one in eight."""
    counts = drawn(20, 1.3, (400, YEARS_6))
    counts[:, -1] = np.random.default_rng(1).binomial(counts[:, -1], 0.2)
    rows = screened(name, counts, 1, completeness=[1] * (YEARS_6 - 1) + [0.2])
    assert rows["alarm"].mean() < 0.02


@BOTH
def test_days_are_assessed_as_their_weeks(name):
    days = drawn(2, 1.3, 7 * YEARS_6 + 3)
    by_day = pd.DataFrame({"cases": days}, pd.date_range(end="2024-12-25", periods=len(days)))
    by_week = weekly(days[3:].reshape(-1, 7).sum(axis=1), last="2024-12-25")
    pd.testing.assert_frame_equal(fit(name, by_day).aberrations, fit(name, by_week).aberrations)


@BOTH
def test_a_week_is_judged_alike_in_any_company_and_on_any_later_night(name):
    table = weekly(drawn(8, 2, YEARS_6))
    others = {"short": table[:40] * 1, "other days": weekly(drawn(90, 3, 600), last="2023-05-06")}
    alone = fit(name, table[:-5], assess_weeks=3).aberrations
    later = fit_panel(name, {"own": table, **others}, assess_weeks=8)["own"].aberrations
    pd.testing.assert_frame_equal(later[:3], alone, rtol=1e-6)


def test_scan_adds_up_two_weeks_that_each_pass_for_chance():
    table = weekly([*np.random.default_rng(0).poisson(100, YEARS_6), 122, 122])
    assert stats.poisson.sf(121, 100) > 0.01 > 0.002 > stats.poisson.sf(243, 200)
    assert not fit("farrington", table).aberrations["alarm"][-2:].any()
    assert list(fit("scan", table).aberrations["alarm"][-2:]) == [False, True]


def test_scan_ends_its_alarm_with_the_outbreak():
    table = weekly([*np.random.default_rng(0).poisson(100, YEARS_6), 400, 100])
    assert list(fit("scan", table).aberrations["alarm"][-2:]) == [True, False]


def test_scan_allows_for_weeks_that_move_together():
    rng, drift = np.random.default_rng(0), np.zeros((150, YEARS_6))
    for week in range(1, YEARS_6):
        drift[:, week] = 0.7 * drift[:, week - 1] + rng.normal(0, 0.1, len(drift))
    assert screened("scan", rng.poisson(400 * np.exp(drift)))["alarm"].mean() < 0.02
