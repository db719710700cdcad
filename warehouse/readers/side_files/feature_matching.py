"""Finds the property of a GeoJSON file that names a source's regions.

A region drawn in another's place is worse than one left out. So one property leads, and another
adds its matches only if it never contradicts that one.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from ..tables.region_matching import name_path
from .boundaries import OWN_ID, Feature

Key = tuple[str, ...]
"""A name's parts, as `name_path` gives them."""
GROUP_SIZE = 3
"""A property with this many features to a value names groups, as a state does its counties."""


class Matching(NamedTuple):
    property: str
    features: dict[str, list[int]]
    """By region, the places of its features in the file."""
    namesakes: set[str]
    """The regions whose name several different features have."""


class _Candidate(NamedTuple):
    matching: Matching
    is_numeric: bool
    exact: int
    """Its matches that needed no change of spelling, such as that of 1 to 01."""

    def rank(self) -> tuple[int, bool, int, bool]:
        property, features, _ = self.matching
        return len(features), not self.is_numeric, self.exact, property != OWN_ID


def match_features(features: Sequence[Feature], regions: Mapping[str, str | None]) -> Matching:
    """`regions` gives each region's readable name, if it has one."""
    candidates = sorted(_candidates(features, regions), key=_Candidate.rank, reverse=True)
    # Row numbers can look like codes, but will not agree with the names.
    if named := next((each.matching for each in candidates if not each.is_numeric), None):
        candidates = [
            each
            for each in candidates
            if not each.is_numeric or 2 * sum(agreed := _agree(each.matching, named)) >= len(agreed)
        ]
    if not candidates:
        return Matching("", {}, set())
    best, *others = (each.matching for each in candidates)
    for other in others:
        if (agreed := _agree(other, best)) and all(agreed):
            taken = {place for places in best.features.values() for place in places}
            for region, places in other.features.items():
                if taken.isdisjoint(places):
                    best.features.setdefault(region, places)
    return best._replace(namesakes=best.namesakes - best.features.keys())


def _agree(one: Matching, other: Matching) -> list[bool]:
    both = one.features.keys() & other.features.keys()
    return [not set(one.features[region]).isdisjoint(other.features[region]) for region in both]


def _candidates(
    features: Sequence[Feature], regions: Mapping[str, str | None]
) -> Iterator[_Candidate]:
    key_of = cache(_key)
    columns: dict[str, dict[int, Key]] = defaultdict(dict)
    for place, feature in enumerate(features):
        for property, text in feature.labels.items():
            columns[property][place] = key_of(text)
    codes = {region: key_of(region) for region in regions}
    names = {region: key_of(name) for region, name in regions.items() if name}
    last_parts = {region: key[-1:] for region, key in codes.items()}
    # A region such as Ohio/Adams may be named by two properties together.
    firsts, seconds = ({key[at] for key in codes.values() if len(key) == 2} for at in (0, 1))
    outer, inner = (
        [name for name, keys in columns.items() if any(key[0] in parts for key in keys.values())]
        for parts in (firsts, seconds)
    )
    for first, second in ((one, other) for one in outer for other in inner if one != other):
        both = columns[first].keys() & columns[second].keys()
        pairs = {place: columns[first][place] + columns[second][place] for place in sorted(both)}
        columns[f"{first}/{second}"] = pairs
    for property, keys in columns.items():
        for wanted in (codes, names, last_parts if last_parts != codes else {}):
            matching = _match(features, property, keys, wanted)
            if matching.features or matching.namesakes:
                found = matching.features.items()
                is_numeric = all(wanted[region][-1].isdigit() for region, _ in found)
                exact = sum(features[at[0]].labels.get(property) == region for region, at in found)
                yield _Candidate(matching, is_numeric, exact)


def _match(
    features: Sequence[Feature], property: str, keys: dict[int, Key], wanted: dict[str, Key]
) -> Matching:
    places, claims = defaultdict(list), defaultdict(list)
    for place, key in keys.items():
        places[key].append(place)
    for region, key in wanted.items():
        claims[key].append(region)
    names_groups = GROUP_SIZE * len(places) <= len(keys)
    matching = Matching(property, {}, set())
    for key in claims.keys() & places.keys():
        # Features that share a code, or differ only in their numbering, are parts of one region.
        is_code = any(map(str.isdigit, key[-1]))
        is_one = is_code or names_groups or len({_words(features[at]) for at in places[key]}) == 1
        if is_one and len(claims[key]) == 1:
            matching.features[claims[key][0]] = places[key]
        else:
            matching.namesakes.update(claims[key])
    return matching


def _words(feature: Feature) -> frozenset[tuple[str, str]]:
    """What tells it from a namesake: all but the number of its row."""
    return frozenset(
        (name, text)
        for name, text in feature.labels.items()
        if name != OWN_ID and not (text.isdigit() and name.lower() in ("id", "fid", "objectid"))
    )


def _key(name: str) -> Key:
    return tuple(part.lstrip("0") or "0" if part.isdigit() else part for part in name_path(name))
