"""Supervised worker processes. A hang, a crash or a memory hog costs one job and one process.

Prefect's own pools cannot do this: one crash breaks them, and their time-outs cannot stop native
code. These are plain subprocesses, so Dask's daemon workers may start them too.
"""

import atexit
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from math import inf
from multiprocessing import Pipe
from typing import Any, TypeVar

import psutil

from epitide.flows.errors import RunError
from epitide.plugins.registry import installed_estimators, package_of
from .jobs import Batch, Description, Outcome, Outcomes, for_every_region
from .processes import Child

IMPORT_SECONDS = 120
WATCH_SECONDS = 0.05
MEGABYTE = 2**20
LIBRARIES_MB = 1024
T = TypeVar("T")
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)


class WorkerLost(Exception):
    """The worker died or had to be ended."""


class TimedOut(WorkerLost):
    pass


class NotImported(WorkerLost):
    """The estimator is broken, but the worker is sound."""


class Worker:
    def __init__(self) -> None:
        self._pipe, far_end = Pipe()
        command = [sys.executable, "-P", "-m", f"{__package__}.worker_process"]
        pipe = far_end.fileno()
        self.child = Child([*command, str(pipe)], ONE_THREAD | os.environ, [pipe])
        far_end.close()
        self._usage = psutil.Process(self.child.process.pid)
        self._loaded: set[str] = set()
        self.alive = True
        self.resting_mb = self.memory_mb()
        """Its memory between two requests."""

    def load(self, estimator: str, memory_limit_mb: float) -> None:
        """Import the estimator first, so that importing does not use up a fit's time."""
        if estimator in self._loaded:
            return
        try:
            error = self.call("load", (estimator,), IMPORT_SECONDS, memory_limit_mb)
        except WorkerLost as lost:
            packages = " or ".join(map(package_of, installed_estimators().get(estimator, [])))
            raise WorkerLost(
                f"estimator {estimator!r} of package {packages} failed at import: {lost}"
            ) from None
        if error:
            raise NotImported(error)
        self._loaded.add(estimator)

    def call(
        self, request: str, arguments: object, seconds: float = inf, memory_limit_mb: float = inf
    ) -> Any:
        (answer,) = self.calls(request, [arguments], seconds, memory_limit_mb)
        return answer

    def calls(
        self, request: str, each: Sequence[object], seconds: float, memory_limit_mb: float
    ) -> Iterator[Any]:
        """All are sent at once, so the worker never waits to be asked. Each has its own limits."""
        self.child.forget_output()
        with suppress(OSError):  # it has died, and the first answer will say how
            self._pipe.send((request, each))
        for _ in each:
            answer = self._answer(seconds, memory_limit_mb)
            self.resting_mb = self.memory_mb()
            yield answer

    def _answer(self, seconds: float, memory_limit_mb: float) -> Any:
        deadline, ceiling = time.monotonic() + seconds, self.resting_mb + memory_limit_mb
        try:
            while not self._pipe.poll(WATCH_SECONDS):
                if time.monotonic() > deadline:
                    raise TimedOut(f"timed out after {seconds:g} s")
                if self.memory_mb() > ceiling:
                    raise WorkerLost(f"used more than the memory limit of {memory_limit_mb:g} MB")
                if self.child.process.poll() is not None:
                    raise EOFError  # its own children may still hold the pipe open
            return self._pipe.recv()
        except (EOFError, OSError):
            self.child.kill()
            raise WorkerLost(self._cause_of_death()) from None

    def memory_mb(self) -> float:
        with suppress(psutil.Error):
            return self._usage.memory_info().rss / MEGABYTE
        return 0

    def _cause_of_death(self) -> str:
        status, words = self.child.process.wait(), self.child.last_words()
        how = f"exit status {status}"
        if status < 0:
            how = signal.strsignal(-status) or f"signal {-status}"
        return f"the process crashed ({how})" + (f": {words}" if words else "")

    def stop(self) -> None:
        self.alive = False
        self.child.stop()
        self._pipe.close()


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
            try:
                with self._worker() as worker:
                    answer: T | Exception = worker.call("work", (work, part))
            except WorkerLost as lost:
                raise RunError(f"a worker was lost: {lost}") from None
            if isinstance(answer, Exception):
                raise answer
            return answer

        if min(len(parts), worker_count(workers)) <= 1:
            return list(map(work, parts))
        with ThreadPoolExecutor(worker_count(workers)) as threads:
            try:
                return list(threads.map(in_worker, parts))
            except BaseException:
                with self.closed():
                    threads.shutdown(cancel_futures=True)
                raise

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

    def start_spare(self) -> None:
        """A second worker, which imports its libraries on an idle core and is lent last."""
        with self._lock:
            if len(self._idle) < 2:
                self._idle.insert(0, Worker())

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
