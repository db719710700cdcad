"""Each service gets the form that it takes, and users' text pings nobody."""

import json
import re

import pytest
from webhooks import webhook

from epitide.flows.reporting.alerts.payloads import block_body, format_of, webhook_payload
from epitide.warehouse.publishing.outbox import WEBHOOK, Alert

NAMES = [
    "<!channel>",
    "<@U123>",
    "@everyone",
    "<at>Ann</at>",
    "[here](http://x.invalid)",
    "\x1b[2J",
]
LIVE = re.compile(r"<[!@]|@everyone|<at>|\]\(|\x1b")
HOSTILE = Alert(WEBHOOK, "rising", NAMES)


def text_of(payload):
    if "attachments" in payload:
        (attachment,) = payload["attachments"]
        assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
        return "\n".join(block["text"] for block in attachment["content"]["body"])
    return payload.get("text") or payload["content"]


@pytest.mark.parametrize(
    ("url", "name"),
    [
        ("https://hooks.slack.com/services/T0/B0/x", "slack"),
        ("https://discord.com/api/webhooks/1/x?thread_id=2", "discord"),
        ("https://discord.com/api/webhooks/1/x/slack", "slack"),
        ("https://a.webhook.office.com/webhookb2/x", "teams"),
        ("https://a.logic.azure.com:443/workflows/1/triggers/manual/paths/invoke?sig=x", "teams"),
        ("https://example.org/hook?from=hooks.slack.com/", "json"),
    ],
)
def test_the_address_tells_the_format(url, name):
    assert format_of(url) == name


@pytest.mark.parametrize("name", ["json", "slack", "teams"])
def test_names_stay_text(name):
    text = text_of(webhook_payload(HOSTILE, "", name))
    assert not LIVE.search(text)
    assert all(word in text for word in ("channel", "everyone", "Ann", "x.invalid"))


def test_the_plain_json_keeps_its_keys_and_exact_details():
    payload = webhook_payload(HOSTILE, "http://localhost/", None)
    assert (list(payload), payload["details"]) == (["event", "text", "details"], NAMES)


def test_discord_is_told_to_ping_nobody():
    payload = webhook_payload(HOSTILE, "", "discord")
    assert payload["allowed_mentions"] == {"parse": []}
    assert r"\[here\](" in payload["content"]


@pytest.mark.parametrize(("name", "limit"), [("slack", 4000), ("discord", 2000), ("teams", 4000)])
@pytest.mark.parametrize("line", ["<" * 9000, "😷" * 150])
def test_a_long_alert_is_cut_and_says_so(name, limit, line):
    alert = Alert(WEBHOOK, "rewrite", [line] * 3200, "2021-01-01", obstacle="down")
    payload = webhook_payload(alert, "", name)
    assert len(text_of(payload).encode("utf-16-le")) / 2 <= limit
    assert len(json.dumps(payload)) < 28_000
    assert re.search(r"and 31\d\d more\n.*\nSent late", text_of(payload))


def test_apprise_makes_no_ping_of_a_blocks_text():
    from apprise.plugins.slack import NotifySlack

    with webhook() as hook:
        slack = NotifySlack(token_a="T1", token_b="B1", token_c="x", include_image=False)
        slack.webhook_url = hook.url
        assert slack.notify(body="<!channel>")
        assert slack.notify(body=block_body(HOSTILE, "slack-webhook/team"))
    raw, guarded = (payload["attachments"][0]["text"] for payload in hook.taken)
    assert LIVE.search(raw)
    assert not LIVE.search(guarded)
