"""A Prefect server on loopback, for users who have none."""

import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from epitide.flows.errors import RunError
from epitide.flows.execution.processes import Child

HOST = "127.0.0.1"
START_SECONDS = 300
START_ATTEMPTS = 3
STOP_SECONDS = 5
FLUSH_SECONDS = 20
# epitide tells the terminal what matters; Prefect's own log still reaches its UI.
QUIET = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}


class LocalServer:
    """Starts at once, so that it comes up while this process imports Prefect.

    With a port it is a full server, with the scheduler and the UI. Without, it serves one run.
    """

    def __init__(self, port: int | None = None) -> None:
        self._chosen_port = port
        self.stopping = False
        self._start()

    def _start(self) -> None:
        self.port = _free_port(self._chosen_port or 0)
        self.url = f"http://{HOST}:{self.port}/api"
        settings = {"PREFECT__SERVER_FINAL": "1", "PREFECT_UI_API_URL": self.url}
        if not self._chosen_port:
            settings |= {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0"}
        command = [
            sys.executable, "-P", "-m", "uvicorn",
            "--factory", "prefect.server.api.server:create_app",
            "--host", HOST, "--port", str(self.port), "--log-level", "error", "--lifespan", "on",
            "--timeout-keep-alive", "60",
        ]  # fmt: skip
        self.child = Child(command, os.environ | settings)

    def wait_until_ready(self) -> None:
        deadline, attempts = time.monotonic() + START_SECONDS, 1
        while not _is_listening(self.port):
            ended = self.child.process.poll() is not None
            if time.monotonic() > deadline or (ended and attempts == START_ATTEMPTS):
                raise RunError(
                    f"the local Prefect server did not start: {self.child.last_words()}\n"
                    "If its database is damaged, set PREFECT_HOME to an empty folder."
                )
            if ended:  # two first runs can race to create Prefect's database
                self.child.stop()
                self._start()
                attempts += 1
            time.sleep(0.05)

    def stop(self) -> None:
        self.stopping = True
        self.child.stop(STOP_SECONDS if _is_listening(self.port) else 0)


@contextmanager
def starting_server(port: int | None = None) -> Iterator[LocalServer | None]:
    """None when PREFECT_API_URL names a server already."""
    os.environ.update(QUIET | os.environ)
    server = None if os.environ.get("PREFECT_API_URL") else LocalServer(port)
    try:
        yield server
    finally:
        if server:
            server.stop()


@contextmanager
def connected(server: LocalServer | None) -> Iterator[str]:
    """Point Prefect at the user's server, or else at ours, and give its URL."""
    import httpx
    from prefect import get_client
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    from epitide.common.messages import BAD_PROXY, redact

    try:
        httpx.Client().close()
    except (ImportError, ValueError, httpx.InvalidURL):
        raise RunError(BAD_PROXY) from None
    url = get_current_settings().api.url  # a Prefect profile may name one too
    if server and not url:
        server.wait_until_ready()
        url = server.url
        os.environ["no_proxy"] = (
            f"{os.environ.get('no_proxy', os.environ.get('NO_PROXY', ''))},{HOST}"
        )
    with temporary_settings({PREFECT_API_URL: url}):
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise RunError(
                    f"the Prefect server at {redact(str(url))} does not answer "
                    f"({type(error).__name__}); start it, or unset PREFECT_API_URL"
                )
        try:
            yield redact(str(url))
        finally:
            APILogWorker.drain_all(timeout=FLUSH_SECONDS)
            EventsWorker.drain_all(timeout=FLUSH_SECONDS)


def _free_port(port: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise RunError(
                f"cannot serve on port {port} ({error.strerror}); choose another with --port, "
                "or set PREFECT_API_URL to use the server that is there"
            ) from None
        return int(probe.getsockname()[1])


def _is_listening(port: int) -> bool:
    """uvicorn opens its port only once the application has started."""
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
