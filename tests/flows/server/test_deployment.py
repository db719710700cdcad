"""Real Prefect servers, workers and Dask clusters, all on loopback."""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest
from project import Project, epidemics, install_plugins, wait_for
from shared_data import ROOT

from epitide.flows.server.home import server_home

pytestmark = pytest.mark.slow
BIN = Path(sys.executable).parent
EVERY_MINUTE = "* * * * *"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(*command, **keywords):
    process = subprocess.Popen([BIN / command[0], *map(str, command[1:])], **keywords)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        process.kill()
        process.wait()


def ask(api, path, auth=None):
    with suppress(httpx.TransportError):
        response = httpx.post(f"{api}/{path}/filter", json={}, auth=auth, timeout=30)
        return response.json() if response.is_success else None


def completed_run(api, auth=None):
    runs = ask(api, "flow_runs", auth) or []
    assert not [run["state"] for run in runs if run["state_type"] in ("FAILED", "CRASHED")]
    return next((run for run in runs if run["state_type"] == "COMPLETED"), None)


@pytest.fixture
def unattended(tmp_path, migrated):
    """A project, and an environment with no Prefect server and a Prefect home of its own."""
    project = Project(tmp_path)
    project.write("cases.csv", epidemics({"A": 0.03}))
    project.configure(f'[models.cori]\n[schedule]\ncron = "{EVERY_MINUTE}"')
    environment = {key: value for key, value in os.environ.items() if "PREFECT_API" not in key}
    migrated(server_home(project.warehouse))
    return project, environment | {"PREFECT_HOME": str(tmp_path / "prefect")}


def test_serve_completes_a_scheduled_run_and_stops_cleanly(unattended):
    project, environment = unattended
    project.write("epitide.toml", project.config.read_text() + "[server]\nprotected = true\n")
    port, log = free_port(), project.write("log", "")
    api = f"http://127.0.0.1:{port}/api"
    with (
        log.open("w") as output,
        running(
            "epitide", "serve", "--port", port,
            cwd=project.folder, env=environment, stdout=output, stderr=output,
        ) as serve,
    ):  # fmt: skip
        place = wait_for(lambda: re.search(r"password is in (\S+)\.\n", log.read_text()))[1]
        auth = tuple(Path(place).read_text().split(":"))
        assert wait_for(lambda: completed_run(api, auth), seconds=400)["auto_scheduled"]
        assert httpx.post(f"{api}/flow_runs/filter").status_code == 401
        assert httpx.get(api, auth=auth, headers={"Origin": "http://a.test"}).status_code == 403
        assert project.value("SELECT trend FROM rt_latest") == "growing"
        wanted = {
            "read feed",
            "validate feed",
            "store feed",
            "clean feed",
            "fit cori: A",
            "publish",
        }
        wait_for(lambda: wanted <= {task["name"] for task in ask(api, "task_runs", auth) or []})
        assert any("feed: cori: 1 ok" in line["message"] for line in ask(api, "logs", auth))
        assert "growing" in ask(api, "artifacts", auth)[0]["data"]
        assert httpx.get(api.removesuffix("api"), follow_redirects=True).is_success
        children = psutil.Process(serve.pid).children(recursive=True)
        assert auth[1] not in str([log.read_text(), *(child.cmdline() for child in children)])
        serve.send_signal(signal.SIGTERM)
        serve.wait(timeout=120)
        wait_for(lambda: all(not c.is_running() or c.status() == "zombie" for c in children), 20)
    assert not list((project.folder / "prefect").glob("*.db"))


def test_prefect_yaml_deploys_to_a_server_and_a_worker_runs_it(unattended, migrated):
    project, environment = unattended
    migrated(Path(environment["PREFECT_HOME"]))
    port = free_port()
    api = f"http://127.0.0.1:{port}/api"
    environment |= {"PREFECT_API_URL": api, "EPITIDE_PROJECT": str(project.folder)}
    here = {"cwd": project.folder, "env": environment}
    yaml = (ROOT / "prefect.yaml").read_text()
    assert 'cron: "0 2 * * *"' in yaml
    project.write("prefect.yaml", yaml.replace("0 2 * * *", EVERY_MINUTE))
    pool = ["--pool", "epitide", "--type", "process", "--install-policy", "never"]
    with running("prefect", "server", "start", "--host", "127.0.0.1", "--port", port, **here):
        wait_for(lambda: ask(api, "flows") is not None, seconds=300)
        with running("prefect", "worker", "start", *pool, **here):
            wait_for(lambda: ask(api, "work_pools"))
            deploy = [BIN / "prefect", "--no-prompt", "deploy", "--all"]
            subprocess.run(deploy, check=True, timeout=300, **here)
            assert wait_for(lambda: completed_run(api), seconds=400)["auto_scheduled"]
    assert project.value("SELECT trend FROM rt_latest") == "growing"


WHERE = """
import os, pathlib, time

class Where(Estimator):
    def fit(self, series, settings):
        with open(os.environ["FIT_LOG"], "a") as log:
            print(os.getppid(), file=log)
        time.sleep(0.3)
        return Result(parameters=pd.DataFrame({"name": ["x"], "value": series.rng.normal()}))

class Together(PanelEstimator):
    member_models = classmethod(lambda cls, settings: ("cori",))
    def fit_panel(self, panel, settings):
        mean = pd.concat(each.inputs["cori"].estimates for each in panel.values()).value.mean()
        return dict.fromkeys(panel, Result(parameters=pd.DataFrame({"name": ["x"], "value": mean})))
"""


def test_dask_gives_the_same_rows_also_when_a_worker_is_killed(project, plugin_site, monkeypatch):
    install_plugins(plugin_site, "where", WHERE, where="Where", together="Together")
    log = project.write("fit_log", "")
    monkeypatch.setenv("FIT_LOG", str(log))
    project.write("cases.csv", epidemics({f"R{n}": n / 500 for n in range(16)}))
    models = "[models.where]\n[models.cori]\n[models.renewal]\n[models.together]\n"
    project.configure(models)
    project.run()

    def results():
        views = ("estimates", "parameters", "diagnostics")
        return [project.sql(f"SELECT * EXCLUDE (fit_id) FROM {v} ORDER BY ALL") for v in views]

    local, port = results(), free_port()
    address = f"tcp://127.0.0.1:{port}"
    project.configure(models + f'[execution]\ndask_address = "{address}"')
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(running("dask", "scheduler", "--port", port, *loopback))
        # One worker is a daemon under a nanny, as by default; the other stays dead when killed.
        for more in ([], ["--no-nanny"]):
            command = ["dask", "worker", address, "--nthreads", 1, *loopback, *more]
            victim = stack.enter_context(running(*command, cwd=plugin_site))
        from distributed import Client

        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)

        log.write_text("")
        finished = project.cli("run", "--force")
        assert finished.returncode == 0, finished.stderr
        assert len(set(log.read_text().split())) == 2
        assert results() == local

        log.write_text("")
        process = project.start("run", "--force")
        wait_for(lambda: str(victim.pid) in log.read_text().split())
        victim.kill()
        assert process.wait(timeout=400) == 0, project.log.read_text()
        assert project.value("SELECT fitted FROM runs WHERE run_id = 3") == 64
        assert results() == local
