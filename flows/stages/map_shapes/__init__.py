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
            f"several features have each of {listed(sorted(namesakes))}"
            if namesakes
            else f"the first feature has {listed(features[0].labels.values()) or 'none'}"
        )
        raise ReadError(
            f"{file.name}: no property tells the regions, such as {listed(regions, 3)}, by code "
            f"or name; {why}."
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
            "Several features or regions have this name, so its boundary is not known."
            if region in namesakes else f"No feature has its code or name as {property!r}.",
            region,
        )
        for region in regions if region not in matched
    ] + [
        Finding("unknown_boundary", "info", "left blank", f"The feature {label} matches no region.")
        for label in labels
    ]  # fmt: skip
    return shapes.assign(
        region=pd.array([*names, *[None] * (len(spare) + 1)], "str"),
        feature=pd.array([*[None] * len(names), *labels, None], "str"),
        matched_by=property,
    ), findings


def _label(feature: Feature, property: str) -> str:
    labels = feature.labels
    name = next((text for key, text in labels.items() if "name" in key.lower()), None)
    code = labels.get(property) or "/".join(labels.get(part, "") for part in property.split("/"))
    return (f"{name} ({code})" if name and code and name not in code else code or name or "?")[:100]
