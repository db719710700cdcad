"""Starts and stops a Prefect server on loopback."""

import os
import socket
import sys
import time
from contextlib import ExitStack, closing
from functools import cached_property
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from epitide.flows.errors import RunError
from epitide.flows.execution.processes import Child
from .home import password_file, read_password

HOST = "127.0.0.1"
START_SECONDS = 300
START_ATTEMPTS = 2
STOP_SECONDS = 5
OWN_PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
PRUNED = {
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": "P30D",
}
# Not Prefect's ephemeral mode, which prunes no flow runs.
IDLE_SERVICES = (
    "CANCELLATION_CLEANUP", "CLEANUP_RECONCILER", "EVENT_PERSISTER", "FOREMAN", "LATE_RUNS",
    "PAUSE_EXPIRATIONS", "REPOSSESSOR", "SCHEDULER", "TRIGGERS",
)  # fmt: skip
ONE_RUN = {f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "0" for name in IDLE_SERVICES} | {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "0",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "0",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
    "PREFECT_SERVER_UI_ENABLED": "0",
}


class NotStarted(RunError):
    """Its message follows the server's name."""


class LocalServer(ExitStack):
    """Use it in a `with`. It starts when first asked to, and ends with the block.

    With a port it is a full server, with the scheduler and the UI. Without, it serves one run.
    A protected one keeps its password and database in `home`, or else in a temporary folder.
    """

    def __init__(
        self, port: int | None = None, home: Path | None = None, protected: bool = True
    ) -> None:
        super().__init__()
        self._chosen_port, self._home, self.protected = port, home, protected
        self.child: Child | None = None

    @cached_property
    def home(self) -> Path:
        return self._home or Path(self.enter_context(TemporaryDirectory(prefix="epitide-")))

    @cached_property
    def password(self) -> str:
        generated = read_password(self.home)
        return os.environ.get(OWN_PASSWORD) or generated

    @property
    def password_place(self) -> str:
        return OWN_PASSWORD if os.environ.get(OWN_PASSWORD) else str(password_file(self.home))

    def start(self) -> Child:
        """Does not wait, so that the server comes up while this process imports Prefect."""
        if self.child:
            return self.child
        self.port = _free_port(self._chosen_port or 0)
        self.url = f"http://{HOST}:{self.port}/api"
        app = f"{__package__}.prefect_app" if self.protected else "prefect.server.api.server"
        command = [
            sys.executable, "-P", "-m", "uvicorn", "--factory", f"{app}:create_app",
            "--host", HOST, "--port", str(self.port), "--log-level", "error", "--lifespan", "on",
            "--timeout-keep-alive", "60",
        ]  # fmt: skip
        self.child = Child(command, self._environment())
        self.callback(self.stop)
        return self.child

    def _environment(self) -> dict[str, str]:
        environment = os.environ | {"PREFECT_UI_API_URL": self.url}
        if not self.protected:
            return environment
        origins = ",".join(f"http://{host}:{self.port}" for host in (HOST, "localhost"))
        own = {
            "PREFECT_HOME": str(self.home),
            OWN_PASSWORD: self.password,
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": origins,
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect.db",
            "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "1",
        }
        return PRUNED | environment | own | ({} if self._chosen_port else ONE_RUN)

    def is_running(self) -> bool:
        return self.child is not None and self.child.process.poll() is None

    def is_ready(self) -> bool:
        """uvicorn opens its port only once the application has started."""
        if not self.is_running():
            return False
        with socket.socket() as probe:
            probe.settimeout(1)
            return probe.connect_ex((HOST, self.port)) == 0

    def wait_until_ready(self) -> None:
        deadline, attempts = time.monotonic() + START_SECONDS, 1
        while not self.is_ready():
            child = self.start()
            ended = not self.is_running()
            if time.monotonic() > deadline or (ended and attempts == START_ATTEMPTS):
                cure = f"delete {self.home}" if self.protected else "move PREFECT_HOME aside"
                raise NotStarted(
                    f"did not start ({child.last_words()}; if its database is damaged, {cure})"
                )
            if ended:  # another process may have taken its port
                child.stop()
                self.child, attempts = None, attempts + 1
            time.sleep(0.02)
        if self.protected and (fault := self._fault_of_protection()):
            self.stop()
            raise NotStarted(
                f"was stopped, as it did not refuse a request with no password ({fault}); "
                f"epitide cannot protect a server of Prefect {version('prefect')}"
            )

    def _fault_of_protection(self) -> str | None:
        """The password is a setting of Prefect's, which another version might ignore."""
        with closing(HTTPConnection(HOST, self.port, timeout=START_SECONDS)) as connection:
            try:
                connection.request("POST", "/api/flow_runs/count")
                status = connection.getresponse().status
            except (OSError, HTTPException) as error:
                return f"it gave no answer: {type(error).__name__}"
        return None if status == HTTPStatus.UNAUTHORIZED else f"it answered {status}"

    def stop(self) -> None:
        if self.child:
            self.child.stop(STOP_SECONDS if self.is_ready() else 0)
            self.child = None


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
