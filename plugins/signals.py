"""Other sources' observations of a region, as `Series.signals` has them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epitide.common.units import COUNT, Measured
from epitide.common.worth import weekly_levels
from epitide.plugins.counts_table import SIGNAL_COLUMNS
from epitide.plugins.preparing import History, Values, prepare

NO_SIGNAL = Values(COUNT, 1.0, np.empty(0, "datetime64[D]"), np.empty((0, len(SIGNAL_COLUMNS))))
Signals = Mapping[str, Mapping[str, Values]]
"""By the signal's name and the region."""


def as_signal(history: History) -> Values:
    rows = prepare(history, 0, {}).observations
    table = np.column_stack([rows.to_numpy(float), weekly_levels(rows, Measured(history.unit))])
    dates = pd.DatetimeIndex(rows.index).to_numpy("datetime64[D]")
    return Values(history.unit, history.worth, dates, table)


def with_signals(histories: Mapping[str, History], signals: Signals) -> dict[str, History]:
    """Every region gets every name, with no rows where the signal lacks the region."""
    return {
        region: replace(
            history, signals={name: own.get(region, NO_SIGNAL) for name, own in signals.items()}
        )
        for region, history in histories.items()
    }
