"""Who gets into a server that epitide starts, and which server a run chooses."""

import json
import os
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing

import httpx
import pytest
from project import wait_for
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from epitide.flows.server import local
from epitide.flows.server.home import password_file, read_password, server_home
from epitide.flows.server.launch import OWN_PASSWORD, LocalServer, NotStarted


def test_a_password_is_private_lasting_and_its_projects_own(tmp_path):
    home = tmp_path / "work/prefect"
    password = read_password(home)
    password_file(home).chmod(0o644)
    assert read_password(home) == password != read_password(tmp_path / "other")
    assert stat.S_IMODE(password_file(home).stat().st_mode) == 0o600
    assert stat.S_IMODE(home.stat().st_mode) == 0o700
    password_file(home).write_text("\n")
    assert len(read_password(home)) > 32


def test_requests_need_the_password_and_the_servers_own_origin(prefect_api):
    auth = tuple(os.environ["PREFECT_API_AUTH_STRING"].split(":"))

    def status(auth, **headers):
        return httpx.post(f"{prefect_api}/flows/filter", auth=auth, headers=headers).status_code

    assert status(None) == status((auth[0], "wrong")) == 401
    assert status(auth) == status(auth, origin=prefect_api.removesuffix("/api")) == 200
    for origin in ("http://other.test", "http://127.0.0.1", "null"):
        assert status(auth, origin=origin) == 403


def test_so_do_websockets(prefect_api):
    def log_in(token, origin=None):
        url = f"{prefect_api.replace('http', 'ws')}/events/in"
        with connect(url, origin=origin, subprotocols=["prefect"]) as socket:
            socket.send(json.dumps({"type": "auth", "token": token}))
            return json.loads(socket.recv(30))["type"]

    password = os.environ["PREFECT_API_AUTH_STRING"]
    assert log_in(password) == "auth_success"
    with pytest.raises(ConnectionClosed):
        log_in("wrong")
    with pytest.raises(InvalidStatus, match="403"):
        log_in(password, "http://other.test")


def test_a_profiles_server_is_named_and_no_other_is_started(tmp_path, prefect_api):
    profile = f'active = "team"\n[profiles.team]\nPREFECT_API_URL = "{prefect_api}"'
    (tmp_path / "profiles.toml").write_text(profile)
    script = """from epitide.flows.server.local import describe, starting_server
with starting_server() as server: print(server, describe(server))"""
    environment = os.environ | {"PREFECT_HOME": str(tmp_path)}
    del environment["PREFECT_API_URL"]
    said = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert said == f"None the Prefect server at {prefect_api} (from the Prefect profile 'team')\n"


@pytest.mark.slow
def test_a_server_that_ignores_its_password_is_stopped(tmp_path, migrated, monkeypatch):
    server = LocalServer(home=migrated(tmp_path / "home"))
    settings = server._environment
    monkeypatch.setattr(
        server, "_environment", lambda: {k: v for k, v in settings().items() if k != OWN_PASSWORD}
    )
    with server:
        process = server.start().process
        with pytest.raises(NotStarted, match=r"request with no password \(it answered 200\)"):
            server.wait_until_ready()
        assert process.poll() is not None


@pytest.mark.slow
def test_two_servers_start_at_once_on_a_database_left_half_made(tmp_path):
    for name in ("unfinished", "prefect.db"):
        (tmp_path / name).write_text("cut short")
    with LocalServer(home=tmp_path) as one, LocalServer(home=tmp_path) as other:
        children = [one.start(), other.start()]
        one.wait_until_ready()
        other.wait_until_ready()
        assert [one.child, other.child] == children
        assert not (tmp_path / "unfinished").exists()


@pytest.mark.slow
def test_a_temporary_server_drops_runs_of_over_30_days_ago(tmp_path, migrated):
    home = migrated(tmp_path / "why? 100%")

    def post(server, path, **body):
        auth = tuple(server.password.split(":"))
        return httpx.post(f"{server.url}/{path}", json=body, auth=auth, timeout=60).json()

    with LocalServer(home=home) as first:
        first.wait_until_ready()
        flow = post(first, "flows/", name="any")["id"]
        for days in ("29", "31"):
            post(first, "flow_runs/", flow_id=flow, name=days, state={"type": "COMPLETED"})
    with closing(sqlite3.connect(home / "prefect.db")) as database, database:
        database.execute("UPDATE flow_run SET end_time = datetime('now', -name || ' days')")
    with LocalServer(home=home) as second:
        second.wait_until_ready()
        wait_for(lambda: [run["name"] for run in post(second, "flow_runs/filter")] == ["29"], 60)


@pytest.mark.parametrize("in_project", [True, False])
def test_only_a_project_gets_a_new_home_before_the_plan_is_known(tmp_path, monkeypatch, in_project):
    monkeypatch.setattr(local, "_user_has_server", lambda: False)
    home = server_home(tmp_path / "epitide.duckdb")
    with local.starting_server(home=home, project=tmp_path if in_project else None) as server:
        assert server.is_running() == home.exists() == in_project
