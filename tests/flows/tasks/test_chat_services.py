"""Alerts against stand-ins that answer as each service's documentation says."""

import json
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest
from webhooks import narrator

from epitide.flows.config.keys import Config, Notify
from epitide.flows.reporting.alerts import delivery
from epitide.flows.tasks.notify import notify
from epitide.warehouse.publishing.outbox import Outbox

TEAMS, DISCORD, SLACK = "/webhookb2/a/IncomingWebhook/b", "/api/webhooks/1/a", "/services/T1/B1/a"
FAILED = (
    "Webhook message delivery failed with error: "
    "Microsoft Teams endpoint returned HTTP error {} with ContextId MS-CV=hunter2"
)


@pytest.fixture
def serve():
    """`answer` takes a request's query and body, and gives a status and a body."""

    def serve(answer):
        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"])).decode()
                status, text = answer(parse_qs(urlsplit(self.path).query), body)
                self.send_response(status)
                self.send_header("Content-Length", str(len(text.encode())))
                self.end_headers()
                self.wfile.write(text.encode())

            def log_message(self, *_):
                pass

        server = stack.enter_context(HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        stack.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}"

    with ExitStack() as stack:
        yield serve


@pytest.fixture
def send(tmp_path):
    """Gives why each alert still waits."""

    def send(url, events=None, **keys):
        config = Config(warehouse=tmp_path / "w.duckdb", notify=Notify(webhook=url, **keys))
        notify(config, {"failure": ["a"]} if events is None else events, narrator())
        return [alert.obstacle for alert in Outbox(config.warehouse).waiting()[0]]

    return send


@pytest.fixture
def unpaced(monkeypatch):
    monkeypatch.setattr(delivery, "PACE_SECONDS", 0)


@pytest.mark.parametrize(
    ("path", "status", "reply", "obstacle"),
    [
        (TEAMS, 200, "1", None),
        (TEAMS, 200, FAILED.format(429), "Teams reported HTTP status 429"),
        (TEAMS, 200, FAILED.format(413), "Teams reported HTTP status 413"),
        (TEAMS, 200, "Summary or Text is required.", "its reply was an error message"),
        ("/workflows/1/triggers/manual/paths/invoke", 202, "", None),
        ("/relay", 200, FAILED.format(403), "Teams reported HTTP status 403"),
        ("/relay", 200, '{"ok": false}', "its reply was an error message"),
        ("/relay", 200, '{"error": {"code": 7}}', "its reply was an error message"),
        ("/relay", 200, json.dumps({"error": None, "echo": FAILED.format(500)}), None),
        ("/relay", 200, "Thank you", None),
        (SLACK, 404, "no_service", "HTTP status 404"),
    ],
)
def test_an_alert_waits_unless_the_reply_says_that_it_was_taken(
    serve, send, unpaced, path, status, reply, obstacle
):
    assert send(serve(lambda *_: (status, reply)) + path) == [obstacle] * bool(obstacle)


def test_a_rate_limit_inside_a_200_is_waited_out(serve, send, unpaced):
    replies = [FAILED.format(429), "1"]
    assert send(serve(lambda *_: (200, replies.pop(0))) + TEAMS) == replies == []


def test_discord_is_asked_to_confirm(serve, send):
    """Without `wait`, "a message that is not saved does not return an error"."""
    saved, is_up = [], False

    def discord(query, body):
        if is_up:
            saved.append((query["thread_id"], json.loads(body)["content"]))
        if query.get("wait") != ["true"]:
            return 204, ""
        return (200, '{"id": "1"}') if is_up else (500, '{"message": "Not saved", "code": 0}')

    url = f"{serve(discord)}{DISCORD}?thread_id=7&wait=false"
    assert send(url) == ["HTTP status 500"]
    is_up = True
    assert send(url, {}) == []
    assert [(thread, text.splitlines()[1]) for thread, text in saved] == [(["7"], "a")]


def test_slack_gets_one_message_a_second(serve, send):
    taken, refused = [], []

    def slack(_, body):
        is_early = bool(taken) and time.monotonic() - taken[-1] < 1
        (refused if is_early else taken).append(time.monotonic())
        return (429, "rate_limited") if is_early else (200, "ok")

    assert send(serve(slack) + SLACK, {"failure": ["a"], "stale": ["b"], "alarm": ["c"]}) == []
    assert (len(taken), refused) == (3, [])


def test_twilio_gets_no_more_than_1600_characters(serve, send, prefect_api, monkeypatch):
    from apprise.plugins.twilio import NotifyTwilio
    from prefect.blocks.notifications import TwilioSMS

    taken = []

    def twilio(_, body):
        (text,) = parse_qs(body)["Body"]
        if len(text) > 1600:
            return 400, '{"code": 21617, "message": "The message body is too long"}'
        taken.append(text)
        return 201, '{"status": "queued"}'

    monkeypatch.setattr(NotifyTwilio, "notify_sms_url", serve(twilio) + "/{sid}/Messages.json")
    TwilioSMS(
        account_sid="AC" + "a" * 32, auth_token="b" * 32,
        from_phone_number="12025550100", to_phone_numbers=["12025550101"],
    ).save("on-call", overwrite=True)  # fmt: skip
    lines = [f"Region {number}: {'x' * 200}" for number in range(30)]
    assert send(None, {"season": lines}, blocks=["twilio-sms/on-call"]) == []
    (text,) = taken
    assert text.startswith("epitide: a season has begun")
    assert text.endswith(f"... and {30 - text.count('Region')} more")
