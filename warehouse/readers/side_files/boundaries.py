"""Reads the features of a GeoJSON file (RFC 7946)."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epitide.common.arrays import Floats
from epitide.common.messages import printable
from ..errors import ReadError, first_line, shown
from ..files.raw_file import RawFile
from ..files.replies import open_whole_reply
from ..files.unpacking import decompress
from ..formats.encodings import decode_text

OWN_ID = "feature id"
"""Stands for a feature's `id`, beside its properties."""
FARTHEST = 1e9
DEPTHS = {"Point": -1, "MultiPoint": 0, "Polygon": 1, "MultiPolygon": 2}
"""How many lists lie around a list of positions."""
REMEDY = "A map needs GeoJSON, which QGIS and mapshaper can make of other formats."


class Feature(NamedTuple):
    labels: dict[str, str]
    """Its properties that could name it, as text."""
    rings: list[Floats]
    """Outlines, holes and points, each with a row of x and y for each position."""


def read_features(file: RawFile) -> list[Feature]:
    """Those with a polygon or a point."""
    if file.content.startswith((b"PK\x03\x04", b"\x00\x00\x27\x0a")):
        raise ReadError(f"{file.name}: this is a shapefile or a zip archive. {REMEDY}")
    text = decode_text(RawFile(file.name, decompress(file.content, file.name)))
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ReadError(f"{file.name}: not valid JSON ({first_line(error)}). {REMEDY}") from None
    open_whole_reply(document, file.name)
    kind = document.get("type") if isinstance(document, dict) else None
    if kind not in ("Feature", "FeatureCollection"):
        found = f"its type is {shown(kind)}" if isinstance(kind, str) else "it has no type"
        raise ReadError(f"{file.name}: not a GeoJSON collection of outlines, as {found}. {REMEDY}")
    listed, features = [document] if kind == "Feature" else document.get("features"), []
    for number, each in enumerate(listed if isinstance(listed, list) else [], 1):
        try:
            features.append(Feature(_labels(each), list(_rings(each["geometry"]))))
        except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError):
            raise ReadError(
                f"{file.name}: outline {number:,} is malformed. In GeoJSON it needs properties, "
                "and a geometry whose coordinates are pairs of numbers."
            ) from None
    if not any(feature.rings for feature in features):
        raise ReadError(f"{file.name}: it holds no outlines or points.")
    return [feature for feature in features if feature.rings]


def _labels(feature: dict[str, Any]) -> dict[str, str]:
    given = {**(feature.get("properties") or {}), OWN_ID: feature.get("id")}
    return {
        printable(key): printable(value.strip()) if isinstance(value, str) else str(int(value))
        for key, value in given.items()
        if (isinstance(value, str) and value.strip())
        or (type(value) in (int, float) and value % 1 == 0)
    }


def _rings(geometry: dict[str, Any] | None) -> Iterator[Floats]:
    if geometry is None or geometry["type"] in ("LineString", "MultiLineString"):
        return
    if geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _rings(part)
        return
    depth, given = DEPTHS[geometry["type"]], geometry["coordinates"]
    rings = [[given]] if depth < 0 and given else [given]
    for _ in range(depth):
        rings = [inner for outer in rings for inner in outer]
    for ring in filter(len, rings):
        positions = np.array([position[:2] for position in ring], float)
        if positions.shape[1:] != (2,) or not (np.abs(positions) < FARTHEST).all():
            raise ValueError
        yield from [positions] if depth > 0 else positions[:, None]
