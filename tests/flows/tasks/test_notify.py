"""Notifications and credentials, against a web server on loopback."""

import json
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
from project import epidemics

from epitide.flows.config.keys import Config, Notify
from epitide.flows.errors import RunError
from epitide.flows.tasks.notify import notify


@pytest.fixture
def web():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.answer(500 if "broken" in self.path else 200, b"")

        def do_GET(self):
            self.answer(200 if server.feed else 404, server.feed)

        def answer(self, status, body):
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.feed, server.address = [], b"", f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def events(web):
    posts, web.posts = web.posts, []
    return {post["event"]: post["text"] for post in posts}


def test_the_operator_hears_only_of_what_is_new(project, web):
    project.configure(f'[models.cori]\n[notify]\nwebhook = "http://{web.address}/hook"')
    with pytest.raises(RunError):
        project.run()
    assert "Nothing was published" in events(web)["failure"]

    table = epidemics({"Turning": -0.02}, days=80, level=1000)
    table.loc[65:, "cases"] = (table.cases[64] * 1.06 ** (table.index[65:] - 64)).astype(int)
    project.write("cases.csv", table[table.date < table.date.max() - timedelta(15)])
    project.run()
    assert list(events(web)) == ["stale"]
    assert project.cli("status").returncode == 1
    project.run()
    assert events(web) == {}

    project.write("cases.csv", table)
    project.run()
    assert "Turning (feed) is now growing" in events(web)["growing"]
    assert project.sql("SELECT previous_trend, trend FROM trend_changes") == [
        ("declining", "growing")
    ]
    project.run()
    assert events(web) == {}

    project.write("cases.csv", "")
    project.run()
    assert "source feed" in events(web)["failure"]


def test_a_turn_to_rising_is_sent_by_default(web, tmp_path):
    notify(
        Config(
            warehouse=tmp_path / "w.duckdb", notify=Notify(webhook=f"http://{web.address}/hook")
        ),
        {"rising": ["North"]},
        narrator=None,
    )
    text = "epitide: a region's trend has turned to rising\nNorth"
    assert web.posts == [{"event": "rising", "text": text, "details": ["North"]}]


def test_a_prefect_block_is_notified(project, web):
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    block = CustomWebhookNotificationBlock(
        name="test", url=f"http://{web.address}/hook", json_data={"text": "{{body}}"}
    )
    block.save("operator", overwrite=True)
    project.configure('[models.cori]\n[notify]\nblocks = ["custom-webhook/operator"]')
    with pytest.raises(RunError):
        project.run()
    assert "Nothing was published" in web.posts[0]["text"]


def test_credentials_reach_no_log_table_or_file(project, web, prefect_api):
    web.feed = epidemics({"A": 0.02}).to_csv(index=False).encode()
    url = f"http://user:hunter2@{web.address}/cases.csv?token=hunter2"
    hook = f"http://{web.address}/broken/hunter2"
    project.configure(f'[models.cori]\n[notify]\nwebhook = "{hook}"', report=True)
    loaded = project.cli("run", url)
    web.feed = b""
    refused = project.cli("run", url)
    assert (loaded.returncode, refused.returncode) == (0, 3)
    assert "Could not notify the webhook (HTTP status 500)" in refused.stderr

    seen = [loaded.stdout, loaded.stderr, refused.stdout, refused.stderr, web.posts]
    seen += [project.sql(f"FROM {view}") for view in ("loads", "data_issues", "fits")]
    seen += [
        p.read_bytes() for p in project.folder.rglob("*") if p.is_file() and p != project.config
    ]
    for kind, newest in {"flow_runs": "ID_DESC", "logs": "TIMESTAMP_DESC"}.items():
        seen.append(httpx.post(f"{prefect_api}/{kind}/filter", json={"sort": newest}).text)
    assert f"{web.address}/cases.csv" in str(seen)
    assert "hunter2" not in str(seen)
