"""Helpers that put a fit's numbers into a Result's columns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices, Mask
from epitide.common.columns import Columns
from epitide.plugins.array_result import columns
from epitide.plugins.contract import HUB_QUANTILES, QUANTILES, Series

Day = np.datetime64
LEVELS: Floats = np.array(list(QUANTILES.values()))
HUB_LEVELS: Floats = np.array(list(HUB_QUANTILES.values()))
NUMBERS = ["value", "lower", "upper", *HUB_QUANTILES]
"""The columns of an estimate."""
NO_POPULATION_NOTE = "No population is known, so susceptibles are assumed not to run out."
POPULATION_NOTE = "The forecast's upper quantiles are limited by the size of the population."


def summarise_quantiles(quantiles: Floats) -> dict[str, Floats]:
    """`value` (the median), `lower`, `upper` and the quantiles, from one row for each of LEVELS,
    or for each of HUB_LEVELS."""
    names = HUB_QUANTILES if len(quantiles) == len(HUB_QUANTILES) else QUANTILES
    named = dict(zip(names, quantiles, strict=True))
    return {"value": named["q50"], "lower": named["q05"], "upper": named["q95"], **named}


def summarise_draws(draws: Floats) -> dict[str, Floats]:
    """`value` (the median), `lower`, `upper` and the quantiles, from one row for each draw."""
    return summarise_quantiles(draw_quantiles(np.asarray(draws)))


def draw_quantiles(draws: Floats, levels: Floats = LEVELS) -> Floats:
    """One row for each level, as `np.quantile` gives them. Sorting is several times quicker."""
    ordered = np.array(np.moveaxis(draws, 0, -1), order="C")
    ordered.sort()
    positions = levels * (len(draws) - 1)
    below, above = (ordered[..., step(positions).astype(int)] for step in (np.floor, np.ceil))
    quantiles = below + (above.astype(float) - below) * (positions % 1)
    return np.moveaxis(np.where(np.isnan(ordered[..., -1:]), np.nan, quantiles), -1, 0)


def named_values(values: Mapping[str, float]) -> pd.DataFrame:
    """Rows of `name` and `value`, leaving out what is undefined."""
    return pd.DataFrame(named_columns(values))


def named_columns(values: Mapping[str, float]) -> Columns:
    """`named_values`, for an ArrayResult."""
    defined = {str(name): value for name, value in values.items() if np.isfinite(value)}
    return columns({"name": np.array(list(defined), str), "value": list(defined.values())})


def forecast_columns(quantity: str, origin: Day, days_ahead: Indices, quantiles: Floats) -> Columns:
    """`quantiles` has a row for each of HUB_LEVELS."""
    keys = {"quantity": quantity, "date": origin + days_ahead, "kind": "forecast"}
    return columns(keys | summarise_quantiles(quantiles))


def chance_columns(
    target: str, dates: np.ndarray, draws: Floats, names: Sequence[str], limits: Floats
) -> Columns:
    """Categories, from draws by date. `limits` lie between the `names`, and are in order."""
    places = np.searchsorted(limits, draws)[..., None]
    return columns(
        {
            "target": target,
            "date": dates.repeat(len(names)),
            "category": np.tile(names, len(dates)),
            "chance": (places == np.arange(len(names))).mean(axis=0).ravel(),
            "above": np.tile([np.nan, *limits], len(dates)),
        }
    )


def last_day(series: Series) -> Day:
    return Day(series.counts.index.values[-1], "D")


def stacked(*tables: Columns) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def with_values(
    table: Columns, rows: Indices | Mask | slice, values: Mapping[str, Floats]
) -> Columns:
    """A table in which those rows have new values."""
    new = {name: table[name].copy() for name in values}
    for name, column in new.items():
        column[rows] = values[name]
    return table | new
