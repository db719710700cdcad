"""Keeps the waiting alerts in step with `undo` and `forget`."""

from dataclasses import replace

from .connection import Connection, WarehouseError
from .publishing.outbox import Outbox
from .store.news import Origin, taken_back


def review_alerts(connection: Connection, outbox: Outbox) -> tuple[int, int]:
    """Withdraw the lines that no longer stand, and bring back those that stand again.

    Returns how many of each. A line that waits for several targets counts once.
    """
    if not outbox.folder.is_dir():
        return 0, 0
    withdrawn, returned = set[str](), set[str]()
    try:
        with outbox.sending():
            for alert in outbox.waiting()[0]:
                origins = {line: Origin(**origin) for line, origin in alert.origins.items()}
                gone = taken_back(connection, alert.event, list(origins.values()))
                lines = [line for line, origin in origins.items() if origin in gone]
                if lines != alert.withdrawn:
                    outbox.put(replace(alert, withdrawn=lines))
                    withdrawn |= set(lines) - set(alert.withdrawn)
                    returned |= set(alert.withdrawn) - set(lines)
    except TimeoutError:
        raise WarehouseError(
            "a run is still sending alerts. Nothing was changed; try again"
        ) from None
    return len(withdrawn), len(returned)
