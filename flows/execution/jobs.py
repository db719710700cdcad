"""What travels to and from a worker. A job holds all its data: workers open no warehouse."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # workers are started before pandas is imported
    from epitide.plugins.contract import PastScore
    from epitide.plugins.preparing import History
    from epitide.plugins.results import CheckedResult
    from epitide.warehouse.store.packing import Packed

USABLE = ("ok", "flagged")


@dataclass(frozen=True)
class Description:
    """What the flow needs to know of an estimator, learnt without importing it here."""

    version: str | None = None
    summary: str = ""
    needs: tuple[str, ...] = ()
    members: tuple[str, ...] = ()
    batch_size: int | None = 1
    """How many regions one job holds. None is all, as they inform each other."""
    as_reported: bool = False
    reads_signals: bool = False
    combines_forecasts: bool = False
    units: tuple[str, ...] = ()
    window_days: int | None = None
    longest_period_days: int = 1
    shares_origin: bool = False
    quantities: dict[str, str] = field(default_factory=dict)
    declarations: dict[tuple[str, str], str] = field(default_factory=dict)
    priority: int = 0
    is_baseline: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    """Those that the model gives, and those that follow from the disease."""
    settings_json: str = "{}"
    """All of them, with the defaults."""
    settings_schema: dict[str, Any] = field(default_factory=dict)
    load_error: str | None = None
    bad_settings: str | None = None
    lacks_timings: str | None = None

    @property
    def is_panel(self) -> bool:
        return self.batch_size is None


@dataclass(frozen=True)
class RegionData:
    """What a worker makes a Series of."""

    window: "History"
    inputs: dict[str, "CheckedResult"]
    weekly_rows: bool = False
    """Whether one row of estimates a week is enough."""
    absent: dict[str, str] = field(default_factory=dict)
    scores: dict[str, "PastScore"] = field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    """One call of an estimator: on one region, or on a panel of them."""

    estimator: str
    version: str | None
    settings: dict[str, Any]
    seed: int
    timeout_seconds: float
    regions: list[RegionData]
    wanted: dict[str, str]
    """The input hash of each region whose outcome is asked for."""


@dataclass(frozen=True)
class Outcome:
    status: str
    reason: str | None = None
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    timed_out: bool = False
    tables: dict[str, "Packed"] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    latest: dict[str, Any] = field(default_factory=dict)
    """The result's `latest_values`, which the worker works out."""


def for_every_region(job: Job, outcome: Outcome) -> dict[str, Outcome]:
    """By input hash, what befell the job as a whole. Its regions share the seconds."""
    share = replace(outcome, seconds=outcome.seconds / len(job.wanted))
    return dict.fromkeys(job.wanted.values(), share)


class Batch:
    """A plain class, because Prefect would walk through every field of a dataclass or list."""

    def __init__(self, jobs: list[Job], memory_limit_mb: int) -> None:
        self.jobs = jobs
        self.memory_limit_mb = memory_limit_mb


class Outcomes:
    """A batch's outcomes by input hash; a plain class for the same reason."""

    def __init__(self, by_hash: dict[str, Outcome]) -> None:
        self._by_hash = by_hash

    def take(self) -> dict[str, Outcome]:
        """Leaves this empty: a finished task's result can linger long after its use."""
        taken, self._by_hash = self._by_hash, {}
        return taken
