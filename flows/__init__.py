"""The nightly flow, `analyse`, the command line, the report and the plots."""

import os
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .notebook.analysis import analyse
    from .notebook.results import Results
    from .scaffold.starter import simulated_counts

__all__ = ["Results", "analyse", "simulated_counts"]
_MODULES = {
    "Results": "notebook.results",
    "analyse": "notebook.analysis",
    "simulated_counts": "scaffold.starter",
}

# Set before any module here imports Prefect or GX, unless the user chose otherwise.
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
os.environ.update(NO_TELEMETRY | os.environ)


def __getattr__(name: str) -> object:
    """Imports on first use: every command and worker passes through this module."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
