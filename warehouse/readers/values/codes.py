"""Finds the numbers, such as -99, that stand for a value that is hidden or missing."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices, Mask
from ..formats.grid import Days

Falls = Literal["never", "seldom", "often"]
"""How often a true number is negative: a percent, a daily count, an increment of a triangle."""

SMALL_CODES = (-1, -9)
RECURS = 3
OFTEN = 10
"""A number recurs if it stands on this many dates, and is frequent on that many. Judgements."""
_CODE = re.compile(r"99|99\.9+|999(\.9+)?|(\d)\2{2,}\d(\.9+)?")
_NINES = [10**digits - less for digits in range(2, 11) for less in (1, 0.1)]


def hidden_values(values: Floats, regions: Indices, days: Days, falls: Falls) -> Mask:
    """Which of one measure's values are codes. Each value has a region and a day."""
    hidden = _towering_nines(values, regions, days)
    if (negative := values < 0).any():
        hidden |= np.isin(values, _negative_codes(values, negative, days, falls))
    return hidden


def _negative_codes(values: Floats, negative: Mask, days: Days, falls: Falls) -> list[float]:
    """True corrections come in many sizes, and each is rarer than the count of that size."""
    # By dates, because one correction shows in each version and in each total that holds it.
    found = pd.Series(days[negative]).groupby(-values[negative]).agg(["size", "nunique"])
    sizes, (cells, dates) = found.index.to_numpy(), found.to_numpy().T
    shaped = np.array([bool(_CODE.fullmatch(f"{size:.12g}")) for size in sizes])
    is_code = shaped & (shaped.all() | (sizes > np.nanmax(values)) | (falls == "never"))
    if falls == "never":
        is_code |= np.isin(-sizes, SMALL_CODES) | (dates >= RECURS)
    for place in np.flatnonzero((dates >= RECURS) & (shaped | (falls == "seldom"))):
        size = sizes[place]
        others = ~shaped & (sizes != size) & (size / 3 <= sizes) & (sizes <= 3 * size)
        stands_out = dates[place] >= RECURS * (dates[others].sum() + 1)
        if size == 1:  # which is also the most common correction
            stands_out &= dates[place] >= OFTEN and cells[place] > len(values) / 50
        is_code[place] |= stands_out or cells[place] > (values == size).sum()
    return list(-sizes[is_code])


def _towering_nines(values: Floats, regions: Indices, days: Days) -> Mask:
    """99999 far above all else that its region has. A lone 99 may well be an outbreak."""
    nines: Mask = np.isin(values, [code for code in _NINES if code <= np.fmax.reduce(values)])
    if not nines.any():
        return nines
    highest = np.full(regions.max() + 1, np.nan)
    np.fmax.at(highest, regions, np.where(nines, np.nan, values))
    highest[np.isnan(highest)] = np.fmax.reduce(highest)
    codes, highest = values[nines], np.maximum(highest[regions[nines]], 0)
    high = codes > 3 * highest
    dates = pd.Series(days[nines]).where(high).groupby(codes).transform("nunique").to_numpy()
    nines[nines] = high & ((dates >= RECURS) | (codes > np.maximum(10 * highest, 100)))
    return nines
