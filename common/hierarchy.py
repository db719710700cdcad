"""What is a part of what: the total, the places under it, and each place's strata."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import pandas as pd

from .totals import total_region
from .units import CASES, Measured


class Position(NamedTuple):
    """Where one region stands among those of its source."""

    parent: str | None = None
    """The region that it is a part of. For a stratum, that is its place."""
    stratum: str | None = None
    is_total: bool = False


Hierarchy = Mapping[str, Position]


def hierarchy(
    reported: pd.DataFrame, stated: Hierarchy | None = None, measured: Measured = CASES
) -> dict[str, Position]:
    """Each region's position: what was `stated`, and under the total whatever has no parent.

    A total that is not stated is the one region that holds all others, or else the one whose
    `reported` numbers are those of the others together.
    """
    regions = [str(region) for region in reported["region"].unique()]
    known = dict.fromkeys(regions, Position()) | dict(stated or {})
    present = frozenset(regions)
    total = next((region for region in known if known[region].is_total), None)
    if total is None and len(regions) > 1:
        parents = parents_in(known)
        tops = [region for region in regions if present.isdisjoint(ancestors(region, parents))]
        if len(tops) == 1:
            total = tops[0]
        else:
            rows = reported.filter(["region", "date", "period_days", measured.column])
            total = total_region(rows[rows["region"].isin(tops)], measured)
    return {
        region: Position(None, known[region].stratum, True)
        if region == total
        else known[region]._replace(parent=known[region].parent or total)
        for region in regions
    }


def parents_in(positions: Hierarchy) -> dict[str, str]:
    return {region: at.parent for region, at in positions.items() if at.parent}


def ancestors(region: str, parents: Mapping[str, str]) -> list[str]:
    """Its parent, then that one's, and so on. A circle of parents is gone round once."""
    above: list[str] = []
    while (region := parents.get(region, "")) and region not in above:
        above.append(region)
    return above


def holders(positions: Hierarchy) -> dict[str, set[str]]:
    """For each region, those that hold it.

    A nation's children are held by its stratum of children, as well as by their own states.
    """
    parents, found = parents_in(positions), {}
    strata = {(at.parent, at.stratum): region for region, at in positions.items() if at.stratum}
    for region, at in positions.items():
        above = ancestors(region, parents)
        alike = (strata.get((place, at.stratum)) for place in above[1:] if at.stratum)
        found[region] = {*above, *filter(None, alike)}
    return found


def summands(positions: Hierarchy, among: Collection[str] | None = None) -> set[str]:
    """The regions that hold no other, so that adding them up counts no one twice."""
    regions, above = set(positions if among is None else among), holders(positions)
    totals = {region for region in regions if positions[region].is_total and len(regions) > 1}
    return regions - totals.union(*(above[region] for region in regions))
