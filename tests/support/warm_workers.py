"""Lets the nights of different tests share worker processes, which take seconds to start."""

import os
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

from epitide.flows.execution.pool import POOL

INSTALLED = os.environ.get("PYTHONPATH")
started_in = {}


def warm_workers():
    """A context in which a run keeps its workers, unless the test has plugins of its own."""
    surroundings = {**os.environ, "PYTEST_CURRENT_TEST": None, "folder": Path.cwd()}
    if surroundings != started_in:
        POOL.stop_idle()
        started_in.clear()
        started_in.update(surroundings)
    has_plugins = os.environ.get("PYTHONPATH") != INSTALLED
    return nullcontext() if has_plugins else patch.object(POOL, "stop_idle")
