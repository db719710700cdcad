"""A panel's signals as weekly tables in the target's units, and the history that they lend it.

A signal is scaled region by region, so that its last 52 weeks in common with the target add up to
the same. It is kept only if it has risen and fallen with the target, or two weeks before it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, Mask, ratio
from epitide.common.messages import ON_A_SIGNAL, plural
from .weekly_panel import FEWEST_SHARED_WEEKS, moving_together

# The constants here were chosen on the US hubs' influenza and COVID-19 admissions.
SCALED_WEEKS, LEADS = 52, (0, 2)
LEAST_LIKENESS, LEAST_OWN_LIKENESS = 0.4, 0.25
"""Of the correlation of fourth roots: in the median region, beyond chance; and in each region."""
WEEKS_AHEAD = 1
"""How far past the target's last week a signal's table goes."""
LATE_WEEKS = 1
"""A signal that ends more weeks than this before the target says nothing of its newest week."""
UNUSED = (
    "has no values for this region",
    f"is not used, as it shares under {FEWEST_SHARED_WEEKS} weeks with this region",
    "is not used, as it does not rise and fall with this region",
)


@dataclass(frozen=True)
class Signal:
    """A row a region."""

    cases: Floats
    """A column a week, up to WEEKS_AHEAD past the target's last. NaN where unknown or unused."""
    is_lent: Mask
    """The weeks of the target, before its own began, that it fills."""
    unused: list[str | None]
    """Why a region does not use it."""

    def reaches(self, weeks_ahead: int) -> Mask:
        """Whether it has a value from that week on, counted from the target's last."""
        return np.asarray(~np.isnan(self.cases[:, weeks_ahead - WEEKS_AHEAD - 1 :]).all(axis=1))

    def note(self, name: str, region: int, is_used: bool) -> str:
        """`is_used` says whether its newest weeks count, as well as those that it lends."""
        said = self.unused[region] or ("is used" if is_used else "has stopped, or is late")
        if lent := int(self.is_lent[region].sum()):
            said += f", and lends {plural(lent, 'earlier week')}"
        return f"{ON_A_SIGNAL}{name} {said}."


def with_lent_weeks(
    cases: Floats, signals: Sequence[Mapping[str, pd.DataFrame]], last_day: pd.Timestamp
) -> tuple[Floats, dict[str, Signal]]:
    """`cases` by region and week, which may now begin earlier; and the signals, on the same weeks.

    Where several could lend a week, the first does.
    """
    own_weeks, names = cases.shape[1], dict.fromkeys(name for own in signals for name in own)
    first = min((t.index[0] for own in signals for t in own.values() if len(t)), default=last_day)
    weeks = max(own_weeks, (last_day - first).days // WEEK + 1)
    cases = with_earlier_weeks(cases, weeks)
    is_open = np.logical_and.accumulate(np.isnan(cases), axis=1)
    whole, found = cases.copy(), {}
    for name in names:
        table = np.array([_by_week(own.get(name), last_day, weeks) for own in signals])
        scaled, unused = _scaled(table, cases)
        is_lent = is_open & np.isnan(whole) & ~np.isnan(scaled[:, :weeks])
        whole[is_lent] = scaled[:, :weeks][is_lent]
        found[name] = scaled, is_lent, unused
    start = min(int(np.isnan(whole).all(axis=0).argmin()), weeks - own_weeks)
    return whole[:, start:], {
        name: Signal(scaled[:, start:], is_lent[:, start:], unused)
        for name, (scaled, is_lent, unused) in found.items()
    }


def with_earlier_weeks(table: Floats, weeks: int) -> Floats:
    return np.pad(table, ((0, 0), (weeks - table.shape[1], 0)), constant_values=np.nan)


def _by_week(rows: pd.DataFrame | None, last_day: pd.Timestamp, weeks: int) -> Floats:
    """A period counts in the week that holds its middle. One of over a week does not count."""
    length = weeks + WEEKS_AHEAD
    if rows is None or not len(rows):
        return np.full(length, np.nan)
    days, values = rows["period_days"].to_numpy(int), rows["weekly_value"].to_numpy(float)
    before = (last_day.to_datetime64() - rows.index.to_numpy()) // np.timedelta64(1, "D")
    week = weeks - 1 - (before + days // 2) // WEEK
    days = days * ((week >= 0) & (week < length) & (days <= WEEK))
    week = week.clip(0, length - 1)
    sums, known_days = (np.bincount(week, each, length) for each in (values * days, days))
    return ratio(sums.astype(float), known_days)


def _scaled(table: Floats, cases: Floats) -> tuple[Floats, list[str | None]]:
    weeks = cases.shape[1]
    shared = ~np.isnan(cases + table[:, :weeks])
    likeness = np.fmax.reduce(
        [moving_together(cases[:, lead:], table[:, : max(weeks - lead, 0)]) for lead in LEADS]
    )
    judged = ~np.isnan(likeness)
    by_chance = 2 / np.sqrt(max(shared[judged].sum(), 1))
    is_alike = judged.any() and np.median(likeness[judged]) - by_chance >= LEAST_LIKENESS
    recent = shared & (shared[:, ::-1].cumsum(axis=1)[:, ::-1] <= SCALED_WEEKS)
    factors = ratio(*(np.nansum(each * recent, axis=1) for each in (cases, table[:, :weeks])))
    is_used = is_alike & (likeness >= LEAST_OWN_LIKENESS) & (factors > 0)
    faults = np.isnan(table).all(axis=1), shared.sum(axis=1) < FEWEST_SHARED_WEEKS, ~is_used
    unused = [UNUSED[own.argmax()] if own.any() else None for own in np.transpose(faults)]
    return table * np.where(is_used, factors, np.nan)[:, None], unused
