"""Part of loading: a source's population, parents, interventions and exclusions."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from epitide.common.findings import Finding
from epitide.common.hierarchy import Hierarchy, Position, ancestors, parents_in
from epitide.common.messages import suggestion
from epitide.flows.config.keys import SourceConfig
from epitide.plugins.preparing import Phase
from epitide.warehouse import readers
from epitide.warehouse.readers.tables.region_matching import stored_codes

Fetch = Callable[[str], readers.RawFile]


@dataclass(frozen=True)
class SideFiles:
    population: dict[str, float]
    interventions: pd.DataFrame
    exclusions: pd.DataFrame | None
    positions: Hierarchy
    """As the source's files and its `parents` state them."""

    def phases(self, region: str) -> list[Phase]:
        """By date. On the same day, a region's own phase wins over one for all regions."""
        by_start = {
            phase[0]: phase for key in (None, region) for phase in self._phases.get(key, [])
        }
        return [by_start[start] for start in sorted(by_start)]

    @cached_property
    def _phases(self) -> dict[str | None, list[Phase]]:
        phases = defaultdict(list)
        columns = self.interventions[["region", "start", "name", "strictness"]]
        for region, start, name, strictness in columns.to_numpy(object):
            phase = (pd.Timestamp(start).date(), _text(name), float(strictness))
            phases[_text(region)].append(phase)
        return phases


def side_names(config: SourceConfig, regions: list[str], fetch: Fetch) -> dict[str, str]:
    """The readable names in the source's files of parents and populations."""
    names: dict[str, str] = {}
    for location in config.parents, config.population:
        if isinstance(location, str):
            with suppress(readers.ReadError):  # `read_side_files` will say what is wrong
                names |= readers.read_names(fetch(location), regions)
    return names


def read_side_files(
    config: SourceConfig,
    regions: list[str],
    stated: Hierarchy,
    names: Mapping[str, str],
    fetch: Fetch,
) -> SideFiles:
    """`names` are the regions' readable ones, which serve as their codes do."""
    population = config.population or {}
    if isinstance(population, str):
        population = readers.read_population(fetch(population), regions, names)
    else:
        codes = stored_codes(population, regions, names)
        population = {codes[name]: people for name, people in population.items()}
    interventions = pd.DataFrame(columns=["region", "start", "name", "strictness"])
    if config.interventions:
        interventions = readers.read_interventions(
            fetch(config.interventions), regions, config.dates, names
        )
    exclusions = None
    if config.exclusions:
        exclusions = readers.read_exclusions(fetch(config.exclusions), config.dates, regions, names)
    positions = _with_parents(stated, given_parents(config.parents, fetch, regions, names))
    return SideFiles(population, interventions, exclusions, positions)


def given_parents(
    parents: str | dict[str, str] | None, fetch: Fetch, regions: list[str], names: Mapping[str, str]
) -> dict[str, str]:
    """The source's `parents`, by the regions' codes."""
    if isinstance(parents, str):
        return readers.read_parents(fetch(parents), regions, names)
    pairs = (parents or {}).items()
    codes = stored_codes([name for pair in pairs for name in pair], regions, names)
    return {codes[part]: codes[whole] for part, whole in pairs}


def _with_parents(stated: Hierarchy, parents: Mapping[str, str]) -> Hierarchy:
    """A stratum stays under its place."""
    positions = dict(stated)
    for region, parent in parents.items():
        if not (own := positions.get(region, Position())).stratum:
            positions[region] = own._replace(parent=parent)
    together = parents_in(positions)
    for region in parents:
        if region in (above := ancestors(region, together)):
            raise readers.ReadError(
                f"parents: {' is in '.join([region, *above])}, which is a circle."
            )
    return positions


def unmatched_names(config: SourceConfig, side: SideFiles, regions: list[str]) -> list[Finding]:
    """Findings for names that match no region: a misspelt one would be ignored in silence."""
    # A population file may well list the whole world, so only its gaps are reported.
    is_file = isinstance(config.population, str)
    above = {position.parent for position in side.positions.values()}
    named = {
        "population": [] if is_file else list(side.population),
        "parents": sorted(side.positions.keys() - above)
        if isinstance(config.parents, dict)
        else [],
        "interventions": list(side.interventions["region"].dropna()),
        "exclusions": [] if side.exclusions is None else list(side.exclusions["region"].dropna()),
    }
    found = [
        Finding(
            "unknown_region", "warning", "ignored",
            f"{key} names {name!r}, which is not in the data; {suggestion(name, regions)}", name,
        )
        for key, names in named.items()
        for name in sorted(set(names) - set(regions))
    ]  # fmt: skip
    detail = "The population file does not have this region."
    return found + [
        Finding("no_population", "warning", "fitted without one", detail, region)
        for region in regions
        if is_file and region not in side.population
    ]


def _text(cell: object) -> str | None:
    return cell if isinstance(cell, str) else None
