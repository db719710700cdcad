"""The nightly flow: plan, load, clean, fit, publish, report, notify."""

from pathlib import Path

from prefect import flow, get_run_logger

from epitide.common.system import require_file_locks
from epitide.flows.execution.pool import releasing_workers
from epitide.flows.options import RunOptions
from epitide.flows.reporting.terminal import Summary
from epitide.flows.stages.plan import make_plan
from epitide.flows.tasks.notify import announcing_failure, show_in_prefect
from epitide.flows.tasks.outage import watching_server
from epitide.flows.tasks.publish import build_bulletins, build_report, draft_run, publish_run
from epitide.flows.tasks.runners import open_runner
from epitide.flows.tasks.tracking import as_task
from epitide.flows.terminal import Narrator
from epitide.warehouse.publishing.workspace import Workspace


@flow(name="epitide", persist_result=False)
def nightly(config: str | None = None, options: RunOptions | None = None) -> Summary:
    """Load every source, fit every model that needs it, and publish all of it or none."""
    require_file_locks()
    with releasing_workers():
        plan = make_plan(Path(config) if config else None, options or RunOptions())
        workspace, narrator = Workspace(plan.config.warehouse), Narrator(get_run_logger())
        wait = plan.config.execution.lock_wait_seconds
        with (
            watching_server(plan.config, narrator) as watch,
            announcing_failure(plan.config, narrator),
            workspace.exclusive(wait, narrator.warn),
        ):
            summary = draft_run(plan, workspace, narrator, open_runner, as_task)
            try:
                as_task("publish", lambda: publish_run(workspace, wait, narrator))
                watch.published = summary
                summary.report = as_task("report", lambda: build_report(plan.config, narrator))
                if plan.config.report.bulletin:
                    summary.bulletins = as_task(
                        "bulletin", lambda: build_bulletins(plan.config, narrator)
                    )
            finally:  # results that must wait for the warehouse are news all the same
                show_in_prefect(summary, narrator)
    return summary
