"""Writes a run's draft, publishes it, and builds the report and bulletins from it."""

from pathlib import Path

from epitide.flows.config.keys import Config
from epitide.flows.drafting import write_draft
from epitide.flows.drafting.draft import Track, untracked
from epitide.flows.errors import expected_failure
from epitide.flows.execution.dispatch import Dispatcher, OpenRunner, plain_threads
from epitide.flows.execution.pool import POOL, stop_idle_workers, worker_count
from epitide.flows.reporting.terminal import Summary
from epitide.flows.stages.plan import Plan
from epitide.flows.terminal import Narrator
from epitide.warehouse.publishing.draft import draft, publish
from epitide.warehouse.publishing.workspace import Workspace
from epitide.warehouse.read_only import connect_for_reading
from .notify import queue_news


def draft_run(
    plan: Plan,
    workspace: Workspace,
    narrator: Narrator,
    open_runner: OpenRunner = plain_threads,
    track: Track = untracked,
) -> Summary:
    execution = plan.config.execution
    if not execution.dask_address and worker_count(execution.workers) > 1:
        POOL.start_spare()
    dispatcher = Dispatcher(execution, open_runner, workspace.fits)
    with draft(workspace, narrator.say) as connection:
        summary = write_draft(connection, plan, dispatcher, narrator, workspace.downloads, track)
        queue_news(summary, plan, workspace)
    dispatcher.journal.clear()  # only now does the finished draft hold every fit
    return summary


def publish_run(workspace: Workspace, wait_seconds: float, narrator: Narrator) -> None:
    stop_idle_workers()
    publish(workspace, wait_seconds, narrator.warn)


def build_report(config: Config, narrator: Narrator) -> Path | None:
    """The first page, or None. The results are already published, whatever happens here."""
    if not config.report.enabled:
        return None
    try:
        from epitide.flows.reporting.site import write_report

        with connect_for_reading(config.warehouse) as connection:
            workers, home = config.execution.workers, config.report.home
            return write_report(connection, config.report_folder, workers=workers, home=home)
    except Exception as error:
        narrator.warn(
            f"The report was not built ({type(error).__name__}: {error}). "
            "The results are published; `epitide report` tries again."
        )
        return None


def build_bulletins(config: Config, narrator: Narrator) -> list[Path]:
    """Those that were written. As with the report, a failure costs a warning."""
    from epitide.flows.reporting.bulletin import read_notes, write_bulletin

    report, written = config.report, []
    for path in report.bulletin:
        try:
            notes = read_notes(report.notes) if report.notes else None
            with connect_for_reading(config.warehouse) as connection:
                write_bulletin(connection, path, report.home, notes, report.paper, narrator.warn)
            written.append(path)
        except Exception as error:
            cause = expected_failure(error) or f"{type(error).__name__}: {error}"
            narrator.warn(
                f"{path} was not written ({cause}), so any file of that name is old. "
                "The results are published; `epitide bulletin` tries again."
            )
    return written
