"""Helpers that put a fit's numbers into a Result's columns."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats
from epitide.common.frames import data_frame, texts
from epitide.plugins.contract import HUB_QUANTILES, QUANTILES

LEVELS: Floats = np.array(list(QUANTILES.values()))
HUB_LEVELS: Floats = np.array(list(HUB_QUANTILES.values()))
NO_POPULATION_NOTE = "No population is known, so susceptibles are assumed not to run out."
POPULATION_NOTE = "The forecast's upper quantiles are limited by the size of the population."


def summarise_quantiles(quantiles: Floats) -> dict[str, Floats]:
    """`value` (the median), `lower`, `upper` and the quantiles, from one row for each of LEVELS,
    or for each of HUB_LEVELS."""
    names = HUB_QUANTILES if len(quantiles) == len(HUB_QUANTILES) else QUANTILES
    columns = dict(zip(names, quantiles, strict=True))
    return {"value": columns["q50"], "lower": columns["q05"], "upper": columns["q95"], **columns}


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
    defined = {str(name): float(value) for name, value in values.items() if np.isfinite(value)}
    return data_frame({"name": texts(list(defined)), "value": np.array(list(defined.values()))})
