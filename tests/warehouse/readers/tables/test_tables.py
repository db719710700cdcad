"""Layouts, regions, several files, and daily or cumulative."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reading_helpers import raw, read, refusal, rows, rules

from epitide.warehouse.readers import ReadOptions, daily_counts, limits, read_counts
from epitide.warehouse.readers.tables.region_names import aliased

OWID = (
    "iso_code,continent,location,date,total_cases,new_cases,new_cases_smoothed,total_deaths,"
    "new_deaths,new_cases_per_million,population|AAA,Asia,Aland,2021-01-01,105.0,5.0,4.286,3.0,1.0,"
    "0.128,900|BBB,Africa,Beland,2021-01-01,20.0,2.0,1.143,,,0.5,800"
)
WHO = (
    "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths,"
    "Cumulative_deaths|2021-01-01,NA,Namibia,AFRO,5,105,0,3"
)
ECDC = (
    "dateRep,day,month,year,cases,deaths,countriesAndTerritories,geoId,popData2019,"
    "Cumulative_number_for_14_days_of_COVID-19_cases_per_100000|14/12/2020,14,12,2020,7,1,Aland,AA,"
    "900,9.01|13/12/2020,13,12,2020,-2,0,Aland,AA,900,7.05"
)
COUNTIES = (
    "date,county,state,fips,cases,deaths|2021-01-01,Lake,Ohio,01001,4,|2021-01-01,Lake,Utah,,2,1"
)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (OWID, {}, ["Aland,2021-01-01,5,1", "Beland,2021-01-01,2"]),
        (
            OWID,
            {"where": {"continent": "asia"}, "counts": "cumulative"},
            ["Aland,2021-01-01,105,3"],
        ),
        (WHO, {"counts": None}, ["Namibia,2021-01-01,5,0"]),
        (
            WHO,
            {"counts": None, "columns": {"region": "country code", "cases": "Cumulative_cases"}},
            ["NA,2021-01-01,105,3"],
        ),
        (ECDC, {}, ["Aland,2020-12-13,-2,0", "Aland,2020-12-14,7,1"]),
        (COUNTIES, {}, ["Ohio/Lake,2021-01-01,4", "Utah/Lake,2021-01-01,2,1"]),
        (COUNTIES, {"columns": {"region": "fips"}}, ["01001,2021-01-01,4"]),
        ("year,month,day,count|2021,3,4,7", {"region": "Goa"}, ["Goa,2021-03-04,7"]),
        (
            "date,country,region,cases|2021-01-01,A,East,3|2021-01-01,B,East,1",
            {},
            ["A,2021-01-01,3", "B,2021-01-01,1"],
        ),
        (
            ",2021-01-01,2021-01-02|Cases,3,4|Deaths,1,",
            {},
            ["all,2021-01-01,3,1", "all,2021-01-02,4"],
        ),
        ("Deaths by area||Area,2021-01-01|A,3", {}, ["A,2021-01-01,,3"]),
        ("Area,2021-01-01|A,3", {"measure": "recovered"}, ["A,2021-01-01,,,3"]),
        (
            ",ID,New York,Lower Saxony,Total,Remarks|2021-01-01,1,2,3,6,late",
            {},
            ["ID,2021-01-01,1", "Lower Saxony,2021-01-01,3", "New York,2021-01-01,2"],
        ),
        (
            "Date,Deaths,,Cases,|,Total,New,Total,New|2021-01-01,10,1,90,4",
            {},
            ["all,2021-01-01,4,1"],
        ),
        (
            ",Deaths,,Cases,|Date,Total,New,Total,New|2021-01-01,10,1,90,4",
            {},
            ["all,2021-01-01,4,1"],
        ),
        (
            "date,indicator,value|2021-01-01,flu,3|2021-01-01,tests,50",
            {"columns": {"cases": "flu"}},
            ["all,2021-01-01,3"],
        ),
    ],
)
def test_layouts(text, options, expected):
    assert rows(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("2021-01-01,5|2021-01-02,6", {}, "no header"),
        ("date,cases", {}, "no rows"),
        (" ", {}, "empty"),
        ("region,cases|A,1", {}, "found no dates"),
        ("date,tests,hospitalised|2021-01-01,1,2", {}, "--column cases="),
        ("date,Active Cases,Deaths|2021-01-01,3,1", {}, "--column cases="),
        ("date,cases,cases|2021-01-01,3,1", {}, "could each be"),
        ("date,indicator,value|2021-01-01,beds,3", {}, "'beds'"),
        ("case,date,region|1,2021-01-01,A|2,2021-01-01,A", {"sum_rows": True}, "--line-list"),
        ("onset,swab|2021-01-01,2021-01-03", {"line_list": True}, "--column date="),
        ("date,cases|2021-01-01,3", {"line_list": True}, "--sum-rows"),
        (WHO, {"columns": {"cases": "kases"}}, "'New_cases'"),
        (WHO, {"where": {"Country": "Nambia"}}, "'Namibia'"),
        ("date,region,cases|2021-01-01,A,1|2021-01-02,,1|2021-01-03,,1", {}, "no region"),
        (
            'date,region,cases|2021-01-01,"A,2|2021-01-02,A,3|2021-01-03,A,3',
            {},
            "row 2 opens a quote",
        ),
        ("date,region,cases|2021-01-01,A,1,200|2021-01-02,A,1,900", {}, "quotes"),
        ('[{"date": "2021-01-01", "cases": 1}, {"da', {}, "not valid JSON"),
        ("<!DOCTYPE html><title>Sign in</title>", {}, "HTML page"),
        (gzip.compress(b"RDX3\nX\n", mtime=0), {}, "R workspace"),
        (gzip.compress(b"date,cases\n2021-01-01,1\n", mtime=0)[:-6], {}, "truncated"),
        ("date,cases|1901-01-01,1|2021-01-02,1", {}, "limit of 18,263 days"),
        (",".join(["a"] * 20_001), {}, "limit of 20,000 columns"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_name_the_file_and_the_cause(text, options, advice):
    message = refusal(text, **options)
    assert message.startswith("counts.csv")
    assert advice in message


def test_rows_whose_cells_slid_or_were_cut_off_are_set_aside():
    good = "".join(f"2021-01-0{day},A,900,3\n" for day in (2, 3, 4))
    text = f"date,region,cases,deaths\n2021-01-01,A,1,200,3\n{good}2021-01-05,A,9"
    reading = read(text.encode())
    assert list(reading.table["date"].dt.day) == [2, 3, 4]
    assert rules(reading) == ["ragged_row"] * 2


def test_bombs_are_refused_before_they_are_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "0" * 1001)
    for content in (gzip.compress(b"0" * 1001), packed.getvalue()):
        assert "1,000 unpacked bytes" in refusal(content)


def saved(book):
    book.save(buffer := io.BytesIO())
    return raw(buffer.getvalue(), "book.xlsx")


def test_workbooks_with_merged_cells_rival_sheets_and_a_far_off_cell():
    book = openpyxl.Workbook()
    for row in (["region", "date", "cases"], ["A", "2021-01-01", 1], [None, "2021-01-02", 2]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.copy_worksheet(book.active)["C2"] = 5
    assert "--sheet" in refusal(saved(book))
    assert rows(read(saved(book), sheet="sheet")) == ["A,2021-01-01,1", "A,2021-01-02,2"]
    book.active["XFD1048576"] = 1
    assert "cells in a sheet" in refusal(saved(book))


BY_AGE = (
    "date,region,age,cases|2021-01-01,A,0-9,2|2021-01-01,A,10+,2|"
    "2021-01-02,A,0-9,1|2021-01-02,A,10+,4"
)


def test_split_rows_are_summed_only_when_asked():
    assert "'A' on 2021-01-02 have different cases: 1 (row 4) and 4 (row 5)" in refusal(BY_AGE)
    assert rows(read(BY_AGE, sum_rows=True)) == ["A,2021-01-01,4", "A,2021-01-02,5"]


def test_a_sum_neither_counts_twice_nor_hides_a_missing_part():
    assert "count twice" in refusal(BY_AGE + "|2021-01-02,A,All ages,5", sum_rows=True)
    reading = read(BY_AGE + "|2021-01-02,A,unknown,<5", sum_rows=True)
    assert rows(reading) == ["A,2021-01-01,4", "A,2021-01-02"]
    assert "partial_sum" in rules(reading)


def test_a_line_list_has_zeros_on_days_without_a_row():
    text = "id,onset,region|1,2021-01-01,A|2,2021-01-03,B|3,,B|4,2021-01-03,B"
    reading = read(text, line_list=True, counts=None)
    assert list(reading.table["cases"]) == [1, 0, 0, 0, 0, 2]
    assert (reading.counts, rules(reading)) == ("daily", ["no_date"])


def global_file(name, *lines):
    return raw("Province/State,Country/Region,Lat,Long,1/22/20,1/23/20|" + "|".join(lines), name)


def test_measures_are_joined_and_only_a_country_without_its_own_row_is_summed():
    files = (
        global_file(
            "deaths/confirmed.csv", "N,C,1.5,2,1,3", "S,C,1,2,10,20", "I,F,1,2,1,1", ",F,1,2,7,8"
        ),
        global_file("confirmed_deaths.csv", "N,C,1.5,2,0,1", "S,C,1,2,2,"),
        global_file("recovered.csv", "NA,C,1,2,4,5", "NA,F,1,2,0,0"),
    )
    found = rows(read(*files, counts="cumulative"))
    assert found[:2] == ["C,2020-01-22,11,2,4", "C,2020-01-23,23,,5"]
    assert {"C/N,2020-01-23,3,1", "F,2020-01-23,8,,0", "F/I,2020-01-23,1"} <= set(found)
    one_province = read(files[0], where={"Province/State": "N"})
    assert set(one_province.table["region"]) == {"C/N"}


def test_files_that_disagree_are_both_named():
    old, new = raw("date,cases|2021-01-01,1", "old.csv"), raw("date,cases|2021-01-01,2", "new.csv")
    assert "2 (new.csv, row 2) and 1 (old.csv, row 2)" in refusal(old, new)
    totals = raw("date,cumulative cases|2021-01-02,9", "totals.csv")
    assert "two sources" in refusal("date,new cases|2021-01-01,1", totals, counts=None)


@pytest.mark.parametrize(
    ("stored", "in_use", "aliases", "renamed"),
    [
        (["Iowa§", "Utah"], ["Iowa", "Utah"], {}, {"Iowa§": "Iowa"}),
        (["Iowa§"], ["Iowa§"], {"Iowa": "Iowa§"}, {}),
        (["all/Flu†", "all/Flu††"], ["all/Flu†"], {"Flu": "Flu†"}, {"all/Flu††": "all/Flu†"}),
        (["Ohio/0-4"], ["Ohio/00-04"], {"0-4": "00-04"}, {"Ohio/0-4": "Ohio/00-04"}),
        (["US/Georgia"], ["US/Georgia", "Sakartvelo"], {"Georgia": "Sakartvelo"}, {}),
        (["all/A*/B"], ["all/A*/B"], {}, {}),
    ],
)
def test_a_stored_region_takes_the_name_that_it_is_now_read_by(stored, in_use, aliases, renamed):
    assert aliased(stored, in_use, ReadOptions(aliases=aliases)) == renamed


def test_near_matches_are_reported_with_the_alias_that_joins_them():
    text = "date,region,cases|2021-01-01,Westmark,1|2021-01-02,Westmerk,2|2021-01-03,Westmark,3"
    (detail,) = read(text).findings["detail"]
    assert 'aliases = { "Westmerk" = "Westmark" }' in detail
    joined = read(text, aliases={"Westmerk": "Westmark"})
    assert (set(joined.table["region"]), rules(joined)) == ({"Westmark"}, [])


def test_long_names_one_letter_apart_are_reported_even_side_by_side():
    assert rules(read("date,Westmorland,Westmoreland|2021-01-01,1,2")) == ["similar_region"]


def test_different_places_are_no_near_match():
    names = ["North Dakota", "South Dakota", "Niger", "Nigeria", "Region 1", "Region 2", "Iran"]
    names += ["Iraq", "Gambia", "Zambia", "Ward A", "Ward B", "10001", "10002"]
    lines = [f"2021-01-{day + 1:02},{name},1" for day, name in enumerate(names)]
    lines += ["2021-01-01,Shanxi,1", "2021-01-01,Shaanxi,1"]
    assert rules(read("date,region,cases|" + "|".join(lines))) == []


def series(values, header="cases"):
    days = pd.date_range("2021-01-01", periods=len(values), name="date")
    return raw(pd.Series(values, days, name=header).to_csv())


@pytest.mark.parametrize("level", [0.5, 20, 50_000])
@pytest.mark.parametrize("growth", [-0.03, 0, 0.04])
def test_noisy_counts_are_daily_and_their_totals_cumulative(level, growth):
    rng = np.random.default_rng(1)
    daily = rng.poisson(level * np.exp(growth * np.arange(60)) * rng.gamma(20, 1 / 20, 60))
    assert read(series(daily), counts=None).counts == "daily"
    assert read(series(daily.cumsum()), counts=None).counts == "cumulative"


def test_a_corrected_total_is_still_cumulative():
    totals = np.cumsum([100] * 15 + [-300] + [100] * 15)
    assert read(series(totals), counts=None).counts == "cumulative"


@pytest.mark.parametrize(
    "values",
    [
        [7],
        [3, 5, 9],
        [0] * 30,
        np.rint(100 * 1.1 ** np.arange(40)),
        np.rint(1e5 * np.exp(-(((np.arange(66) - 60) / 30) ** 2))),
    ],
    ids=["one day", "three days", "zeros", "steady growth", "just past a smooth peak"],
)
def test_the_kind_is_asked_for_when_it_cannot_be_told(values):
    assert "--counts daily" in refusal(series(values), counts=None)
    for usual in ("daily", "cumulative"):
        assert read_counts([series(values)], ReadOptions(), usual).counts == usual


def test_numbers_that_contradict_a_header_or_a_setting_are_not_passed_over():
    totals = np.arange(1, 90) * 10
    assert "look cumulative" in refusal(series(totals, "new cases"), counts=None)
    assert rules(read(series(totals), counts="daily")) == ["doubtful_counts"]


def test_totals_beside_daily_counts_are_made_daily():
    reading = read("date,new_cases,total_deaths|2021-01-01,5,10|2021-01-02,4,12", counts=None)
    assert rows(reading) == ["all,2021-01-01,5", "all,2021-01-02,4,2"]


def test_daily_counts_start_unknown_bridge_gaps_and_keep_falls():
    text = "date,A,B|2021-01-01,10,|2021-01-02,,5|2021-01-04,17,6|2021-01-05,15,6"
    daily = daily_counts(read(text, counts="cumulative"))["cases"]
    np.testing.assert_array_equal(daily, [np.nan, np.nan, 7, -2, np.nan, np.nan, 1, 0])
