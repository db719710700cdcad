from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from weekly_counts import drawn, reference, waves, weekly

from epitide.plugins import NotEnoughData, PluginError, fit
from epitide.plugins.mem.thresholds import split_season, thresholds

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LEVELS = ["epidemic_threshold", "medium", "high", "very_high"]
IN_R = ["pre_threshold", "post_threshold", "medium", "high", "very_high"]


def seasons_from(peaks, first_year=2013, first_week=40, column="cases", **shape):
    """Each season on the ISO weeks of its own year. A week 53 puts the quiet end one week later."""
    parts = []
    for year, peak in enumerate(peaks, first_year):
        first, after = (pd.Timestamp.fromisocalendar(y, first_week, 7) for y in (year, year + 1))
        dates = pd.date_range(first, after, freq="7D", inclusive="left")
        values = np.resize(waves([peak], **shape), len(dates))
        parts.append(pd.DataFrame({column: values, "period_days": 7}, dates))
    return pd.concat(parts)


@pytest.mark.parametrize("method", ["default", "one_peak", "one_peak_t"])
def test_every_threshold_and_epidemic_is_that_of_r(method):
    """mem 2.19's `memmodel`."""
    values, answers = (
        reference("mem_series"),
        reference("mem_reference").query("setting == @method"),
    )
    assert answers["series"].nunique() == 20
    for name, theirs in answers.groupby("series"):
        own = values[values["series"] == name].groupby("season")["value"]
        seasons = [split_season(own.get_group(season).to_numpy()) for season in theirs["season"]]
        ends = [[each.epidemic.start + 1, each.epidemic.stop] for each in seasons]
        assert ends == theirs[["start_index", "end_index"]].to_numpy().tolist(), name
        np.testing.assert_allclose(thresholds(seasons, method), theirs[IN_R].iloc[0], 1e-6, 1e-9)


@pytest.mark.parametrize("method", ["default", "one_peak", "one_peak_t"])
def test_the_next_season_gets_the_thresholds_of_r_in_order(method):
    for name, rows in reference("mem_series").groupby("series"):
        theirs = reference("mem_reference").query("setting == @method and series == @name").iloc[0]
        years = rows["season"].str[:4].astype(int)
        starts = [pd.Timestamp.fromisocalendar(year, 40, 7) for year in [*years, years.max() + 1]]
        weeks = pd.to_timedelta([*7 * rows.groupby("season").cumcount(), 0], "D")
        table = pd.DataFrame({"value": [*rows["value"], 0]}, pd.DatetimeIndex(starts) + weeks)
        ours = fit("mem", table, unit="rate", method=method, exclude=[]).seasons.iloc[-1]
        ordered = np.maximum.accumulate(theirs[["pre_threshold", *LEVELS[1:]]].astype(float))
        np.testing.assert_allclose(ours[LEVELS].astype(float), ordered, 1e-6, 1e-9, err_msg=name)


def test_the_default_gives_prediction_limits_of_the_earlier_peaks_alone():
    peaks = [200, 340, 150, 420, 260, 900]
    rows = fit("mem", seasons_from(peaks)).seasons
    assert list(rows["season"]) == [f"20{year}/{year + 1}" for year in range(13, 19)]
    assert list(rows["peak_value"]) == pytest.approx(peaks)
    assert rows[LEVELS][:2].isna().all(axis=None)
    for count in range(2, 6):
        logs = np.log(peaks[:count])
        spread = logs.std(ddof=1) * np.sqrt(1 + 1 / count)
        limits = np.exp(logs.mean() + stats.t.ppf([0.4, 0.9, 0.975], count - 1) * spread)
        assert list(rows.loc[count, LEVELS[1:]]) == pytest.approx(limits)


def test_a_season_begins_above_one_threshold_and_ends_below_the_other():
    table = seasons_from([200, 340, 150, 420, 260])
    row, values = fit("mem", table).seasons.iloc[-1], table["cases"]["2017-10-08":]
    assert row["onset"] == values.index[values > row["epidemic_threshold"]][0]
    after = values[row["peak_date"] :]
    assert row["ended"] == after.index[after < row["post_threshold"]][0]
    at_the_top, early = (
        fit("mem", table, end=row[day] - pd.Timedelta(days=7)).seasons.iloc[-1]
        for day in ("peak_date", "onset")
    )
    assert (at_the_top["onset"], pd.isna(at_the_top["ended"])) == (row["onset"], True)
    assert early[["onset", "ended"]].isna().all()
    assert list(early[LEVELS]) == list(row[LEVELS])


@pytest.mark.parametrize(
    ("first_week", "name"), [(40, "2017/18"), (14, "2017"), (1, "2017"), (27, "2017/18")]
)
def test_it_finds_where_seasons_begin_in_either_hemisphere(first_week, name):
    result = fit("mem", seasons_from([200, 340, 150, 420, 260], first_week=first_week, top_week=16))
    assert result.diagnostics["value"].item() == first_week
    assert (result.seasons["season"].iloc[-1], len(result.seasons)) == (name, 5)


def test_nearly_empty_seasons_are_left_out_and_named():
    peaks = [7636, 12, 136, 4557, 9037, 4086]
    result = fit("mem", seasons_from(peaks, 2019), method="one_peak")
    logs = np.log([7636, 4557, 9037])
    high = np.exp(logs.mean() + NormalDist().inv_cdf(0.9) * logs.std(ddof=1))
    assert result.seasons["high"].iloc[-1] == pytest.approx(high)
    assert "Left out as nearly empty: 2020/21, 2021/22." in result.notes
    chosen = fit("mem", seasons_from(peaks, 2019), exclude=["2019/2020"]).seasons
    assert list(chosen["left_out"].fillna("")) == ["excluded", *[""] * 5]


def test_a_season_that_the_data_join_after_its_peak_sets_no_threshold():
    rows = fit("mem", seasons_from([900, 340, 150, 420, 260], top_week=8)[11:]).seasons
    assert (rows["left_out"][0], rows["earlier_seasons"].iloc[-1]) == ("mostly unknown", 3)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (waves([200, 300])[:70], "needs 2 earlier seasons, and has"),
        (drawn(20, 1.5, 400), "do not rise and fall at the same time"),
        (np.full(400, 7), "do not rise and fall at the same time"),
        (np.arange(400), "do not rise and fall at the same time"),
        (50 * np.exp(np.sin(np.arange(400) / 4.7)), "do not rise and fall at the same time"),
        (np.zeros(400), "and has none. Left out as nearly empty"),
    ],
    ids=["short", "noise", "constant", "trend", "waves of 30 weeks", "zeros"],
)
def test_no_seasons_or_too_few_are_not_estimated_with_a_reason(values, reason):
    with pytest.raises(NotEnoughData, match=reason):
        fit("mem", weekly(values, last="2024-01-28"))


@pytest.mark.parametrize("seed", range(8))
def test_thresholds_come_in_order_and_within_what_a_percent_can_be(seed):
    rng = np.random.default_rng(seed)
    table = seasons_from(rng.uniform(4, 40, 3 + seed % 3), column="value", low=2)
    table["value"] *= rng.lognormal(0, 0.2, len(table))
    limits = fit("mem", table, unit="percent").seasons[LEVELS].dropna().to_numpy()
    assert len(limits)
    assert (np.diff(limits, prepend=0, append=100) >= 0).all()


def test_every_unit_and_daily_values_give_the_same_season():
    table = seasons_from([2, 2.4, 1.5, 4.2, 2.6], column="value", low=0.1)
    by_day = (
        table[["value"]]
        .reindex(pd.date_range(table.index[0] - pd.Timedelta(days=6), table.index[-1]))
        .bfill()
    )
    wanted = fit("mem", table, unit="percent").seasons
    samples = by_day[::-3]
    for given, unit in [(by_day, "percent"), (by_day / 7, "rate"), (samples, "concentration")]:
        pd.testing.assert_frame_equal(fit("mem", given, unit=unit).seasons, wanted)


def test_the_newest_week_is_judged_by_its_nowcast():
    table = seasons_from([200, 340, 150, 420, 260])[:-33].assign(completeness=1.0)
    table.loc[table.index[-1], ["cases", "completeness"]] = 130, 0.5
    assert fit("mem", table).seasons["last_value"].iloc[-1] == pytest.approx(260)


@pytest.mark.parametrize("name", ["2020/22", "20/21", "last"])
def test_a_misspelt_season_is_refused(name):
    with pytest.raises(PluginError, match="is no season"):
        fit("mem", weekly([1, 2, 3]), exclude=[name])
