"""Projects the regions and places them on the page, with insets for land that lies far away."""

from typing import NamedTuple

import numpy as np

from epitide.common.arrays import Floats, Indices, Mask
from .insets import insets_of

SIZE, MARGIN, INSET = 2000, 20, 330
"""The map's longer side, the space around it and an inset's side, in whole units of the page."""
LEAP = 300
"""A step of more degrees than this is a short one across the date line."""


class Layout(NamedTuple):
    positions: Floats
    """From the top left corner."""
    size: Floats
    frames: str
    """The path of the insets' frames."""
    insets: Indices
    """For each ring, the number of its inset, or 0 for the main map."""


def lay_out(positions: Floats, ring_of: Indices, owner_of: Indices, regions: int) -> Layout:
    """Owners from `regions` on are no regions, and are cut off at the edge of the main map."""
    is_own, positions = owner_of < regions, positions * [1, -1]
    in_degrees = bool((np.abs(positions).max(axis=0) <= [361, 91]).all())  # or else projected
    starts = np.flatnonzero(np.diff(ring_of, prepend=-1))
    if in_degrees:
        positions[:, 0] = _unbroken(positions[:, 0], ring_of, starts, is_own)
    low, high = np.minimum.reduceat(positions, starts), np.maximum.reduceat(positions, starts)
    insets, ours = np.zeros(len(starts), np.intp), is_own[starts]
    insets[ours] = insets_of(low[ours], high[ours], owner_of[starts][ours], in_degrees)
    inset_of = insets[ring_of]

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
    return Layout(positions, np.ceil(size), frames, insets)


def _unbroken(longitudes: Floats, ring_of: Indices, starts: Indices, is_own: Mask) -> Floats:
    """Moves the map's edge from the date line to the widest gap, so that Alaska stays whole."""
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
