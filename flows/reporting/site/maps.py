"""Each source's map: its stored shapes, joined to the rows of the first page's table."""

from dataclasses import dataclass, field

from epitide.flows.reporting.situation import Row, tally
from epitide.warehouse.connection import PRIVATE, Connection, records
from .regions import Region

SHAPES = f"FROM {PRIVATE}.map_shapes ORDER BY source, layer, region, feature"


@dataclass
class Map:
    source: str
    width: int
    height: int
    matched_by: str
    shapes: list[Row] = field(default_factory=list)
    """Rows of the table with their `path`, in the order of drawing."""
    blank: str = ""
    """The path of all features that have no region."""
    frames: str = ""
    """The path of the insets' frames."""
    unknown_features: list[str] = field(default_factory=list)
    missing: list[Region] = field(default_factory=list)

    @property
    def tally(self) -> dict[str, int]:
        return tally(shape["region"] for shape in self.shapes)


def read_maps(connection: Connection, table: list[Row]) -> list[Map]:
    rows = {row["region"].key: row for row in table if not row["region"].stratum}
    maps: dict[str, Map] = {}
    for shape in records(connection, SHAPES):
        about = (shape[key] for key in ("source", "width", "height", "matched_by"))
        own = maps.setdefault(shape["source"], Map(*about))
        if row := rows.pop((own.source, shape["region"]), None):
            own.shapes.append(row | {"path": shape["path"], "layer": shape["layer"]})
        elif shape["region"] is None and shape["feature"] is None:
            own.frames = shape["path"]
        else:
            own.blank += shape["path"]
            own.unknown_features += filter(None, [shape["feature"]])
    for (source, _), row in rows.items():
        if source in maps and not row["region"].is_total:
            maps[source].missing.append(row["region"])
    for own in maps.values():
        own.shapes.sort(key=lambda shape: (shape["layer"], shape["region"].title.casefold()))
    return [own for own in maps.values() if own.shapes]
