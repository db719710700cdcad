"""Kills, signals, a full disk and a second run, with real processes."""

import os
import random
import resource
import shutil
import signal
import subprocess
import time

import psutil
import pytest
from project import epidemics, install_plugins, wait_for

from epitide.flows.server.home import server_home

SLOW = """
import ctypes, os, pathlib, time

class Slow(Estimator):
    def fit(self, series, settings):
        with open("fitted", "a") as fitted:
            print(series.region, file=fitted)
        if series.region == "F" and pathlib.Path("hang").exists():
            ctypes.PyDLL(None).sleep(600)
        time.sleep(0.2)
        value = series.counts.cases.sum() + series.rng.normal()
        return Result(parameters=pd.DataFrame({"name": ["x"], "value": value}))
"""
REGIONS = dict.fromkeys("ABCDEF", 0.02)
VIEWS = ["cases", "model_input", "estimates", "parameters", "rt_latest"]


@pytest.fixture
def second_night(project, plugin_site, monkeypatch):
    """A published first night, and a new file waiting."""
    install_plugins(plugin_site, "slow", SLOW, slow="Slow")
    monkeypatch.chdir(project.folder)
    table = epidemics(REGIONS)
    project.write("cases.csv", table[table.date < table.date.max()])
    project.configure("[models.cori]\n[models.slow]\n[execution]\nworkers = 2")
    project.run()
    project.write("cases.csv", table)
    (project.folder / "fitted").write_text("")
    return project


def rows(project):
    return {view: project.sql(f"FROM {view} ORDER BY ALL") for view in VIEWS}


def fitted(project):
    return (project.folder / "fitted").read_text().split()


def start_and_hang(project, **keywords):
    """A run that has finished every fit but one, and the processes that it has started."""
    project.write("hang", "")
    process = project.start("run", **keywords)
    wait_for(lambda: len(fitted(project)) == len(REGIONS))
    return process, psutil.Process(process.pid).children(recursive=True)


def survivors(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_after_a_kill_the_last_state_stands_and_finished_fits_are_reused(second_night):
    project, before = second_night, rows(second_night)
    process, children = start_and_hang(project)
    second = project.folder / "second.toml"
    second.write_text(
        project.config.read_text().replace("workers", "lock_wait_seconds = 0\nworkers")
    )
    refused = project.cli("run", "--config", second)
    assert refused.returncode == 1
    assert f"process {process.pid}" in refused.stderr
    assert rows(project) == before  # a run never blocks a query

    process.kill()
    process.wait()
    wait_for(lambda: not survivors(children), seconds=10)
    assert rows(project) == before
    assert "was interrupted" in project.cli("status").stdout

    (project.folder / "hang").unlink()
    summary = project.run()
    assert (summary.run["fitted"] + summary.run["reused"], summary.run["failed"]) == (12, 0)
    assert summary.run["reused"] >= 10  # at most one other fit shared the hung batch
    assert project.cli("status").returncode == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_process_behind(second_night, migrated, number):
    project, before = second_night, rows(second_night)
    migrated(server_home(project.warehouse))
    own_server = {key: value for key, value in os.environ.items() if key != "PREFECT_API_URL"}
    process, children = start_and_hang(
        project, env=own_server, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    assert any("uvicorn" in child.cmdline() for child in children)
    process.send_signal(number)
    assert process.wait(timeout=60) == 128 + number
    assert not survivors(children)
    assert "Traceback" not in project.log.read_text()
    assert rows(project) == before


def test_a_write_that_fails_midway_publishes_nothing(second_night):
    project, before = second_night, rows(second_night)
    size = project.warehouse.stat().st_size
    failed = project.cli(
        "run", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    )
    assert failed.returncode == 1
    assert "Traceback" not in failed.stderr
    assert "File too large" in failed.stderr
    assert rows(project) == before
    assert project.run().run["reused"] == 12


@pytest.mark.slow
def test_twenty_kills_at_random_moments(second_night):
    project, before = second_night, rows(second_night)
    first_night = shutil.copy(project.warehouse, project.folder / "first_night")
    work = project.folder / "epitide.duckdb.work"

    def start_from_first_night():
        """Returns once the run has its lock: until then it has touched nothing."""
        shutil.copy(first_night, project.warehouse)
        shutil.rmtree(work)
        process = project.start("run")
        wait_for((work / "holder.txt").exists)
        return process

    process = start_from_first_night()
    started = time.monotonic()
    assert process.wait() == 0
    duration, undisturbed = time.monotonic() - started, rows(project)

    moments = random.Random(0)
    for twentieth in range(20):
        process = start_from_first_night()
        try:
            process.wait(duration * (twentieth + moments.random()) / 20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        assert rows(project) in (before, undisturbed)
        assert project.run().exit_status == 0
        assert rows(project) == undisturbed
