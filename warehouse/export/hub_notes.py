"""Gathers what the user should know about an export, and says each thing once."""

from collections import defaultdict
from collections.abc import Iterable

from .hub_tasks import listed


class Notes:
    def __init__(self) -> None:
        self._items: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)

    def add(self, target: str, heading: str, item: object) -> None:
        self._items[heading, target][str(item)] = None

    def add_places(
        self, target: str, heading: str, round_id: str, places: Iterable[str], is_all: bool = False
    ) -> None:
        self.add(target, heading, round_id if is_all else f"{round_id} ({listed(places, 3)})")

    def lines(self, targets: int) -> list[str]:
        """A line names its targets, unless it holds for all of so many."""
        alike = defaultdict(list)
        for (heading, target), items in self._items.items():
            alike[heading, listed(items)].append(repr(target))
        return [
            (f"For {listed(names)}: " if len(names) < targets else "") + f"{heading}: {items}."
            for (heading, items), names in alike.items()
        ]
