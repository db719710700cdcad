"""This process's end of one worker: it sends requests, and enforces their limits."""

import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import inf
from multiprocessing import Pipe
from typing import Any

import psutil

from .processes import Child

IMPORT_SECONDS = 120
WATCH_SECONDS = 0.05
MEGABYTE = 2**20
# Imports leave no garbage, so none is looked for until they are done.
START = f"import gc; gc.disable(); from {__package__}.worker_process import main; main()"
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
    def __init__(self, *libraries: str) -> None:
        """It imports `libraries` ahead of their use."""
        self._pipe, far_end = Pipe()
        command = [sys.executable, "-P", "-c", START]
        pipe = far_end.fileno()
        self.child = Child([*command, str(pipe), *libraries], ONE_THREAD | os.environ, [pipe])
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
            from epitide.plugins.registry import installed_estimators, package_of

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
