"""Without its server a schedule stops in silence, so `serve` alerts and exits instead."""

import os
import threading
import time
from contextlib import suppress
from contextvars import copy_context
from typing import NoReturn

import psutil

from epitide.flows.config.keys import Config
from epitide.flows.tasks.notify import notify
from epitide.flows.tasks.outage import fault_of, report_outage, server_fault
from epitide.warehouse.publishing.workspace import Workspace
from .launch import LocalServer
from .local import NARRATOR, describe

ASK_EVERY_SECONDS = 10
OUT_SECONDS = 30
"""Long enough for a server to restart."""


class Guard:
    """Watches the server for as long as its `with` block lasts."""

    def __init__(self, config: Config, server: LocalServer | None) -> None:
        self._config, self._server = config, server
        self.server_name = "the local Prefect server" if server else describe(None)
        self._done, self._giving_up = threading.Event(), threading.Lock()

    def __enter__(self) -> None:
        threading.Thread(target=copy_context().run, args=[self._watch], daemon=True).start()

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._done.set()
        if isinstance(error, Exception):
            self.give_up(server_fault() or fault_of(error))
        self._end_runs()

    def _watch(self) -> None:
        answered = time.monotonic()
        while not self._done.wait(ASK_EVERY_SECONDS):
            if self._server and not self._server.is_running():
                self.give_up("has died")
            if not (fault := server_fault()):
                answered = time.monotonic()
            elif time.monotonic() > answered + ASK_EVERY_SECONDS + OUT_SECONDS:
                self.give_up(fault)

    def give_up(self, fault: str) -> NoReturn:
        """Exits at once: Prefect's own way out asks the server to pause the schedule."""
        with self._giving_up:
            workspace = Workspace(self._config.warehouse)
            line = f"{self.server_name} {fault}; `epitide serve` stops, and needs starting again"
            if line in (workspace.last_outage() or ""):  # a supervisor may try every second
                NARRATOR.warn(f"As before, {line}.")
            else:
                report_outage(self._config, line, NARRATOR)
            had_runs = bool(self._runs())
            while self._runs() and workspace.running():  # it can publish without the server
                time.sleep(1)
            self._end_runs()
            if had_runs:
                notify(self._config, {}, NARRATOR)  # what that run had left to send
            if self._server:
                self._server.stop()
            os._exit(1)

    def _runs(self) -> list[psutil.Process]:
        child = self._server.child if self._server else None
        server = child.process.pid if child else None
        return [each for each in psutil.Process().children() if each.pid != server]

    def _end_runs(self) -> None:
        """Prefect starts each run as a child of this process, and may leave it running."""
        for run in self._runs():
            with suppress(psutil.Error):
                run.kill()
