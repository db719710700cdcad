"""Supervised worker processes. A hang, a crash or a memory hog costs one job and one process.

Prefect's own pools cannot do this: one crash breaks them, and their time-outs cannot stop native
code. These are plain subprocesses, so Dask's daemon workers may start them too.
"""

import atexit
import operator
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from math import inf
from typing import Any, TypeVar

from epitide.flows.errors import RunError
from .jobs import Batch, Description, Outcome, Outcomes, for_every_region
from .worker import IMPORT_SECONDS, NotImported, TimedOut, Worker, WorkerLost

LIBRARIES_MB = 1024
T = TypeVar("T")


class WorkerPool:
    """Lends each calling thread a worker, and keeps it warm for the next."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._closed = False

    def describe(
        self, estimator: str, settings: dict[str, Any], disease: str | None = None
    ) -> Description:
        try:
            with self._worker() as worker:
                worker.load(estimator, inf)
                about: Description = worker.call(
                    "describe", (estimator, settings, disease), IMPORT_SECONDS
                )
                return about
        except WorkerLost as lost:
            return Description(load_error=str(lost))

    def fit_batch(self, batch: Batch) -> Outcomes:
        """The jobs are one model's. Those after a lost one go to another worker."""
        outcomes: dict[str, Outcome] = {}
        jobs, limit = deque(batch.jobs), batch.memory_limit_mb
        while jobs:
            started, first = time.monotonic(), jobs[0]
            try:
                with self._worker() as worker:
                    worker.load(first.estimator, max(limit, LIBRARIES_MB))
                    each = [(job,) for job in jobs]
                    for answer in worker.calls("fit", each, first.timeout_seconds, limit):
                        outcomes |= answer
                        jobs.popleft()
                        started = time.monotonic()
                        if worker.resting_mb > limit + LIBRARIES_MB:  # a leak, over many fits
                            worker.stop()
                            break
            except WorkerLost as lost:
                seconds, timed_out = time.monotonic() - started, isinstance(lost, TimedOut)
                failure = Outcome("failed", str(lost), seconds, timed_out=timed_out)
                outcomes |= for_every_region(jobs.popleft(), failure)
        return Outcomes(outcomes)

    def share_out(
        self, work: Callable[[Any], T], parts: Sequence[Any], workers: int | None
    ) -> list[T]:
        """Do our own `work` on each part. One part, or one worker, needs no other process."""

        def in_worker(part: object) -> T:
            with _explaining_loss(), self._worker() as worker:
                answer: T | Exception = worker.call("work", (work, part))
            return _unless_error(answer)

        if min(len(parts), worker_count(workers)) <= 1:
            return list(map(work, parts))
        with self.threads(worker_count(workers)) as threads:
            return list(threads.map(in_worker, parts))

    @contextmanager
    def threads(self, count: int) -> Iterator[ThreadPoolExecutor]:
        """Threads that use workers. An error ends those workers, and starts nothing queued."""
        with ThreadPoolExecutor(count) as threads:
            try:
                yield threads
            except BaseException:
                with self.closed():
                    threads.shutdown(cancel_futures=True)
                raise

    @contextmanager
    def validator(self, *libraries: str) -> Iterator[Callable[..., Any]]:
        """Gives a way to call one function where Great Expectations is loaded.

        Unless this process has it, a worker starts on that import now, and joins the pool later.
        """
        if "great_expectations" in sys.modules:
            yield operator.call
            return
        waiting = [Worker("great_expectations", *libraries)]

        def call(work: Callable[..., T], *arguments: object) -> T:
            with _explaining_loss():
                answer: T | Exception = waiting[0].call("work", (work, *arguments))
            with self._lock:
                self._idle.insert(0, waiting.pop())  # lent last, as it has no estimator yet
            return _unless_error(answer)

        try:
            yield call
        finally:
            for worker in waiting:
                worker.stop()

    @contextmanager
    def _worker(self) -> Iterator[Worker]:
        with self._lock:
            if self._closed:
                raise WorkerLost("the run was stopped")
            worker = self._idle.pop() if self._idle else Worker()
            self._busy.add(worker)
        try:
            yield worker
        except NotImported:
            raise
        except BaseException:
            worker.stop()  # it may still be answering
            raise
        finally:
            with self._lock:
                self._busy.discard(worker)
                if worker.alive:
                    self._idle.append(worker)

    def start_spare(self, *libraries: str) -> None:
        """A second worker, which imports its libraries on an idle core and is lent last."""
        with self._lock:
            if len(self._idle) < 2:
                self._idle.insert(0, Worker(*libraries))

    def stop_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().stop()

    @contextmanager
    def closed(self) -> Iterator[None]:
        """End every worker, and lend none until the block ends."""
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.child.kill()
        try:
            yield
        finally:
            self.stop_idle()
            self._closed = False


@contextmanager
def _explaining_loss() -> Iterator[None]:
    try:
        yield
    except WorkerLost as lost:
        raise RunError(f"a worker was lost: {lost}") from None


def _unless_error(answer: T | Exception) -> T:
    if isinstance(answer, Exception):
        raise answer
    return answer


POOL = WorkerPool()
atexit.register(POOL.stop_idle)


def worker_count(wanted: int | None) -> int:
    """Left out, one for each core that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return wanted or (len(affinity(0)) if affinity else os.cpu_count()) or 1


@contextmanager
def releasing_workers() -> Iterator[None]:
    """A worker that outlived its run would give the next one plugins as they used to be."""
    try:
        yield
    finally:
        POOL.stop_idle()


def stop_idle_workers() -> None:
    """For tasks and for Dask, which can pickle a plain function but not the pool."""
    POOL.stop_idle()
