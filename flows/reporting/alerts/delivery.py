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
from typing import Any, NamedTuple, TypeVar

import httpx
from pydantic import SecretStr

from epitide.flows.config.keys import Notify
from epitide.flows.errors import RunError
from epitide.warehouse.publishing.outbox import UNLISTED, WEBHOOK, Alert, Outbox
from .payloads import SUBJECTS, block_body, format_of, webhook_payload

TIMEOUT_SECONDS = 20
LONGEST_PAUSE_SECONDS = 10
PACE_SECONDS = 1
"""Between two messages to a chat or a block. Slack takes one a second, and Teams a few."""
REFUSALS = (400, 413, 415, 422)
"""These speak of one message. Any other failure is taken to be the target's."""
TEAMS_ERROR = r"Teams endpoint returned HTTP error (\d{3})"
T = TypeVar("T")


class Sender(NamedTuple):
    send: Callable[[Alert], None]
    is_paced: bool = True


class NotTaken(RunError):
    """A webhook's reply says so. Its text is not kept, since it may quote the secret address."""

    def __init__(self, status: int, reason: str | None = None) -> None:
        super().__init__(reason or f"HTTP status {status}")
        self.status = status


def senders(settings: Notify) -> dict[str, Sender]:
    blocks = {f"block {name}": Sender(partial(_to_block, name)) for name in settings.blocks}
    if not (url := settings.webhook):
        return blocks
    is_chat = (settings.format or format_of(url)) != "json"
    return {WEBHOOK: Sender(partial(_to_webhook, url, settings.format), is_chat), **blocks}


def deliver(alerts: list[Alert], settings: Notify, outbox: Outbox) -> list[str]:
    """Returns what the operator should be told. Targets do not wait for each other."""
    send, started = senders(settings), []
    for target in dict.fromkeys(alert.target for alert in alerts):
        own = [alert for alert in alerts if alert.target == target]
        started.append(in_background(partial(_deliver, own, send.get(target), outbox)))
    return [warning for each in started for warning in each.result()]


def _deliver(alerts: list[Alert], sender: Sender | None, outbox: Outbox) -> list[str]:
    target, obstacles, down = alerts[0].target, [], None if sender else UNLISTED
    for alert in alerts:
        obstacle = down
        if sender and not down:
            if sender.is_paced and alert is not alerts[0]:
                time.sleep(PACE_SECONDS)
            try:
                in_background(partial(sender.send, alert)).result(TIMEOUT_SECONDS)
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
    form, address = chosen_format or format_of(url), httpx.URL(url)
    if form == "discord":  # or it reports no error for a message that it did not save
        address = address.copy_set_param("wait", "true")
    post = partial(
        httpx.post, address, json=webhook_payload(alert, url, chosen_format),
        headers={"Idempotency-Key": alert.id}, timeout=TIMEOUT_SECONDS,
    )  # fmt: skip
    error = _error_in(reply := post(), form)
    pause = reply.headers.get("Retry-After", str(PACE_SECONDS))  # others may post there too
    is_short = re.fullmatch(r"\d+(\.\d+)?", pause) and float(pause) <= LONGEST_PAUSE_SECONDS
    if error and error.status == httpx.codes.TOO_MANY_REQUESTS and is_short:
        time.sleep(float(pause))
        error = _error_in(post(), form)
    if error:
        raise error


def _error_in(reply: httpx.Response, form: str) -> NotTaken | None:
    """A Teams connector answers 200 either way: with `1`, or with a sentence on the error."""
    if not reply.is_success:
        return NotTaken(reply.status_code)
    try:
        data = reply.json()
    except ValueError:
        data = reply.text
    if isinstance(data, str) and (stated := re.search(TEAMS_ERROR, data)):
        return NotTaken(int(stated[1]), f"Teams reported HTTP status {stated[1]}")
    if isinstance(data, dict):
        is_error = data.get("ok") is False or bool(data.get("error"))
    else:
        is_sentence = isinstance(data, str) and len(data.split()) > 1
        is_error = is_sentence and form == "teams" and reply.status_code == httpx.codes.OK
    return NotTaken(httpx.codes.BAD_REQUEST, "its reply was an error message") if is_error else None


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
    url = url.get_secret_value() if isinstance(url, SecretStr) else str(url)
    with block.raise_on_failure():
        block.notify(block_body(alert, name, url), SUBJECTS[alert.event])


def _status(error: Exception) -> int | None:
    if isinstance(error, NotTaken):
        return error.status
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.status_code
    logged = re.search(r"error=(\d{3})\b", getattr(error, "log", ""))  # by Apprise, for a block
    return int(logged[1]) if logged else None


def _without_url(error: Exception) -> str:
    """A webhook's whole URL is a secret, and errors tend to quote it."""
    if isinstance(error, RunError):
        return str(error)
    if status := _status(error):
        return f"HTTP status {status}"
    if isinstance(error, TimeoutError | httpx.TimeoutException):
        return f"no answer in {TIMEOUT_SECONDS} s"
    is_safe = str(error) and "://" not in str(error) and not hasattr(error, "log")
    return f"{type(error).__name__}: {error}" if is_safe else type(error).__name__
