"""What Windows, macOS and a read-only home lack is taken away from this system's processes."""

import os
import subprocess
import sys

import psutil
import pytest
from project import Project, epidemics, wait_for
from stored import load, published

NO_FCNTL = "import sys\nsys.modules['fcntl'] = None\n"
AS_WINDOWS = f"""{NO_FCNTL}
import os, signal
for name in ("killpg", "pread", "getuid", "fchown", "O_NOFOLLOW", "O_ASYNC", "sched_getaffinity"):
    delattr(os, name)
"""


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Has every new Python process start with the given code."""

    def start_with(code):
        (site := tmp_path / "site").mkdir()
        (site / "sitecustomize.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(site))

    return start_with


def python(code, **options):
    return subprocess.check_output([sys.executable, "-c", code], text=True, **options)


def test_without_fcntl_all_that_only_reads_works_and_the_rest_says_to_use_wsl(tmp_path, system):
    project = Project(tmp_path)
    project.write("cases.csv", epidemics({"Up": 0.04, "Down": -0.04}))
    project.configure()
    with published(project.warehouse) as db:
        load(db, {1: 12345})
    system(AS_WINDOWS)
    assert project.cli("read", "cases.csv", check=True).stdout.count(",Up,") == 60
    assert "12345" in project.cli("sql", "FROM cases", check=True).stdout
    code = """
import pandas as pd
from epitide.flows import analyse
from epitide.plugins import fit

up = pd.read_csv("cases.csv", index_col="date")[["cases"]][:60]
print(fit("cori", up).estimates.value.min() > 1)
print(*analyse("cases.csv", models="renewal").rt_latest.case_trend)
"""
    assert python(code, cwd=tmp_path).split() == ["True", "falling", "rising"]
    before = set(tmp_path.iterdir())
    for command in (["run"], ["serve"], ["forget", "--source", "feed"]):
        refused = project.cli(*command)
        assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
        assert "WSL" in refused.stderr
    assert set(tmp_path.iterdir()) == before


def test_without_linuxs_signal_a_busy_worker_still_ends_with_its_parent(system):
    system(NO_FCNTL)
    code = """
import time
from epitide.flows.execution.worker import Worker

worker = Worker()
worker.call("work", (time.sleep, 0))
worker._pipe.send(("work", [(time.sleep, 600)]))
print(worker.child.process.pid, flush=True)
time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()

    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert wait_for(has_ended, 30)


def test_numba_and_pytensor_load_with_no_folder_to_write_to(tmp_path):
    (tmp_path / "file").touch()  # even root can make no folder in a file
    nowhere = str(tmp_path / "file/home")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)
    code = """
from numba.core import caching
caching.CacheImpl._locator_classes.remove(caching.InTreeCacheLocator)  # a read-only install
from epitide.plugins.seir_beta import dynamics
from epitide.plugins.renewal import nuts
print(type(dynamics.simulate._cache).__name__)
"""
    assert python(code, env=os.environ | places).strip() == "NullCache"
