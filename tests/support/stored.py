"""Writes to a real warehouse without the flow, for tests of the warehouse alone."""

from contextlib import contextmanager
from datetime import datetime, timedelta

import pandas as pd

from epitide.warehouse.publishing.draft import draft, publish
from epitide.warehouse.publishing.workspace import Workspace
from epitide.warehouse.store.loads import Load, store_counts


@contextmanager
def published(path, say=print, wait_seconds=0):
    """A draft that is published when the block ends."""
    workspace = Workspace(path)
    with workspace.exclusive(0, say):
        with draft(workspace, say) as connection:
            yield connection
        publish(workspace, wait_seconds, say)


def load(connection, cases, known_at="2021-06-01", counts="daily", region="A"):
    """Store `cases`, a mapping from the day of January 2021 to the feed's value."""
    dates = [pd.Timestamp(2021, 1, day) for day in cases]
    table = pd.DataFrame({"region": region, "date": dates, "cases": list(cases.values())})
    return load_table(connection, table, known_at, counts)


def load_table(connection, table, known_at, counts="daily", period="day"):
    moment = datetime.fromisoformat(str(known_at)).astimezone()
    ended_by = moment.date() - timedelta(1)
    load = Load(1, "feed", moment, ["file"], None, counts, period, ended_by)
    return store_counts(connection, load, table.astype({"cases": float}))
