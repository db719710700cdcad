"""Projects the regions and places them on the page, with insets for those that lie far away."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from epitide.common.arrays import Floats, Indices, Mask

SIZE, MARGIN, INSET = 2000, 20, 330
"""The map's longer side, the space around it and an inset's side, in whole units of the page."""
# Judgements, which give the United States its usual insets, and the world none.
NEAR, MAINLAND_SHARE, FAR, MOST_INSETS = 0.1, 0.8, 0.2, 10
"""Regions nearer than NEAR of the map's size are one land. If one land has MAINLAND_SHARE of them,
each that reaches more than FAR of its width or height beyond it gets an inset."""
LEAP = 300
"""A step of more degrees than this is a short one across the date line."""


class Layout(NamedTuple):
    positions: Floats
    """From the top left corner."""
    size: Floats
    frames: str
    """The path of the insets' frames."""


def lay_out(positions: Floats, ring_of: Indices, owner_of: Indices, regions: int) -> Layout:
    """Owners from `regions` on are no regions, and are cut off at the edge of the main map."""
    is_own, positions = owner_of < regions, positions * [1, -1]
    in_degrees = bool((np.abs(positions).max(axis=0) <= [361, 91]).all())  # or else projected
    if in_degrees:
        positions[:, 0] = _unbroken(positions[:, 0], ring_of, is_own)
    inset_of = np.zeros(len(positions), int)
    inset_of[is_own] = _insets(positions[is_own], owner_of[is_own])[owner_of[is_own]]

    def fitted(inset: int, side: float) -> tuple[Floats, Floats]:
        own, points = is_own[inset_of == inset], positions[inset_of == inset]
        if in_degrees:  # equirectangular, true to scale at the usual latitude
            points = points * [max(np.cos(np.radians(np.median(points[own, 1]))), 0.2), 1]
        span = np.ptp(points[own], axis=0)
        scale = side / (span.max() or 1)
        return (points - points[own].min(axis=0)) * scale + MARGIN, span * scale + 2 * MARGIN

    main, size = fitted(0, SIZE)
    positions[inset_of == 0], frames = main.clip(0, size), ""
    # Below a wide map, and beside a tall one.
    along, count = int(size[1] > size[0]), int(inset_of.max())
    side = min(INSET, int(size[along]) // max(count, 1))
    for inset in range(1, count + 1):
        corner = np.array([(inset - 1) * side, int(size[1 - along])])[:: 1 - 2 * along]
        points, span = fitted(inset, side - 3 * MARGIN)
        positions[inset_of == inset] = points + corner + (side - span) / 2
        frames += "M{} {}h{side}v{side}h-{side}z".format(*corner + 5, side=side - 10)
    size[1 - along] += side if count else 0
    return Layout(positions, np.ceil(size), frames)


def _unbroken(longitudes: Floats, ring_of: Indices, is_own: Mask) -> Floats:
    """Moves the map's edge from the date line to the widest gap, so that Alaska stays whole."""
    starts = np.flatnonzero(np.diff(ring_of, prepend=-1))
    for ring in np.split(longitudes, starts[1:]):  # some files do not cut a ring at the date line
        if np.ptp(ring) > LEAP:
            joined = np.unwrap(ring, discont=LEAP, period=360)
            if abs(joined[-1] - joined[0]) < LEAP:  # or else it goes round a pole
                ring[:] = joined - 360 * np.round(np.median(joined) / 360)
    own = np.unique(longitudes[is_own])
    gaps = np.diff(own, prepend=own[0])
    if gaps.max() <= max(360 - np.ptp(own), 90):
        return longitudes
    is_west = np.maximum.reduceat(longitudes, starts) < own[gaps.argmax()]
    return np.asarray(longitudes + 360 * is_west[ring_of])


def _insets(positions: Floats, owner_of: Indices) -> Indices:
    """For each region, the number of its inset, or 0 for the main map."""
    starts = np.flatnonzero(np.diff(owner_of, prepend=-1))
    low, high = np.minimum.reduceat(positions, starts), np.maximum.reduceat(positions, starts)
    usual_size = (np.quantile(high, 0.9, axis=0) - np.quantile(low, 0.1, axis=0)).max()
    reach = NEAR * usual_size / 2
    boxes = np.asarray(shapely.box(*(low - reach).T, *(high + reach).T))
    pairs = shapely.STRtree(boxes).query(boxes)
    links = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(len(boxes),) * 2)
    _, land_of = connected_components(links, directed=False)
    is_main = land_of == np.bincount(land_of).argmax()
    corner, opposite = low[is_main].min(axis=0), high[is_main].max(axis=0)
    beyond = np.maximum(corner - low, high - opposite)
    far = np.unique(land_of[(beyond > FAR * (opposite - corner)).any(axis=1)])
    if is_main.mean() < MAINLAND_SHARE or len(far) > MOST_INSETS:
        return np.zeros(len(boxes), np.intp)
    numbers = np.zeros(len(boxes), np.intp)
    numbers[sorted(far, key=lambda land: low[land_of == land, 0].min())] = np.arange(len(far)) + 1
    return np.asarray(numbers[land_of])
