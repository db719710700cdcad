"""Small made-up files, each of a kind that is easily misread."""

import re
from datetime import date

import pytest
from reading_helpers import awkward, rules

from epitide.warehouse.readers import ReadError, ReadOptions, daily_counts, fetch, read_counts


def read(name, today=None, **options):
    return read_counts(fetch([str(awkward(name))]), ReadOptions(**options), today=today)


def cases(reading):
    return daily_counts(reading).set_index("date")["cases"]


@pytest.mark.parametrize("sum_rows", [False, True])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("as_of_first_release", {"2026-09-05": 60}),
        ("as_of_taken_as_date", {"2026-09-05": 60, "2026-09-12": 75}),
        ("triangle", {"2026-12-01": 60, "2026-12-02": 75}),
        ("sum_total_00plus", {"2026-10-04": 50}),
        ("sum_total_code0", {"2026-12-01": 50}),
        ("sum_overlapping_types", {"2026-12-01": 30}),
        ("week_start", {"2026-12-19": 81}),
        ("mmwr_week53", {"2026-01-03": 66, "2026-01-10": 95}),
        ("scientific_numbers", {"2021-03-30": 1104}),
        ("local_imported", {"2026-12-01": 27}),
        ("only_days_with_cases", {"2026-09-01": 1, "2026-09-02": 0}),
    ],
)
def test_counts_are_right_whether_or_not_a_sum_is_asked_for(name, expected, sum_rows):
    found = cases(read(name, sum_rows=sum_rows))
    assert {day: found[day] for day in expected} == expected


@pytest.mark.parametrize(
    ("name", "periods", "days"),
    [
        ("week_one_digit", 25, {7}),
        ("year_and_week_columns", 14, {7}),
        ("week_yyyyww", 14, {7}),
        ("week_range", 14, {7}),
        ("weekly_steady_fall", 17, {7}),
        ("fortnightly", 20, {14}),
        ("monthly", 24, {28, 30, 31}),
    ],
)
def test_periods_follow_one_another_with_no_day_between(name, periods, days):
    table = read(name).table
    assert (len(table), set(table["period_days"])) == (periods, days)
    assert list(table["date"].diff().dt.days[1:]) == list(table["period_days"][1:])


@pytest.mark.parametrize(
    ("name", "regions", "total"),
    [
        ("numbers_as_regions", ["1", "2", "3"], 3300),
        ("indicator_code", ["all"], 181_156),
        ("wide_with_measures", ["Alvik", "Björkö", "Cederby"], 6359),
        ("wide_with_measures_en", ["Alder", "Birch", "Cedar"], 6359),
        ("governorate", ["Alder", "Birch", "Cedar", "Damson"], 1748),
        ("disease_cases_header", ["all"], 811),
    ],
)
def test_only_places_become_regions_and_nothing_is_asked(name, regions, total):
    table = read(name).table
    assert (list(table["region"].unique()), table["cases"].sum()) == (regions, total)


def test_a_total_under_two_header_rows_shows_the_blanks_to_be_zero():
    table = read("two_row_header").table
    assert table["cases"].notna().all()
    totals = table.groupby("region")["cases"].sum().to_dict()
    assert totals == {"Alder": 380, "Birch": 616, "Cedar": 16}


def test_days_that_are_absent_from_sparse_parts_are_zero_in_their_sum():
    deaths = read("absent_after_sum", sum_rows=True).table["deaths"]
    assert (len(deaths), deaths.count(), (deaths == 0).sum()) == (90, 90, 4)


def test_codes_that_lose_their_zero_are_joined_by_the_aliases_of_the_findings():
    found = re.findall(r"--alias (\d+)=(\d+)", " ".join(read("fips_zero").findings["detail"]))
    assert found == [("1901", "01901"), ("6903", "06903")]
    assert list(read("fips_zero", aliases=dict(found)).table.groupby("region").size()) == [50] * 3


def test_a_percent_is_never_read_as_cases():
    for options in ({}, {"columns": {"cases": "percent_visits_influenza"}}):
        reading = read("percent_ed", **options)
        assert (reading.measured.unit, reading.table["value"][1]) == ("percent", 1.875)


def test_cases_without_a_date_are_each_a_finding():
    reading = read("linelist_blank_onset", line_list=True)
    assert (cases(reading).sum(), rules(reading)) == (9, ["no_date"] * 3)


def test_a_total_of_recoveries_beside_daily_cases():
    for options in ({}, {"counts": "daily"}):
        assert read("recovered_totals_beside_daily", **options).table["recovered"].sum() == 1300


def test_a_measure_and_a_region_in_each_header():
    table = read("cases_prefix_columns").table
    first = table.groupby("region")[["cases", "deaths"]].first()
    assert first.to_dict("index") == {
        "North": {"cases": 60, "deaths": 1},
        "South": {"cases": 81, "deaths": 0},
    }


def test_imported_cases_are_part_of_the_cases():
    assert read("local_imported").table["imported"][0] == 20
    assert read("sum_overlapping_types").table["imported"][0] == 3
    assert cases(read("local_imported", columns={"cases": "local"})).iloc[0] == 7


def test_an_earlier_version_can_be_asked_for():
    reading = read("as_of_taken_as_date")
    assert list(cases(reading.as_of(date(2026, 9, 17)))) == [60, 66]
    with pytest.raises(ReadError, match="first version is of 2026-09-09"):
        reading.as_of(date(2026, 9, 8))
    with pytest.raises(ReadError, match="no versions"):
        read("monthly").as_of(date(2026, 9, 8))


@pytest.mark.parametrize(
    ("day", "found"), [(16, ["partial_period"]), (19, ["partial_period"]), (20, [])]
)
def test_a_week_is_partial_until_it_is_over(day, found):
    assert rules(read("unfinished_week", today=date(2026, 12, day))) == found
