"""Who may read what a run writes, what a damaged file says, and what a merge costs."""

import os
import struct
from pathlib import Path

import duckdb
import pytest
from stored import load, published

from epitide.warehouse.connection import WarehouseError
from epitide.warehouse.health import check_health
from epitide.warehouse.publishing.access import ACL
from epitide.warehouse.publishing.workspace import Workspace
from epitide.warehouse.queries import select
from epitide.warehouse.read_only import reading

NOBODY = 65534
# user::rw- user:nobody:r-- group::--- mask::r-- other::---
ONE_READER = struct.pack(
    "<I" + "HHi" * 5, 2, 1, 6, -1, 2, 4, NOBODY, 4, 0, -1, 16, 4, -1, 32, 0, -1
)
NOISE = """INSERT INTO epitide_private.diagnostics BY NAME
    SELECT range AS fit_id, 'noise' AS name, random() AS value FROM range(1000000)"""


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "epitide.duckdb"
    with published(path) as db:
        load(db, {1: 1})
        db.execute(NOISE)
    return path.read_bytes()


@pytest.fixture
def path(tmp_path, content):
    (tmp_path / "epitide.duckdb").write_bytes(content)
    return tmp_path / "epitide.duckdb"


def mode(path):
    return path.stat().st_mode & 0o777


def test_a_new_warehouse_follows_the_umask_and_its_draft_is_private(tmp_path):
    path, before = tmp_path / "new.duckdb", os.umask(0o022)
    try:
        with published(path):
            assert mode(Workspace(path).draft) & 0o007 == 0
    finally:
        os.umask(before)
    assert mode(path) == 0o644


def test_nothing_beside_a_private_warehouse_is_open_to_others(path):
    workspace = Workspace(path)
    workspace.downloads.mkdir(parents=True)
    path.chmod(0o600)
    with published(path) as db:
        load(db, {2: 10})
        assert {each.name for each in path.parent.rglob("*") if mode(each) & 0o077} == set()
    assert mode(path) == 0o600


def test_a_writer_of_the_warehouse_cannot_plant_files_for_a_run(path):
    path.chmod(0o666)
    with published(path):
        assert mode(Workspace(path).folder) == 0o755


def test_the_owner_the_acl_and_the_attributes_survive(path):
    try:
        os.setxattr(path, ACL, ONE_READER)
        os.setxattr(path, "user.origin", b"here")
        os.chown(path, 1234, 4321)
    except OSError as error:
        pytest.skip(f"needs root and ACLs: {error}")
    with published(path):
        assert os.getxattr(Workspace(path).folder / "failure.txt", ACL) == ONE_READER
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 4321)
    assert (os.getxattr(path, ACL), os.getxattr(path, "user.origin")) == (ONE_READER, b"here")


def spoilt_blocks(content):
    start, stop = len(content) // 2, len(content) * 3 // 4
    return content[:start] + b"x" * (stop - start) + content[stop:]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-1000],
        lambda content: bytes(4096) + content[4096:],
        lambda content: content[:4096] + bytes(8192) + content[12288:],
        spoilt_blocks,
    ],
)
def test_a_damaged_file_says_how_to_restore_and_is_left_alone(path, content, damage):
    path.write_bytes(damage(content))
    query = "SELECT sum(value) FROM epitide_private.diagnostics"
    with pytest.raises(WarehouseError, match="Restore a backup"), reading(path) as db:
        select(db, query)
    with pytest.raises(WarehouseError, match="Restore a backup") as failed, published(path) as db:
        db.execute(query).fetchall()
    assert "draft" not in str(failed.value)
    assert path.read_bytes() == damage(content)
    assert "Restore a backup" in check_health(path, 26).problems[0]


def test_another_files_log_is_named(path):
    with duckdb.connect(path.with_name("other.duckdb")) as db:
        db.execute("CREATE TABLE t AS SELECT 1; CHECKPOINT; INSERT INTO t VALUES (2)")
        Path(f"{path}.wal").write_bytes(path.with_name("other.duckdb.wal").read_bytes())
    with pytest.raises(WarehouseError, match=r"Move \S+epitide.duckdb.wal away"), published(path):
        pass


def test_an_analysts_work_survives_a_run_and_the_file_stays_small(path, content):
    with published(path) as db:
        load(db, {2: 10})
        with duckdb.connect(path) as theirs:
            theirs.execute(
                """CREATE SCHEMA mine; CREATE SEQUENCE mine.ids START 7;
                CREATE TABLE mine.notes (id INT DEFAULT nextval('mine.ids'), note TEXT);
                INSERT INTO mine.notes (note) VALUES ('a'); CREATE INDEX by_id ON mine.notes (id);
                COMMENT ON TABLE mine.notes IS 'kept'; CREATE MACRO twice(x) AS 2 * x;
                CREATE VIEW mine.total AS SELECT twice(sum(cases)) FROM main.cases"""
            )
    assert path.stat().st_size < 1.3 * len(content)
    with duckdb.connect(path) as db:
        assert db.sql(
            """SELECT (FROM mine.total), (SELECT id FROM mine.notes), nextval('mine.ids'),
                (SELECT comment FROM duckdb_tables() WHERE table_name = 'notes'),
                (SELECT index_name FROM duckdb_indexes() WHERE schema_name = 'mine'),
                (SELECT count(*) FROM epitide_private.diagnostics)"""
        ).fetchall() == [(22, 7, 8, "kept", "by_id", 1_000_000)]
