"""Rounds a fit's estimates to the digits that mean something. The others would fill the disk."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices
from epitide.common.columns import is_empty, rows_at
from epitide.plugins.contract import HUB_QUANTILES
from epitide.plugins.results import CheckedResult

SAMPLED_DIGITS, EXACT_DIGITS = 4, 7
CURVE_DIGITS = 6
"""For exact quantiles of past days, which are most of the file."""
STEPS_IN_INTERVAL = 100
"""The least. With 2,000 draws, chance moves a quantile by about a hundredth of the 90% interval."""
POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])
"""Those that a double holds exactly, so that a rounded number prints with no stray digits."""


def rounded(result: CheckedResult, is_sampled: bool) -> CheckedResult:
    """Only samples, and estimates with an interval, are rounded: after the decimal point."""
    rows = result.tables["estimates"]
    given = [name for name in HUB_QUANTILES if not is_empty(rows[name]).all()]
    names = ["value", "lower", "upper", *given]
    numbers, median = np.array([rows[name] for name in names]), rows["q50"]
    value, lower, upper = numbers[:3]
    is_curve = (rows["kind"] != "forecast") & ~np.isnan(median)
    digits = SAMPLED_DIGITS if is_sampled else np.where(is_curve, CURVE_DIGITS, EXACT_DIGITS)
    # A width of 0 asks for endless decimals, and an unknown one for NaN: neither is rounded.
    with np.errstate(all="ignore"):
        fewest = np.maximum(np.ceil(np.log10(STEPS_IN_INTERVAL / (upper - lower))), 0)
        short = _to_digits(numbers, digits, fewest)
        samples = result.tables["samples"]
        samples = samples | {"value": _to_digits(samples["value"], SAMPLED_DIGITS, np.zeros(1))}
        # A value that is not the median may be exact, whatever its interval is.
        short[0] = np.where(value == median, short[0], _to_digits(value, EXACT_DIGITS, fewest))
    short[1:3] = np.minimum(short[1], short[0]), np.maximum(short[2], short[0])
    estimates = rows | dict(zip(names, short, strict=True))
    return replace(result, tables={**result.tables, "estimates": estimates, "samples": samples})


def _to_digits(numbers: Floats, digits: int | Indices, fewest_decimals: Floats) -> Floats:
    decimals = np.maximum(digits - 1 - np.floor(np.log10(np.abs(numbers))), fewest_decimals)
    can_round = decimals < len(POWERS_OF_TEN)
    scale = POWERS_OF_TEN[np.where(can_round, decimals, 0).astype(np.intp)]
    return np.where(can_round, np.rint(numbers * scale) / scale, numbers)


def in_order(result: CheckedResult) -> CheckedResult:
    """For a model's inputs, which must not depend on how the warehouse laid them out."""
    rows = result.tables["estimates"]
    keys = [
        pd.factorize(rows[name], sort=True, use_na_sentinel=False)[0]
        for name in ("date", "scenario", "quantity")
    ]
    return replace(result, tables={**result.tables, "estimates": rows_at(rows, np.lexsort(keys))})
