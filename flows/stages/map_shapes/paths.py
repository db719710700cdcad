"""Turns outlines into short SVG paths."""

import numpy as np
import pandas as pd
import shapely

from epitide.common.arrays import Floats
from .layout import lay_out

BYTES_A_SHAPE, FEWEST_BYTES, MOST_BYTES = 110, 60_000, 400_000
"""For all of a map's paths. Outlines are simplified until they fit."""
TOLERANCES = np.geomspace(0.7, 40, 14)
Rings = list[Floats]


def shapes_of(own: list[Rings], spare: list[Rings]) -> pd.DataFrame:
    """A row for each, and a last for the insets' frames. A higher layer is drawn over a lower."""
    rings = [ring for shape in own + spare for ring in shape]
    owners = np.repeat(np.arange(len(own + spare)), [len(shape) for shape in own + spare])
    # Closed, and with the two positions that a line needs even if it is a point.
    positions = np.concatenate([part for ring in rings for part in (ring, ring[:1])])
    ring_of = np.repeat(np.arange(len(rings)), [len(ring) + 1 for ring in rings])
    positions, size, frames, insets = lay_out(positions, ring_of, owners[ring_of], len(own))
    # A shape has a piece on the main map, in an inset, or in several. Each may need its own dot.
    pieces, piece_of = np.unique(np.column_stack([owners, insets]), axis=0, return_inverse=True)
    lines = np.asarray(shapely.linestrings(positions, indices=ring_of))
    # A region too small to point at becomes a dot. The more regions, the smaller the dots.
    radius = int(np.clip(0.15 * np.sqrt(size.prod() / len(own + spare)), 3, 12))
    areas, centres, layers = _largest_parts(lines, piece_of, (pieces[:, 0] < len(own)).sum())
    dots = [f"M{x - radius} {y}a{radius} {radius} 0 1 0 0-.1z" for x, y in centres]
    is_dot = (areas < radius**2).tolist()
    budget = np.clip(BYTES_A_SHAPE * len(own + spare), FEWEST_BYTES, MOST_BYTES)
    for tolerance in TOLERANCES:
        paths = _paths(shapely.simplify(lines, tolerance, preserve_topology=False), piece_of)
        for place, dot in enumerate(dots):
            paths[place] = dot if is_dot[place] or not paths[place] else paths[place]
        if sum(map(len, paths)) <= budget:
            break
    layers[[path == dot for path, dot in zip(paths, dots, strict=False)]] = layers.max() + 1
    table = pd.DataFrame({"path": [*paths, frames], "layer": [*layers, *[0] * (len(spare) + 1)]})
    shapes = table.groupby(np.append(pieces[:, 0], len(own + spare)))
    table = shapes.agg({"path": "sum", "layer": "min"})
    return table.assign(width=int(size[0]), height=int(size[1]))


def _largest_parts(
    lines: np.ndarray, owners: np.ndarray, count: int
) -> tuple[Floats, list[list[int]], np.ndarray]:
    """For each piece's largest ring: its area, its centre, and how many others lie around it."""
    hulls = shapely.convex_hull(lines[owners < count])
    sizes = pd.Series(shapely.area(hulls))
    largest = hulls[sizes.groupby(owners[owners < count]).idxmax().to_numpy()]
    inner, _ = shapely.STRtree(largest).query(largest, predicate="covered_by")
    centres = shapely.get_coordinates(shapely.centroid(largest)).round().astype(int).tolist()
    return shapely.area(largest), centres, np.bincount(inner, minlength=count)


def _paths(lines: np.ndarray, owners: np.ndarray) -> list[str]:
    """For each owner, its rings in steps from the first position, which is the shortest form."""
    paths = [""] * (owners.max() + 1)
    for place in np.flatnonzero(shapely.get_num_points(lines) > 3):
        corners = shapely.get_coordinates(lines[place])[:-1].round().astype(int)
        steps = np.diff(corners, axis=0)
        steps, (x, y) = steps[steps.any(axis=1)], (corners - corners[0]).T
        if x[:-1] @ y[1:] != x[1:] @ y[:-1]:  # it has an area, unlike what the map's edge cut off
            moves = " ".join(map(str, steps.ravel().tolist())).replace(" -", "-")
            paths[owners[place]] += f"M{corners[0, 0]} {corners[0, 1]}l{moves}z"
    return paths
