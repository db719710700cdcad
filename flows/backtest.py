"""A backtest with no Prefect. It is a study: a server would be started only to record it."""

import logging

from epitide.flows.execution.pool import releasing_workers
from epitide.flows.reporting.terminal import Summary
from epitide.flows.stages.plan import Plan
from epitide.flows.tasks.notify import announcing_failure
from epitide.flows.tasks.publish import build_report, draft_run, publish_run
from epitide.flows.terminal import Narrator
from epitide.warehouse.publishing.workspace import Workspace


def backtest(plan: Plan) -> Summary:
    """The steps of the nightly flow, for a config with neither Dask nor notification blocks."""
    narrator = Narrator(logging.Logger("backtest", logging.CRITICAL))
    workspace, wait = Workspace(plan.config.warehouse), plan.config.execution.lock_wait_seconds
    with (
        releasing_workers(),
        announcing_failure(plan.config, narrator),
        workspace.exclusive(wait, narrator.warn),
    ):
        summary = draft_run(plan, workspace, narrator)
        publish_run(workspace, wait, narrator)
        summary.report = build_report(plan.config, narrator)
    return summary
