"""The page of a place that has several sources, or strata, or parts."""

from typing import Any, NamedTuple

from epitide.common.digest import digest
from epitide.flows.reporting.answer import answer
from epitide.flows.reporting.places import across_sources, by_place
from epitide.flows.reporting.situation import by_source
from .folder import page_name
from .regions import Region


class Place(NamedTuple):
    name: str
    page: str
    regions: list[Region]
    """Its own series and strata, and all that lies within it."""
    subjects: dict[str, str]

    @property
    def fingerprint(self) -> str:
        return digest(self.subjects, [region.fingerprint for region in self.regions])

    def contents(self) -> dict[str, Any]:
        own = [region for region in self.regions if region.is_in(self.name)]
        wholes = {region.key for region in own}
        sources = by_source(self.regions)
        return {
            "told": answer(self.regions, self.name, self.subjects),
            "strata": across_sources(region for region in own if region.stratum),
            "parts": across_sources(
                r for r in self.regions if (r.source, r.parent) in wholes and not r.stratum
            ),
            "newest": {name: max(r.date for r in regions) for name, regions in sources.items()},
        }


def read_places(regions: list[Region]) -> list[Place]:
    """Also tells each region its `place_page`. A place with one series needs no second page."""
    places, named = [], {region.source: region.subject for region in regions}
    for key, inside in by_place(regions).items():
        if inside[1:]:
            own = [region for region in inside if region.is_in(key)]
            page = page_name("", key, "places")
            places.append(Place(own[0].place, page, inside, named))
            for region in own:
                region.place_page = page
    return places
