"""Breaks the revisions between versions into steps of one period, whenever the loads came."""

from dataclasses import dataclass

import numpy as np

from epitide.common.arrays import Floats, Indices
from .revisions import LONGEST_GAP
from .shrinkage import TINY
from .triangle import Triangle


@dataclass(frozen=True)
class Steps:
    base: Floats
    """By step, age and region: the count before the step. 0 where it is not known."""
    change: Floats
    version: Indices
    """The version that showed each step."""
    weekday: Indices
    """The place of each step in the triangle's cycle."""


def single_steps(triangle: Triangle, delay: int) -> Steps:
    """A revision after missed loads is shared among them. One after a long pause is left out."""
    newest, ages = triangle.newest, np.arange(delay)
    gaps, before = np.diff(newest), triangle.by_age(delay)[:-1]
    after = triangle.counts[np.arange(1, len(newest))[:, None], (newest[:-1, None] - ages).clip(0)]
    known = np.isfinite(before + after)
    before, after = np.where(known, before, 0), np.where(known, after, 0)
    moves = np.abs(np.diff(_mean_curve(triangle.pooled(before), triangle.pooled(after), gaps)))
    steps = []
    for pair in np.flatnonzero(gaps <= max(triangle.cycle, LONGEST_GAP * np.median(gaps))):
        shares = moves[ages + np.arange(gaps[pair])[:, None]] + TINY
        changes = (shares / shares.sum(axis=0))[..., None] * (after[pair] - before[pair])
        bases = before[pair] + np.cumsum(changes, axis=0) - changes
        for k in range(min(gaps[pair], delay)):
            aged = np.zeros((2, *before[pair].shape))
            aged[:, k:] = bases[k, : delay - k], changes[k, : delay - k]
            steps.append((*aged, pair + 1, (newest[pair] + k) % triangle.cycle))
    return Steps(*map(np.array, zip(*steps, strict=True)))


def _mean_curve(before: Floats, after: Floats, gaps: Indices) -> Floats:
    """Completeness by age. From the oldest down: what was known, over what it then grew to."""
    curve = np.ones(before.shape[1] + gaps.max() + 1)
    for age in reversed(range(before.shape[1])):
        final = after[:, age, 0] / curve[age + gaps]
        curve[age] = (before[:, age].sum() + 1) / (final.sum() + 1)
    return curve
