"""Real Prefect servers that refuse, fail, hang and die. All are this test's own, on loopback."""

import json
import os
import signal
import socket
import sqlite3
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest
from project import Project, epidemics, install_plugins, wait_for

from epitide.flows.server.home import server_home
from epitide.flows.server.launch import LocalServer
from epitide.flows.server.local import connected
from epitide.flows.tasks import outage

pytestmark = pytest.mark.slow
GATE = """
import pathlib, time

class Gate(Estimator):
    def fit(self, series, settings):
        pathlib.Path("fitting").touch()
        while pathlib.Path("closed").exists():
            time.sleep(0.05)
        return Result(parameters=pd.DataFrame({"name": ["x"], "value": 1.0}))
"""


@pytest.fixture
def hook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.url = [], f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def users_server(tmp_path_factory, migrated):
    with LocalServer(home=migrated(tmp_path_factory.mktemp("server"))) as server:
        server.wait_until_ready()
        yield server


@pytest.fixture
def project(tmp_path, plugin_site, hook, migrated, monkeypatch):
    """Its fit waits for as long as the file `closed` exists. No server is named."""
    install_plugins(plugin_site, "gate", GATE, gate="Gate")
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    project = Project(tmp_path)
    migrated(server_home(project.warehouse))
    project.write("cases.csv", epidemics({"A": 0.0}))
    project.configure(f'[models.gate]\n[notify]\nwebhook = "{hook.url}"')
    return project


def named(server, password=None):
    password = password or server.password
    return os.environ | {"PREFECT_API_URL": server.url, "PREFECT_API_AUTH_STRING": password}


def server_of(process):
    return next(c for c in psutil.Process(process.pid).children() if "uvicorn" in c.cmdline())


def ended(process):
    try:
        return process.wait(timeout=150)  # Prefect alone would take 460 s
    finally:
        process.kill()


def assert_told(project, hook, output, words):
    assert "Traceback" not in output
    assert words in output
    (alert,) = hook.posts
    assert words in alert["text"]
    status = project.cli("status")
    assert status.returncode == 1
    assert words in status.stdout


def test_each_kind_of_fault_is_named(users_server, monkeypatch):
    def alter(statement):
        with closing(sqlite3.connect(users_server.home / "prefect.db", timeout=30)) as database:
            database.execute(f"ALTER TABLE {statement}")

    monkeypatch.setattr(outage, "RETRY_SECONDS", 1)
    with connected(users_server):
        assert outage.server_fault() is None
        alter("flow_run RENAME TO elsewhere")
        broken = outage.server_fault()
        alter("elsewhere RENAME TO flow_run")
        monkeypatch.setattr(outage, "REPLY_SECONDS", 1)
        users_server.child.process.send_signal(signal.SIGSTOP)
        hung = outage.server_fault()
        users_server.child.process.send_signal(signal.SIGCONT)
    assert broken.startswith("answers 50")
    assert hung == "does not answer"


def test_a_refused_run_carries_on_and_alerts_through_a_block_of_the_users(
    project, hook, users_server
):
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    with connected(users_server):
        fields = {"url": hook.url, "json_data": {"text": "{{body}}"}}
        CustomWebhookNotificationBlock(name="ops", **fields).save("ops")
    own = project.folder / "home/prefect.db"
    own.parent.mkdir()
    with closing(sqlite3.connect(users_server.home / "prefect.db")) as database:
        database.execute("VACUUM INTO ?", [str(own)])
    before = own.read_bytes()
    project.configure('[models.gate]\n[notify]\nblocks = ["custom-webhook/ops"]')

    run = project.cli("run", env=named(users_server, "wrong:password"))
    assert (run.returncode, project.value("SELECT fitted FROM runs")) == (3, 1)
    assert_told(project, hook, run.stderr, "(from PREFECT_API_URL) answers 401")
    assert "Reporting to a temporary Prefect server" in run.stdout
    assert (own.read_bytes(), list(own.parent.glob("prefect.db*"))) == (before, [own])

    assert project.cli("run", env=named(users_server)).returncode == 0
    assert project.cli("status").returncode == 0


def test_a_run_publishes_although_its_temporary_server_dies(project, hook):
    gate = project.write("closed", "")
    process = project.start("run")
    wait_for((project.folder / "fitting").exists)
    server_of(process).kill()
    gate.unlink()
    assert (ended(process), project.value("SELECT fitted FROM runs")) == (3, 1)
    assert_told(project, hook, project.log.read_text(), "failed during the run")
    assert "Run 1 published" in project.log.read_text()


def test_serve_warns_of_an_open_server_and_stops_when_it_dies(project, hook, migrated):
    migrated(project.folder / "home")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    process = project.start("serve", "--port", port)
    try:
        wait_for(lambda: "Stop with Ctrl-C" in project.log.read_text())
        server_of(process).kill()
    finally:
        assert ended(process) == 1
    assert "server.protected" in project.log.read_text()
    assert_told(project, hook, project.log.read_text(), "`epitide serve` stops")
