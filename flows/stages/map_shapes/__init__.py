"""Part of loading: matches a source's boundaries to its regions, and makes them light to draw."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from epitide.common.findings import Finding
from epitide.warehouse.readers import ReadError, fetch
from epitide.warehouse.readers.errors import listed
from epitide.warehouse.readers.side_files.boundaries import Feature, read_features
from epitide.warehouse.readers.side_files.feature_matching import match_features
from .paths import shapes_of

CHANCE_MATCHES, FEW = 4, 10
"""Under one match in four, beyond a few regions, may be of namesakes: a county and a state."""


def read_map(
    location: str, regions: Mapping[str, str | None], cache: Path | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows of `map_shapes`, and what did not match. `regions` gives their readable names."""
    file, *others = fetch([location], cache)
    if others:
        raise ReadError(f"{location}: boundaries must be one file, but {len(others) + 1} match.")
    features = read_features(file)
    property, matched, namesakes = match_features(features, regions)
    if not matched:
        why = (
            f"several outlines are each called {listed(sorted(namesakes))}"
            if namesakes
            else f"its first outline is labelled {listed(features[0].labels.values()) or 'nothing'}"
        )
        raise ReadError(
            f"{file.name}: no outline can be matched by code or name to a region, such as "
            f"{listed(regions, 3)}; {why}."
        )
    if (possible := min(len(regions), len(features))) > CHANCE_MATCHES * len(matched) + FEW:
        raise ReadError(
            f"{file.name}: only {len(matched):,} of a possible {possible:,} regions match, such as "
            f"{listed(sorted(matched), 3)}, which may be chance. Is it a map of other regions?"
        )
    taken = {place for places in matched.values() for place in places}
    spare = [feature for place, feature in enumerate(features) if place not in taken]
    names = sorted(matched)
    own = [[ring for place in matched[name] for ring in features[place].rings] for name in names]
    shapes = shapes_of(own, [feature.rings for feature in spare])
    labels = [_label(feature, property) for feature in spare]
    findings = [
        Finding(
            "no_boundary", "warning", "left off the map",
            "It is not on the map, as several places share its name."
            if region in namesakes else "It is not on the map, which has no outline for it.",
            region,
        )
        for region in regions if region not in matched
    ] + [
        Finding(
            "unknown_boundary", "info", "left blank",
            f"The map has an outline for {name}{f', code {code}' if code else ''}, but no data.",
        )
        for name, code in labels
    ]  # fmt: skip
    return shapes.assign(
        region=pd.array([*names, *[None] * (len(spare) + 1)], "str"),
        feature=pd.array([*[None] * len(names), *(name for name, _ in labels), None], "str"),
        matched_by=property,
    ), findings


def _label(feature: Feature, property: str) -> tuple[str, str]:
    """Its name, and its code if that says more."""
    labels = feature.labels
    name = next((text for key, text in labels.items() if "name" in key.lower()), None)
    code = labels.get(property) or "/".join(labels.get(part, "") for part in property.split("/"))
    if name and name not in code:
        return name[:100], code[:100]
    return code[:100] or "an unnamed place", ""
