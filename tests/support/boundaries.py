"""Made-up GeoJSON."""

import json

import numpy as np


def square(x, y, side=1.0):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def wiggly(x, y, side, rng, points=200):
    angles = np.linspace(0, 2 * np.pi, points, endpoint=False)
    radii = side * (0.45 + 0.1 * rng.random(points))
    ring = np.column_stack([x + radii * np.cos(angles), y + radii * np.sin(angles)]).round(5)
    return [*ring.tolist(), ring[0].tolist()]


def feature(ring, id=None, **properties):
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "id": id, "properties": properties, "geometry": geometry}


def islands(rings, **properties):
    geometry = {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(features):
    return json.dumps({"type": "FeatureCollection", "features": list(features)})


def row_of(*properties):
    """A square for each, from west to east."""
    return collection(feature(square(x, 0), **each) for x, each in enumerate(properties))
