import shutil
import subprocess
import sys
import threading
from collections import namedtuple
from contextlib import contextmanager
from pathlib import Path

import duckdb
import psutil
import pytest
from stored import load, published

from epitide.warehouse import connect
from epitide.warehouse import connection as connection_module
from epitide.warehouse.connection import WarehouseError
from epitide.warehouse.publishing import live_file
from epitide.warehouse.publishing.draft import publish
from epitide.warehouse.publishing.workspace import Workspace
from epitide.warehouse.read_only import connect_for_reading

SESSION = """
import sys, duckdb
db = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
print("open", flush=True)
for line in sys.stdin:
    print(db.execute(line).fetchall(), flush=True)
db.close()
"""


@contextmanager
def analyst(path, read_only):
    """Another process with the warehouse open, like the duckdb shell."""
    command = [sys.executable, "-c", SESSION, str(path), str(read_only)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as shell:

        def ask(query):
            print(query, file=shell.stdin, flush=True)
            return shell.stdout.readline().strip()

        assert shell.stdout.readline() == "open\n"
        shell.ask = ask
        yield shell


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "epitide.duckdb"
    with published(path) as db:
        load(db, {1: 1})
    return path


def value(path, query):
    with connect_for_reading(path) as db:
        return db.execute(query).fetchall()[0][0]


def total(path):
    return value(path, "SELECT sum(cases) FROM cases")


def test_a_run_that_fails_publishes_nothing(path):
    def fail():
        with published(path) as db:
            load(db, {2: 10})
            raise OSError("out of luck")

    before = path.read_bytes()
    with pytest.raises(OSError, match="luck"):
        fail()
    assert path.read_bytes() == before
    assert Workspace(path).last_failure() == "out of luck"


def test_readers_and_runs_never_block_each_other(path):
    with analyst(path, read_only=True) as shell:
        with published(path) as db:
            load(db, {2: 10})
            assert total(path) == 1
        assert shell.ask("SELECT sum(cases) FROM cases") == "[(1,)]"
        assert total(path) == 11


def test_connect_shows_each_new_publication_while_older_connections_are_open(path):
    plain, opened = duckdb.connect(path, read_only=True), [connect(path)]
    for day in (2, 3, 4):
        with published(path) as db:
            load(db, {day: 10})
        opened.append(connect(str(path)))
    totals = [each.cursor().sql("SELECT sum(cases) FROM cases").fetchall() for each in opened]
    assert totals == [[(1,)], [(11,)], [(21,)], [(31,)]]
    assert opened[-1].sql("SELECT count(*) FROM cases_as_of('infinity')").fetchall() == [(4,)]
    with pytest.raises(duckdb.Error, match="read-only"):
        opened[-1].execute("CREATE TABLE mine AS SELECT 1")
    for each in (plain, *opened):
        each.close()


@pytest.mark.parametrize("name", ["it's a [file] #1?.duckdb", "md:x.duckdb", "memory.duckdb"])
def test_connect_takes_any_file_name(path, name, monkeypatch):
    monkeypatch.chdir(path.parent)
    path.rename(name)
    with connect(name) as db:
        assert db.sql("SELECT sum(cases) FROM cases").fetchall() == [(1,)]
    with pytest.raises(WarehouseError, match="there is no warehouse"):
        connect()


def test_no_writer_can_start_while_an_analysts_work_is_merged(path, monkeypatch):
    swap, attempts = live_file.swap, []

    def try_a_writer_first(*arguments):
        command = [sys.executable, "-c", SESSION, str(path), "False"]
        attempts.append(subprocess.run(command, input="", capture_output=True, text=True).stderr)
        swap(*arguments)

    monkeypatch.setattr(live_file, "swap", try_a_writer_first)
    with published(path), analyst(path, read_only=False) as shell:
        shell.ask("CREATE TABLE mine AS SELECT 7")
    assert "Conflicting lock" in attempts[0]
    assert value(path, "FROM mine") == 7


def test_the_writer_is_named_where_psutil_gives_no_mode(path, monkeypatch):
    open_files, as_on_macos = psutil.Process.open_files, namedtuple("OpenFile", "path fd")
    monkeypatch.setattr(
        psutil.Process, "open_files", lambda self: [as_on_macos(*f[:2]) for f in open_files(self)]
    )
    with (
        analyst(path, read_only=False) as shell,
        pytest.raises(WarehouseError, match=f"process {shell.pid}"),
        published(path),
    ):
        pass


def test_publishing_waits_for_a_writer_and_keeps_its_tables(path):
    said = []
    with analyst(path, read_only=False) as shell:
        shell.ask("CREATE TABLE early AS SELECT 1 AS n")

        def say(message):
            said.append(message)
            shell.ask("CREATE VIEW late AS SELECT sum(cases) + min(n) FROM cases, early")
            threading.Timer(0.3, shell.stdin.close).start()

        with published(path, say, wait_seconds=60) as db:
            load(db, {2: 10})
    assert f"process {shell.pid}" in said[0]
    assert value(path, "FROM late") == 12


def blocked_night(path, cases):
    with pytest.raises(WarehouseError, match="results are kept"), published(path) as db:
        load(db, cases)


def test_nights_that_could_not_publish_are_not_lost(path):
    with analyst(path, read_only=False) as shell:
        blocked_night(path, {2: 10})
        shell.ask("CREATE TABLE mine AS SELECT 7")
        blocked_night(path, {3: 100})
        with pytest.raises(WarehouseError, match=f"open for writing in .*PID {shell.pid}"):
            connect_for_reading(path)
    publish(Workspace(path), 0, print)
    assert (total(path), value(path, "FROM mine")) == (111, 7)


@pytest.fixture
def path_with_log(path):
    """A killed session leaves committed rows that are only in the write-ahead log."""
    with analyst(path, read_only=False) as shell:
        shell.ask("CREATE TABLE mine AS SELECT 7")
        shell.kill()
    assert Path(f"{path}.wal").exists()
    return path


def test_a_killed_writers_rows_survive(path_with_log):
    with published(path_with_log) as db:
        load(db, {2: 10})
    assert not Path(f"{path_with_log}.wal").exists()
    assert (total(path_with_log), value(path_with_log, "FROM mine")) == (11, 7)


def test_a_swap_cut_short_loses_nothing(path_with_log, monkeypatch):
    replace = Path.replace

    def die_at_the_swap(source, target):
        if target == path_with_log:
            raise KeyboardInterrupt
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", die_at_the_swap)
        with pytest.raises(KeyboardInterrupt), published(path_with_log) as db:
            load(db, {2: 10})
    assert total(path_with_log) == 1
    with published(path_with_log) as db:
        load(db, {3: 100})
    assert (total(path_with_log), value(path_with_log, "FROM mine")) == (111, 7)


def test_links_and_permissions_survive(path):
    link = path.with_name("link.duckdb")
    link.symlink_to(path)
    path.chmod(0o640)
    with published(link) as db:
        load(db, {2: 10})
    assert link.is_symlink()
    assert (total(path), path.stat().st_mode & 0o777) == (11, 0o640)


def test_a_second_run_says_who_has_the_lock(path):
    with published(path), pytest.raises(WarehouseError, match=r"process \d+ on .*, since"):  # noqa: SIM117
        with published(path):
            pass


def test_migration_runs_after_a_backup(path, tmp_path, monkeypatch):
    later = shutil.copytree(connection_module.MIGRATIONS, tmp_path / "migrations")
    newest = max(connection_module.migration_files())
    (later / f"{newest + 1:03}_more.sql").write_text("ALTER TABLE epitide_private.runs ADD x INT")
    with monkeypatch.context() as patch:
        patch.setattr(connection_module, "MIGRATIONS", later)
        with published(path):
            pass
        assert total(path) == 1
        assert value(path, "SELECT count(x) FROM epitide_private.runs") == 0
    assert total(Path(f"{path}.format{newest}.backup")) == 1

    # To this version, the migrated file is one from the future.
    before = path.read_bytes()
    with pytest.raises(WarehouseError, match="newer epitide"), published(path):
        pass
    assert path.read_bytes() == before


@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_an_analysts_object_with_one_of_our_names_is_never_replaced(tmp_path, kind):
    path = tmp_path / "theirs.duckdb"
    with duckdb.connect(path) as db:
        db.execute(f"CREATE {kind} Cases AS SELECT 1")
    with pytest.raises(WarehouseError, match="named 'Cases'"), published(path):
        pass


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    path = tmp_path / "notes.duckdb"
    path.write_text("my notes\n" * 1000)
    with pytest.raises(WarehouseError, match=r"cannot open .*notes\.duckdb"), published(path):
        pass
    assert path.read_text() == "my notes\n" * 1000
