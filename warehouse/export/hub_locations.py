"""Decides which of a source's regions each of a hub's locations is."""

from collections import Counter
from collections.abc import Collection

from epitide.common.hierarchy import Position, ancestors, parents_in
from ..connection import PRIVATE, Connection
from ..region_names import region_names

Located = dict[str, set[str]]
"""Each location's regions, of which there should be one. A hub with no locations has ""."""


def locate(connection: Connection, source: str, locations: Collection[str]) -> Located:
    """By code, or else by name. A stratum is only ever the location that has its own code."""
    names = region_names(connection)
    query = f"SELECT region, parent, stratum, is_total FROM {PRIVATE}.regions WHERE source = ?"
    rows = connection.execute(query, [source]).fetchall()
    positions = {region: Position(*position) for region, *position in rows}
    strata = {region for region, at in positions.items() if at.stratum}
    parents = {region: at for region, at in parents_in(positions).items() if region not in strata}
    found = {
        place: _highest({*names.find(place, source)} - (strata - {place}), parents)
        for place in locations
    }
    namesakes = _namesakes(set().union(*found.values()), parents, len(locations))
    totals = {region for region, at in positions.items() if at.is_total}
    whole = totals or names.by_source[source].keys() - strata
    return {place: regions - namesakes for place, regions in found.items()} | {"": whole}


def _highest(regions: set[str], parents: dict[str, str]) -> set[str]:
    """Of a state and a county with one name, the state."""
    depths = {region: len(ancestors(region, parents)) for region in regions}
    return {region for region, depth in depths.items() if depth == min(depths.values())}


def _namesakes(matched: set[str], parents: dict[str, str], locations: int) -> set[str]:
    """Indiana has counties named Ohio and Delaware, which are not the hub's states.

    So a location's parts count only if half of them are locations, or they are half of those.
    """
    parts = Counter(parents.values())
    matches = Counter(parents.get(region) for region in matched)
    return {
        region
        for region in matched
        if (parent := parents.get(region)) in matched
        and 2 * matches[parent] < min(parts[parent], locations)
    }
