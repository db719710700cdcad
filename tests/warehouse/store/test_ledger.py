"""Loads that are undone, restored or renamed, against a twin that was given the right files."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from shared_data import shared_file

from epitide.warehouse.readers import ReadOptions, fetch, read_counts
from epitide.warehouse.store import counts
from epitide.warehouse.store.aliases import rename_regions
from epitide.warehouse.store.loads import Load, store_load
from epitide.warehouse.store.undo import set_undone

START = pd.Timestamp("2021-01-01")
VALUE = st.sampled_from([np.nan, 1, 2])
CELLS = st.tuples(st.sampled_from("AB"), st.integers(0, 3))
FILES = st.lists(
    st.tuples(st.dictionaries(CELLS, st.tuples(VALUE, VALUE), min_size=1), st.booleans()),
    min_size=4,
    max_size=4,
)


def night(number):
    return datetime(2021, 6, 1).astimezone() + timedelta(number)


def store(db, table, number, snapshot=False, source="feed", counts="daily", **keywords):
    load = Load(1, source, night(number), ["file"], None, counts, is_snapshot=snapshot)
    return store_load(db, load, table, **keywords)


def as_table(cells):
    rows = [(region, START + timedelta(day), *values) for (region, day), values in cells.items()]
    return pd.DataFrame(rows, columns=["region", "date", "cases", "deaths"])


def series(values, region="A", **columns):
    dates = pd.date_range(START, periods=len(values))
    return pd.DataFrame({"region": region, "date": dates, "cases": values} | columns)


def by_hand(files):
    """A blank or a lacking row changes nothing, unless the file is a snapshot."""
    state = {}
    for cells, snapshot in files:
        days = [day for _, day in cells]
        if snapshot:
            state = {key: row for key, row in state.items() if not min(days) <= key[1] <= max(days)}
        for key, values in cells.items():
            pairs = zip(values, state.get(key, (None, None)), strict=True)
            state[key] = tuple(old if np.isnan(new) else new for new, old in pairs)
    return state


def stored(db, number=99):
    query = "SELECT region, day(date) - 1, value, deaths FROM epitide_private.feed_as_of(?)"
    return {row[:2]: row[2:] for row in db.execute(query, [night(number)]).fetchall()}


def examples(few, many):
    return pytest.mark.parametrize("count", [few, pytest.param(many, marks=pytest.mark.slow)])


def for_all(check, count, db, *strategies):
    @settings(max_examples=count, phases=[Phase.generate])
    @given(st.tuples(*strategies))
    def holds(example):
        db.begin()
        try:
            check(db, *example)
        finally:
            db.rollback()

    holds()


@examples(20, 120)
def test_any_undoing_and_restoring_leaves_what_the_other_files_say(empty, count):
    toggles = st.lists(st.integers(0, 3), min_size=1, max_size=4)
    for_all(check_undoing, count, empty, FILES, st.permutations(range(4)), toggles)


@examples(12, 100)
def test_an_alias_leaves_what_the_right_spelling_would_have(empty, count):
    misspelt_days = st.lists(st.sets(st.integers(0, 3)), min_size=4, max_size=4)
    for_all(check_alias, count, empty, FILES, misspelt_days)


def check_undoing(db, files, order, toggles):
    ids = {n: store(db, as_table(files[n][0]), n, files[n][1]).load_ids for n in order}
    undone = set()
    for toggled in toggles:
        undone ^= {toggled}
        set_undone(db, "feed", ids[toggled], toggled in undone)
        for last in range(4):
            standing = [files[n] for n in range(last + 1) if n not in undone]
            assert stored(db, last) == by_hand(standing)


def check_alias(db, files, misspelt_days):
    for number, ((cells, snapshot), days) in enumerate(zip(files, misspelt_days, strict=True)):
        spelt = {("a" if r == "A" and d in days else r, d): v for (r, d), v in cells.items()}
        store(db, as_table(spelt), number, snapshot)
    rename_regions(db, "feed", {"a": "A"})
    for last in range(4):
        assert stored(db, last) == by_hand(files[: last + 1])
    assert "a" not in counts.known_regions(db, "feed")


@pytest.mark.parametrize(("sums", "expected"), [(False, [4, 5, 6]), (True, [4, 5, 9])])
def test_two_spellings_in_one_file_are_joined(db, sums, expected):
    store(db, pd.concat([series([4, 0, 6]), series([0, 5, 3], "a")]), 0)
    rename_regions(db, "feed", {"a": "A"}, sums)
    assert [cases for cases, _ in dict(sorted(stored(db).items())).values()] == expected


def test_a_load_of_an_earlier_format_keeps_the_rows_that_it_repeated(db):
    for number, values in enumerate([[1, 2], [7, 2, 3], [1, 2, 3, 4]]):
        store(db, series(values), number)
    db.execute("UPDATE epitide_private.loads SET outline = NULL, is_whole = false")
    assert set_undone(db, "feed", [2], True).repeated == {3: 1}
    assert db.sql("SELECT cases FROM cases ORDER BY date").fetchall() == [(1,), (2,), (3,), (4,)]
    assert db.sql("FROM revisions").fetchall() == []


def test_an_undone_file_is_loaded_again_only_by_force(db):
    store(db, series([1, 2]), 0)
    store(db, series([1, 9]), 1)
    db.execute("UPDATE epitide_private.count_versions SET period_days = NULL")  # as in format 1
    set_undone(db, "feed", [2], True)
    again = store(db, series([1, 9]), 2)
    assert (again.load_ids, again.repeats, stored(db)["A", 1]) == ([], [2], (2, None))
    assert store(db, series([1, 9]), 3, force=True).changed == 1
    assert store(db, series([1, 9]), 4).repeats == []


def test_an_undone_version_stays_out_while_later_versions_come_in(db):
    versions = [[1], [50, 60], [1, 2, 3]]
    table = pd.concat(series(v, as_of=START + timedelta(len(v))) for v in versions)
    assert store(db, table.iloc[:3], 0).load_ids == [1, 2]
    set_undone(db, "feed", [2], True)
    assert store(db, table, 1).repeats == [2]
    assert db.sql("SELECT sum(cases) FROM cases_as_of('2021-01-03 12:00')").fetchall() == [(1,)]
    assert db.sql("SELECT sum(cases) FROM cases").fetchall() == [(6,)]


def test_a_snapshot_of_versions_withdraws_only_what_no_version_has(db):
    table = series([1, 2, 3, 4], as_of=pd.date_range("2021-01-02", periods=4))
    store(db, table, 0, snapshot=True)
    assert store(db, table.drop(index=1), 1, snapshot=True).withdrawn == 1
    assert sorted(day for _, day in stored(db)) == [0, 2, 3]
    assert store(db, table.drop(index=1), 2, snapshot=True).load_ids == []


def test_rows_that_stay_although_the_file_lacks_or_blanks_them_are_named(db):
    store(db, series([1, 2, 3, 4, 5, 6]), 0)
    kept = store(db, series([1, 2, 3, np.nan, 5]).drop(index=[0, 2]), 1).kept
    assert list(kept["date"].dt.day) == [3, 4, 6]


HISTORY = np.random.default_rng(0).poisson(40, 60).astype(float)


@pytest.mark.parametrize(
    ("after", "is_rewrite"),
    [
        (HISTORY * 10, True),
        (HISTORY * 1.5, True),
        (HISTORY * 0, True),
        (HISTORY * 1.1, False),
        (np.append(HISTORY[:-14], HISTORY[-14:] * 3), False),
    ],
)
def test_a_rewrite_changes_most_of_what_had_settled(db, after, is_rewrite):
    store(db, series(HISTORY), 0)
    assert store(db, series(after), 1).rewrites == ([2] if is_rewrite else [])


@pytest.mark.parametrize("kind", ["daily", "cumulative"])
@pytest.mark.parametrize("wrong_nights", [[3], [2, 3]])
def test_a_rewrite_and_its_correction_are_no_versions(db, kind, wrong_nights):
    for number in range(6):
        values = HISTORY[: 50 + number] * np.append(np.ones(49 + number), 0.5)
        values = values.cumsum() if kind == "cumulative" else values
        factor = 10 if number in wrong_nights else 1
        result = store(db, series(values * factor), number, counts=kind)
        assert bool(result.rewrites) == (number == wrong_nights[0])
        assert len(result.reversed) == (number == 4) * len(wrong_nights)
        if factor == 1:
            store(db, series(values), number, source="twin", counts=kind)
    found, twin = (counts.recent_versions(db, name, night(9).date()) for name in ("feed", "twin"))
    pd.testing.assert_frame_equal(found, twin)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("hubs/flu/vintages.parquet", {}),
        ("hubs/covid/vintages.parquet", {}),
        ("germany/triangle.parquet", {"region": "age_group"}),
    ],
)
def test_real_revisions_are_no_rewrites(db, name, columns):
    reading = read_counts(fetch([str(shared_file(f"data/{name}"))]), ReadOptions(columns=columns))
    load = Load(1, "feed", datetime.now().astimezone(), [name], None, "daily", reading.period)
    found = store_load(db, load, reading.versions)
    assert len(found.load_ids) > 40
    assert (found.rewrites, found.reversed, len(found.kept)) == ([], [], 0)


def versions(factor=1, ends=(4, 30, 40, 50, 60), reach=60):
    """Each gives its newest `reach` days, and only half of the last day's cases."""
    return pd.concat(
        series(factor * np.append(HISTORY[: end - 1], HISTORY[end - 1] // 2))
        .assign(as_of=START + timedelta(end))
        .tail(reach)
        for end in ends
    )


@pytest.mark.parametrize("reach", [60, 12], ids=["whole versions", "a triangle"])
@pytest.mark.parametrize(("first", "second"), [(10, 1), (1, 10)])
def test_restated_versions_are_one_rewrite_and_either_file_can_be_undone(db, first, second, reach):
    old = store(db, versions(first, (4, 30, 40, 50), reach), 0).load_ids
    found = store(db, versions(second, reach=reach), 1)
    assert (found.rewrites, found.replaced, found.reversed) == (found.load_ids, old, [])
    right = versions(reach=reach) if second == 1 else versions(1, (4, 30, 40, 50), reach)
    store(db, right, 0, source="twin")
    set_undone(db, "feed", found.replaced if second == 1 else found.rewrites, True)
    own, twin = (counts.recent_versions(db, name, night(9).date()) for name in ("feed", "twin"))
    pd.testing.assert_frame_equal(own, twin)
    pd.testing.assert_frame_equal(counts.stored_table(db, "feed"), counts.stored_table(db, "twin"))
    assert not counts.is_rewritten(db, "feed")


def test_corrected_versions_are_what_was_known_even_before_an_undo(db):
    for number, factor in enumerate([10, 1]):
        store(db, versions(factor, (30, 40, 50, 60)), number)
    store(db, versions(1, (30, 40, 50, 60)), 0, source="twin")
    own, twin = (counts.recent_versions(db, name, night(9).date()) for name in ("feed", "twin"))
    revised = own[own.groupby("date")["cases"].diff() != 0].reset_index(drop=True)
    pd.testing.assert_frame_equal(revised, twin)


@pytest.mark.parametrize(
    "wrong", [versions(10), pd.concat([versions(1, (4, 30, 40, 50)), versions(10, (60,))])]
)
def test_versions_that_are_put_back_name_the_wrong_loads_and_are_no_rewrite(db, wrong):
    store(db, versions(1, (4, 30, 40, 50)), 0)
    loads = store(db, wrong, 1).rewrites
    found = store(db, versions(), 2)
    assert loads
    assert (found.rewrites, found.reversed) == ([], loads)
    later = store(db, versions(1.05), 3)
    assert (later.rewrites, later.reversed) == ([], [])


@pytest.mark.parametrize("ends", [(25, 35, 45, 55), (35, 45, 55, 60), (25, 55)])
def test_versions_of_other_days_that_contradict_the_stored_ones_are_one_rewrite(db, ends):
    old = store(db, versions(10, (30, 40, 50)), 0).load_ids
    found = store(db, versions(1, ends), 1)
    assert (found.rewrites, found.replaced, found.reversed) == (found.load_ids, old, [])


def test_older_versions_from_before_a_publishers_rewrite_contradict_nothing(db):
    store(db, versions(10, (50, 60)), 0)
    found = store(db, versions(1, (30, 40)), 1)
    assert (found.rewrites, found.replaced, found.reversed) == ([], [], [])
