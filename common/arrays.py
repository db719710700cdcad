"""Types and arithmetic for daily series held as arrays, with NaN for an unknown day."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
"""For posterior draws, whose Monte Carlo error is far above the rounding. Twice as quick."""
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
WEEK = 7


def ratio(top: Floats, bottom: Floats | Indices) -> Floats:
    """NaN where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


def interpolated(values: Floats) -> Floats:
    """Unknown days filled in from the known ones on either side."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) in (0, len(values)):
        return values
    return np.interp(np.arange(len(values)), known, values[known])
