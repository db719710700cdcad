"""Turns a region's counts into the least-squares problem, and a first guess at its answer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices, Mask, interpolated
from epitide.plugins.contract import NotEnoughData
from epitide.plugins.epi.case_rt import HIGHEST_RT
from epitide.plugins.epi.incidence import Incidence
from .dynamics import Problem

FEWEST_DAYS = 14
FEWEST_CASES = 10
"""With less data the fit is skipped. Judgements."""
LARGEST_SEED = 10
"""An opening total above this means that the epidemic began before the series did. A judgement."""
SHORTEST_WEEK = 6
SHOWS_AFTER_DAYS = 3
"""Beta takes three daily steps to reach R, so a shorter week at either end joins its neighbour."""
SEEN_RIDGE, UNSEEN_RIDGE = 1e-4, 1e-2
"""Ridge penalties, in squared cases for each unit of Rt. Judgements: for a week with data, too weak
to move the fit."""


@dataclass(frozen=True)
class Observed:
    """The days that are fitted. The first has the opening total, and no count of its own."""

    incidence: Incidence
    opening: float

    @cached_property
    def totals(self) -> Floats:
        return self.opening + np.nancumsum(self.incidence.cases)

    @property
    def mid_epidemic(self) -> bool:
        return self.opening > LARGEST_SEED

    @cached_property
    def level(self) -> Floats:
        """Smooth daily cases."""
        weights = np.hanning(15)
        filled = np.pad(interpolated(self.incidence.cases), len(weights) // 2, mode="symmetric")
        return np.asarray(np.convolve(filled, weights / weights.sum(), mode="valid"))


def fitted_days(counts: pd.DataFrame) -> Observed:
    """Begin at the first total above zero from which daily counts lead on."""
    whole = Incidence.of(counts)
    totals = counts["cumulative_cases"].reindex(whole.dates).to_numpy()
    dates, cases = whole.dates, whole.cases
    lengths, completeness = whole.report_length, whole.completeness
    error = np.broadcast_to(whole.nowcast_error, cases.shape)
    day_before = dates[0] - pd.Timedelta(days=1)
    if (opening := counts["cumulative_cases"].get(day_before, 0)) > 0:
        dates = dates.insert(0, day_before)
        cases, lengths, completeness = (np.append(1, a) for a in (cases, lengths, completeness))
        first, error = 0, np.append(0, error)
    else:
        first = int(np.argmax((totals > 0) | (cases > 0)))
        opening = np.fmax(totals[first], cases[first])
    cases = np.append(np.nan, cases[first + 1 :])
    incidence = Incidence(
        dates[first:], cases, lengths[first:], completeness[first:], nowcast_error=error[first:]
    )
    if (days := incidence.known.sum()) < FEWEST_DAYS:
        raise NotEnoughData(f"needs {FEWEST_DAYS} days of counts after the first case; has {days}")
    if (total := np.nansum(cases)) < FEWEST_CASES:
        raise NotEnoughData(f"needs {FEWEST_CASES} cases after the first day; has {total:.3g}")
    return Observed(incidence, float(opening))


def week_edges(dates: pd.DatetimeIndex) -> Indices:
    mondays = np.flatnonzero(dates.day_of_week == 0)
    inner = mondays[(mondays >= SHORTEST_WEEK) & (mondays <= len(dates) - SHORTEST_WEEK)]
    return np.concatenate([[0], inner, [len(dates)]])


def seen_weeks(known: Floats, edges: Indices) -> Mask:
    """Whether any of the days on which a week's beta first shows has a count."""
    known_by = np.append(0, np.cumsum(known))
    return np.diff(known_by.take(edges + SHOWS_AFTER_DAYS, mode="clip")) > 0


def build_problem(observed: Observed, sigma: float, gamma: float, per_capita: float) -> Problem:
    edges, totals = week_edges(observed.incidence.dates), observed.totals
    known = observed.incidence.known.astype(float)
    starts = edges[:-1]
    neutral = gamma / (1 - totals[starts] * per_capita)
    level = 1 + observed.level[starts]
    ridge = np.where(seen_weeks(known, edges), SEEN_RIDGE, UNSEEN_RIDGE * level**2)
    return Problem(
        totals, np.append(known, 0), edges, sigma, gamma, per_capita,
        neutral, ridge / neutral**2 / totals[starts], HIGHEST_RT * neutral,
    )  # fmt: skip
