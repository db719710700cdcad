"""Tells from the numbers whether one series is the sum of others, or lacks its zeros."""

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats

FEWEST_CELLS = 5
USUALLY = 0.8
"""A sum must be exact in this share of at least so many cells. Judgements."""
MOST_PARTS = 400
"""Among more than this, no subset is sought. For speed."""
SMALL_COUNT = 3
"""A file is sparse if it has no zero, although a quarter of its counts, and most of those beside a
gap, are so small that zeros must occur. It takes a few gaps to tell. Judgements."""


def is_sparse(counts: "pd.Series[float]", beside_gaps: "pd.Series[float]") -> bool:
    if len(beside_gaps) < FEWEST_CELLS or (counts == 0).any():
        return False
    low = counts[np.isfinite(counts)].quantile(0.25)
    return bool(
        low <= SMALL_COUNT and beside_gaps[np.isfinite(beside_gaps)].median() <= SMALL_COUNT
    )


def summed_columns(whole: Floats, table: Floats) -> list[int]:
    """The columns, two at least, that add up to `whole`. One of zeros alone is among them."""

    def add_up(parts: np.ndarray) -> bool:
        sums = table[:, parts].sum(axis=1)
        counted = (whole != 0) | (sums != 0)
        is_telling = table[:, parts].any(axis=0).sum() > 1 and counted.sum() >= FEWEST_CELLS
        return bool(is_telling and (whole == sums)[counted].mean() >= USUALLY)

    parts = np.arange(table.shape[1])
    if not add_up(parts):
        if len(parts) > MOST_PARTS:
            return []
        weights = np.linalg.lstsq(table.T @ table, table.T @ whole)[0]
        parts = parts[(weights > 0.5) | ~table.any(axis=0)]
    return parts.tolist() if add_up(parts) else []
