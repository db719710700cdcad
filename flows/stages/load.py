"""Stage 2: reads a source's files, and decides which of their rows can be used."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from epitide.common.measures import Counts
from epitide.expectations import History, Rules, Verdict
from epitide.flows.config.keys import SourceConfig
from epitide.warehouse.readers import RawFile, Reading, read_counts
from .side_files import SideFiles

Validate = Callable[[pd.DataFrame, Counts, Rules, date, History | None, Sequence[Path]], Verdict]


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

    def is_forgotten(self, model: str, region: str) -> bool:
        return not self.forgotten.isdisjoint({(model, None), (None, region), (model, region)})


def read(
    config: SourceConfig,
    files: Sequence[RawFile],
    last_load: Mapping[str, Any] | None = None,
    today: date | None = None,
) -> Reading:
    counts, period = (last_load["counts"], last_load["period"]) if last_load else (None, None)
    return read_counts(files, config, counts, period, today)


def check(
    config: SourceConfig,
    reading: Reading,
    today: date,
    history: History | None,
    validate: Validate,
) -> Verdict:
    rows = reading.table if reading.versions is None else reading.versions
    return validate(rows, reading.counts, config.rules, today, history, config.suites)
