"""Builds the Series that an estimator sees, for the flow, `analyse` and `fit` alike.

a source's tables -> `histories` -> `History.window` -> `prepare`
"""

import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats
from epitide.common.hierarchy import Hierarchy, Position
from epitide.common.messages import plural
from epitide.common.periods import period_days_of, period_noun, region_periods, usual_days
from epitide.common.units import COUNT, Measured
from epitide.common.worth import DECIMALS, by_week, case_worth, counted_worth
from epitide.plugins.contract import Result, Series
from epitide.plugins.counts_table import (
    COUNT_COLUMNS,
    OBSERVATION_COLUMNS,
    REPORTED_COLUMNS,
    SIGNAL_COLUMNS,
    complete_counts,
)
from epitide.plugins.origins import days_late, with_unknown_days

Phase = tuple[date, str | None, float]
"""An intervention's start, name and strictness."""
NO_PHASES = pd.DataFrame(columns=["start", "name", "strictness"]).astype(
    {"start": "datetime64[us]", "name": "str", "strictness": float}
)
LABELS = pd.Index(COUNT_COLUMNS)
NO_COUNTS = pd.DataFrame(columns=LABELS, index=pd.DatetimeIndex([], name="date"), dtype=float)
CASES = COUNT_COLUMNS.index("cases")
OPTIONAL = [COUNT_COLUMNS.index(name) for name in ("imported", "nowcast_sd", "held_back")]


class Takes(Protocol):
    """What an estimator declares of the data that it takes."""

    @property
    def units(self) -> Collection[str]: ...
    @property
    def longest_period_days(self) -> int: ...
    @property
    def window_days(self) -> int | None: ...


class Values(NamedTuple):
    """The observations of a region whose unit is not a count, that is seen as reported, or that
    is a signal."""

    unit: str
    worth: float
    dates: np.ndarray
    rows: Floats
    """With the columns of OBSERVATION_COLUMNS, REPORTED_COLUMNS or SIGNAL_COLUMNS."""

    def since(self, day: date) -> "Values":
        inside = self.dates >= np.datetime64(day)
        return self._replace(dates=self.dates[inside], rows=self.rows[inside])

    def contents(self) -> bytes:
        return self.dates.tobytes() + self.rows.tobytes()

    def table(self, names: list[str]) -> pd.DataFrame:
        dates = pd.DatetimeIndex(self.dates, name="date").as_unit("us")
        return pd.DataFrame(self.rows, dates, names)


@dataclass(frozen=True)
class History:
    """All that is known of a region, as plain arrays, which are quick to hash and to send."""

    region: str
    first_day: date
    days: Floats
    """One row a day, with the columns of COUNT_COLUMNS. As reported, it has no columns."""
    period_days: int = 1
    population: float | None = None
    phases: Sequence[Phase] = ()
    position: Position = Position()  # noqa: RUF009 (it is a tuple)
    days_late: int = 0
    """From its last day to the origin that it shares with the other regions."""
    weekly_cases: float = 0.0
    """The real cases in the smaller of the last two weeks. With too few, no trend is given.
    Infinite for values that have no denominator or population to say."""
    values: Values | None = None
    signals: Mapping[str, Values] = field(default_factory=dict)

    @property
    def last_day(self) -> date:
        return self.first_day + timedelta(len(self.days) - 1)

    @property
    def origin(self) -> date:
        return self.last_day + timedelta(self.days_late)

    @property
    def unit(self) -> str:
        return self.values.unit if self.values else COUNT

    @property
    def worth(self) -> float:
        return self.values.worth if self.values else 1.0

    @property
    def as_reported(self) -> bool:
        return not self.days.shape[1]

    @property
    def fitted_values(self) -> Floats:
        """Fits of the same ones can be compared."""
        return self.values.rows[:, 0] if self.values and self.as_reported else self.days[:, CASES]

    def weeks(self, count: int) -> tuple[np.ndarray, Floats]:
        """Of so many weeks up to the origin, the known ones' last days and `weekly_value`."""
        cases = np.append(self.days[:, CASES], np.full(self.days_late, np.nan))[::-1]
        totals = cases[: min(count, len(cases) // WEEK) * WEEK].reshape(-1, WEEK).sum(axis=1)
        known = np.flatnonzero(~np.isnan(totals))
        return np.datetime64(self.origin) - WEEK * known, totals[known] / self.worth

    def unusable_by(self, estimator: Takes) -> str | None:
        """Why the estimator is skipped, if it does not take such data."""
        if self.unit not in estimator.units:
            return f"cannot use the unit {self.unit}: it takes only {', '.join(estimator.units)}"
        if self.period_days > estimator.longest_period_days:
            return (
                f"cannot use counts by the {period_noun(self.period_days)}: "
                f"it takes periods of at most {plural(estimator.longest_period_days, 'day')}"
            )
        return None

    def window(
        self, estimator: Takes, start: date | None, length: int | None, shares_origin: bool
    ) -> Self | None:
        """The part that a model sees; None if that is no day. `start` wins over the `length`."""
        if not length and estimator.window_days:
            length = estimator.window_days * max(self.period_days, WEEK) // WEEK
        days = len(self.days)
        skipped = max((start - self.first_day).days if start else days - (length or days), 0)
        if skipped >= days:
            return None
        first_day = self.first_day + timedelta(skipped)
        # A signal may have begun before the region did.
        since = start or (self.last_day - timedelta(length - 1) if length else date.min)
        return replace(
            self, first_day=first_day, days=self.days[skipped:],
            values=self.values and self.values.since(first_day),
            signals={name: signal.since(since) for name, signal in self.signals.items()},
            days_late=self.days_late if shares_origin else 0,
        )  # fmt: skip

    def contents(self) -> bytes:
        """Without the optional columns that are empty, so that stored fits keep their hash."""
        own = self.values.contents() if self.values else b""
        if self.as_reported:
            return own
        empty = [column for column in OPTIONAL if np.isnan(self.days[:, column]).all()]
        return np.delete(self.days, empty, axis=1).tobytes() + own


def histories(
    reported: pd.DataFrame,
    cleaned: pd.DataFrame,
    measured: Measured,
    positions: Hierarchy,
    populations: Mapping[str, float | None],
    phases: Callable[[str], Sequence[Phase]],
    as_reported: bool = False,
) -> dict[str, History]:
    """By region. Neither table has a row later than the model may see, and both are in order.

    reported: region, date, period_days and the numbers, which say what period each region has.
    cleaned: region, date, and COUNT_COLUMNS for each day or OBSERVATION_COLUMNS for each value;
        or REPORTED_COLUMNS, if it is `as_reported`.
    """
    codes, regions = pd.factorize(cleaned["region"])
    spans = pairwise([*np.flatnonzero(np.diff(codes, prepend=-1)), len(codes)])
    dates, periods = cleaned["date"].to_numpy("datetime64[D]"), region_periods(reported)
    names = COUNT_COLUMNS if measured.is_count else OBSERVATION_COLUMNS
    names = REPORTED_COLUMNS if as_reported else names
    columns, found = [cleaned[name].to_numpy(float) for name in names], {}
    newest = dates.max() if len(dates) else None
    for region, (start, stop) in zip(regions, spans, strict=False):
        rows = np.column_stack([column[start:stop] for column in columns])
        if as_reported:
            if history := _as_reported(region, dates[start:stop], rows, measured.unit):
                found[region] = history
        elif measured.is_count:
            period, first_day = periods.get(region, 1), dates[start].item()
            found[region] = History(
                region, first_day, rows, period, weekly_cases=_quieter_week(rows)
            )
        else:
            people = populations.get(region)
            found[region] = _of_values(region, dates[start:stop], rows, measured, people, newest)
    ends = {region: (each.last_day, each.period_days) for region, each in found.items()}
    late = days_late(ends, measured.is_count)
    return {
        region: replace(
            each,
            population=populations.get(region),
            phases=[phase for phase in phases(region) if phase[0] <= each.last_day],
            position=positions[region],
            days_late=late[region],
        )
        for region, each in found.items()
    }


def _as_reported(region: str, dates: np.ndarray, rows: Floats, unit: str) -> History | None:
    """It ends with its last period that is over. None if there is no such period."""
    _, _, lengths, completeness, *_ = rows.T
    if not len(over := np.flatnonzero(~np.isnan(completeness))):
        return None
    first_day = dates[0] - int(lengths[0] - 1)
    days = np.empty(((dates[over[-1]] - first_day).astype(int) + 1, 0))
    period = usual_days(lengths[over].astype(np.intp))
    return History(region, first_day.item(), days, period, values=Values(unit, 1.0, dates, rows))


def _of_values(
    region: str,
    dates: np.ndarray,
    rows: Floats,
    measured: Measured,
    population: float | None,
    newest: Any,
) -> History:
    """Its days hold equivalent cases, in periods of a week or longer."""
    table = pd.DataFrame(rows, columns=OBSERVATION_COLUMNS).assign(date=dates)
    weeks = by_week(table, measured, pd.Timestamp(newest))
    worth = case_worth(weeks, measured, population)
    lengths = np.fmin(weeks["period_days"], weeks["date"].diff().dt.days)  # they must not overlap
    periods = weeks.assign(period_days=lengths, cases=weeks["level"] * worth * lengths / WEEK)
    counts = complete_counts(periods.set_index("date").round(DECIMALS))
    counts["reported_total"] = (counts["cases"] * counts["completeness"]).cumsum()
    level = float(weeks["level"].tail(2).min())
    return History(
        region,
        counts.index[0].date(),
        np.ascontiguousarray(counts.to_numpy()),
        usual_days(period_days_of(weeks)),
        weekly_cases=level and level * (counted_worth(weeks, measured, population) or inf),
        values=Values(measured.unit, worth, dates, rows),
    )


def _quieter_week(days: Floats) -> float:
    """The smaller of the last two weeks' totals. Unknown days are taken to be like the others."""
    weeks = days[-WEEK:, CASES], days[-2 * WEEK : -WEEK, CASES]
    known = [week[~np.isnan(week)] for week in weeks]
    return min(
        float(some.sum() * len(week) / some.size) if some.size else 0.0
        for some, week in zip(known, weeks, strict=True)
    )


def prepare(
    window: History, seed: int, inputs: Mapping[str, Result], weekly_rows: bool = False
) -> Series:
    """What the estimator is handed. It shares nothing with `window`."""
    if window.as_reported:
        counts, names = NO_COUNTS.copy(), REPORTED_COLUMNS
    else:
        days, names = with_unknown_days(window.days, window.days_late), OBSERVATION_COLUMNS
        counts = pd.DataFrame(days, _calendar(window.first_day, len(days)).copy(), LABELS.copy())
    phases = NO_PHASES.copy()
    if window.phases:
        phases = pd.DataFrame(window.phases, columns=phases.columns).astype(phases.dtypes)
    return Series(
        region=window.region,
        counts=counts,
        population=window.population,
        interventions=phases,
        inputs=dict(inputs),
        rng=seeded_rng(seed, window.region),
        period_days=window.period_days,
        unit=window.unit,
        worth=window.worth,
        values=window.values.table(names) if window.values else None,
        weekly_rows=weekly_rows,
        signals={name: signal.table(SIGNAL_COLUMNS) for name, signal in window.signals.items()},
        **window.position._asdict(),
    )


@lru_cache
def _calendar(first: date, days: int) -> pd.DatetimeIndex:
    return pd.date_range(first, periods=days, name="date", unit="us")


def seeded_rng(seed: int, region: str) -> np.random.Generator:
    """A generator that depends on nothing but the seed and the region, such as the fits' order."""
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(region.encode()).digest())])
