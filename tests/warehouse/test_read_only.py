"""What readers find in a warehouse that no run has upgraded."""

import tempfile

import duckdb
import pytest
from released_nights import unpacked
from stored import load, published

from epitide.warehouse import connect, read_only
from epitide.warehouse.connection import WarehouseError, migration_files, scalar
from epitide.warehouse.health import check_health
from epitide.warehouse.schema import schema_reference

ANALYSTS_WORK = """
CREATE SCHEMA "my ""lab"; CREATE TYPE mood AS ENUM ('calm'); CREATE SEQUENCE ids;
CREATE TABLE "my ""lab".sites (id INT PRIMARY KEY DEFAULT nextval('ids'), feeling mood);
CREATE TABLE "my ""lab".visits (site INT REFERENCES "my ""lab".sites (id));
INSERT INTO "my ""lab".sites (feeling) VALUES ('calm');
CREATE INDEX quick ON "my ""lab".visits (site);
CREATE MACRO twice(x) AS 2 * x; CREATE MACRO known(t) AS TABLE FROM cases_as_of(t);
CREATE VIEW mine AS SELECT twice(sum(cases)) FROM "it's old".main.cases;
CREATE TABLE gone (x INT); CREATE VIEW broken AS FROM gone; DROP TABLE gone;
"""
THEIRS = """SELECT (FROM mine), (SELECT count(*) FROM known('2021-02-21')), feeling::mood
FROM "my ""lab".sites"""
TABLES = "SELECT list(table_name) FROM duckdb_tables() WHERE database_name = current_database()"


@pytest.fixture
def path(tmp_path):
    return unpacked("released/b66b48b", tmp_path / "it's old.duckdb")


def test_it_is_upgraded_read_only_and_has_the_analysts_work(path, tmp_path_factory, monkeypatch):
    with duckdb.connect(path) as db:
        expected = db.execute(ANALYSTS_WORK).execute(THEIRS).fetchall()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path_factory.mktemp("scratch")))
    with connect(path) as db, db.cursor() as cursor:
        assert list(scratch.iterdir()) == []
        assert db.sql(THEIRS).fetchall() == cursor.sql(THEIRS).fetchall() == expected
        version = scalar(cursor, "SELECT max(version) FROM epitide_private.migrations")
        assert version == max(migration_files())
        assert read_only.path_of(db).samefile(path)
        assert not {"estimates", "block_estimates", "sites"} & {*scalar(db, TABLES)}
        assert schema_reference(db).count("\n## cases\n") == 1
        for change in (
            "CREATE TABLE t (x INT)",
            "DELETE FROM epitide_private.fits",
            "DROP VIEW mine",
        ):
            with pytest.raises(duckdb.Error, match="read-only"):
                db.execute(change)


def test_views_of_an_earlier_version_are_replaced_in_the_newest_format_too(tmp_path):
    with published(path := tmp_path / "epitide.duckdb") as db:
        load(db, {1: 5})
    with duckdb.connect(path) as db:
        db.execute("CREATE VIEW mine AS SELECT 1")
    with connect(path) as db:
        assert "count_versions" in scalar(db, TABLES)  # the file itself, as it is up to date
    with duckdb.connect(path) as db:
        db.execute("DROP VIEW cases; COMMENT ON TABLE epitide_private.installed_views IS 'older'")
    with connect(path) as db:
        assert scalar(db, "SELECT cases FROM cases") == 5
        assert sorted(scalar(db, TABLES)) == ["installed_views", "migrations"]


def test_a_run_that_publishes_while_it_opens_is_shown_whole(path, monkeypatch):
    attach = read_only._attach

    def then_publish(*arguments):
        attach(*arguments)
        monkeypatch.undo()
        with published(path) as db:
            load(db, {1: 5})

    with connect(path) as earlier:
        monkeypatch.setattr(read_only, "_attach", then_publish)
        query = "SELECT sum(cases) FROM cases WHERE source = 'feed'"
        with connect(path) as later:
            assert (scalar(earlier, query), scalar(later, query)) == (None, 5)


def test_an_analysts_table_with_the_name_of_a_newer_view_is_named(tmp_path):
    path = unpacked("formats/1", tmp_path / "old.duckdb")
    with duckdb.connect(path) as db:
        db.execute("CREATE TABLE nowcasts (x INT)")
    with pytest.raises(WarehouseError, match="of your own named 'nowcasts'"):
        connect(path)


def test_status_reads_the_first_format(tmp_path):
    health = check_health(unpacked("released/8e59ce4", tmp_path / "old.duckdb"), 1e9)
    assert [(row["source"], row["regions"]) for row in health.sources] == [
        ("daily", 3),
        ("totals", 1),
    ]
