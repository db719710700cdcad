"""Stage 2: reads a source's files, and decides which of their rows can be used."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from epitide.common.hierarchy import Position
from epitide.common.measures import Counts
from epitide.common.region_names import RegionNames
from epitide.common.units import CASES, Measured
from epitide.expectations import History, Rules, Verdict
from epitide.flows.config.keys import SourceConfig
from epitide.flows.config.source_options import SourceOptions
from epitide.warehouse.readers import RawFile, Reading, fetch, read_counts
from .side_files import SideFiles, given_parents

Validate = Callable[
    [pd.DataFrame, Counts, Rules, date, History | None, Sequence[Path], Measured], Verdict
]


@dataclass(frozen=True)
class Source:
    """A source that has counts, with all else that is known of it."""

    name: str
    config: SourceConfig
    regions: list[str]
    side: SideFiles
    other_regions: frozenset[str] = frozenset()
    """Those that only other sources have. A model may name them, and that is no mistake."""
    forgotten: frozenset[tuple[str | None, str | None]] = frozenset()
    """The models and regions that are not to be fitted. None is any."""
    measured: Measured = CASES
    names: RegionNames = field(default_factory=RegionNames)

    def coded(self, names: Iterable[str]) -> list[str]:
        """The regions that go by these codes or names. What matches none is kept as it is."""
        return [code for name in names for code in self.names.find(name, self.name) or [name]]

    def is_forgotten(self, model: str, region: str) -> bool:
        return not self.forgotten.isdisjoint({(model, None), (None, region), (model, region)})


def read(
    config: SourceOptions,
    files: Sequence[RawFile],
    last_load: Mapping[str, Any] | None = None,
    today: date | None = None,
) -> Reading:
    counts, period = (last_load["counts"], last_load["period"]) if last_load else (None, None)
    parents = partial(given_parents, config.parents, lambda location: fetch([location])[0])
    return read_counts(files, config, counts, period, today, parents)


def check(
    config: SourceConfig,
    reading: Reading,
    today: date,
    history: History | None,
    validate: Validate,
) -> Verdict:
    rows = reading.table if reading.versions is None else reading.versions
    return validate(
        rows, reading.counts, config.rules, today, history, config.suites, reading.measured
    )


def positions(reading: Reading) -> dict[str, Position]:
    """What the files say of where each of their regions stands."""
    return {
        region: Position(
            reading.parents.get(region),
            reading.strata[region][1] if region in reading.strata else None,
            region == reading.total,
        )
        for region in map(str, reading.table["region"].dropna().unique())
    }
