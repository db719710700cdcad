"""Numbers and dates that do not mean what they say. The truth is simulated, or the file's own."""

from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest
from reading_helpers import awkward, raw, read, refusal, rules

from epitide.warehouse.readers import ReadOptions
from epitide.warehouse.readers.formats.data_frame import as_file
from epitide.warehouse.readers.series.rolling import DOUBTFUL, rolling_evidence


def sample(name, **options):
    return read(raw(awkward(name).read_bytes()), counts=None, **options)


def csv(table):
    return raw(pd.DataFrame(table).to_csv(index=False).encode())


def cases(reading):
    return reading.table.set_index("date")["cases"]


def by_day(values, **more):
    return csv({"date": pd.date_range("2026-01-01", periods=len(values)), "cases": values, **more})


def test_a_code_is_unknown_alone_and_in_a_sum():
    alone, summed = sample("sentinel_99"), sample("sentinel_sum", sum_rows=True)
    assert (cases(alone).sum(), cases(alone).isna().sum()) == (1415, 15)
    assert rules(alone) == ["hidden_value"] * 15
    assert (len(cases(summed)), cases(summed).isna().sum()) == (30, 15)
    assert cases(summed).min() > 0


@pytest.mark.parametrize(
    ("level", "odd", "hidden"),
    [
        (20, [-99], [-99]),
        (20, [-999, -3, -12], [-999]),
        (20, [-9999, -8888, -1], [-9999, -8888]),
        (20, [-9, -9, -9, -1], [-9]),
        (20, [-1] * 6, [-1]),
        (20, [99999], [99999]),
        (20, [-999915, -999921], [-999915, -999921]),
        (500, [-99, -99, -99, -40], [-99]),
        (500, [-99, -40, -130, -7], []),
        (500, [999, -111], []),
        (20, [-1, -1, -2, -5, -9, -300], []),
        (1, [-1] * 6, []),
        (1, [99], []),
    ],
)
def test_codes_are_told_from_corrections(level, odd, hidden):
    values = np.random.default_rng(0).poisson(level, 60)
    values[5 : 5 + 7 * len(odd) : 7] = odd
    expected = np.where(np.isin(values, hidden), np.nan, values)
    np.testing.assert_array_equal(cases(read(by_day(values))), expected)


def test_a_total_that_the_file_made_of_a_code_is_unknown():
    parts = pd.DataFrame(np.random.default_rng(0).poisson(200, (20, 2)), columns=["0-14", "15+"])
    parts.loc[[3, 8, 9], "0-14"] = -99
    parts = parts.assign(total=parts.sum(axis=1), date=pd.date_range("2026-01-01", periods=20))
    found = cases(read(csv(parts.melt("date", var_name="age", value_name="cases"))))
    np.testing.assert_array_equal(found, parts["total"].mask(parts["0-14"] < 0))


def test_a_code_among_percents_and_in_a_wide_file_is_unknown():
    shares = read("date,percent|2026-01-01,1.5|2026-01-02,-99.9|2026-01-03,2.5", counts=None)
    np.testing.assert_array_equal(shares.table["value"], [1.5, np.nan, 2.5])
    wide = read("region,2026-01-01,2026-01-02,2026-01-03|A,5,-999,7|B,-999,2,3")
    np.testing.assert_array_equal(cases(wide), [5, np.nan, 7, np.nan, 2, 3])


@pytest.mark.parametrize(
    ("name", "week", "count"),
    [
        ("calendar_year_iso_week", "2025-01-05", 219),
        ("week_53_of_2024", "2025-01-05", 212),
        ("week_zero", "2022-01-02", 198),
    ],
)
def test_a_week_that_new_year_splits_is_joined(name, week, count):
    reading = sample(name)
    assert (cases(reading)[week], rules(reading)) == (count, ["split_week"])
    assert cases(reading).sum() == pd.read_csv(awkward(name))["cases"].sum()


def from_first_of_january(days):
    first = days - pd.to_timedelta(days.day_of_year - 1, "D")
    return (days.day_of_year - 1 + first.day_of_week) // 7 + 1


NUMBERINGS = {
    "iso": lambda days: days.isocalendar()["week"].to_numpy(),
    "strftime": lambda days: days.strftime("%W").astype(int),
    "spreadsheet": from_first_of_january,
}


# A spreadsheet's 2020-53 and 2021-1 are ISO weeks as well, and are read as those.
@pytest.mark.parametrize(
    ("numbering", "year"),
    [each for each in product(NUMBERINGS, range(2019, 2026)) if each != ("spreadsheet", 2020)],
)
def test_weeks_beside_a_calendar_year_hold_their_own_days(numbering, year):
    days = pd.date_range(date.fromisocalendar(year, 40, 1), periods=7 * 24)
    daily = pd.Series(np.random.default_rng(year).poisson(30, len(days)), days)
    table = pd.DataFrame({"year": days.year, "week": NUMBERINGS[numbering](days), "cases": daily})
    weekly = table.groupby(["year", "week"], as_index=False, sort=year % 2 == 0).sum()
    found = cases(read(csv(pd.concat([weekly.assign(region=name) for name in "AB"]))))
    expected = daily.resample("W").sum()
    assert list(found.items()) == 2 * list(expected.items())


@pytest.mark.parametrize(("part", "severity"), [(10, "info"), (70, "warning")])
def test_two_parts_as_large_as_two_weeks_are_warned_of(part, severity):
    reading = read(f"year,week,cases|2024,52,70|2024,53,{part}|2025,1,60|2025,2,70")
    assert list(reading.findings["severity"]) == [severity]


def test_two_standard_weeks_as_small_as_one_are_warned_of():
    reading = read("year,week,cases|2020,52,200|2020,53,110|2021,1,90|2021,2,200")
    assert (len(reading.table), list(reading.findings["action"])) == (4, ["kept apart"])


def test_a_week_zero_may_head_a_column():
    reading = read("region,2021-W50,2021-W51,2021-W52,2022-W00,2022-W01|A,7,7,5,2,7")
    assert list(cases(reading)) == [7] * 4


def test_week_one_may_stand_at_both_ends_of_a_year():
    rows = [f"2024,{week},70" for week in range(1, 53)]
    found = cases(read("|".join(["year,week,cases", *rows, "2024,1,20", "2025,1,50", "2025,2,70"])))
    assert (len(found), set(found)) == (54, {70})


@pytest.mark.parametrize(
    ("header", "cells", "options", "expected"),
    [
        ("cases", ["10", "12", "17", "24"], {"counts": "cumulative"}, 17),
        ("percent,tests", ["5,70", "10,20", "3,50", "5,70"], {"counts": None}, 5),
        ("rate", ["7", "2", "5", "7"], {"counts": None, "unit": "rate"}, 7),
    ],
)
def test_the_parts_of_a_week_are_joined_as_befits_the_unit(header, cells, options, expected):
    weeks = ["2024,52", "2024,53", "2025,1", "2025,2"]
    rows = [f"{week},{cell}" for week, cell in zip(weeks, cells, strict=True)]
    reading = read("|".join([f"year,week,{header}", *rows]), **options)
    joined = reading.table.set_index("date")[reading.measured.column]
    assert (len(joined), joined["2025-01-05"]) == (3, pytest.approx(expected))


def test_each_version_of_a_split_week_has_the_parts_that_were_known():
    reading = read(
        "as_of,week,cases|2025-01-01,2024-W52,70|2025-01-01,2024-W53,15|2025-01-06,2024-W53,20"
        "|2025-01-06,2025-W01,45|2025-01-13,2025-W01,50|2025-01-13,2025-W02,70"
    )
    assert list(reading.versions.set_index("date")["cases"]["2025-01-05"]) == [15, 65, 70]


@pytest.mark.parametrize(
    ("name", "first", "days"),
    [("utc_midnight", "2026-10-05", 45), ("utc_midnight_dst", "2026-03-01", 60)],
)
def test_local_midnight_in_utc_is_its_own_day(name, first, days):
    reading = sample(name)
    assert list(reading.table["date"]) == list(pd.date_range(first, periods=days))
    assert rules(reading) == ["utc_midnight"]


@pytest.mark.parametrize("form", ["text", "unix", "typed"])
@pytest.mark.parametrize(
    ("zone", "hour", "options"),
    [
        ("Europe/Berlin", 0, {}),
        ("Asia/Kolkata", 0, {}),
        ("Pacific/Auckland", 0, {}),
        ("America/New_York", 0, {}),
        ("Europe/Rome", 18, {}),
        ("UTC", 17, {}),
        ("UTC", 22, {"timezone": "UTC"}),
        ("Asia/Bangkok", 0, {"timezone": "Asia/Bangkok"}),
        ("America/Denver", 20, {"timezone": "America/Denver"}),
    ],
)
def test_times_in_utc_keep_their_local_day(form, zone, hour, options):
    days = pd.date_range("2026-03-20", periods=30)
    times = (days + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert("UTC")
    times = times.as_unit("ms").astype("int64") if form == "unix" else times
    table = pd.DataFrame({"date": times, "cases": 5})
    reading = read(as_file(table) if form == "typed" else csv(table), **options)
    assert list(reading.table["date"]) == list(days)


def test_an_unknown_time_zone_is_refused():
    with pytest.raises(ValueError, match="not a known time zone"):
        ReadOptions(timezone="Mars")


def epidemic(seed, days, level, weekday=0.0):
    """Overdispersed daily counts of a wave."""
    random, day = np.random.default_rng(seed), np.arange(days)
    mean = level * np.exp(np.sin(day / 25 + seed) + weekday * (day % 7 < 5))
    return random.poisson(mean * random.gamma(30, 1 / 30, days)).astype(float)


def rolled(daily):
    return np.convolve(daily, np.ones(7), "valid")


def test_a_rolling_sum_without_a_label_is_refused_unless_days_are_set():
    file = by_day(rolled(epidemic(0, 96, 50)))
    assert "rolling sum" in refusal(file)
    assert len(read(file, period="day").table) == 90


def test_a_rolling_sum_too_short_to_be_sure_of_is_warned_of():
    assert rules(read(by_day(rolled(epidemic(0, 34, 50))))) == ["rolling_sum"]


@pytest.mark.parametrize("level", [3, 50, 5000])
@pytest.mark.parametrize("weekday", [0, 0.7])
def test_rolling_sums_are_told_from_daily_counts(level, weekday):
    def share(change):
        series = [change(epidemic(seed, 126, level, weekday)) for seed in range(20)]
        gaps = np.r_[np.nan, np.ones(len(series[0]) - 1)]
        return np.mean([rolling_evidence(each, gaps) > DOUBTFUL for each in series])

    assert share(rolled) >= 0.9
    assert share(lambda daily: daily) == 0
    assert share(lambda daily: np.repeat(rolled(daily)[::7] // 7, 7)) == 0


@pytest.mark.parametrize("name", ["sdate_edate", "date_and_week"])
def test_columns_of_one_period_are_not_asked_about(name):
    found = sample(name)
    assert (found.period, cases(found).sum()) == ("week", 811)
    assert cases(found).index[-1] == pd.Timestamp("2026-12-20")


MONDAYS = pd.date_range("2026-08-03", periods=8, freq="7D")


def later(days):
    return MONDAYS + pd.Timedelta(days=days)


@pytest.mark.parametrize(
    ("columns", "last"),
    [
        ({"From": MONDAYS, "To": later(6)}, 6),
        ({"bis": later(6).strftime("%d.%m.%Y"), "von": MONDAYS.strftime("%d.%m.%Y")}, 6),
        ({"a": MONDAYS, "b": later(6), "yw": MONDAYS.strftime("%G-W%V")}, 6),
        ({"a": MONDAYS, "yw": MONDAYS.strftime("%G-W%V")}, 6),
        ({"a": later(3), "yw": MONDAYS.strftime("%G-W%V")}, 6),
        ({"a": later(5), "yw": later(-7).strftime("%G-W%V")}, 5),  # 2026's MMWR weeks
        ({"a": later(6), "ym": later(6).strftime("%b %Y")}, 6),
        ({"a": later(6), "b": later(6).strftime("%d %b %Y")}, 6),
    ],
)
def test_a_period_is_found_under_any_headers(columns, last):
    table = read(csv({**columns, "cases": range(8)})).table
    assert (list(table["date"]), set(table["period_days"])) == (list(later(last)), {7})


@pytest.mark.parametrize("other", [later(3), later(21).strftime("%G-W%V")])
def test_different_times_are_still_asked_about(other):
    assert "all hold dates" in refusal(csv({"a": MONDAYS, "b": other, "cases": range(8)}))


@pytest.mark.parametrize(
    "delays", [None, "d0,d1,d2,d3,d4+", "d0,d1,d2,d3,>d3", "lag_-2,lag_-1,lag_0,lag_1,lag_2plus"]
)
def test_delays_may_start_below_zero_and_end_open(delays):
    header, rest = awkward("triangle_weeks").read_text().split("\n", 1)
    if delays:
        header = f"{header.partition(',value')[0]},{delays.replace('d', 'w')}"
    found, plain = read(f"{header}\n{rest}"), sample("triangle_weeks_plain")
    pd.testing.assert_frame_equal(found.versions, plain.versions)
    assert cases(found).sum() == 5758
    assert delays or rules(found) == ["renumbered_delays"]
