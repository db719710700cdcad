"""Prefect's side: a local server, and the schedule that `epitide serve` runs on it."""

import os

# epitide tells the terminal what matters; Prefect's own log still reaches its UI.
QUIET = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}
os.environ.update(QUIET | os.environ)  # before any module here imports Prefect
