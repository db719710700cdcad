"""What a Result's samples, categories and peaks must satisfy, beyond their columns' types."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from epitide.common.columns import Columns, is_empty, row_count, rows_at
from epitide.plugins.contract import InvalidResult

MOST_SAMPLES = 200
"""The most that a forecast hub asks for."""
PEAK_WEEK = "peak_week"
CHANCE_ROUNDING = 1e-6


def _check_samples(rows: Columns) -> None:
    _, sizes = np.unique(rows["sample"], return_counts=True)
    cells = set(zip(rows["quantity"], rows["date"].tolist(), strict=True))
    if (sizes < len(cells)).any():
        raise InvalidResult("every sample must have a value for each quantity and date")


def _check_categories(rows: Columns) -> None:
    if ((rows["chance"] < 0) | (rows["chance"] > 1 + CHANCE_ROUNDING)).any():
        raise InvalidResult("a chance must lie between 0 and 1")
    if (is_empty(rows["category"]) != (rows["target"] == PEAK_WEEK)).any():
        raise InvalidResult(f"every row but those of {PEAK_WEEK} must name a category")
    sums: dict[str, float] = {}
    for target, day, chance in zip(rows["target"], rows["date"], rows["chance"], strict=True):
        name = target if target == PEAK_WEEK else f"{target} on {day}"
        sums[name] = sums.get(name, 0) + chance
    for name, total in sums.items():
        if abs(total - 1) > CHANCE_ROUNDING:
            raise InvalidResult(f"the chances of {name} add up to {total:g}, not 1")


def _check_peaks(rows: Columns) -> None:
    if row_count(rows) > 1:
        raise InvalidResult("must have one row, for the season under way")


FORMS: dict[str, Callable[[Columns], None]] = {
    "samples": _check_samples, "categories": _check_categories, "peaks": _check_peaks,
}  # fmt: skip


def first_samples(rows: Columns) -> tuple[Columns, list[str]]:
    """At most MOST_SAMPLES, numbered from 1 and in order; and a note if there were more."""
    if not row_count(rows):
        return rows, []
    given, places = np.unique(rows["sample"], return_inverse=True)
    order = np.lexsort([places, rows["date"], pd.factorize(rows["quantity"])[0]])
    kept = rows_at(rows | {"sample": places + 1.0}, order[places[order] < MOST_SAMPLES])
    note = f"Of {len(given):,} samples, the first {MOST_SAMPLES} are kept."
    return kept, [note] * (len(given) > MOST_SAMPLES)
