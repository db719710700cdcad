"""Tells the operator about the few things that need them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import httpx
from prefect.artifacts import create_markdown_artifact
from prefect.blocks.core import Block

from epitide.common.messages import redact
from epitide.flows.config.keys import Config, Event
from epitide.flows.errors import expected_failure
from epitide.flows.stages.plan import Plan
from epitide.flows.summary import Summary
from epitide.flows.terminal import Narrator

SUBJECTS: dict[Event, str] = {
    "failure": "epitide: a run had failures",
    "stale": "epitide: a feed has stopped",
    "growing": "epitide: a region has turned to growing",
    "rising": "epitide: a region's cases have turned to rising",
    "rewrite": "epitide: a file rewrote most of a source's history",
}
MOST_LINES = 20
TIMEOUT_SECONDS = 20


def announce(summary: Summary, plan: Plan, narrator: Narrator) -> None:
    try:
        create_markdown_artifact(summary.as_markdown(), key="epitide-summary")
    except Exception as error:
        narrator.warn(f"Prefect did not take the summary: {type(error).__name__}")
    notify(plan.config, summary.events(), narrator)


@contextmanager
def announcing_failure(config: Config, narrator: Narrator) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = expected_failure(error) or f"{type(error).__name__}: {error}"
        notify(config, {"failure": [f"Nothing was published: {cause}"]}, narrator)
        raise


def notify(config: Config, events: dict[Event, list[str]], narrator: Narrator) -> None:
    """A notification that fails is reported, and never fails the run."""
    settings = config.notify
    for event, lines in events.items():
        if not lines or event not in settings.on:
            continue
        details = [redact(line) for line in lines]
        more = [f"... and {len(lines) - MOST_LINES} more"] if len(lines) > MOST_LINES else []
        subject, body = SUBJECTS[event], "\n".join(details[:MOST_LINES] + more)
        senders: dict[str, Callable[[], object]] = {
            f"block {name}": partial(_send_to_block, name, subject, body)
            for name in settings.blocks
        }
        if settings.webhook:
            payload = {"event": event, "text": f"{subject}\n{body}", "details": details}
            senders["the webhook"] = partial(_post, settings.webhook, payload)
        for target, send in senders.items():
            try:
                send()
            except Exception as error:
                narrator.warn(f"Could not notify {target} ({_without_url(error)}).")


def _post(url: str, payload: object) -> None:
    httpx.post(url, json=payload, timeout=TIMEOUT_SECONDS).raise_for_status()


def _send_to_block(name: str, subject: str, body: str) -> None:
    block = Block.load(name)
    with block.raise_on_failure():  # type: ignore[union-attr]
        block.notify(body, subject)  # type: ignore[union-attr]


def _without_url(error: Exception) -> str:
    """A webhook's whole URL is a secret, and errors tend to quote it."""
    if isinstance(error, httpx.HTTPStatusError):
        return f"HTTP status {error.response.status_code}"
    return type(error).__name__ if "://" in str(error) else f"{type(error).__name__}: {error}"
