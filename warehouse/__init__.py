"""readers/ -> store/ -> publishing/, with the schema in migrations/ and views/."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

__all__ = ["connect"]


def connect(path: str | os.PathLike[str] = "epitide.duckdb") -> "DuckDBPyConnection":
    """A read-only connection to the newest publication, even while older ones are open.

    Each connection keeps showing what it first saw, so call this again after a run.
    """
    from .read_only import connect_for_reading  # the readers and the workers need no DuckDB

    return connect_for_reading(Path(path).expanduser())
