"""A warehouse of each released format must open whole."""

from datetime import date

import duckdb
import pandas as pd
import pytest
import released_nights
from stored import load_table, published

from epitide.flows.reporting.plots import plot
from epitide.flows.reporting.site import write_report
from epitide.warehouse.connection import migration_files, scalar
from epitide.warehouse.read_only import connect_for_reading


def unpacked(version, folder):
    return released_nights.unpacked(f"formats/{version}", folder / "old.duckdb")


def public_views(db):
    names = [name for (name,) in db.sql("FROM epitide_private.installed_views").fetchall()]
    return {name: db.sql(f"FROM {name} ORDER BY ALL").df() for name in [*names, "my_notes"]}


@pytest.mark.parametrize("version", migration_files())
def test_a_released_format_opens_whole(version, tmp_path):
    """Each file is two simulated nights, the second with a revision, and an analyst's table."""
    path = unpacked(version, tmp_path)
    with duckdb.connect(path, read_only=True) as db:
        before = public_views(db)
    with published(path) as db:
        after = public_views(db)
    for name, rows in before.items():
        assert after[name].iloc[:, : rows.shape[1]].to_csv() == rows.to_csv(), name
    assert len(after["runs"]) == 2
    assert list(after["revisions"].date.dt.date) == [date(2021, 3, 30)]


@pytest.mark.parametrize("version", [1, 7])
def test_readers_see_what_an_upgrade_would_make_and_change_nothing(version, tmp_path):
    path = unpacked(version, tmp_path)
    content = path.read_bytes()
    with connect_for_reading(path) as db:
        for_readers = public_views(db)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (content, [path])
    with published(path) as db:
        for name, rows in public_views(db).items():
            pd.testing.assert_frame_equal(for_readers[name], rows, obj=name)


def test_an_upgraded_warehouse_takes_versions_and_keeps_an_analysts_view(tmp_path):
    path = unpacked(1, tmp_path)
    with duckdb.connect(path) as db:
        db.execute("CREATE VIEW mine AS SELECT * FROM cases WHERE source <> 'feed'")
        before = db.sql("SELECT sum(cases) FROM mine").fetchall()
    dates = pd.to_datetime(["2021-01-02", "2021-01-06", "2021-01-13"])
    weekly = pd.DataFrame({"region": "A", "date": dates[0], "as_of": dates[1:], "cases": [5, 7]})
    with published(path) as db:
        load_table(db, weekly.assign(period_days=7), "2021-05-01", period="week")
    with duckdb.connect(path, read_only=True) as db:
        assert db.sql("SELECT sum(cases) FROM mine").fetchall() == before
        periods = db.sql("SELECT DISTINCT period_days, is_partial FROM cases ORDER BY 1")
        assert periods.fetchall() == [(1, False), (7, False)]


def test_phase_effects_of_format_1_outlive_the_upgrade(tmp_path):
    path = unpacked(1, tmp_path)
    with duckdb.connect(path) as db:
        db.execute(
            """INSERT INTO epitide_private.parameters (fit_id, name, value)
            FROM (SELECT max(fit_id) FROM fits WHERE model = 'seir_beta'),
                (VALUES ('phase_beta_2', 0.25), ('phase_change_2', -0.5))"""
        )
    with published(path) as db:
        assert db.sql("SELECT value, change FROM phase_effects").fetchall() == [(0.25, -0.5)]


@pytest.mark.parametrize("version", [1, 7])
def test_a_report_and_a_plot_need_no_upgrade(version, tmp_path):
    with connect_for_reading(unpacked(version, tmp_path)) as db:
        write_report(db, tmp_path / "report")
        assert [
            len(figure.axes)
            for figure in (plot(db), plot(db, [scalar(db, "SELECT region FROM regions")]))
        ] == [2, 2]
    pages = [page.read_text() for page in (tmp_path / "report/regions").iterdir()]
    assert ['id="beta"' in page for page in pages] == [True, True]
