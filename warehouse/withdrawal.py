"""Keeps the waiting alerts in step with `undo` and `forget`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from .connection import Connection, WarehouseError
from .publishing.workspace import Workspace
from .store.news import Origin, taken_back


@contextmanager
def holding_alerts(workspace: Workspace) -> Iterator[None]:
    """No alert is sent meanwhile."""
    with ExitStack() as lock:
        try:
            if workspace.outbox.folder.is_dir():
                lock.enter_context(workspace.outbox.sending())
        except TimeoutError:
            raise WarehouseError(
                "a run is still sending alerts. Nothing was changed; try again"
            ) from None
        yield


def review_alerts(draft: Connection, workspace: Workspace) -> tuple[int, int]:
    """Withdraw the lines that no longer stand, and bring back those that stand again.

    As with a run's news, this takes effect only if the draft is finished.
    Returns how many of each. A line that waits for several targets counts once.
    """
    withdrawn, returned, outbox = set[str](), set[str](), workspace.outbox
    for alert in outbox.waiting()[0] if outbox.folder.is_dir() else []:
        origins = {line: Origin(**origin) for line, origin in alert.origins.items()}
        gone = taken_back(draft, alert.event, list(origins.values()))
        lines = [line for line, origin in origins.items() if origin in gone]
        if lines != alert.withdrawn:
            outbox.put(replace(alert, withdrawn=lines), workspace.news)
            withdrawn |= set(lines) - set(alert.withdrawn)
            returned |= set(alert.withdrawn) - set(lines)
    return len(withdrawn), len(returned)
