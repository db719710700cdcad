"""`peak` on simulated seasons, whose peaks are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from simulated_seasons import as_panel, seasons

from epitide.plugins import NotEnoughData, Result, fit, fit_panel

TABLE = seasons(52 * 9, regions=4)
SEASON = TABLE["2023-10-07":"2024-06-01"]
WEEKS = pd.to_timedelta([7, 14, 21, 28], "D")


def foresight(cases, origin, sd=0.15, quantity="weekly_cases"):
    """A member whose paths scatter around what really came next."""
    factors = np.exp(sd * norm.ppf((np.arange(200) + 0.5) / 200))
    draws = pd.DataFrame(np.outer(factors, cases[origin + WEEKS]), columns=origin + WEEKS)
    rows = draws.reset_index(names="sample").melt("sample", var_name="date")
    return {"ensemble": Result(samples=rows.assign(quantity=quantity))}


def peaks(origin, table=TABLE, **settings):
    inputs = {name: foresight(cases.fillna(0), origin) for name, cases in table.items()}
    return fit_panel("peak", as_panel(table), end=origin, inputs=inputs, **settings)


def chances(result, target):
    rows = result.categories[result.categories["target"] == target]
    return rows.set_index("date" if target == "peak_week" else "category")["chance"]


def test_two_months_before_the_peak_its_intervals_hold_it_and_it_has_not_passed():
    held = []
    for year in range(2019, 2024):
        season = TABLE[f"{year}-10-01" : f"{year + 1}-05-31"]
        origin = season.sum(axis=1).idxmax() - pd.Timedelta(weeks=8)
        for region, result in peaks(origin, thresholds="").items():
            (peak,), reached = result.peaks.itertuples(), chances(result, "peak_week").cumsum()
            week = season[region].idxmax()
            held += [peak.lower <= season[region].max() <= peak.upper]
            held += [reached[:week].max() > 0.05 and reached[: week - WEEKS[0]].max() < 0.95]
            assert reached.index[0] > origin
            assert abs((reached >= 0.5).idxmax() - week) <= pd.Timedelta(weeks=5)
    assert np.mean(held) >= 0.9


def test_long_after_the_peak_it_is_the_highest_week_that_was_seen():
    week, height = SEASON["R3"].idxmax(), SEASON["R3"].max()
    result = peaks(week + pd.Timedelta(weeks=10))["R3"]
    (peak,) = result.peaks.itertuples()
    assert (peak.season, peak.highest_date) == ("2023/24", week)
    assert (peak.value, peak.highest_value) == pytest.approx((height, height))
    assert chances(result, "peak_week")[week] > 0.95


def test_the_chances_of_each_intensity_are_those_of_the_paths_between_the_thresholds():
    origin = SEASON.index[10]
    coming, limits = TABLE["R3"][origin + WEEKS[0]], np.exp([-0.15, 0, 0.15, 3])
    names = ["epidemic_threshold", "medium", "high", "very_high"]
    season = {"season": "2023/24", "first_date": SEASON.index[:1], "last_date": origin}
    table = pd.DataFrame(season | dict(zip(names, coming * limits, strict=True)))
    inputs = foresight(TABLE["R3"], origin) | {"mem": Result(seasons=table)}
    result = fit("peak", as_panel(TABLE)["R3"], end=origin, inputs=inputs)
    expected = np.diff([0, *norm.cdf([-1, 0, 1]), 1, 1])
    assert list(chances(result, "intensity")[:5]) == pytest.approx(expected, abs=0.005)
    assert chances(result, "peak_intensity")["high"] > 0.9


def test_a_rate_peaks_in_its_own_unit():
    rates, origin = SEASON["R3"] / 100, SEASON["R3"].idxmax() + pd.Timedelta(weeks=10)
    inputs = foresight(TABLE["R3"] / 100, origin, quantity="weekly_value")
    values = (TABLE["R3"] / 100).to_frame("value")
    result = fit("peak", values, unit="rate", end=origin, inputs=inputs)
    assert result.peaks["value"][0] == pytest.approx(rates.max())


def test_a_signal_lends_the_seasons_that_a_short_series_lacks():
    origin, short = SEASON.index[10], TABLE.where(TABLE.index.to_series() > "2023-06-01", axis=0)
    assert "needs 2 earlier seasons, and has none" in str(peaks(origin, short)["R3"])
    visits = {name: (values / 99).to_frame("value") for name, values in TABLE.items()}
    (peak,) = peaks(origin, short, signals={"visits": visits})["R3"].peaks.itertuples()
    assert peak.lower < SEASON["R3"].max() < peak.upper


def test_a_part_with_one_past_season_shares_those_of_a_total_that_it_follows():
    table = TABLE.assign(All=TABLE.sum(axis=1))
    table.loc[:"2022-08-01", "R0"] = np.nan
    assert isinstance(peaks(SEASON.index[10], table.drop(columns="All"))["R0"], NotEnoughData)
    assert peaks(SEASON.index[10], table)["R0"].peaks["season"][0] == "2023/24"


def test_two_waves_at_different_times_of_the_year_give_a_peak_that_is_flagged():
    weeks = np.arange(130)
    waves = sum(1000 * np.exp(-0.5 * ((weeks - top) / 3) ** 2) for top in (29, 52 + 6, 104 + 20))
    table = pd.DataFrame({"R": 20 + waves}, pd.date_range("2021-10-09", periods=130, freq="7D"))
    result = peaks(table.index[115], table, first_week=40)["R"]
    assert "may have no season" in result.flag
    assert result.peaks["lower"][0] < 1020 < result.peaks["upper"][0]


def test_it_says_why_it_has_no_peak_to_give():
    level = TABLE * 0 + np.random.default_rng(0).poisson(100, TABLE.shape)
    assert "do not rise and fall" in str(peaks(SEASON.index[10], level)["R0"])
    assert "2023/24 season ended on 2024-06-01" in str(peaks(pd.Timestamp("2024-07-06"))["R0"])
    with pytest.raises(NotEnoughData, match="its member baseline gives no sample paths"):
        fit("peak", as_panel(TABLE)["R0"], end=SEASON.index[10], forecast="baseline")
