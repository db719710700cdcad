"""Finds the numbers, such as -99, that stand for a value that is hidden or missing."""

import re

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices, Mask

RECURS, OFTEN = 3, 5
"""The dates that it takes for a number that looks like a code, and for any other. Judgements."""
_CODE = re.compile(r"99(\.9+)?|(\d)\2{2,}\d?(\.9+)?|99[678]")
_NINES = [10**digits - less for digits in range(2, 11) for less in (1, 0.1)]


def may_hold_codes(values: Floats) -> bool:
    """Quick, as most tables hold none."""
    return bool((values < 0).any() or _nines(values).any())


def hidden_values(values: Floats, regions: Indices, days: Indices, often_falls: bool) -> Mask:
    """Which of one measure's values are codes, or the file's own sums of codes and counts.

    `often_falls` is for the increments of a triangle, where -1 may well be commoner than 1.
    """
    hidden = _towering_nines(values, regions, days)
    if (values < 0).any():
        hidden |= np.isin(values, _negative_codes(values, days, often_falls))
    for keys in ([days], [days, regions]) if hidden.any() else ():
        groups = pd.DataFrame({"value": values, "codes": hidden}).groupby(keys)
        sums, codes = groups.transform("sum").to_numpy().T
        is_sum = ~hidden & (codes > 0) & (2 * values == sums)
        if is_sum.sum() >= max(2, (groups["codes"].sum() > 0).sum() / 2):  # else it is chance
            return np.asarray(hidden | is_sum)
    return hidden


def _negative_codes(values: Floats, days: Indices, often_falls: bool) -> Floats:
    """True corrections come in many sizes, and each is rarer than the count of that size."""
    negative, positive = values < 0, values[values > 0]
    # By dates, because one correction shows in each version and in each total that holds it.
    found = pd.Series(days[negative]).groupby(-values[negative]).agg(["size", "nunique"])
    sizes, (cells, dates) = found.index.to_numpy(), found.to_numpy().T
    shaped = np.array([bool(_CODE.fullmatch(f"{size:.12g}")) for size in sizes])
    highest = positive.max(initial=0)
    nines = np.array([f"{size:.12g}".startswith("99") for size in sizes])
    is_code = shaped & ((sizes > highest) | (nines & shaped.all()))
    # Sums that hold a code take back far more than was ever counted.
    vast = (sizes > 3 * highest) & (sizes > 500)
    is_code |= vast & ((sizes * cells)[vast].sum() > positive.sum())
    for place in np.flatnonzero(dates >= np.where(shaped | (sizes == 9), RECURS, OFTEN)):
        size = sizes[place]
        alike = ~shaped & (sizes != size) & (size / 3 <= sizes) & (sizes <= 3 * size)
        if dates[place] >= RECURS * dates[alike].max(initial=0):
            is_odd = not often_falls and (size == 9 or cells[place] > (positive == size).sum())
            is_code[place] |= shaped[place] or is_odd
    return np.asarray(-sizes[is_code])


def _nines(values: Floats) -> Mask:
    highest = np.fmax.reduce(values, axis=None, initial=0)
    return np.isin(values, [code for code in _NINES if highest / 1000 < code <= highest])


def _towering_nines(values: Floats, regions: Indices, days: Indices) -> Mask:
    """99999 far above all else that its region has. A lone 99 may well be an outbreak."""
    nines = _nines(values)
    if not nines.any():
        return nines
    highest = pd.Series(np.where(nines, np.nan, values)).groupby(regions).max()
    others = highest.fillna(highest.max()).clip(lower=0)[regions[nines]].to_numpy()
    codes = values[nines]
    high = codes > 3 * others
    dates = pd.Series(days[nines]).where(high).groupby(codes).transform("nunique").to_numpy()
    nines[nines] = high & ((dates >= RECURS) | (codes > np.maximum(10 * others, 100)))
    return nines
