"""The nightly flow: plan, load, clean, fit, publish, report, notify."""

from pathlib import Path

from prefect import flow, get_run_logger

from epitide.common.system import require_file_locks
from epitide.flows.drafting import write_draft
from epitide.flows.execution.dispatch import Dispatcher
from epitide.flows.execution.pool import POOL, releasing_workers, worker_count
from epitide.flows.options import RunOptions
from epitide.flows.reporting.terminal import Summary
from epitide.flows.stages.plan import Plan, make_plan
from epitide.flows.tasks.notify import announcing_failure, queue_news, show_in_prefect
from epitide.flows.tasks.outage import watching_server
from epitide.flows.tasks.publish import build_report, publish_run
from epitide.flows.tasks.runners import open_runner
from epitide.flows.tasks.tracking import as_task
from epitide.flows.terminal import Narrator
from epitide.warehouse.publishing.draft import draft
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
            summary = _write_draft(plan, workspace, narrator)
            try:
                publish_run(workspace, wait, narrator)
                watch.published = summary
                summary.report = build_report(plan.config, narrator)
            finally:  # results that must wait for the warehouse are news all the same
                show_in_prefect(summary, narrator)
    return summary


def _write_draft(plan: Plan, workspace: Workspace, narrator: Narrator) -> Summary:
    execution = plan.config.execution
    if not execution.dask_address and worker_count(execution.workers) > 1:
        POOL.start_spare()
    dispatcher = Dispatcher(execution, open_runner, workspace.fits)
    with draft(workspace, narrator.say) as connection:
        summary = write_draft(connection, plan, dispatcher, narrator, workspace.downloads, as_task)
        queue_news(summary, plan, workspace)
    dispatcher.journal.clear()  # only now does the finished draft hold every fit
    return summary
