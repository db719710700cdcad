"""An alert as each service takes it: within its limits, and with users' text left as text."""

import html
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

from epitide.common.messages import printable
from epitide.warehouse.publishing.outbox import Alert

SUBJECTS = {
    "failure": "epitide: a run had failures",
    "stale": "epitide: a feed has stopped",
    "growing": "epitide: a region has turned to growing",
    "rising": "epitide: a region's trend has turned to rising",
    "rewrite": "epitide: a file rewrote most of a source's history",
    "alarm": "epitide: more cases than expected",
    "season": "epitide: a season has begun, or its intensity has risen",
}
MOST_LINES = 20
CHAT_LENGTH, DISCORD_LENGTH, TWILIO_LENGTH = 4000, 2000, 1600
LATE = timedelta(minutes=10)
# Matched against HOST/PATH, in this order: Discord also has an address that speaks as Slack.
ADDRESSES = {
    "slack": r"hooks\.slack(-gov)?\.com/|.*/services/T\w+/B\w+/|.*/api/.*webhooks/\d+/.+/slack$",
    "discord": r"(\w+\.)?discord(app)?\.com/|.*/api/(v\d+/)?webhooks/\d+/[\w-]+/?$",
    "teams": r"[^/]*\.office(365)?\.(com|us)/|.*/webhookb2/|.*/workflows/.*/triggers/manual/",
}
GAP = "\N{ZERO WIDTH SPACE}"
ANGLES = {
    ord("<"): "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}",
    ord(">"): "\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}",
}


def format_of(url: str) -> str:
    parts = urlsplit(url)
    address = f"{parts.hostname}{parts.path}"
    return next((name for name, form in ADDRESSES.items() if re.match(form, address)), "json")


def webhook_payload(alert: Alert, url: str, chosen_format: str | None) -> dict[str, Any]:
    def text(escape: Callable[[str], str], length: int) -> str:
        return f"{SUBJECTS[alert.event]}\n{_body(alert, escape, length)}"

    match chosen_format or format_of(url):
        case "slack":
            return {"text": text(_for_slack, CHAT_LENGTH), "mrkdwn": False}
        case "discord":
            return {
                "content": text(_for_discord, DISCORD_LENGTH),
                "allowed_mentions": {"parse": []},
            }
        case "teams" if chosen_format or "/workflows/" not in url:
            return _card(text(_inert, CHAT_LENGTH))
        case "teams":  # by its address, a workflow could as well be one that reads the plain JSON
            short = text(_inert, CHAT_LENGTH // 3)
            details = short.split("\n")[1:]
            return _card(short) | {"event": alert.event, "text": short, "details": details}
    # Slack and its imitators read `text` too; `details` is exact.
    return {"event": alert.event, "text": text(_for_slack, CHAT_LENGTH), "details": alert.to_send}


def block_body(alert: Alert, name: str, url: str = "") -> str:
    """The block's type, which begins its name, or else its address tells the service."""
    if name.startswith("twilio") or re.match(r"twilio://|\S*/Accounts/[^/]+/Messages\b", url):
        return _body(alert, _inert, TWILIO_LENGTH)
    is_discord = name.startswith("discord") or format_of(url) == "discord"
    return _body(alert, _inert, DISCORD_LENGTH if is_discord else CHAT_LENGTH)


def _body(alert: Alert, escape: Callable[[str], str], length: int) -> str:
    """As many lines as leave room for the subject and the closing remarks."""
    room, lines, shown = length - 250, alert.to_send, list[str]()
    for line in lines[:MOST_LINES]:
        line = printable(line)
        while _length(escape(line)) > length // 2:
            line = line[: len(line) * 9 // 10 - 3] + "..."
        room -= _length(escape(line)) + 1
        if room < 0:
            break
        shown.append(escape(line))
    if left_out := len(lines) - len(shown):
        shown.append(f"... and {left_out} more")
    if alert.replayed_day:
        shown.append(f"From a replay of {alert.replayed_day}.")
    if alert.obstacle or datetime.now(UTC) - alert.raised_at > LATE:
        shown.append(f"Sent late: raised at {alert.raised_at:%Y-%m-%d %H:%M %Z}.")
    return "\n".join(shown)


def _length(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2  # an emoji may count twice


def _broken_up(text: str) -> str:
    """With an unseen gap in each @mention, [link](address) and {{placeholder}}."""
    return re.sub(r"@|\](?=[(\[:])|\{(?=\{)", rf"\g<0>{GAP}", text)


def _for_slack(text: str) -> str:
    return html.escape(_broken_up(text), quote=False)


def _for_discord(text: str) -> str:
    return re.sub(r"[\\*_~`|\[\]<>#]", r"\\\g<0>", text)


def _inert(text: str) -> str:
    """For any service. Entities would not do: Apprise turns an escaped `!channel>` into a ping."""
    return re.sub(r"&(?=#?\w+;)", f"&{GAP}", _broken_up(text).translate(ANGLES))


def _card(text: str) -> dict[str, Any]:
    subject, *lines = text.split("\n", MOST_LINES + 3)
    blocks = [{"text": subject, "weight": "Bolder"}, *({"text": line} for line in lines)]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.4",
        "body": [{"type": "TextBlock", "wrap": True, **block} for block in blocks],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}
