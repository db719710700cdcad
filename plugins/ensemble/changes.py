"""The chances of a fall or a rise from the newest week, read off sample paths."""

import numpy as np

from epitide.common.arrays import Floats

CHANGES = ["large fall", "fall", "no change", "rise", "large rise"]
# All are judgements.
LIMITS = np.array([-1 / 3, -0.1, 0.1, 0.5])
"""Between the CHANGES, as shares of the newest week."""
DEVIATIONS = np.array([-3, -1, 1, 3])
"""Or in standard deviations of the difference of two Poisson counts, if that is farther."""


def change_limits(cases: float) -> Floats:
    by_chance = DEVIATIONS * np.sqrt(2 * cases + 1)
    return np.asarray(np.sign(LIMITS) * np.maximum(np.abs(LIMITS * cases), np.abs(by_chance)))
