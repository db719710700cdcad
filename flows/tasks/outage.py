"""Notices that Prefect's server is out, waits no longer for it, and tells the operator."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.context import FlowRunContext, SyncClientContext

from epitide.common.messages import redact
from epitide.flows.config.keys import Config
from epitide.flows.reporting.terminal import Summary
from epitide.flows.terminal import Narrator, plain_console
from epitide.warehouse.publishing.workspace import Workspace
from .notify import notify

REPLY_SECONDS = 20
RETRY_SECONDS = 10
LEAVE_SECONDS = 15


class NoAnswer(httpx.HTTPError):
    pass


class Patience:
    """Ends a client's retries. Left alone, Prefect retries each request for minutes."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._fault = ""

    def asking(self, request: httpx.Request) -> None:
        if self._since is None:
            self._since, self._fault = time.monotonic(), "does not answer"
        elif time.monotonic() > self._since + RETRY_SECONDS:
            raise NoAnswer(self._fault)

    def answered(self, response: httpx.Response) -> None:
        if response.is_server_error or response.status_code in (408, 429):
            self._fault = _refusal(response)
            response.headers.pop("Retry-After", None)
        else:
            self._since = None


@contextmanager
def impatient_client() -> Iterator[SyncPrefectClient]:
    """The client that Prefect itself will use in this context."""
    context = SyncClientContext.get() or SyncClientContext()
    http = context.client._client
    hooks, timeout = http.event_hooks, http.timeout
    if not hooks["request"]:
        patience, http.timeout = Patience(), httpx.Timeout(REPLY_SECONDS)
        http.event_hooks = {"request": [patience.asking], "response": [patience.answered]}
    try:
        with context:
            yield context.client
    finally:
        http.event_hooks, http.timeout = hooks, timeout


def fault_of(error: BaseException) -> str:
    """What the server does, given the error that talking to it raised."""
    if isinstance(error.__cause__, httpx.HTTPError):
        error = error.__cause__
    if isinstance(error, httpx.HTTPStatusError):
        return _refusal(error.response)
    if isinstance(error, NoAnswer):
        return str(error)
    if isinstance(error, httpx.TransportError):
        return f"does not answer ({type(error).__name__})"
    first_line = redact(str(error)).partition("\n")[0]
    return f"cannot be used ({type(error).__name__}: {first_line[:300]})"


def _refusal(response: httpx.Response) -> str:
    denied = response.status_code in (401, 403)
    hint = "; check PREFECT_API_AUTH_STRING or PREFECT_API_KEY" if denied else ""
    return f"answers {response.status_code} ({response.reason_phrase}{hint})"


def server_fault() -> str | None:
    """None if all is well. Prefect's health check would pass with no password and no database."""
    try:
        with impatient_client() as client:
            client.read_flow_runs(limit=1)
    except Exception as error:
        return fault_of(error)
    return None


def report_outage(config: Config, line: str, narrator: Narrator) -> None:
    narrator.warn(f"{line[0].upper()}{line[1:]}.")
    Workspace(config.warehouse).record_outage(line)
    notify(config, {"failure": [line]}, narrator)


@dataclass
class Watch:
    """What became of a run. Without its server, Prefect does not hand back the flow's result."""

    server: str
    had_outage: bool = False
    is_lost: bool = False
    began: bool = False
    published: Summary | None = None
    error: BaseException | None = None

    def lose(self, fault: str, config: Config, narrator: Narrator) -> None:
        self.had_outage = self.is_lost = True
        ending = "; its results are published all the same" if self.published else ""
        report_outage(config, f"{self.server} failed during the run and {fault}{ending}", narrator)


WATCH = ContextVar[Watch]("watch")


@contextmanager
def watching_server(config: Config, narrator: Narrator) -> Iterator[Watch]:
    """Tasks need no replies from the server, so a run goes on without it, and asks at the end."""
    with impatient_client() as client:
        watch = WATCH.get(Watch(f"the Prefect server at {redact(str(client.api_url)).rstrip('/')}"))
    watch.began = True
    if _is_deployed():
        logging.raiseExceptions = False  # or Prefect complains of each log line that it cannot send
        narrator.say(f"Reporting to {watch.server}.")
    else:
        plain_console().print(f"Reporting to {watch.server}.", soft_wrap=True)
    try:
        yield watch
    except BaseException as error:
        watch.error = error
        raise
    finally:
        if isinstance(watch.error, Exception | None):
            _check(watch, config, narrator)


def _check(watch: Watch, config: Config, narrator: Narrator) -> None:
    if fault := server_fault():
        watch.lose(fault, config, narrator)
        if _is_deployed():  # the process is this run's alone
            leave_within(LEAVE_SECONDS, 3 if watch.published else 1)
    elif not watch.had_outage:
        Workspace(config.warehouse).record_outage(None)


def _is_deployed() -> bool:
    run = FlowRunContext.get()
    return bool(run and run.flow_run and run.flow_run.deployment_id)


def leave_within(seconds: float, status: int) -> None:
    """At exit, Prefect offers each unsent record to its server again, however long that takes."""

    def leave() -> None:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(status)

    timer = threading.Timer(seconds, leave)
    timer.daemon = True
    timer.start()
