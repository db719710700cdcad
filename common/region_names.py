"""Finds a region by its code or by its readable name, whichever source gave the name."""

from collections import defaultdict
from collections.abc import Iterable


class RegionNames:
    def __init__(self, rows: Iterable[tuple[str, str, str | None]] = ()) -> None:
        """Each row is a source, a region's code there, and its name if it has one."""
        self.by_source: defaultdict[str, dict[str, str | None]] = defaultdict(dict)
        self._spelt: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        for source, region, name in rows:
            self.by_source[source][region] = name
            for spelling in {region.casefold(), (name or region).casefold()}:
                self._spelt[source, spelling].append(region)

    def find(self, text: str, source: str) -> list[str]:
        """The source's regions that `text` means. Two counties may have one name.

        Another source's code serves too, where this one calls the region by the name it has there.
        """
        if text in self.by_source.get(source, ()):
            return [text]
        named = (regions[text] for regions in self.by_source.values() if regions.get(text))
        found = (self._spelt.get((source, str(each).casefold())) for each in (text, *named))
        return sorted(next(filter(None, found), []))

    def everywhere(self, text: str) -> list[tuple[str, str]]:
        """Each source and region that `text` means."""
        return [
            (each, region) for each in sorted(self.by_source) for region in self.find(text, each)
        ]

    def spellings(self) -> set[str]:
        """Every code and name, for a suggestion."""
        pairs = (pair for regions in self.by_source.values() for pair in regions.items())
        return {text for pair in pairs for text in pair if text}

    def of(self, source: str) -> dict[str, str]:
        """The source's regions that have a name."""
        return {region: name for region, name in self.by_source.get(source, {}).items() if name}
