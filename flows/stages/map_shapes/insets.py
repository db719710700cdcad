"""Finds the land that lies too far from the rest to be drawn in its place."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from epitide.common.arrays import Floats, Indices

# Judgements, which give the United States and France their usual insets, and the world none.
NEAR, FAR, MOST_INSETS = 0.08, 0.17, 8
"""Rings nearer than NEAR of the map's usual size are one land. One that reaches more than FAR of
the mainland's width or height beyond it gets an inset."""
MOST_REGIONS, MOST_GROUND = 0.8, 0.7
"""A land is the mainland only if it has this share of the regions, or that of the ground."""
CONTINENT = 50
"""In degrees. If a far land is larger, the map is of the world."""


def insets_of(low: Floats, high: Floats, owners: Indices, in_degrees: bool) -> Indices:
    """For each ring, by its corners and its region: its inset from the west, or 0 for none."""

    def sides(low: Floats, high: Floats) -> Floats:
        width, height = (high - low).T
        narrowing = np.cos(np.radians((low + high)[:, 1] / 2)) if in_degrees else 1
        return np.column_stack([width * narrowing, height])

    ground = sides(low, high).prod(axis=1) + 1e-12  # so that points count too
    homes = pd.Series(ground).groupby(owners).idxmax().to_numpy()  # each region's largest ring
    centre = np.median((low + high)[homes] / 2, axis=0)
    # From a median, which far regions cannot stretch even if they are many.
    near = NEAR * 3 * np.median(np.maximum(centre - low, high - centre)[homes].max(axis=1))
    land_of = _lands(low, high, near)
    grounds = np.bincount(land_of, ground) / ground.sum()
    regions = np.bincount(land_of, ground / np.bincount(owners, ground)[owners]) / len(homes)
    main = np.lexsort((grounds, regions))[-1]
    corner, opposite = low[land_of == main].min(axis=0), high[land_of == main].max(axis=0)
    is_beyond = np.maximum(corner - low, high - opposite) > FAR * (opposite - corner)
    is_far = np.isin(land_of, land_of[is_beyond.any(axis=1)])
    numbers = np.zeros(len(owners), np.intp)
    if not is_far.any() or (regions[main] < MOST_REGIONS and grounds[main] < MOST_GROUND):
        return numbers

    # A region that lies overseas stays whole, however scattered its islands.
    whole = np.where(is_far[homes][owners], homes[owners], np.arange(len(owners)))[is_far]
    _, whole = np.unique(whole, return_inverse=True)
    low, high = _boxes(low[is_far], high[is_far], whole)
    while (inset_of := _lands(low, high, near)).max() >= MOST_INSETS:
        near = 1.5 * near or np.ptp(low) / 100
    low, high = _boxes(low, high, inset_of)
    if not (in_degrees and sides(low, high).max() > CONTINENT):
        numbers[is_far] = low[:, 0].argsort().argsort()[inset_of[whole]] + 1
    return numbers


def _boxes(low: Floats, high: Floats, groups: Indices) -> tuple[Floats, Floats]:
    """The corners of each group."""
    lows, highs = (pd.DataFrame(corners).groupby(groups) for corners in (low, high))
    return lows.min().to_numpy(), highs.max().to_numpy()


def _lands(low: Floats, high: Floats, near: float) -> Indices:
    """Numbers the boxes, alike if a chain of steps shorter than `near` joins them."""
    # On a grid, so that a coast of ten thousand islets is a few boxes, and not millions of pairs.
    cells = (np.hstack([low - near / 2, high + near / 2]) / (near / 8 or 1)).round()
    cells, cell_of = np.unique(cells, axis=0, return_inverse=True)
    boxes = np.asarray(shapely.box(*cells.T))
    pairs = shapely.STRtree(boxes).query(boxes)
    links = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(len(boxes),) * 2)
    return np.asarray(connected_components(links, directed=False)[1][cell_of], np.intp)
