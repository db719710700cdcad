"""Sends each target its waiting alerts, oldest first, and keeps those that do not arrive."""

import os
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import httpx

from epitide.flows.config.keys import Notify
from epitide.flows.errors import RunError
from epitide.warehouse.publishing.outbox import UNLISTED, WEBHOOK, Alert, Outbox
from .payloads import SUBJECTS, block_body, format_of, webhook_payload

TIMEOUT_SECONDS = 20
LONGEST_PAUSE_SECONDS = 10
REFUSALS = (400, 413, 415, 422)
"""These speak of one message. Any other failure is taken to be the target's."""
Send = Callable[[Alert], None]
T = TypeVar("T")


def senders(settings: Notify) -> dict[str, Send]:
    blocks: dict[str, Send] = {f"block {n}": partial(_to_block, n) for n in settings.blocks}
    if not settings.webhook:
        return blocks
    return {WEBHOOK: partial(_to_webhook, settings.webhook, settings.format), **blocks}


def deliver(alerts: list[Alert], settings: Notify, outbox: Outbox) -> list[str]:
    """Returns what the operator should be told. Targets do not wait for each other."""
    send, started = senders(settings), []
    for target in dict.fromkeys(alert.target for alert in alerts):
        own = [alert for alert in alerts if alert.target == target]
        started.append(in_background(partial(_deliver, own, send.get(target), outbox)))
    return [warning for each in started for warning in each.result()]


def _deliver(alerts: list[Alert], send: Send | None, outbox: Outbox) -> list[str]:
    target, obstacles, down = alerts[0].target, [], None if send else UNLISTED
    for alert in alerts:
        obstacle = down
        if send and not down:
            try:
                in_background(partial(send, alert)).result(TIMEOUT_SECONDS)
            except Exception as error:
                obstacle = _without_url(error)
                down = None if _status(error) in REFUSALS else obstacle
        if not obstacle:
            with suppress(NotADirectoryError, PermissionError):  # it could not be saved either
                outbox.remove(alert)
            continue
        if obstacle != UNLISTED or alert.obstacle != UNLISTED:
            obstacles.append(obstacle)
        if obstacle != alert.obstacle:
            with suppress(OSError):
                outbox.put(replace(alert, obstacle=obstacle))
    if not obstacles:
        return []
    kept = sum(os.access(outbox.file_of(alert), os.F_OK) for alert in alerts)
    return [f"Could not notify {target} ({obstacles[-1]}). Alerts kept for the next run: {kept}."]


def in_background(work: Callable[[], T]) -> Future[T]:
    """Unlike a pool's, this thread can be left behind: a reply that trickles never times out."""
    future = Future[T]()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=[run], daemon=True).start()
    return future


def _to_webhook(url: str, chosen_format: str | None, alert: Alert) -> None:
    post = partial(
        httpx.post, url, json=webhook_payload(alert, url, chosen_format),
        headers={"Idempotency-Key": alert.id}, timeout=TIMEOUT_SECONDS,
    )  # fmt: skip
    reply = post()
    pause = reply.headers.get("Retry-After", "")  # a backlog can pass a chat's rate limit
    is_short = re.fullmatch(r"\d+(\.\d+)?", pause) and float(pause) <= LONGEST_PAUSE_SECONDS
    if reply.status_code == httpx.codes.TOO_MANY_REQUESTS and is_short:
        time.sleep(float(pause))
        reply = post()
    reply.raise_for_status()


def _to_block(name: str, alert: Alert) -> None:
    from prefect.blocks.core import Block
    from prefect.context import FlowRunContext
    from prefect.settings import get_current_settings

    if not (get_current_settings().api.url or FlowRunContext.get()):
        raise RunError("there is no Prefect server to load it from")  # Prefect would start one
    try:
        block: Any = Block.load(name)
    except Exception as error:
        raise RunError(f"Prefect did not give the block: {_without_url(error)}") from None
    url = getattr(block, "url", "")
    is_discord = name.startswith("discord") or format_of(str(url)) == "discord"
    with block.raise_on_failure():
        block.notify(block_body(alert, is_discord), SUBJECTS[alert.event])


def _status(error: Exception) -> int | None:
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.status_code
    logged = re.search(r"error=(\d{3})\b", getattr(error, "log", ""))  # by Apprise, for a block
    return int(logged[1]) if logged else None


def _without_url(error: Exception) -> str:
    """A webhook's whole URL is a secret, and errors tend to quote it."""
    if status := _status(error):
        return f"HTTP status {status}"
    if isinstance(error, TimeoutError | httpx.TimeoutException):
        return f"no answer in {TIMEOUT_SECONDS} s"
    if isinstance(error, RunError):
        return str(error)
    is_safe = str(error) and "://" not in str(error) and not hasattr(error, "log")
    return f"{type(error).__name__}: {error}" if is_safe else type(error).__name__
