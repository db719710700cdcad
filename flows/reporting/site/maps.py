"""Each source's map: its stored shapes, joined to the rows of the first page's table."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from epitide.flows.reporting import wording
from epitide.flows.reporting.places import usual_period
from epitide.flows.reporting.situation import NOT_ESTIMATED, Caution, Row, Situation
from epitide.warehouse.connection import PRIVATE, Connection, records
from . import shades
from .regions import Region

SHAPES = f"FROM {PRIVATE}.map_shapes ORDER BY source, layer, region, feature"
RING, FRAME = re.compile(r"M(-?\d+) (-?\d+)"), re.compile(r"M(\d+) (\d+)h(\d+)")
NAMED_IN_AN_INSET = 3


class Shape(NamedTuple):
    region: Region
    cautions: list[Caution]
    path: str
    layer: int


@dataclass
class Map:
    source: str
    width: int
    height: int
    matched_by: str
    shapes: list[Shape] = field(default_factory=list)
    """In the order of drawing."""
    blank: str = ""
    """The path of all places that have no data."""
    blank_names: list[str] = field(default_factory=list)
    frames: str = ""
    """The path of the insets' frames."""
    missing: list[Region] = field(default_factory=list)

    @cached_property
    def views(self) -> list[shades.View]:
        return shades.views_of([shape.region for shape in self.shapes])

    @cached_property
    def opening(self) -> shades.View | None:
        return shades.opening(self.views)

    @property
    def drawn(self) -> list[tuple[Shape, str, str]]:
        """Each shape with its shades in all views, and what pointing at it reads out."""
        usual = usual_period([shape.region for shape in self.shapes])
        classes = zip(*(view.shades for view in self.views), strict=True)
        return [
            (shape, " ".join(filter(None, next(classes, ()))), _reading(shape, usual))
            for shape in self.shapes
        ]

    @property
    def insets(self) -> list[str]:
        """What each holds, such as `Alaska` or `part of France`."""
        frames = [[*map(int, frame)] for frame in FRAME.findall(self.frames)]
        held: list[list[str]] = [[] for _ in frames]
        for shape in self.shapes if frames else []:
            starts = [(int(x), int(y)) for x, y in RING.findall(shape.path)]
            for names, (left, top, side) in zip(held, frames, strict=True):
                if inside := sum(0 <= x - left <= side and 0 <= y - top <= side for x, y in starts):
                    names.append("part of " * (inside < len(starts)) + shape.region.title)
        return [
            ", ".join(names)
            if len(names) <= NAMED_IN_AN_INSET
            else f"{names[0]} and {len(names) - 1:,} more"
            for names in held
        ]


def read_maps(connection: Connection, table: list[Row]) -> list[Map]:
    rows = {row["region"].key: row for row in table if not row["region"].stratum}
    maps: dict[str, Map] = {}
    for shape in records(connection, SHAPES):
        if (own := maps.get(source := shape["source"])) is None:
            own = maps[source] = Map(source, shape["width"], shape["height"], shape["matched_by"])
        if row := rows.pop((source, shape["region"]), None):
            own.shapes.append(Shape(row["region"], row["cautions"], shape["path"], shape["layer"]))
        elif shape["region"] is None and shape["feature"] is None:
            own.frames = shape["path"]
        elif shape["path"]:
            own.blank += shape["path"]
            own.blank_names += filter(None, [shape["feature"]])
    for (source, _), row in rows.items():
        if source in maps and not row["region"].is_total:
            maps[source].missing.append(row["region"])
    for own in maps.values():
        own.shapes.sort(key=lambda shape: (shape.layer, shape.region.title.casefold()))
    return [own for own in maps.values() if own.shapes]


def _reading(shape: Shape, usual: Situation) -> str:
    """Such as `Ohio: medium level; 12.3 per 100,000; rising, up 30% a week (25% to 35%)`."""
    each = shape.region
    said = [f"{each.intensity} level"] if each.intensity != NOT_ESTIMATED else []
    if rate := shades.rate(each):
        is_usual = (each.date, each.days) == (usual.date, usual.days)
        when = "" if is_usual else f" in {shades.period(each)}"
        said.append(rate + wording.per(shades.rate_scale(each)) + when)
    trend = "trend " * (each.leading_trend == NOT_ESTIMATED) + each.leading_trend
    said.append(f"{trend}, {wording.change(each)}" if each.weekly_growth else trend)
    return f"{each.title}: {'; '.join(said + [caution.tag for caution in shape.cautions])}"
