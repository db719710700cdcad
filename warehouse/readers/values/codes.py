"""Finds the numbers, such as -99, that stand for a value that is hidden or missing."""

import re

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices, Mask

RECURS, OFTEN = 3, 5
"""The dates that it takes for a number that looks like a code, and for any other. Judgements."""
_CODE = re.compile(r"99(\.9+)?|(\d)\2{2,}\d?(\.9+)?|99[678]")
_NINES = [10**digits - less for digits in range(2, 11) for less in (1, 0.1)]


def hidden_values(
    values: Floats, regions: Indices, days: Indices, used: Mask, often_falls: bool
) -> Mask:
    """Which cells of one measure are codes, or the file's own sums of codes and counts.

    `regions` and `days` label either the rows or the columns. `often_falls` is for versions,
    among whose increments -1 may well be commoner than 1.
    """
    used = np.broadcast_to(used, values.shape)
    values = values if used.all() else np.where(used, values, np.nan)
    days = np.broadcast_to(days, values.shape)
    hidden = _towering_nines(values, regions, days)
    if (values < 0).any():
        hidden |= np.isin(values, _negative_codes(values, days, often_falls))
    if hidden.any():
        regions = np.broadcast_to(regions, values.shape)
        hidden[used] |= _sums_of(hidden[used], values[used], regions[used], days[used])
    return hidden


def _sums_of(hidden: Mask, values: Floats, regions: Indices, days: Indices) -> Mask:
    """The totals, of regions or of strata, that have a code among their parts."""
    for keys in ([days], [days, regions]):
        groups = pd.DataFrame({"value": values, "codes": hidden}).groupby(keys)
        sums, codes = groups.transform("sum").to_numpy().T
        is_sum = ~hidden & (codes > 0) & (2 * values == sums)
        if is_sum.sum() >= max(2, (groups["codes"].sum() > 0).sum() / 2):  # else it is chance
            return np.asarray(is_sum)
    return np.zeros_like(hidden)


def _negative_codes(values: Floats, days: Indices, often_falls: bool) -> Floats:
    """True corrections come in many sizes, and each is rarer than the count of that size."""
    negative = np.nonzero(values < 0)
    # By dates, because one correction shows in each version and in each total that holds it.
    sizes, which, cells = np.unique(-values[negative], return_inverse=True, return_counts=True)
    dates = np.bincount(np.unique(days[negative] * len(sizes) + which) % len(sizes))
    shaped = np.array([bool(_CODE.fullmatch(f"{size:.12g}")) for size in sizes])
    highest = np.fmax.reduce(values, axis=None, initial=0)
    nines = np.array([f"{size:.12g}".startswith("99") for size in sizes])
    is_code = shaped & ((sizes > highest) | (nines & shaped.all()))
    # Sums that hold a code take back far more than was ever counted.
    vast = (sizes > 3 * highest) & (sizes > 500)
    is_code |= vast & (vast.any() and (sizes * cells)[vast].sum() > values[values > 0].sum())
    for place in np.flatnonzero(dates >= np.where(shaped | (sizes == 9), RECURS, OFTEN)):
        size = sizes[place]
        alike = ~shaped & (sizes != size) & (size / 3 <= sizes) & (sizes <= 3 * size)
        if dates[place] >= RECURS * dates[alike].max(initial=0):
            is_odd = not often_falls and (size == 9 or cells[place] > (values == size).sum())
            is_code[place] |= shaped[place] or is_odd
    return np.asarray(-sizes[is_code])


def _towering_nines(values: Floats, regions: Indices, days: Indices) -> Mask:
    """99999 far above all else that its region has. A lone 99 may well be an outbreak."""
    top = np.fmax.reduce(values, axis=None, initial=0)
    nines = np.zeros_like(values, bool)
    for code in _NINES:
        if top / 1000 < code <= top:
            nines |= values == code
    if not nines.any():
        return nines
    along = tuple(axis for axis in (0, 1) if regions.shape[axis] == 1)
    highest = np.full(regions.max() + 1, np.nan)
    rest = np.fmax.reduce(values, along, where=~nines, initial=np.nan, keepdims=True)
    np.fmax.at(highest, regions.ravel(), rest.ravel())
    highest[np.isnan(highest)] = np.fmax.reduce(highest)
    cells = np.nonzero(nines)
    codes, others = values[cells], highest[np.broadcast_to(regions, values.shape)[cells]]
    high = codes > 3 * others
    recurring = [c for c in set(codes) if len(set(days[cells][high & (codes == c)])) >= RECURS]
    nines[cells] = high & (np.isin(codes, recurring) | (codes > np.maximum(10 * others, 100)))
    return nines
