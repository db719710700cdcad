"""Points Prefect at the user's server, or at a local one for users who have none."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from epitide.common.messages import BAD_PROXY, redact
from epitide.flows.errors import RunError
from epitide.flows.terminal import Narrator
from .launch import HOST, LocalServer

FLUSH_SECONDS = 20
NARRATOR = Narrator(logging.Logger("outside the flow", logging.CRITICAL))


@contextmanager
def starting_server(
    port: int | None = None,
    home: Path | None = None,
    protected: bool = True,
    project: Path | None = None,
    at_once: bool = True,
) -> Iterator[LocalServer | None]:
    """None when the user's own settings name a server.

    A mistyped command should leave no stray folder, so only in the `project`'s own folder is a new
    `home` made at once.
    """
    logging.raiseExceptions = False  # or Prefect complains of each log line that it cannot send
    if _user_has_server():
        yield None
        return
    with LocalServer(port, home, protected) as server:
        may_start = not home or home.exists() or (project and home.parents[1] == project.resolve())
        if at_once and may_start:
            with suppress(OSError):  # it will be met again, where it can be reported
                server.start()
        yield server


def _user_has_server() -> bool:
    """Asking Prefect means importing it, so first see whether any of its files speaks of one."""
    if os.environ.get("PREFECT_API_URL"):
        return True
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml"))
    marks = {
        profiles: b"PREFECT_API_URL", Path(".env"): b"PREFECT_",
        Path("prefect.toml"): b"", Path("pyproject.toml"): b"tool.prefect",
    }  # fmt: skip
    readable = [file for file in marks if os.access(file, os.R_OK) and file.is_file()]
    if not any(marks[file] in file.read_bytes() for file in readable):
        return False
    from prefect.settings import get_current_settings

    return bool(get_current_settings().api.url)


def describe(server: LocalServer | None) -> str:
    """Which server `connected` points Prefect at, and why."""
    from prefect.context import get_settings_context

    if server:
        return f"a temporary Prefect server (password and records in {server.home})"
    context = get_settings_context()
    named_by = "Prefect's settings in this folder"
    if os.environ.get("PREFECT_API_URL"):
        named_by = "PREFECT_API_URL"
    elif context.settings.api.url in context.profile.settings.values():
        named_by = f"the Prefect profile {context.profile.name!r}"
    return f"the Prefect server at {redact(str(context.settings.api.url))} (from {named_by})"


def check_proxy() -> None:
    import httpx

    try:
        httpx.Client(verify=False).close()  # it sends nothing, and certificates are slow to load
    except (ImportError, ValueError, httpx.InvalidURL):
        raise RunError(BAD_PROXY) from None


@contextmanager
def connected(server: LocalServer | None) -> Iterator[str]:
    """Point Prefect, here and in child processes, at our server if there is one. Gives the URL."""
    from prefect import settings

    # With the check, a Dask worker that cannot reach the server refuses its fits.
    updates: dict[Any, object] = {settings.PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED: False}
    with ExitStack() as stack:
        if server:
            server.wait_until_ready()
            updates[settings.PREFECT_API_URL] = server.url
            others = os.environ.get("no_proxy", os.environ.get("NO_PROXY", ""))
            os.environ["no_proxy"] = f"{others},{HOST}"
        if server and server.protected:
            updates[settings.PREFECT_API_AUTH_STRING] = server.password
            stack.enter_context(_exported("PREFECT_API_AUTH_STRING", server.password))
        current = stack.enter_context(settings.temporary_settings(updates))
        stack.callback(flush)
        yield redact(str(current.api.url))


def flush(seconds: float = FLUSH_SECONDS) -> bool:
    """Send the server the logs and task records that are still here. False if time ran out."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    deadline = time.monotonic() + seconds
    waits = [
        worker.drain_all(timeout=max(deadline - time.monotonic(), 0))
        for worker in (APILogWorker, EventsWorker)
    ]
    return not any(wait[1] for wait in waits if isinstance(wait, tuple))


@contextmanager
def _exported(name: str, value: str) -> Iterator[None]:
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        os.environ.pop(name, None)
        os.environ.update({} if before is None else {name: before})
