import gc
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

# Before Prefect or numpy is imported: tests touch neither the user's Prefect home nor their server.
os.environ["PREFECT_HOME"] = PREFECT_HOME = tempfile.mkdtemp(prefix="epitide-prefect-")
os.environ.pop("PREFECT_API_URL", None)
os.environ.pop("PREFECT_API_AUTH_STRING", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

gc.set_threshold(50_000)  # as the command does: the libraries are many objects to look through

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_unconfigure():
    shutil.rmtree(PREFECT_HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def migrated(request):
    """Puts an empty database of Prefect's in a folder, as a server takes seconds to make one."""
    from epitide.flows.server.launch import LocalServer

    folder = request.config.rootpath / "build" / f"prefect-{version('prefect')}"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        if not (folder / "empty.db").exists():
            with LocalServer() as server:
                server.wait_until_ready()
                with closing(sqlite3.connect(server.home / "prefect.db")) as database:
                    copy = server.home / "copy.db"
                    database.execute("VACUUM INTO ?", [str(copy)])
                shutil.move(copy, folder / "empty.db")

    def put_in(home):
        home.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(folder / "empty.db", home / "prefect.db")
        return home

    return put_in


@pytest.fixture(scope="session")
def prefect_api(migrated):
    """One real Prefect server for all tests, whose URL and password are in the environment."""
    from epitide.flows.server.local import connected, starting_server

    home = migrated(Path(PREFECT_HOME, "server"))
    with starting_server(home=home) as server, connected(server) as url:
        os.environ["PREFECT_API_URL"] = url
        yield url
        del os.environ["PREFECT_API_URL"]


@pytest.fixture
def project(tmp_path, prefect_api):
    from project import Project

    return Project(tmp_path)


@pytest.fixture
def plugin_site(tmp_path, monkeypatch):
    """A folder that this process and its children treat as installed packages."""
    from epitide.flows.execution.pool import releasing_workers, stop_idle_workers

    stop_idle_workers()  # a plan made outside a flow leaves one, which would not see the folder
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site))
    with releasing_workers():
        yield site
