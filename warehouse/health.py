"""What an operator or a monitor needs to know about a warehouse."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from .connection import PRIVATE, Connection, WarehouseError, connect_for_reading, records
from .publishing.workspace import Workspace

LAST_NIGHT = "(SELECT max(run_id) FROM runs WHERE purpose = 'nightly')"

# Sources and models that have left the config no longer count, but a limited run hides nothing.
RECENT_RUNS = f"""(
    FROM {PRIVATE}.runs WHERE run_id >= (
        SELECT coalesce(max(run_id), 0) FROM {PRIVATE}.runs WHERE purpose = 'nightly' AND is_whole
    )
)"""
IN_USE = f"source IN (SELECT unnest(sources) FROM {RECENT_RUNS})"


@dataclass
class Health:
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    sources: list[dict[str, Any]] = field(default_factory=list)
    bad_fits: list[dict[str, Any]] = field(default_factory=list)


def check_health(warehouse: Path, max_age_hours: float) -> Health:
    health, workspace = Health(), Workspace(warehouse)
    if running := workspace.running():
        health.notes.append(f"A run is in progress: {running}.")
    if failure := workspace.last_failure():
        health.problems.append(f"the last run did not finish: {failure}")
    if outage := workspace.last_outage():
        health.problems.append(f"the last run had trouble with Prefect: {outage}")
    try:
        with connect_for_reading(warehouse) as connection:
            _check_last_run(connection, health, max_age_hours)
            _check_sources(connection, health)
            _check_fits(connection, health)
    except WarehouseError as error:
        health.problems.append(str(error))
    return health


def fit_counts(run: dict[str, Any]) -> str:
    return ", ".join(f"{run[name]:,} {name}" for name in ("fitted", "reused", "skipped", "failed"))


def _check_last_run(connection: Connection, health: Health, max_age_hours: float) -> None:
    runs = records(connection, f"FROM runs WHERE run_id = {LAST_NIGHT}")
    if not runs:
        health.problems.append("there has been no nightly run")
        return
    run = runs[0]
    hours = (datetime.now(UTC) - run["finished_at"]) / timedelta(hours=1)
    health.notes.append(
        f"Run {run['run_id']} finished {run['finished_at']:%Y-%m-%d %H:%M %Z}, "
        f"{hours:.1f} hours ago: {fit_counts(run)}."
    )
    if hours > max_age_hours:
        health.problems.append(f"the last run is more than {max_age_hours:g} hours old")


def _check_sources(connection: Connection, health: Health) -> None:
    health.sources = records(
        connection,
        f"""SELECT source, count(*) AS regions, max(last_date) AS "data through",
            current_date - max(last_date) AS "days old"
        FROM regions WHERE {IN_USE} GROUP BY source ORDER BY source""",
    )
    findings = records(
        connection,
        f"""SELECT source, detail FROM {PRIVATE}.findings
        WHERE {IN_USE} AND cleared_run_id IS NULL AND (
            (stage IN ('refusal', 'side files') AND severity = 'error')
            OR (stage = 'freshness' AND region IS NULL)
        ) QUALIFY row_number() OVER (PARTITION BY source, stage ORDER BY region NULLS FIRST) = 1
        ORDER BY source""",
    )
    health.problems += [f"{row['source']}: {row['detail']}" for row in findings]


def _check_fits(connection: Connection, health: Health) -> None:
    health.bad_fits = records(
        connection,
        f"""SELECT status, model, source, region, reason FROM fits_latest
        WHERE status IN ('failed', 'flagged') AND last_run_id IN (SELECT run_id FROM {RECENT_RUNS})
        ORDER BY ALL""",
    )
    if failed := sum(fit["status"] == "failed" for fit in health.bad_fits):
        health.problems.append(f"failed fits: {failed:,}")
