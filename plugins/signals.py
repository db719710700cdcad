"""Other sources' observations of a region, as `Series.signals` has them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epitide.common.units import COUNT, Measured
from epitide.common.worth import weekly_levels
from epitide.plugins.counts_table import OBSERVATION_COLUMNS, SIGNAL_COLUMNS, observed_counts
from epitide.plugins.preparing import History, Values

NO_SIGNAL = Values(COUNT, 1.0, np.empty(0, "datetime64[D]"), np.empty((0, len(SIGNAL_COLUMNS))))
Signals = Mapping[str, Mapping[str, Values]]
"""By the signal's name and the region."""


def as_signal(cleaned: pd.DataFrame, measured: Measured) -> Values:
    """From one region's rows by date: COUNT_COLUMNS for each day, or else OBSERVATION_COLUMNS."""
    rows = observed_counts(cleaned) if measured.is_count else cleaned[OBSERVATION_COLUMNS]
    table = np.column_stack([rows.to_numpy(float), weekly_levels(rows, measured)])
    return Values(measured.unit, 1.0, pd.DatetimeIndex(rows.index).to_numpy("datetime64[D]"), table)


def with_signals(histories: Mapping[str, History], signals: Signals) -> dict[str, History]:
    """Every region gets every name, with no rows where the signal lacks the region."""
    return {
        region: replace(
            history, signals={name: own.get(region, NO_SIGNAL) for name, own in signals.items()}
        )
        for region, history in histories.items()
    }
