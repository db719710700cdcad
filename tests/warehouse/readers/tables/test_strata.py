"""Totals among their parts, imported cases, and regions' names."""

import numpy as np
import pandas as pd
import pytest
from reading_helpers import offers, raw, read, refusal, rules

A, B, C = np.random.default_rng(0).poisson([[30], [50], [20]], (3, 12))
DAYS = pd.date_range("2026-01-01", periods=12, name="date")


def split(header, parts):
    table = pd.DataFrame(parts, DAYS).rename_axis(columns=header).stack().rename("cases")
    return raw(table.to_csv().encode())


def cases(reading):
    return list(reading.table["cases"])


@pytest.mark.parametrize("sum_rows", [False, True])
@pytest.mark.parametrize(
    "parts",
    [
        {"f": A, "m": B, "All": A + B + 1},
        {"0-14": A, "15+": B, "00+": A + B},
        {"1": A, "2": B, "3": C, "9": A + B + C},
        {"a": A, "b": B, "a and b": A + B, "c": C, "Total": A + B + C},
    ],
    ids=lambda parts: list(parts)[-1],
)
def test_a_total_is_read_in_place_of_its_parts(parts, sum_rows):
    reading = read(split("group", parts), sum_rows=sum_rows)
    assert cases(reading) == list(list(parts.values())[-1])
    assert "is the total" in reading.notes[-1]


def test_totals_of_two_columns():
    by_age = {"young": A, "old": B, "all": A + B}
    shares = {"f": 1, "m": 2, "both": 3}
    rows = [
        f"{day:%F},{age},{sex},{counts[i] * share}"
        for age, counts in by_age.items()
        for sex, share in shares.items()
        for i, day in enumerate(DAYS)
    ]
    assert cases(read("|".join(["date,age,sex,cases", *rows]))) == list(3 * (A + B))


@pytest.mark.parametrize("sum_rows", [False, True])
@pytest.mark.parametrize(
    ("parts", "value", "total"),
    [
        ({"a": A, "b": B, "c": C, "z": A + B + C + 3}, "z", A + B + C + 3),
        ({"a": A, "b": B, "ab": A + B, "c": 9 * C}, "ab", A + B + 9 * C),
        ({"0-4": A, "18-64": 4 * B, "65+": B, "75+": C}, "65+", A + 5 * B),
    ],
)
def test_a_value_that_may_hold_others_is_named_and_none_counts_twice(parts, value, total, sum_rows):
    message = refusal(split("age", parts), sum_rows=sum_rows)
    assert f"'{value}' may be the total" in message
    assert offers(message)[0].outcome.startswith(f"{total.sum():,} cases in 1 region")
    others = [name for name in parts if name != value]
    chosen = read(split("age", parts), sum_rows=True, where={"age": others})
    assert cases(chosen) == list(sum(parts[name] for name in others))


@pytest.mark.parametrize(
    "parts",
    [
        {"f": 100 * A + 150, "m": 100 * A, "unknown": C},
        {"0-14": A, "15-59": A + C + 1, "60+": C},
        {"0-5 months": A, "6-11 months": B, "1-4 years": C},
    ],
    ids=lambda parts: list(parts)[1],
)
def test_a_part_that_is_about_half_of_all_is_no_total(parts):
    assert offers(refusal(split("age or sex", parts)))[0].flags == ["--sum-rows"]
    assert cases(read(split("age or sex", parts), sum_rows=True)) == list(sum(parts.values()))


def test_equal_parts_are_not_taken_for_repeats():
    assert "Column 'sex'" in refusal(split("sex", {"f": A, "m": A}))


def test_diseases_are_chosen_from_and_not_added():
    message = refusal(split("pathogen", {"flu": A, "rsv": B, "all": A + B}))
    assert "--where" in message
    assert "--sum-rows" not in message


def test_local_and_imported_rows_make_the_cases():
    reading = read(split("origin", {"local": A, "imported": C}))
    assert (cases(reading), list(reading.table["imported"])) == (list(A + C), list(C))
    with_unknown = split("origin", {"local": A, "imported": C, "unknown": B})
    assert "--sum-rows" in refusal(with_unknown)
    assert list(read(with_unknown, sum_rows=True).table["imported"]) == list(C)


def test_imported_cases_that_are_no_part_of_the_cases_are_left_out():
    reading = read("date,cases,imported|2026-01-01,2,5|2026-01-02,1,4")
    assert ("imported" in reading.table, rules(reading)) == (False, ["imported_exceed_cases"])


@pytest.mark.parametrize("values", [("imported", "yes", "no"), ("origin", "Imported", "Local")])
def test_a_line_list_says_which_cases_are_imported(values):
    text = "onset,{0}|2026-01-01,{1}|2026-01-01,{2}|2026-01-03,{2}".format(*values)
    table = read(text, line_list=True).table
    assert (list(table["cases"]), list(table["imported"])) == ([2, 0, 1], [1, 0, 0])


def test_a_line_list_in_which_most_dates_are_blank():
    reading = read("id,onset|1,2026-01-01|2,|3,|4,", line_list=True)
    assert (cases(reading), rules(reading)) == ([1], ["no_date"] * 3)


@pytest.mark.parametrize(
    ("header", "options", "names"),
    [
        ("location,location_name", {}, {"01": "Alabama", "02": "Alaska"}),
        ("fips,state", {"columns": {"region": "fips"}}, {"01": "Alabama", "02": "Alaska"}),
        ("location,x", {"columns": {"name": "x"}}, {"01": "Alabama", "02": "Alaska"}),
        ("fips,state", {}, {}),
    ],
)
def test_a_region_that_goes_by_a_code_keeps_its_name(header, options, names):
    text = f"date,{header},cases|2026-01-01,01,Alabama,3|2026-01-01,02,Alaska,4"
    assert read(text, **options).names == names
