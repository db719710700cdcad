"""Warehouses that each release wrote with its own code, against what their files imply."""

import duckdb
import pandas as pd
import pytest
import released_nights as story
from released_nights import FIRST_RELEASE, MEASURES, NIGHTS, WRONG_NIGHT, implied, moment
from stored import published
from typer.testing import CliRunner

from epitide.flows.cli import app
from epitide.warehouse import connect
from epitide.warehouse.store.undo import set_undone

LAST_RELEASE = "b66b48b"
STANDING = {FIRST_RELEASE: {*NIGHTS}, LAST_RELEASE: {*NIGHTS} - {WRONG_NIGHT}}


def unpacked(release, folder):
    return story.unpacked(f"released/{release}", folder / "epitide.duckdb")


def counts(db, source, known_at="infinity"):
    query = "FROM cases_as_of(?) WHERE source = ? ORDER BY region, date"
    return db.execute(query, [known_at, source]).df().set_index(["region", "date"])


def assert_same(found, expected):
    found = found[list(expected)].astype(float)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_index_type=False)


def assert_daily(db, nights, release=LAST_RELEASE):
    """Now, and as it was known after each night."""
    for last in range(max(nights) + 1):
        known = [night for night in nights if night <= last]
        assert_same(counts(db, "daily", moment(last).astimezone()), implied(known, release))


def load_ids(db, source):
    query = "SELECT load_id FROM loads WHERE source = ? ORDER BY known_at"
    return [load_id for (load_id,) in db.execute(query, [source]).fetchall()]


def assert_totals(db, night):
    expected = story.totals(night).set_index(["region", "date"])
    assert_same(counts(db, "totals"), expected.set_axis(["cumulative_cases"], axis=1))


def assert_weekly(db):
    for as_of, version in story.weekly().groupby("as_of"):
        found = counts(db, "weekly", as_of + pd.Timedelta(hours=12))
        assert_same(found, version.set_index(["region", "date"])[["cases"]].assign(period_days=7))


def test_the_files_blank_each_measure_and_the_snapshot_withdraws_a_row():
    assert all(story.daily(night)[MEASURES].isna().any().all() for night in NIGHTS)
    assert len(implied([0, 1]).index.difference(implied([0, 1, 3]).index)) == 2


@pytest.mark.parametrize("release", STANDING)
def test_it_opens_whole_and_a_night_carries_on_from_it(release, project):
    path = unpacked(release, project.folder)
    with duckdb.connect(path, read_only=True) as db:
        fits = db.sql("SELECT fit_id, model, region, status FROM fits ORDER BY 1").fetchall()
    story.write_night(project.folder, 5, release)
    summary = project.run(known_at=moment(5))
    assert summary.exit_status == 0
    with connect(path) as db:
        assert_daily(db, STANDING[release] | {5}, release)
        assert_totals(db, 5)
        if release != FIRST_RELEASE:
            assert_weekly(db)
            assert len(load_ids(db, "weekly")) == 3
        now = db.sql("SELECT fit_id, model, region, status FROM fits ORDER BY 1").fetchall()
        assert now[: len(fits)] == fits
        query = """SELECT region FROM fits_latest
            WHERE model = 'cori' AND status = 'ok' AND data_through = '2021-02-24' ORDER BY 1"""
        assert db.sql(query).fetchall() == [("East",), ("North",), ("South",)]


def test_each_load_can_be_undone_or_restored(tmp_path):
    """These replay the loads, so they read each stored outline."""
    with published(unpacked(LAST_RELEASE, tmp_path)) as db:
        nights, ids = STANDING[LAST_RELEASE], load_ids(db, "daily")
        for night in [WRONG_NIGHT, 1, 3, 0, WRONG_NIGHT, 3, 1, 0]:
            set_undone(db, "daily", [ids[night]], undone=night in nights)
            nights = nights ^ {night}
            assert_daily(db, nights)
        set_undone(db, "totals", load_ids(db, "totals")[3:], undone=True)
        assert_totals(db, 2)
        set_undone(db, "weekly", load_ids(db, "weekly")[1:2], undone=True)
        assert counts(db, "weekly", "2021-02-11")["cases"].iloc[-1] == 300 + 20 * 9 - 50
        set_undone(db, "weekly", load_ids(db, "weekly")[1:2], undone=False)
        assert_weekly(db)


@pytest.mark.parametrize(
    ("release", "night", "flags"), [(FIRST_RELEASE, 4, []), (LAST_RELEASE, 2, ["--restore"])]
)
def test_undo_as_the_first_command_after_an_upgrade(release, night, flags, tmp_path):
    path = unpacked(release, tmp_path)
    with duckdb.connect(path, read_only=True) as db:
        query = "SELECT load_id FROM epitide_private.loads WHERE source = 'daily' ORDER BY 1"
        (load_id,) = db.sql(query).fetchall()[night]
    arguments = ["undo", "--load", str(load_id), "--warehouse", str(path), *flags]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    with connect(path) as db:
        assert_daily(db, STANDING[release] ^ {night}, release)
