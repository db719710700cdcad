"""Groups jobs into batches, sends off a few at a time, and hands back each outcome."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Protocol

from epitide.flows.config.keys import Execution
from .jobs import Batch, Job, Outcome, Outcomes
from .journal import Journal
from .pool import POOL, worker_count

LARGEST_BATCH = 200
HOPELESS_TIMEOUTS = 10
CHECK_SECONDS = 5
Receiver = Callable[[str, Outcome], None]
"""Is called with each wanted region and its outcome."""


class Pending(Protocol):
    """A batch under way: a future of Python's or of Prefect's."""

    def result(self) -> Outcomes: ...

    def add_done_callback(self, fn: Callable[[Any], None], /) -> None: ...


@dataclass(frozen=True)
class Runner:
    submit: Callable[[str, Batch], Pending]
    """Takes a title and a batch."""
    slots: int
    batch_seconds: float
    """How much work makes a batch's own cost negligible."""
    check_alive: Callable[[], None] = lambda: None


OpenRunner = Callable[[Execution], AbstractContextManager[Runner]]


@contextmanager
def plain_threads(execution: Execution) -> Iterator[Runner]:
    """With no Prefect, a batch costs next to nothing."""
    slots = worker_count(execution.workers)
    with POOL.threads(slots) as threads:
        yield Runner(lambda _, batch: threads.submit(POOL.fit_batch, batch), slots, 1)


@dataclass
class ModelCosts:
    """What one model's jobs have cost so far."""

    seconds: float = 0
    jobs: int = 0
    timeouts: int = 0

    def count(self, outcomes: Collection[Outcome]) -> None:
        """Add one job, given its regions' outcomes."""
        self.jobs += 1
        self.seconds += sum(outcome.seconds for outcome in outcomes)
        self.timeouts += any(outcome.timed_out for outcome in outcomes)

    def batch_size(self, batch_seconds: float) -> int:
        """Grows with the evidence: a few quick skips do not prove that the rest are quick."""
        done = self.jobs
        affordable = int(batch_seconds * done / self.seconds) if self.seconds else done
        return max(1, min(affordable, 2 * done, LARGEST_BATCH))

    def is_hopeless(self) -> bool:
        """A plugin that hangs on every region must not hold up the night once for each."""
        return self.timeouts == self.jobs >= HOPELESS_TIMEOUTS


class Sent(NamedTuple):
    model: str
    jobs: list[Job]
    receiver: Receiver


class Dispatcher(ExitStack):
    """Use it in a `with`. Receivers run on the submitting thread, so they may use the warehouse."""

    def __init__(
        self,
        execution: Execution,
        open_runner: OpenRunner = plain_threads,
        journal: Path | None = None,
    ) -> None:
        super().__init__()
        self._execution, self.journal = execution, Journal(journal)
        self._open_runner = open_runner
        self._costs: dict[str, ModelCosts] = defaultdict(ModelCosts)
        self._running: dict[Pending, Sent] = {}
        self._finished: SimpleQueue[Pending] = SimpleQueue()

    @cached_property
    def _runner(self) -> Runner:
        # Opened by the first job: a night with nothing to fit needs no cluster.
        return self.enter_context(self._open_runner(self._execution))

    def submit(self, model: str, jobs: Iterable[Job], count: int, receiver: Receiver) -> None:
        """Send off all `count` jobs. Each is taken only when there is room for it."""
        costs, batch = self._costs[model], []
        for job in jobs:
            if costs.is_hopeless():
                reason = f"not tried: its first {HOPELESS_TIMEOUTS} fits all timed out"
                for region in job.wanted:
                    receiver(region, Outcome("failed", reason))
                continue
            batch.append(job)
            # Few jobs are still split, or one worker would do them all while the others wait.
            fair_share = ceil(count / self._runner.slots)
            if len(batch) >= min(costs.batch_size(self._runner.batch_seconds), fair_share):
                self._send(Sent(model, batch, receiver))
                batch = []
        if batch:
            self._send(Sent(model, batch, receiver))

    def wait_for(self, models: Collection[str]) -> None:
        while any(sent.model in models for sent in self._running.values()):
            self._receive()

    def _send(self, sent: Sent) -> None:
        first, *others = (region for job in sent.jobs for region in job.wanted)
        more = f" and {len(others)} more" if others else ""
        batch = Batch(sent.jobs, self._execution.memory_limit_mb)
        future = self._runner.submit(f"{sent.model}: {first}{more}", batch)
        self._running[future] = sent
        future.add_done_callback(self._finished.put)
        # Enough are queued to keep every worker busy, and few enough to bound memory.
        while len(self._running) >= 2 * self._runner.slots:
            self._receive()

    def _receive(self) -> None:
        try:
            future = self._finished.get(timeout=CHECK_SECONDS)
        except Empty:
            self._runner.check_alive()
            return
        model, jobs, receiver = self._running.pop(future)
        try:
            outcomes = future.result().take()
        except Exception as error:
            lost = Outcome("failed", f"its task was lost: {type(error).__name__}: {error}")
            outcomes = {input_hash: lost for job in jobs for input_hash in job.wanted.values()}
        self.journal.keep(outcomes)
        for job in jobs:
            ended = {region: outcomes[input_hash] for region, input_hash in job.wanted.items()}
            self._costs[model].count(ended.values())
            for region, outcome in ended.items():
                receiver(region, outcome)
