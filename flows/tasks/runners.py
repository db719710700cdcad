"""Runs batches as Prefect tasks: on threads here, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from typing import Any

from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from epitide.common.messages import redact
from epitide.flows.config.keys import Execution
from epitide.flows.errors import ConfigError, RunError
from epitide.flows.execution import pool
from epitide.flows.execution.dispatch import Pending, Runner
from epitide.flows.execution.jobs import Batch, Outcomes
from .tracking import step

WAIT_FOR_DASK_SECONDS = 60


@step(name="fit", task_run_name="fit {title}")
def fit_batch(title: str, batch: Batch) -> Outcomes:
    return pool.POOL.fit_batch(batch)  # by its module: Dask would try to pickle a bare POOL


def _submit(tasks: TaskRunner[Any], title: str, batch: Batch) -> Pending:
    pending: Pending = tasks.submit(fit_batch, {"title": title, "batch": batch})
    return pending


def open_runner(execution: Execution) -> AbstractContextManager[Runner]:
    return _dask(execution.dask_address) if execution.dask_address else _local(execution.workers)


@contextmanager
def _local(workers: int | None) -> Iterator[Runner]:
    slots = pool.worker_count(workers)
    tasks: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(max_workers=slots)
    with tasks:
        try:
            yield Runner(partial(_submit, tasks), slots, batch_seconds=5)
        except BaseException:
            # Leaving the runner waits for its threads, so queued batches must not start.
            with pool.POOL.closed():
                tasks.cancel_all()
            raise


@contextmanager
def _dask(address: str) -> Iterator[Runner]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise ConfigError('dask_address needs the extra: pip install ".[dask]"') from None

    def check_alive() -> None:
        try:
            tasks.client.wait_for_workers(1, timeout=WAIT_FOR_DASK_SECONDS)
        except Exception as error:
            raise RunError(
                f"no Dask worker answers at {redact(address)} ({redact(str(error))}); "
                "start the cluster, or remove execution.dask_address"
            ) from None

    with DaskTaskRunner(address=address) as tasks:
        check_alive()
        try:
            slots = sum(tasks.client.nthreads().values())
            yield Runner(partial(_submit, tasks), slots, 10, check_alive)
        finally:
            with suppress(Exception):  # a worker that is gone has none left
                tasks.client.run(pool.stop_idle_workers, on_error="ignore")
                tasks.client.run(_send_records, on_error="ignore")


async def _send_records() -> None:
    """Also ends a Dask worker's connection to Prefect: the next run may have another server."""
    for sender in (APILogWorker, EventsWorker):
        await sender.drain_all(timeout=3)  # type: ignore[misc]
