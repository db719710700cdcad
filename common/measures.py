"""What a source counts, and how running totals become daily counts."""

from typing import Literal

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats

Counts = Literal["daily", "cumulative"]
Measure = Literal["cases", "deaths", "recovered"]
MEASURES: tuple[Measure, ...] = ("cases", "deaths", "recovered")
Counted = Literal[Measure, "imported"]
COUNTED: tuple[Counted, ...] = (*MEASURES, "imported")
"""Imported cases are a part of the cases. A table has that column only if its source has."""


def daily_from_totals(totals: pd.Series, series: pd.Series) -> Floats:
    """Each total less the last known one of its series, whose rows are together and by date.

    A series' first total is an opening balance, so that day is unknown. The view `cases` has to
    say the same in SQL, and a test holds the two equal.
    """
    values = totals.to_numpy(float)
    known = np.flatnonzero(~np.isnan(values))
    codes = pd.factorize(series)[0][known]
    daily = np.full(len(values), np.nan)
    daily[known[1:]] = np.where(codes[1:] == codes[:-1], np.diff(values[known]), np.nan)
    return daily
