"""Tells routine revisions from odd ones, and finds how long the routine ones go on."""

from dataclasses import dataclass, replace

import numpy as np

from epitide.common import rewrites
from epitide.common.arrays import WEEK, Floats, Indices, Mask
from .shrinkage import order_statistic
from .triangle import MAX_DELAY, Triangle

USUAL = 0.9
"""The quantile of an age's revisions that counts as usual. One weekday in seven is below it."""
SLIP = 2
"""A wrong version and its correction make two revisions, which must not pass for usual."""
ODD = 3.0
"""A revision is odd if it is this many times the usual one, and beyond chance. A judgement."""
CHANCE_CASES = 3.0
"""So many cases are never odd. A judgement."""
LONGEST_GAP = 4
"""A revision after a gap may be larger in proportion, up to this many times. A judgement."""
RESTATED_SHARE, RESTATED_PERIODS, RESTATED_WEEKS = 0.25, 5, 12
"""A version restates a region's history if so many of its counts change oddly, over at least so
many of the last weeks. Judgements."""
NEGLIGIBLE = 0.002
"""Revisions that move counts by a smaller share are passed over. A judgement."""
ROUTINE = 3
"""Revisions at an age count toward the delay once so many versions have made one. A judgement."""


@dataclass(frozen=True)
class Revisions:
    routine: Triangle
    """The triangle as it would be if each odd revision had been known from the start."""
    actual: Triangle
    """The same, but only for restatements of history. Errors are measured on this one."""
    delay: int
    """The age from which a count is final."""
    loads: int
    """How many versions made a routine revision."""
    can_fall: bool


def sort_revisions(triangle: Triangle) -> Revisions:
    counts, newest = triangle.counts, triangle.newest
    steps = np.arange(len(newest) - 1)[:, None]
    sizes = np.abs(np.diff(counts, axis=0))
    moved = (sizes > 0).any(axis=2)
    ages = newest[:-1, None] - np.arange(counts.shape[1])
    rewritten = _rewritten(triangle, sizes, ages)
    periods = newest[:-1, None] - np.arange(min(ages[moved].max(initial=0) + 1, MAX_DELAY))
    inside = periods >= 0
    before, after = (
        np.where(inside[..., None], counts[steps + k, np.maximum(periods, 0)], np.nan)
        for k in (0, 1)
    )
    links = np.log((after + 1) / (before + 1))
    ordinary = np.where(rewritten[:, None], np.nan, links) if rewritten.any() else links
    gaps = np.diff(newest)
    allowed = np.clip(gaps / np.median(gaps), 1, LONGEST_GAP)[:, None, None]
    odd = np.abs(links) > ODD * allowed * order_statistic(np.abs(ordinary), USUAL, SLIP)
    odd &= np.abs(after - before) > CHANCE_CASES
    known, typical = np.isfinite(links), np.nan_to_num(order_statistic(ordinary, 0.5))
    # A restatement may go back only to the start of the season.
    needed = np.maximum(RESTATED_SHARE * known.cumsum(axis=1), RESTATED_PERIODS)
    fewest = min(RESTATED_WEEKS * triangle.cycle, known.shape[1])
    restated = (odd.cumsum(axis=1) >= needed)[:, fewest - 1 :].any(axis=1)
    restated |= rewritten
    odd |= known & restated[:, None]
    odd |= _lone(triangle, links - typical, ordinary - typical, allowed, after)
    excess = np.where(odd, links - typical, 0)

    def without(excess: Floats) -> Triangle:
        if not excess.any():
            return triangle
        shift = np.zeros_like(counts)
        shift[np.nonzero(inside)[0], periods[inside]] = excess[inside]
        shift = np.cumsum(shift[::-1], axis=0)[::-1]
        return replace(triangle, counts=np.maximum(counts + (counts + 1) * np.expm1(shift), 0))

    usual = known & ~odd
    change = np.where(usual, after - before, 0)
    delay = _delay(*map(triangle.pooled, (change, np.abs(change), np.where(usual, after, 0))))
    return Revisions(
        without(excess),
        without(excess * restated[:, None]),
        delay and min(delay + int(np.median(gaps)) - 1, MAX_DELAY),
        int(change.any(axis=(1, 2)).sum()),
        bool((change < 0).any()),
    )


def _lone(
    triangle: Triangle, surprises: Floats, ordinary: Floats, allowed: Floats, after: Floats
) -> Mask:
    """The revisions that depart far from their region's habit while most other regions keep theirs.

    They are no change of pace that the others should learn from. All is by version, age and region.
    """
    chance = 1 / np.sqrt(after + 1)
    usual = allowed * np.fmax(order_statistic(np.abs(ordinary), USUAL, SLIP), chance)
    departs, known = np.abs(surprises) > ODD / 2 * usual, triangle.pooled(np.isfinite(surprises))
    is_rare = triangle.pooled(departs) - 1 < (known - 1) / 2
    return np.asarray((np.abs(surprises) > ODD * usual) & is_rare & triangle.is_part)


def _rewritten(triangle: Triangle, sizes: Floats, ages: Indices) -> Mask:
    """By version and region, whether the next version rewrote most of the settled counts.

    However often that happens, it must not come to look usual.
    """
    period = WEEK // triangle.cycle
    settled = ages * period >= rewrites.unsettled_days(period)
    found: Mask = ((sizes > CHANCE_CASES) & settled[..., None]).sum(axis=1) >= rewrites.MIN_DATES
    step, region = np.nonzero(found)
    compared = rewrites.compare(
        triangle.counts[step, :, region], triangle.counts[step + 1, :, region]
    )
    telling, far = ((each & settled[step]).sum(axis=1) for each in compared)
    found[step, region] = (far > rewrites.MIN_SHARE * telling) & (far >= rewrites.MIN_DATES)
    return found


def _delay(net: Floats, gross: Floats, counts: Floats) -> int:
    """The first age at which counts move little, and have no drift ahead. By version and age."""
    is_routine = (gross > 0).sum(axis=0).ravel() >= ROUTINE
    drift, moves = (
        is_routine * (each.sum(axis=0) / (counts.sum(axis=0) + 1)).ravel() for each in (net, gross)
    )
    drift_ahead, moves_ahead = (np.cumsum(each[::-1])[::-1] for each in (drift, moves))
    is_open = (moves > NEGLIGIBLE) | (np.abs(drift_ahead) > np.maximum(moves_ahead / 2, NEGLIGIBLE))
    return int(np.append(is_open, False).argmin())
