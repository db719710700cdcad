"""Publishes the finished draft, and builds the report from it."""

from pathlib import Path

from epitide.flows.config.keys import Config
from epitide.flows.execution.pool import stop_idle_workers
from epitide.flows.terminal import Narrator
from epitide.warehouse.publishing.draft import publish
from epitide.warehouse.publishing.workspace import Workspace
from epitide.warehouse.read_only import connect_for_reading
from .tracking import step


@step(name="publish", task_run_name="publish")
def publish_run(workspace: Workspace, wait_seconds: float, narrator: Narrator) -> None:
    stop_idle_workers()
    publish(workspace, wait_seconds, narrator.warn)


@step(name="report", task_run_name="report")
def build_report(config: Config, narrator: Narrator) -> Path | None:
    """The first page, or None. The results are already published, whatever happens here."""
    if not config.report.enabled:
        return None
    try:
        from epitide.flows.reporting.site import write_report

        with connect_for_reading(config.warehouse) as connection:
            return write_report(connection, config.report_folder, workers=config.execution.workers)
    except Exception as error:
        narrator.warn(
            f"The report was not built ({type(error).__name__}: {error}). "
            "The results are published; `epitide report` tries again."
        )
        return None
