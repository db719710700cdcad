"""Matches the regions of a reference file, such as Country/Province, to a source's own."""

from collections import Counter
from collections.abc import Collection, Mapping

from ..vocabulary import plain_name

_SAME_COUNTRY = (
    "United States|US|USA|United States of America",
    "United Kingdom|UK",
    "South Korea|Korea, South|Republic of Korea",
    "North Korea|Korea, North",
    "Czechia|Czech Republic",
    "Slovakia|Slovak Republic",
    "Kyrgyzstan|Kyrgyz Republic",
    "Myanmar|Burma",
    "Cabo Verde|Cape Verde",
    "Turkey|Türkiye",
    "Russia|Russian Federation",
    "Timor-Leste|East Timor|Timor",
    "Congo (Brazzaville)|Congo",
    "Congo (Kinshasa)|Democratic Republic of Congo",
    "Palestine|West Bank and Gaza",
    "District of Columbia|Washington DC",
)


_USUAL_NAME = {
    plain_name(name): plain_name(names.split("|")[0])
    for names in _SAME_COUNTRY
    for name in names.split("|")
}


def name_path(name: str) -> tuple[str, ...]:
    return tuple(_USUAL_NAME.get(part, part) for part in map(plain_name, name.split("/")))


def match_regions(
    regions: Collection[str],
    written: Collection[str],
    names: Mapping[str, str] = {},
    written_names: Mapping[str, str] = {},
) -> dict[str, str]:
    """For each of `regions` that has one, its spelling among those `written` in a file.

    Either side's readable names serve where the codes do not, unless two regions share one.
    """
    own = _by_name({region: names.get(region, region) for region in regions})
    theirs = _by_name({each: written_names.get(each, each) for each in written})
    found = _match(regions, written)
    used = set(found.values())
    for name, other in _match(own, theirs).items() if names or written_names else ():
        if theirs[other] not in used:
            found.setdefault(own[name], theirs[other])
    return found


def stored_codes(
    written: Collection[str], regions: Collection[str], names: Mapping[str, str] = {}
) -> dict[str, str]:
    """The region that each of the `written` codes or names means. Unknown ones stay as they are."""
    codes = {each: each for each in written}
    others = [each for each in codes if each not in regions]
    return codes | {each: region for region, each in match_regions(regions, others, names).items()}


def _by_name(names: Mapping[str, str]) -> dict[str, str]:
    times = Counter(names.values())
    return {name: code for code, name in names.items() if times[name] == 1}


def _match(regions: Collection[str], names: Collection[str]) -> dict[str, str]:
    """A source of one country's states leaves the country out.

    That country is the one under which most regions are found, which tells Georgia among states
    from Georgia among countries.
    """
    known = {name_path(name): name for name in names}
    paths = {region: name_path(region) for region in regions}
    wanted = set(paths.values())
    homes = Counter(p[:cut] for p in known for cut in range(len(p)) if p[cut:] in wanted)
    ranked = sorted(homes, key=lambda home: (-homes[home], len(home)))
    # Punjab alone may be India's or Pakistan's.
    tied = [
        home for home in ranked if (homes[home], len(home)) == (homes[ranked[0]], len(ranked[0]))
    ]
    home = tied[0] if len(tied) == 1 else ()
    exact = set(names)
    matches = {}
    for region, path in paths.items():
        within = known.get(home + path) if home else None
        if name := within or (region if region in exact else known.get(path)):
            matches[region] = name
    return matches
