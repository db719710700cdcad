"""One region's cases while the rules work on them: which days each report covers."""

from dataclasses import dataclass, field

import numpy as np

from epitide.common.arrays import WEEK, Floats, Indices, Mask, interpolated
from epitide.common.findings import Finding, Severity
from epitide.common.periods import duration, part_of_span

SMOOTHING_PASSES = 4
"""How often a report's shares are fitted again to the weekly mean. A judgement."""
MIN_SHARE = 0.25
"""Of an even share, roughly: the trend may not empty a day. A judgement."""
UNKNOWN = "set to unknown"
SHARED = "shared over the days covered"


@dataclass
class RegionSeries:
    region: str
    first_day: np.datetime64
    cases: Floats
    period_days: int = 1
    """The days that a count usually covers. Findings tell of time in such periods."""
    accumulated: Mask = field(init=False)
    """Days that are part of the same report as the next day."""
    undated: Floats = field(init=False)
    """Cases that count in the running total although their day is unknown."""
    held_back: Floats = field(init=False)
    """The cases of a newest report that may be a backlog or an outbreak, and otherwise NaN."""
    findings: list[Finding] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.accumulated = np.zeros(len(self.cases), bool)
        self.undated = np.zeros(len(self.cases))
        self.held_back = np.full(len(self.cases), np.nan)

    def date(self, day: int | np.integer) -> np.datetime64:
        return self.first_day + np.timedelta64(int(day), "D")

    def duration(self, days: int | np.integer) -> str:
        return duration(days, self.period_days)

    def part(self, days: int | np.integer, start: np.integer, stop: np.integer) -> str:
        """So many of the days from `start` until `stop`, in words."""
        return part_of_span(days, self.date(start), self.date(stop - 1), self.period_days)

    def note(
        self, day: int | np.integer, rule: str, severity: Severity, action: str, detail: str
    ) -> None:
        self.findings.append(Finding(rule, severity, action, detail, self.region, self.date(day)))

    def spans(self) -> tuple[Indices, Indices]:
        """The first day of each report, and the day after its last."""
        stops = np.flatnonzero(~self.accumulated) + 1
        return np.concatenate(([0], stops[:-1])), stops

    def undate(self, start: int | np.integer, stop: int | np.integer) -> None:
        self.undated[start:stop] += np.nan_to_num(self.cases[start:stop])
        self.cases[start:stop] = np.nan

    def share_evenly(self) -> None:
        """A report with an unknown day becomes unknown as a whole."""
        if self.accumulated.any():
            self._share(np.ones(len(self.cases)))

    def share_smoothly(self) -> None:
        """Follow the trend within each report, since even shares would make a staircase."""
        if self.accumulated.any() and not np.isnan(self.cases).all():
            floor = MIN_SHARE * np.nan_to_num(self.cases) + 1e-9
            for _ in range(SMOOTHING_PASSES):
                self._share(np.maximum(_weekly_mean(interpolated(self.cases)), floor))

    def report_days(self) -> Floats:
        starts, stops = self.spans()
        days = np.zeros(len(self.cases))
        days[stops - 1] = stops - starts
        return np.where(np.isnan(self.cases), 1.0, days)

    def _share(self, weights: Floats) -> None:
        starts, stops = self.spans()
        shares = weights / np.repeat(np.add.reduceat(weights, starts), stops - starts)
        self.cases = shares * np.repeat(np.add.reduceat(self.cases, starts), stops - starts)


def _weekly_mean(counts: Floats) -> Floats:
    """Centred. Beyond each end the series goes on at its week-on-week growth."""
    if len(counts) < 2 * WEEK:
        padded = np.pad(counts, WEEK // 2, mode="edge")
    else:
        padded = np.concatenate((_next_days(counts[::-1])[::-1], counts, _next_days(counts)))
    return np.convolve(padded, np.full(WEEK, 1 / WEEK), mode="valid")


def _next_days(counts: Floats) -> Floats:
    growth = (counts[-WEEK:].sum() + 1) / (counts[-2 * WEEK : -WEEK].sum() + 1)
    following: Floats = counts[-WEEK:][: WEEK // 2] * min(growth, 10.0)
    return following
