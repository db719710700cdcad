"""Populations, interventions and exclusions."""

import numpy as np
import pandas as pd
import pytest
from reading_helpers import raw

from epitide.warehouse.readers import (
    ReadError,
    decode_text,
    read_exclusions,
    read_interventions,
    read_names,
    read_parents,
    read_population,
)

LOOKUP = raw(
    "UID,Admin2,Province_State,Country_Region,Population|1,,,Georgia,4000|2,,,France,65000|"
    "3,,,US,330000|4,,Georgia,US,10000|5,,Ohio,US,12000|6,Lake,Ohio,US,230|7,,,Ship,|"
    "8,,Punjab,India,30000|9,,Punjab,Pakistan,110000"
)


def csv(frame):
    return frame.to_csv(index=False, header=False).splitlines()


@pytest.mark.parametrize(
    ("regions", "expected"),
    [
        (["Georgia", "Ohio"], [10000, 12000]),
        (["Georgia", "France", "United States", "Ship"], [4000, 65000, 330000, None]),
        (["Ohio/Lake"], [230]),
        (["US/Ohio/Lake", "US/Georgia"], [230, 10000]),
        (["Punjab"], [None]),
    ],
)
def test_the_other_regions_tell_which_georgia_is_meant(regions, expected):
    assert list(map(read_population(LOOKUP, regions).get, regions)) == expected


def test_a_population_file_as_a_spreadsheet_saves_it():
    text = "Census\n\nRegion;Population\nKÖLN;1.084.000\n007;950\nNA;2.500\nTotal;1.087.450\n"
    people = read_population(raw(text.encode("utf-16")), ["Köln"])
    assert people == {"KÖLN": 1_084_000, "Köln": 1_084_000, "007": 950, "NA": 2500}


def test_interventions_as_a_spreadsheet_saves_them():
    text = (
        "Region;Start;Name;Strictness|a;14.04.2020;Eased;45%|;25.03.2020;Lockdown;0,9||"
        "B;01.06.2020;;|* draft"
    )
    assert csv(read_interventions(raw(text), ["A", "B"])) == [
        ",2020-03-25,Lockdown,0.9",
        "A,2020-04-14,Eased,0.45",
        "B,2020-06-01,from 2020-06-01,",
    ]


@pytest.mark.parametrize("wide", [True, False])
def test_a_stringency_index_becomes_its_few_large_steps(wide):
    index = np.repeat([0.0, 80, 83, 80, 40], [30, 20, 5, 20, 50])
    days = pd.date_range("2020-01-01", periods=len(index))
    places = [("Georgia", "", index[::-1]), ("United States", "Georgia", index)]
    places.append(("United States", "Ohio", index * np.nan))
    frame = pd.concat(
        pd.DataFrame({"CountryName": c, "RegionName": r, "Date": days, "StringencyIndex": values})
        for c, r, values in places
    )
    if wide:
        frame = frame.pivot(index=["CountryName", "RegionName"], columns="Date")["StringencyIndex"]
        frame = frame.rename(columns=lambda day: f"{day:%d%b%Y}").reset_index()
    phases = read_interventions(raw(frame.to_csv(index=False)), ["Georgia", "Ohio"])
    assert list(phases["region"]) == ["Georgia"] * 3
    assert list(phases["start"]) == list(days[[0, 30, 75]])
    assert list(phases["strictness"]) == pytest.approx([0, 0.803, 0.4])


def test_exclusions():
    text = "region,date,reason|NA,01/02/2021,lab dump|,03/02/2021,holiday"
    assert csv(read_exclusions(raw(text), "dmy")) == [
        "NA,2021-02-01,lab dump",
        ",2021-02-03,holiday",
    ]
    assert read_exclusions(raw("region,date,reason")).empty


def interventions(file):
    return read_interventions(file, ["A"])


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (read_population, "region,size|A,1", "no column 'population'"),
        (read_population, "region,population|A,100|B,many", "row 3"),
        (read_population, "region,population|A,19.5", "millions"),
        (read_population, "region,population|A,100|A,200", "two populations"),
        (interventions, "region,start,name,strictness|A,2020-03-25,x,80", "from 0 to 1"),
        (interventions, "region,start,name|A,2020-03-25,x|A,soon,y", "row 3"),
        (interventions, "region,start,name|A,2020-03-25,x|A,2020-03-25,y", "two interventions"),
        (interventions, "region,start,name|A,25 March,x", "no year"),
        (interventions, "Gebiet,start,name|A,2020-03-25,x", "'Gebiet'"),
        (interventions, "CountryName,01Jan2020,02Jan2020,03Jan2020|B,0,0,0", "none of the source"),
        (read_exclusions, "region,date,reason|A,01/02/2021,x", "Write dates as 2021-01-31"),
        (read_exclusions, "region,date,reason|A,,x", "row 2"),
    ],
)
def test_a_side_file_must_be_right_in_every_row(reader, text, cause):
    with pytest.raises(ReadError, match=cause):
        reader(raw(text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_in_any_encoding(encoding):
    text = '[models.rt]\nregions = ["São Paulo"]\n'
    assert decode_text(raw(text.encode(encoding))) == text


STATES = {"01": "Alabama", "02": "Alaska", "39": "Ohio"}
LOCATIONS = (
    "location,abbreviation,location_name,population|01,AL,Alabama,5|02,AK,Alaska,7|39,OH,Ohio,9"
)


def test_a_readable_name_serves_wherever_its_code_does():
    people = read_population(raw("region,population|ohio,9|01,5"), STATES, STATES)
    assert (people["39"], people["01"]) == (9, 5)
    phases = read_interventions(raw("region,start|Ohio,2020-03-25"), STATES, None, STATES)
    days = read_exclusions(raw("region,date|Ohio,2020-03-25|Utah,2020-03-25"), None, STATES, STATES)
    assert (list(phases["region"]), list(days["region"])) == (["39"], ["39", "Utah"])
    parents = read_parents(raw("region,parent|Ohio,Alaska|01,South|02,"), STATES, STATES)
    assert parents == {"39": "02", "01": "South"}


@pytest.mark.parametrize("regions", [STATES.keys(), STATES.values(), ["AL", "AK", "OH"]])
def test_a_file_of_codes_and_names_serves_a_source_of_either(regions):
    assert list(map(read_population(raw(LOCATIONS), regions).get, regions)) == [5, 7, 9]


def test_names_come_from_a_side_file_that_has_them():
    assert read_names(raw(LOCATIONS), STATES) == STATES
    assert (
        read_names(raw("fips,state,population|01,Alabama,5|02,Alaska,7|39,Ohio,9"), STATES)
        == STATES
    )
    assert read_names(raw("region,population|01,5"), STATES) == {}


def test_a_name_that_two_regions_share_means_neither():
    names = {"39085": "Lake", "18089": "Lake"}
    assert read_population(raw("region,population|Lake,9"), names, names) == {"Lake": 9}


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("region,parent|a,b|a,c", "two parents"),
        ("region,parent|a,b|b,c|c,a", "a part of itself"),
        ("region,whole|a,b", "no column 'parent'"),
    ],
)
def test_parents_must_form_a_tree(text, problem):
    with pytest.raises(ReadError, match=problem):
        read_parents(raw(text), ["a", "b", "c"])
