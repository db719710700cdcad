from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stored import load, load_table

from epitide.common.findings import Finding, findings_table
from epitide.expectations import as_reported
from epitide.warehouse.store import counts
from epitide.warehouse.store.data_issues import record_findings


def by_day(db, view="cases", column="cases"):
    return dict(db.execute(f"SELECT day(date), {column} FROM {view} ORDER BY 1").fetchall())


def test_first_total_is_an_opening_balance_and_falls_are_kept(db):
    load(db, {1: 100, 2: 110, 3: 105, 6: 125}, counts="cumulative")
    assert by_day(db) == {1: None, 2: 10, 3: -5, 6: 20}
    assert by_day(db, column="cumulative_cases") == {1: 100, 2: 110, 3: 105, 6: 125}
    assert set(by_day(db, column="deaths").values()) == {None}


def test_unknown_day_is_null_and_the_next_total_covers_it(db):
    load(db, {1: 100, 2: np.nan, 3: 130}, counts="cumulative")
    assert by_day(db) == {1: None, 2: None, 3: 30}


def test_daily_feed_gets_running_totals(db):
    load(db, {1: 3, 2: 4, 3: -1})
    assert by_day(db, column="cumulative_cases") == {1: 3, 2: 7, 3: 6}


def test_only_changes_are_appended(db):
    assert load(db, {1: 3, 2: 4}, "2021-01-03") == 2
    assert load(db, {1: 3, 2: 4}, "2021-01-04") == 0
    assert load(db, {2: 6, 3: 1}, "2021-01-05") == 2
    assert by_day(db) == {1: 3, 2: 6, 3: 1}
    assert by_day(db, "cases_as_of('2021-01-04')") == {1: 3, 2: 4}
    assert by_day(db, "cases_as_of('2021-01-01')") == {}
    revisions = db.execute("SELECT day(date), previous_cases, revised_cases FROM revisions")
    assert revisions.fetchall() == [(2, 4, 6)]


def test_blank_cell_erases_nothing(db):
    load(db, {1: 3}, "2021-01-03")
    assert load(db, {1: np.nan}, "2021-01-04") == 0
    assert by_day(db) == {1: 3}


def test_totals_loaded_a_day_at_a_time_equal_those_loaded_whole(db):
    totals = np.cumsum(np.random.default_rng(0).integers(-5, 50, 20))
    for day, total in enumerate(totals, start=1):
        load(db, {day: total}, f"2021-01-{day + 1:02}", "cumulative")
    assert list(by_day(db).values()) == [None, *np.diff(totals)]


@settings(max_examples=15)
@given(
    st.lists(st.lists(st.integers(0, 2), min_size=1, max_size=4), min_size=3, max_size=3),
    st.permutations(range(3)),
)
def test_each_vintage_reads_back_whatever_the_order_of_loading(empty, vintages, order):
    files = [dict(enumerate(values, start=1)) for values in sorted(vintages, key=len)]
    empty.begin()
    try:
        for number in order:
            load(empty, files[number], f"2021-02-0{number + 1}")
        for number, file in enumerate(files):
            assert by_day(empty, f"cases_as_of('2021-02-0{number + 1}')") == file
    finally:
        empty.rollback()


@settings(max_examples=20)
@given(
    st.lists(st.none() | st.integers(0, 50), min_size=12, max_size=12),
    st.sampled_from(["daily", "cumulative"]),
)
def test_the_views_and_python_turn_a_feed_into_the_same_counts(empty, values, kind):
    days = pd.Timestamp("2021-01-01") + pd.to_timedelta([0, 1, 2, 5, 6, 7] * 2, "D")
    columns = {"cases": values, "deaths": values[::-1], "recovered": None}
    table = pd.DataFrame(columns, dtype=float).assign(region=list("AAAAAABBBBBB"), date=days)
    empty.begin()
    try:
        load_table(empty, table, "2021-02-01", kind)
        stored = as_reported(counts.stored_table(empty, "feed"), kind)
        view = empty.sql("FROM cases ORDER BY region, date").df()
    finally:
        empty.rollback()
    pd.testing.assert_frame_equal(
        as_reported(table, kind), stored, check_like=True, check_dtype=False
    )
    numbers = ["cases", "deaths", "recovered", "imported", "cumulative_cases"]
    pd.testing.assert_frame_equal(view[numbers].astype(float), stored[numbers].astype(float))


def test_recent_versions_give_daily_counts_as_known_after_each_load(db):
    load(db, {1: 10, 2: 15}, "2021-01-03", "cumulative")
    assert counts.recent_versions(db, "feed", date(2021, 1, 2)) is None
    load(db, {2: 20, 3: 24}, "2021-01-04", "cumulative")
    versions = counts.recent_versions(db, "feed", date(2021, 1, 3))
    rows = zip(versions.date.dt.day, versions.known_at.dt.day, versions.cases, strict=True)
    assert list(rows) == [(2, 3, 5), (2, 4, 10), (3, 4, 4)]


def test_a_revised_total_changes_the_rises_on_both_sides_of_it(db):
    load(db, {1: 10, 2: 15, 3: 30}, "2021-01-04", "cumulative")
    load(db, {1: 10, 2: 20, 3: 30}, "2021-01-05", "cumulative")
    versions = counts.recent_versions(db, "feed", date(2021, 1, 3))
    assert versions.cases.tolist() == [5, 10, 15, 10]


def test_a_week_has_no_version_until_it_has_ended(db):
    week = pd.DataFrame({"region": "A", "date": [pd.Timestamp("2021-01-09")], "period_days": 7})
    for known_at, cases in {"2021-01-06": 30, "2021-01-11": 70, "2021-01-18": 90}.items():
        load_table(db, week.assign(cases=cases), known_at, period="week")
    versions = counts.recent_versions(db, "feed", date(2021, 1, 9))
    assert versions.cases.tolist() == [70, 90]


def test_region_names_stay_text(db):
    names = ["O'Brien; DROP TABLE cases", "007", "NA", "தமிழ்நாடு"]
    table = pd.DataFrame({"region": names, "date": pd.Timestamp("2021-01-01"), "cases": 1})
    load_table(db, table, "2021-01-02", "daily")
    assert counts.known_regions(db, "feed") == sorted(names)


def test_a_finding_is_stored_once_and_cleared_when_it_stops_holding(db):
    dated = findings_table([Finding("backlog", "warning", "spread", "big", "A", date(2021, 1, 2))])
    undated = findings_table([Finding("stale_feed", "warning", "kept", "old")])
    record_findings(db, 1, "feed", "cleaning", [dated, undated])
    record_findings(db, 2, "feed", "cleaning", [dated, undated])
    record_findings(db, 3, "feed", "cleaning", [dated])
    record_findings(db, 4, "feed", "load", [])
    rows = db.execute(
        "SELECT rule, region, date, run_id, cleared_run_id FROM data_issues ORDER BY 1"
    )
    assert rows.fetchall() == [
        ("backlog", "A", date(2021, 1, 2), 1, None),
        ("stale_feed", None, None, 1, 3),
    ]


def weeks(values, first="2021-01-02", **columns):
    dates = pd.date_range(first, periods=len(values), freq="7D")
    return pd.DataFrame({"region": "A", "date": dates, "cases": values, "period_days": 7} | columns)


def vintages(*versions):
    """Each is published on the Wednesday after its last week."""
    tables = [weeks(values) for values in versions]
    return pd.concat(
        table.assign(as_of=table["date"].max() + pd.Timedelta(days=4)) for table in tables
    )


def test_each_version_is_known_from_its_own_date_and_stored_once(db):
    versions = [[5], [7, 4], [7, 6, 9]]
    assert load_table(db, vintages(*versions[:2]), "2021-01-14", period="week") == 3
    assert load_table(db, vintages(*versions), "2021-01-21", period="week") == 2
    assert load_table(db, vintages(*versions), "2021-01-22", period="week") == 0
    for day, values in zip((6, 13, 20), versions, strict=True):
        assert list(by_day(db, f"cases_as_of('2021-01-{day}')").values()) == values
    assert db.execute("SELECT day(known_at), rows_changed FROM loads").fetchall() == [
        (6, 1),
        (13, 2),
        (20, 2),
    ]
    revisions = db.execute("SELECT previous_cases, revised_cases FROM revisions ORDER BY date")
    assert revisions.fetchall() == [(5, 7), (4, 6)]


@settings(max_examples=10)
@given(st.lists(st.integers(0, 1), min_size=5, max_size=5), st.sets(st.integers(0, 4), max_size=4))
def test_versions_may_fall_between_loads_that_are_stored(empty, values, earlier):
    table = pd.concat(weeks([n], as_of=pd.Timestamp(2021, 2, 1 + i)) for i, n in enumerate(values))
    is_earlier = np.isin(range(5), list(earlier))
    empty.begin()
    try:
        for rows in filter(len, (table[is_earlier], table[~is_earlier])):
            load_table(empty, rows, "2021-03-01", period="week")
        found = [by_day(empty, f"cases_as_of('2021-02-0{day}')")[2] for day in range(1, 6)]
    finally:
        empty.rollback()
    assert found == values


def test_a_week_is_partial_until_a_load_after_its_end(db):
    load_table(db, weeks([70, 30]), "2021-01-06", period="week")
    assert by_day(db, column="is_partial") == {2: False, 9: True}
    parts = counts.split_partial(counts.stored_table(db, "feed"), counts.last_load(db, "feed"))
    assert [list(part["cases"]) for part in parts] == [[70], [30]]
    assert counts.first_known(db, "feed", date(2021, 1, 9)) is None
    load_table(db, weeks([70, 30]), "2021-01-11", period="week")
    assert by_day(db, column="is_partial") == {2: False, 9: False}
    assert by_day(db, "cases_as_of('2021-01-10')", "is_partial") == {2: False, 9: True}


def test_an_origin_within_a_week_sees_the_version_that_first_had_the_week_before(db):
    load_table(db, vintages([5], [7, 4]), "2021-02-01", period="week")
    known = [counts.first_known(db, "feed", date(2021, 1, day)) for day in (2, 8, 9, 16)]
    assert [moment and moment.day for moment in known] == [6, 6, 13, None]


def test_weeks_that_are_dated_anew_are_not_counted_twice(db):
    load(db, {3: 50, 10: 60, 17: 70}, "2021-02-01")
    load_table(db, weeks([60, 70], "2021-01-16"), "2021-02-02", period="week")
    assert by_day(db) == {3: 50, 16: 60, 23: 70}
    assert by_day(db, "cases_as_of('2021-02-01')") == {3: 50, 10: 60, 17: 70}
    load_table(db, weeks([50, 60, 70], "2021-01-03"), "2021-02-03", period="week")
    assert by_day(db) == {3: 50, 10: 60, 17: 70}


def test_a_row_says_how_many_days_it_covers_and_what_was_imported(db):
    table = weeks([10, np.nan, 40], imported=[1, np.nan, 5])
    load_table(db, table, "2021-02-01", "cumulative", period="week")
    assert by_day(db, column="period_days") == {2: 7, 9: 7, 16: 14}
    assert by_day(db, column="imported") == {2: None, 9: None, 16: 4}


@pytest.mark.parametrize("kind", ["daily", "cumulative"])
def test_a_week_is_scored_as_a_week_and_never_as_a_day(db, kind):
    values = np.array([70, 140, 210])
    load_table(
        db, weeks(values if kind == "daily" else values.cumsum()), "2021-02-01", kind, "week"
    )
    outcomes = db.execute("SELECT quantity, actual FROM epitide_private.outcomes ORDER BY date")
    expected = values if kind == "daily" else values[1:]
    assert outcomes.fetchall() == [("weekly_cases", n) for n in expected]
