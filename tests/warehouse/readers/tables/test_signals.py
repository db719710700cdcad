"""Percents, rates and concentrations: their unit, their denominators, and what is never done."""

import numpy as np
import pandas as pd
import pytest
from reading_helpers import raw, read, refusal, rules

from epitide.common.units import CASES, Measured

WEEKS = ["2026-01-03", "2026-01-10", "2026-01-17"]


def weekly(header, *cells):
    """A row for each of the cells in each week."""
    return "|".join([f"date,{header}", *(f"{day},{each}" for day in WEEKS for each in cells)])


def dated(header, *cells):
    return "|".join([f"date,{header}", *map(",".join, zip(WEEKS, cells, strict=True))])


def first(reading, *columns):
    return reading.table.iloc[0][list(columns or ["value"])].tolist()


@pytest.mark.parametrize(
    ("header", "unit", "per"),
    [
        ("percent_visits", "percent", None),
        ("% ILI", "percent", None),
        ("Positivity rate", "percent", None),
        ("prop_ed_visits", "proportion", None),
        ("ILIconsultationrate", "rate", 100_000),
        ("Konsultationsinzidenz", "rate", 100_000),
        ("cases_per_100k", "rate", 100_000),
        ("visits per 1 000", "rate", 1000),
        ("new_cases_per_million", "rate", 1e6),
        ("Viruslast", "concentration", None),
        ("RNA_flow_per_100000", "concentration", None),
        ("N1 (gc/L)", "concentration", None),
    ],
)
def test_a_header_says_the_unit(header, unit, per):
    reading = read(weekly(header, "12"))
    assert (reading.measured, first(reading)) == (Measured(unit, header, per), [12])
    assert f"the unit is {unit}" in reading.notes[-1]
    assert "cases" not in reading.table


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (weekly("value,weekly_rate", "12,0.5"), {}),
        (weekly("cases,percent_positive,tests", "12,6.0,200"), {}),
        (weekly("severity,value", "moderate,12"), {"where": {"severity": "moderate"}}),
        (weekly("governorate,cases per week", "Giza,12"), {"columns": {"region": "governorate"}}),
        (weekly("rate", "12"), {"unit": "count", "columns": {"cases": "rate"}}),
    ],
)
def test_counts_stay_counts(text, options):
    reading = read(text, **options)
    assert (reading.measured, first(reading, "cases")) == (CASES, [12])


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (weekly("indicator,value", "pct_ed,1.5"), "pct_ed"),
        (weekly("metric,unit,value", "ED visits,percent,1.5"), "ED visits"),
        (weekly("ed", "1.5%"), "ed"),
    ],
)
def test_rows_or_cells_say_the_unit(text, label):
    reading = read(text, columns={"value": "ed"} if label == "ed" else {})
    assert (reading.measured, first(reading)) == (Measured("percent", label), [1.5])


@pytest.mark.parametrize(
    "text",
    [
        weekly("value", "1.25"),
        weekly("region,cases", "a,1.25"),
        weekly("region,ed", "a,1.25"),
        weekly("Ohio,Utah", "1.25,2.5"),
        "region,2026-01-03,2026-01-10,2026-01-17|a,1.25,2.5,3.5",
    ],
)
def test_fractions_need_a_unit_and_are_never_rounded(text):
    assert "--unit" in refusal(text)
    reading = read(text, unit="rate", per=1000, label="visits")
    assert (reading.measured, first(reading)) == (Measured("rate", "visits", 1000), [1.25])


def test_a_column_is_found_whatever_marks_its_cells_have():
    assert first(read(weekly("region,percent,tests", "a,1.5 %,200"))) == [1.5]
    assert first(read(dated("region,viral_load", "a,900", "a,<LOD", "a,<LOD"))) == [900]


def test_a_small_positivity_may_be_either_share():
    assert "--unit proportion" in refusal(weekly("positivity", "0.25"))


@pytest.mark.parametrize(
    ("cell", "unit", "value"),
    [("1.234", "percent", 1.234), ('"1,234"', "percent", 1.234), ('"1,234"', "rate", 1234),
     ("1.234", "rate", 1.234), ("3.2E+14", "concentration", 3.2e14), ("140", "percent", 140)],
)  # fmt: skip
def test_numbers_of_each_unit(cell, unit, value):
    assert first(read(weekly("value", cell), unit=unit)) == [value]


def test_several_signals_are_chosen_from():
    text = weekly("pct_flu,pct_rsv", "1.5,2.5")
    assert "--column value=" in refusal(text)
    assert first(read(text, columns={"value": "pct_rsv"})) == [2.5]
    assert first(read(weekly("rate_lower,rate,rate_upper", "1.5,2.5,3.5"))) == [2.5]


COLUMNS = weekly("positives,tests", "30,120")
ROWS = weekly(
    "subtype,indicator,value", "A,tests,120", "A,positives,30", "A,positivity,25", "H3,positives,7"
)
BOTH = {"cases": "positives", "denominator": "tests"}


@pytest.mark.parametrize("text", [COLUMNS, ROWS], ids=["columns", "rows"])
@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({"columns": BOTH}, 25),
        ({"columns": {"denominator": "tests"}}, 25),
        ({"unit": "percent"}, 25),
        ({"columns": BOTH, "unit": "proportion"}, 0.25),
        ({"columns": BOTH, "per": 1000}, 250),
    ],
)
def test_cases_over_their_denominator(text, options, value):
    assert first(read(text, **options), "value", "denominator") == [value, 120]


def test_the_denominator_is_kept_when_where_chooses_the_indicator():
    reading = read(ROWS, where={"indicator": "positivity"})
    assert (reading.measured.label, first(reading, "value", "denominator")) == (
        "positivity",
        [25, 120],
    )


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        (weekly("ili_visits,total_visits", "12,50"), {"unit": "percent"}, 24),
        (weekly("value,denominator", "12,50"), {"unit": "percent"}, 12),
        (weekly("status,value", "confirmed,2", "deaths,1", "tests,10"), {"unit": "percent"}, 20),
        (weekly("cases,population", "12,1000"), {"unit": "rate"}, 1200),
        (weekly("ili,population", "12,1000"), {"unit": "rate"}, 12),
        (weekly("target,observation,weekly_rate", "flu hosp,120,1.5"), {"unit": "rate"}, 1.5),
    ],
)
def test_whole_numbers_are_divided_only_if_they_are_counts(text, options, value):
    assert first(read(text, **options)) == [value]


def test_no_tests_give_no_percent():
    reading = read(dated("positives,tests", "0,0", "3,", "1,4"), columns=BOTH)
    assert reading.table["value"].fillna(-1).tolist() == [-1, -1, 25]
    assert rules(reading) == ["no_denominator"]


def test_running_totals_are_no_numerator_or_denominator():
    days = pd.date_range("2026-01-01", periods=200, name="date")
    table = pd.DataFrame(
        {"positives": np.arange(200) + 50, "tests": 10 * np.arange(200) + 500}, days
    )
    assert "running totals" in refusal(raw(table.to_csv().encode()), columns=BOTH, counts=None)
    table = table.drop(columns="positives").assign(percent=1.5)
    assert "denominator" not in read(raw(table.to_csv().encode()), counts=None).table


def test_values_are_added_up_only_through_their_denominators():
    text = weekly("age,percent,visits", "young,10,100", "old,50,300")
    assert "--sum-rows" not in refusal(text, columns={"value": "percent"})
    assert "denominator" in refusal(text, columns={"value": "percent"}, sum_rows=True)
    summed = read(text, columns={"value": "percent", "denominator": "visits"}, sum_rows=True)
    assert first(summed, "value", "denominator") == [40, 400]
    twice = weekly("region,percent", "a,10", "b,50")
    assert "duplicate rows" in refusal(twice, aliases={"a": "b"})


def test_a_value_is_never_cumulative_and_an_absent_row_never_zero():
    days = pd.date_range("2026-01-01", periods=120, name="date").delete(range(5, 100, 7))
    rising = raw(pd.Series(np.linspace(1, 3, len(days)), days, name="percent").to_csv().encode())
    reading = read(rising, counts=None)
    assert (reading.counts, len(reading.table), first(reading)) == ("daily", len(days), [1])
    for setting in (
        {"counts": "cumulative"},
        {"absent_days": "zero"},
        {"per": 10, "unit": "percent"},
    ):
        assert "does not go with the unit percent" in refusal(rising, **setting)


def test_a_rolling_rate_is_refused_as_its_days_would_be_added_up():
    text = "date,7-Tage-Inzidenz|2026-01-01,1.5|2026-01-02,2.5|2026-01-03,2.5"
    assert "rolling sum" in refusal(text)


def test_versions_restate_a_value():
    text = "date,as_of,percent|2026-01-03,2026-01-07,9.5|2026-01-03,2026-01-14,1.5"
    reading = read(text, period="week")
    assert (first(reading), list(reading.versions["value"])) == ([1.5], [9.5, 1.5])
    assert "increments" in refusal(text, revisions="increments")


def test_late_tests_add_to_a_percent():
    text = "date,report_date,positives,tests|2026-01-03,2026-01-04,1,10|2026-01-03,2026-01-05,9,10"
    reading = read(text, columns=BOTH, revisions="increments")
    assert list(reading.versions["value"]) == [10, 50]


def test_files_of_two_units_are_two_sources():
    assert "two sources" in refusal(weekly("percent", "1.5"), weekly("rate", "1.5"))


@pytest.mark.parametrize(
    ("cell", "value"),
    [("<500", 250), ("< 1.5e3", 750), ("<LOD", 0), ("ND", 0), ("< BG", 0), ("not detected", 0)],
)
def test_a_sample_below_the_limit_of_detection(cell, value):
    reading = read(dated("viral_load", cell, "900", "NA"))
    assert reading.table["value"].fillna(-1).tolist() == [value, 900, -1]
    assert rules(reading) == ["below_detection"]


def test_a_suppressed_rate_is_unknown():
    assert read(dated("rate", "<5", "ND", "9")).table["value"].isna().tolist() == [
        True,
        True,
        False,
    ]


def test_each_sample_keeps_its_day_and_its_site():
    days = ["2026-01-05", "2026-01-08", "2026-01-19", "2026-01-26", "2026-02-02", "2026-02-09"]
    rows = [f"{day},{site},{100 + n}" for site in "ab" for n, day in enumerate(days)]
    reading = read("|".join(["date,site,copies_per_litre", *rows, "2026-01-05,a,200"]))
    table = reading.table
    assert (list(table), reading.period) == (["region", "date", "value"], "day")
    assert list(table["date"].dt.strftime("%F")) == 2 * days
    assert (first(reading), rules(reading)) == ([150], ["repeated_sample"])
