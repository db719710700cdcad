"""Posteriors of Rt on a grid, and their summaries."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from epitide.common.arrays import Floats, Indices
from epitide.plugins.contract import SUMMARY_COLUMNS
from epitide.plugins.summaries import LEVELS

STEP = 0.01
DECIMALS = 4
"""Of a quantile: a hundredth of a step, beyond which the grid says nothing."""
GRID_END = 12
"""Rt runs from 0 to 12, as in the independent implementation that the tests compare with. The
grid is longer for a disease whose highest plausible Rt is higher."""
INTERVAL_MASS = 0.9
BAND_WIDTHS = np.array([48, 80, 128, 192, 288, 432, 700])
BAND_SDS = 6
"""A posterior is evaluated on the narrowest band that reaches this many sds. For speed alone."""
BATCH_POINTS = 50_000
"""Grid points worked on at once: few enough for the processor's cache. For speed alone."""
SMALL_SUM, MOST_KEPT = 2000, 200_000
"""Up to which sum of counts summaries are kept, and how many: about 60 MB. For speed alone."""


@dataclass(frozen=True)
class Likelihoods:
    """Poisson likelihoods, one a row: `today` has mean `yesterday` * exp((Rt - 1) / interval).

    A product of such likelihoods has the same form, with each of the two counts summed.
    """

    today: Floats
    yesterday: Floats
    serial_interval: float
    grid: Floats

    def log_density(
        self, rows: Indices, first: Indices | int = 0, width: int | None = None
    ) -> Floats:
        """The log likelihoods of `rows` on `width` grid points from `first`, with peaks at 0."""
        growth = (self.grid - 1) / self.serial_interval
        steps = growth[:width] - growth[0]
        weights = [self.today[rows], self.yesterday[rows] * np.exp(growth[first])]
        logs: Floats = np.transpose(weights) @ np.array([steps, -np.expm1(steps)])
        logs -= logs.max(axis=1, keepdims=True)
        return logs


def window_summary(likelihoods: Likelihoods) -> dict[str, Floats]:
    """Summarise each row under a flat prior.

    Small counts have the widest posteriors, which cost the most. They also recur, from day to day
    and from region to region, so their summaries are kept.
    """
    today, yesterday = likelihoods.today, likelihoods.yesterday
    kept = _kept_summaries(likelihoods.serial_interval, len(likelihoods.grid))
    if len(kept) > MOST_KEPT:
        kept.clear()
    pairs = list(zip(today.tolist(), yesterday.tolist(), strict=True))
    rows = [kept.get(pair, b"") for pair in pairs]
    new = [place for place, row in enumerate(rows) if not row]
    found = _banded_summary(replace(likelihoods, today=today[new], yesterday=yesterday[new]))
    for place, row in zip(new, found.T.copy(), strict=True):
        rows[place] = row.tobytes()
        if pairs[place][0] < SMALL_SUM:
            kept[pairs[place]] = rows[place]
    summary = np.frombuffer(b"".join(rows)).reshape(-1, len(SUMMARY_COLUMNS))
    return dict(zip(SUMMARY_COLUMNS, summary.T, strict=True))


@lru_cache(2)
def _kept_summaries(serial_interval: float, grid_points: int) -> dict[tuple[float, float], bytes]:
    return {}


def _banded_summary(likelihoods: Likelihoods) -> Floats:
    """SUMMARY_COLUMNS for each row, from only the part of the grid that has mass."""
    today, interval = np.maximum(likelihoods.today, 1e-9), likelihoods.serial_interval
    mode = (1 + interval * np.log(today / likelihoods.yesterday)) / STEP
    grid, reach = likelihoods.grid, BAND_SDS * interval / np.sqrt(today) / STEP
    low, high = np.maximum(mode - reach, 0), np.maximum(mode, 0) + reach
    widths = np.append(BAND_WIDTHS, len(grid))[np.searchsorted(BAND_WIDTHS, high - low)]
    firsts = ((low + high - widths) / 2).clip(0, len(grid) - widths).astype(np.intp)
    summary = np.empty((len(SUMMARY_COLUMNS), len(today)))
    for width, rows in _batches(widths):
        logs = likelihoods.log_density(rows, firsts[rows], width)
        density = np.exp(np.maximum(logs, -100, out=logs), out=logs)
        summary[:, rows] = summarise(density, grid, firsts[rows])
    return summary


def _batches(widths: Indices) -> Iterator[tuple[int, Indices]]:
    """Rows of one width, few enough at a time to stay in the processor's cache."""
    for width in np.unique(widths).tolist():
        rows, size = np.flatnonzero(widths == width), BATCH_POINTS // width
        for first in range(0, len(rows), size):
            yield width, rows[first : first + size]


def summarise(density: Floats, grid: Floats, first: Indices | int = 0) -> Floats:
    """SUMMARY_COLUMNS for each row of `density`, whose own first column is grid point `first`."""
    rows = np.arange(len(density))
    below = density.cumsum(axis=1)
    total = below[:, -1]

    # The highest-density set is what is left once the thinnest tenth of the mass is dropped.
    rising = np.sort(density, axis=1, kind="stable")  # which merges the two sides of a peak
    thinnest_kept = (rising.cumsum(axis=1) > (1 - INTERVAL_MASS) * total[:, None]).argmax(axis=1)
    inside = density >= rising[rows, thinnest_kept, None]
    last = density.shape[1] - 1 - inside[:, ::-1].argmax(axis=1)
    points = first + np.array([density.argmax(axis=1), inside.argmax(axis=1), last])

    # Each point's mass is spread over its step, so that P(Rt > 1) does not jump.
    wanted = LEVELS[:, None] * total
    passed = np.cumsum(total) - total
    found = np.searchsorted((below + passed[:, None]).ravel(), wanted + passed)
    cells = found - rows * density.shape[1]
    overshoot = (below[rows, cells] - wanted) / density[rows, cells]
    quantiles = grid[first + cells] + STEP * (0.5 - overshoot)
    return np.vstack([grid[points], quantiles.clip(grid[0], grid[-1]).round(DECIMALS)])
