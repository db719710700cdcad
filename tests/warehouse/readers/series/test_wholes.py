"""Strata that are kept apart, what is a part of what, and the total."""

import pytest
from reading_helpers import read, refusal, rules

from epitide.warehouse.readers import RawFile, ReadOptions, read_counts

AGE = {"stratum": "age"}


def table(header, *cells):
    days = [f"2026-01-0{day}" for day in range(1, 8)]
    return "|".join([f"date,{header}", *(f"{day},{each}" for day in days for each in cells)])


def firsts(reading):
    return reading.table.groupby("region")[reading.measured.column].first().to_dict()


@pytest.mark.parametrize("total", ["00+", "total", "All", None])
def test_strata_are_regions_under_their_place(total):
    cells = ["Ohio,0-4,10", "Ohio,5+,20", *([f"Ohio,{total},31"] if total else [])]
    reading = read(table("state,age,cases", *cells), columns=AGE)
    assert firsts(reading) == {"Ohio": 31 if total else 30, "Ohio/0-4": 10, "Ohio/5+": 20}
    assert reading.strata == {"Ohio/0-4": ("Ohio", "0-4"), "Ohio/5+": ("Ohio", "5+")}
    assert reading.parents == {"Ohio/0-4": "Ohio", "Ohio/5+": "Ohio"}


def test_without_regions_the_whole_is_the_total():
    reading = read("date,age|2026-01-01,0-4|2026-01-01,5+|2026-01-02,", columns=AGE, line_list=True)
    assert (reading.total, firsts(reading)["all"]) == ("all", 2)
    assert list(reading.strata) == ["all/0-4", "all/5+", "all/not given"]


def test_another_column_still_gives_its_total():
    cells = [f"{age},{sex},{n * size}" for age, size in (("0-4", 1), ("5+", 10))
             for sex, n in (("f", 1), ("m", 2), ("both", 3))]  # fmt: skip
    reading = read(table("age,sex,cases", *cells), columns=AGE)
    assert firsts(reading) == {"all": 33, "all/0-4": 3, "all/5+": 30}


@pytest.mark.parametrize(
    ("header", "cells", "found"),
    [
        ("age,cases", ["0-64,50", "65+,20", "75+,10"], ["overlapping_strata"]),
        ("age,rate", ["0-64,50", "65+,20"], []),
        ("disease,cases", ["flu,50", "rsv,20"], []),
    ],
)
def test_strata_that_have_no_sum(header, cells, found):
    reading = read(table(header, *cells), columns={"stratum": header.split(",")[0]})
    assert (len(firsts(reading)), reading.total, rules(reading)) == (len(cells), None, found)


def test_a_sum_with_an_unknown_stratum_is_unknown():
    text = (
        "date,age,cases|2026-01-01,a,1|2026-01-01,b,|2026-01-02,a,1|2026-01-02,b,2|2026-01-03,b,4"
    )
    whole = read(text, columns=AGE).table.query("region == 'all'").set_index("date")["cases"]
    assert whole.dropna().to_dict() == {whole.index[-2]: 3, whole.index[-1]: 4}


def test_each_version_of_the_whole_has_every_stratum_as_it_then_stood():
    text = table("as_of,age,cases", "2026-02-01,a,1", "2026-02-01,b,2", "2026-02-02,a,5")
    versions = read(text, columns=AGE).versions
    assert list(versions.loc[versions["region"] == "all", "cases"]) == 7 * [3, 7]


def test_a_county_called_all_is_its_state():
    text = table("geography,county,percent", "Indiana,All,2", "Indiana,Marion,3", "Ohio,All,4")
    reading = read(text)
    assert firsts(reading) == {"Indiana": 2, "Indiana/Marion": 3, "Ohio": 4}
    assert (reading.parents, reading.total) == ({"Indiana/Marion": "Indiana"}, None)
    assert read(text, where={"geography": "Indiana"}).total == "Indiana"


def test_in_counts_it_keeps_its_released_code():
    reading = read(table("state,county,cases", "Indiana,All,5", "Indiana,Marion,3", "Ohio,All,4"))
    assert firsts(reading) == {"Indiana/All": 5, "Indiana/Marion": 3, "Ohio/All": 4}
    assert reading.parents == {"Indiana/Marion": "Indiana/All"}
    assert reading.names["Ohio/All"] == "Ohio"


def test_a_total_counts_no_region_beside_the_parent_that_the_user_gives_it():
    text = table("region,cases", "Ohio,50", "Iowa,20", "Franklin,4")
    files, options = (
        [RawFile("cases.csv", text.replace("|", "\n").encode())],
        ReadOptions(total="US", counts="daily"),
    )
    reading = read_counts(files, options, parents=lambda *_: {"Franklin": "Ohio"})
    assert firsts(reading)["US"] == 70


def test_a_total_is_added_up_from_the_largest_places_and_by_stratum():
    cells = ["A,,0-4,1", "A,,5+,2", "B,x,0-4,10", "B,x,5+,20", "B,y,0-4,100", "B,y,5+,200"]
    reading = read(table("country,province,age,cases", *cells), columns=AGE, total="Both")
    found = firsts(reading)
    assert [found[r] for r in ("B", "B/0-4", "Both", "Both/5+")] == [330, 110, 333, 222]
    assert (reading.total, reading.parents["B/x"], reading.parents["Both/5+"]) == (
        "Both",
        "B",
        "Both",
    )


def test_a_total_of_percents_is_weighted_or_refused():
    text = table("region,percent,visits", "a,10,100", "b,50,300")
    assert "denominators" in refusal(text, columns={"value": "percent"}, total="US")
    reading = read(text, columns={"value": "percent", "denominator": "visits"}, total="US")
    assert firsts(reading)["US"] == 40


def test_a_total_is_named_by_code_or_name_and_never_summed_twice():
    text = table(
        "location,location_name,cases", "01,Ash,10", "02,Bay,20", "03,Cove,40", "99,Land,70"
    )
    assert read(text, total="land").total == read(text, total="99").total == "99"
    assert "'99', twice" in refusal(text, total="Nation")
    assert firsts(read(table("region,cases", "a,1", "b,2", "Total,4"), total="Total"))["Total"] == 4


@pytest.mark.parametrize(
    ("header", "cells", "total"),
    [
        ("region,cases", ["a,1", "b,2", "National,3"], "National"),
        ("region,percent", ["a,1", "b,3", "Total,2"], "Total"),
        ("region,region_id,cases", ["a,01,1", "b,02,2", "Land,00,3"], "Land"),
        ("region,region_id,cases", ["a,01,10", "b,02,20", "Unknown,00,3"], None),
        ("region,fips,rate", ["a,1,1", "b,2,2", "c,3,5", "Land,0,3"], "Land"),
        ("region,rate", ["0,3", "1,1", "2,2", "3,5"], None),
    ],
)
def test_a_total_that_the_file_makes_plain(header, cells, total):
    assert read(table(header, *cells)).total == total
