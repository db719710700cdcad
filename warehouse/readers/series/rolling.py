"""Tells a 7-day rolling sum from daily counts, by the numbers alone.

A day's noise enters a rolling sum, and leaves it exactly seven days later. In daily counts it is
gone the next day, or stays. Stretches of the series are scored by how much likelier the first is.
"""

from functools import cache
from itertools import product

import numpy as np

from epitide.common.arrays import WEEK, Floats

SHORTEST, LONGEST = 21, 63
"""The days in a stretch."""
MOST_STRETCHES = 100
FEWEST_CHANGES = 0.3
"""The share of days on which a stretch changes. A week's total spread over its days has fewer."""
DOUBTFUL, CONVINCING = 2.0, 6.0
"""The logs of the likelihood ratios that it takes to warn, and to refuse. Judgements."""


def rolling_evidence(values: Floats, gaps: Floats) -> float:
    """The log of the likelihood ratio. `gaps` are as `gaps_of` gives them."""
    roots = np.sqrt(_stretches(values, gaps).clip(0)).T
    bends = np.diff(roots, 2, axis=0)
    steps = np.diff(roots, axis=0)
    # Daily noise is mostly undone the next day. A curve without noise has nothing to undo.
    may_be = (_likeness(steps - steps.mean(axis=0), 1) > -0.25) & (_likeness(bends, 1) < 0.5)
    if not may_be.any() or may_be.mean() < 1 / 3:
        return 0.0
    scores = _scores(bends)
    scores = np.where(may_be, scores, np.minimum(scores, 0))
    evidence = float(scores.sum()) if (scores > 0).mean() >= 0.5 else 0.0
    # Some true counts are smooth too. To be sure, the noise must be seen to leave.
    leaves = np.median(_likeness(np.diff(bends, axis=0), WEEK)) < -0.2
    return evidence if leaves else min(evidence, CONVINCING)


def _stretches(values: Floats, gaps: Floats) -> Floats:
    """Runs of known days that are equally long and do not overlap, from all along the table."""
    known = np.isfinite(values)
    starts = np.flatnonzero((gaps != 1) | ~known | ~np.roll(known, 1))
    lengths = np.diff(starts, append=len(values))
    starts, lengths = starts[lengths >= SHORTEST], lengths[lengths >= SHORTEST]
    if not len(starts):
        return np.empty((0, SHORTEST))
    usual = int(np.median(lengths))
    days = max(usual // -(-usual // LONGEST), SHORTEST)
    each = lengths // days
    turns = np.arange(each.sum()) - np.repeat(each.cumsum() - each, each)
    firsts = np.repeat(starts, each) + days * turns
    firsts = firsts[:: len(firsts) // (10 * MOST_STRETCHES) + 1]
    found = values[firsts[:, np.newaxis] + np.arange(days)]
    rounding = found[:, 2:] >= 10
    changes = (abs(np.diff(found)[:, 1:]) > rounding) & (abs(np.diff(found, 2)) > rounding)
    found = found[changes.mean(axis=1) >= FEWEST_CHANGES]
    return np.asarray(found[:: len(found) // MOST_STRETCHES + 1])


def _likeness(series: Floats, lag: int) -> Floats:
    """The autocorrelation of each column."""
    return np.asarray((series[lag:] * series[:-lag]).sum(axis=0) / ((series**2).sum(axis=0) + 1e-9))


def _scores(bends: Floats) -> Floats:
    """Each column's log likelihood as a rolling sum, less that as daily counts, at any scale."""
    whiteners, sizes = _models(len(bends) + 2)
    squares = ((whiteners @ bends) ** 2).sum(axis=-2) + 1e-12
    daily, rolling = (-len(bends) / 2 * np.log(squares) - sizes[..., np.newaxis]).max(axis=1)
    return np.asarray(rolling - daily)


@cache
def _models(days: int) -> tuple[Floats, Floats]:
    """Gaussian models of second differences: noise, with more or less of a drifting level, a
    smooth curve and a weekday pattern. First as they are, then summed over seven days.
    """
    one = np.eye(days + WEEK - 1)
    drift = np.tril(np.ones_like(one))
    curve = drift @ drift @ drift
    apart = np.subtract.outer(*[np.arange(len(one))] * 2)
    weekday = (apart % WEEK == 0) * np.exp(-((apart / 40) ** 2))  # which changes with the level
    covariances = np.array([
        one + a * drift @ drift.T + b * curve @ curve.T + c * weekday
        for a, b, c in product((0, 0.3, 10), (1e-6, 1e-3, 0.1, 3), (0, 10, 300))
    ])  # fmt: skip
    summed = sum(one[lag : lag + days] for lag in range(WEEK))
    views = np.diff([one[:days], summed], 2, axis=1)[:, np.newaxis]
    roots = np.linalg.cholesky(views @ covariances @ views.swapaxes(-1, -2))
    return np.linalg.inv(roots), np.log(np.diagonal(roots, axis1=-2, axis2=-1)).sum(axis=-1)
