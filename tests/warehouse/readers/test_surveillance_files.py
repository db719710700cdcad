"""Weekly, revised and stratified files as they are published. Expected values are from pandas."""

import pandas as pd
import pytest
from shared_data import shared_file

from epitide.warehouse.readers import ReadError, ReadOptions, daily_counts, fetch, read_counts


def read(name, **options):
    return read_counts(
        fetch([str(shared_file(f"data/surveillance/{name}"))]), ReadOptions(**options)
    )


@pytest.mark.parametrize(
    ("name", "regions", "total", "last"),
    [
        ("measles_county_all_updates.csv", 338, 4585, "2026-07-22"),
        ("measles_county_all_updates_detailed.csv", 338, 4585, "2026-07-22"),
        ("infodengue_fortaleza.csv", 1, 271_916, "2025-01-04"),
        ("chap_laos.csv", 18, 15_656, "2024-04-14"),
        ("chap_nicaragua_weekly.csv", 10, 646_582, "2022-11-06"),
        ("france.csv.gz", 104, 458_432, "2020-10-01"),
        ("ILINet.csv", 55, 26_632_407, "2026-05-16"),
    ],
)
def test_files_that_need_no_setting(name, regions, total, last):
    table = daily_counts(read(name))
    assert (table["region"].nunique(), table["cases"].sum()) == (regions, total)
    assert table["date"].max() == pd.Timestamp(last)


def test_the_rki_total_of_all_ages_is_read_alone():
    totals = read("IfSG_Influenzafaelle.tsv").table.groupby("region")["cases"].sum()
    assert (len(totals), totals["Deutschland"]) == (17, 1_368_191)


def test_only_a_file_of_small_counts_has_zeros_for_its_absent_days():
    measles = read("measles_county_all_updates_detailed.csv").table
    assert measles["cases"].notna().all()
    assert (len(measles), measles["imported"].sum()) == (338 * 553, 248)
    assert len(read("chap_laos.csv").table) == 707


def test_one_mistyped_week_start_is_moved_back():
    reading = read("infodengue_fortaleza.csv")
    assert set(reading.table["period_days"]) == set(reading.table["date"].diff().dt.days[1:]) == {7}
    assert list(reading.findings["rule"]) == ["mistyped_date"]


def test_ebola_totals_on_uneven_days():
    reading = read("ebola_country_timeseries.csv")
    highest = reading.table.groupby("region")["cases"].max()
    assert (reading.counts, len(highest), highest["Guinea"]) == ("cumulative", 8, 2776)


def after_refusal(name, *advice, **options):
    with pytest.raises(ReadError) as refusal:
        read(name)
    assert all(each in str(refusal.value) for each in advice)
    return daily_counts(read(name, **options))


def test_ireland_has_a_total_of_recoveries():
    name = "ConfirmedCovidCases"
    table = after_refusal("ireland.csv.gz", name, "--column cases=", columns={"cases": name})
    assert (table["cases"].sum(), table["recovered"].sum()) == (22_458, 21_929)


def test_nndss_has_a_row_for_each_disease_and_flags_its_zeros():
    table = after_refusal(
        "nndss_2018.csv", "cases=Current week", "--where 'Disease=",
        columns={"cases": "Current week"}, where={"Disease": "Listeriosis"},
    )  # fmt: skip
    # The file's rows sum to 289, but it has the row of week 32, with 11 cases, twice.
    assert (table["cases"].sum(), table["cases"].count()) == (289 - 11, 52)


def test_opendengue_mixes_years_months_and_weeks():
    table = after_refusal("opendengue_SEARO.zip", "--since", since="2000-01-01")
    thailand = table[table["region"] == "THAILAND"].set_index("date")
    assert list(thailand.loc["2025-03-31", ["cases", "period_days"]]) == [2447, 31]
    assert thailand.loc["2008-12-31", "period_days"] == 366
