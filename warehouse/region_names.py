"""The codes and readable names of the regions in a warehouse."""

from epitide.common.region_names import RegionNames
from .connection import PRIVATE, Connection


def region_names(connection: Connection, with_retired: bool = False) -> RegionNames:
    query = f"SELECT source, region, name FROM {PRIVATE}.known_names"
    if not with_retired:
        query += f" ANTI JOIN {PRIVATE}.retired_regions USING (source, region)"
    return RegionNames(connection.execute(query).fetchall())


def find_regions(connection: Connection, text: str) -> list[tuple[str, str]]:
    """Each source and region that goes by this code or name."""
    return region_names(connection).everywhere(text)
