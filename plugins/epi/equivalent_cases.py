"""Lets a model of counts take any unit: it fits equivalent cases, and answers in the unit.

    a week's equivalent cases = `weekly_value` * worth
    a day's                   = `value` * worth, and over 7 unless the unit adds up over days

`common/worth.py` says what a value is worth. For counts, nothing here changes anything.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from epitide.common.arrays import WEEK
from epitide.common.columns import TEXT, Columns, rows_at
from epitide.common.units import COUNT, UNITS
from epitide.common.worth import DECIMALS
from epitide.plugins.array_result import changed
from epitide.plugins.contract import Result, Series
from epitide.plugins.results import columns_of
from epitide.plugins.summaries import NUMBERS

EVERY_UNIT = tuple(UNITS)
IN_THE_UNIT = {"weekly_cases": "weekly_value", "cases": "value"}
WEEKLY_VALUE = "As `weekly_cases`, for another unit: a week's sum of a rate, or else its mean"
NO_CASES = 0.01
"""Fewer equivalent cases than this are a value of 0."""
WHOLE_NOTE = "The forecast's upper quantiles are held at {:g}{}, the most that a share can be."


class InUnit(Protocol):
    """A Series, or the History that it is made of."""

    @property
    def unit(self) -> str: ...
    @property
    def worth(self) -> float: ...


def is_count(series: InUnit) -> bool:
    return series.unit == COUNT


def without_people(series: Series) -> Series:
    """Equivalent cases are no one, so a population cannot run out of them."""
    return series if is_count(series) else replace(series, population=None)


def in_the_unit(result: Result, series: Series) -> Result:
    """A result in equivalent cases, with the unit's names and numbers. `infections` has none.

    Its samples and categories are taken to be of weeks.
    """
    if is_count(series):
        return result
    rows, unit = columns_of(result, "estimates"), UNITS[series.unit]
    is_daily = (rows["quantity"] == "cases") & (rows["kind"] == "forecast")
    rows = rows_at(rows, (rows["quantity"] != "infections") & ~is_daily)
    in_unit = np.isin(rows["quantity"], [*IN_THE_UNIT])
    rows |= {name: np.where(in_unit & (rows[name] < NO_CASES), 0, rows[name]) for name in NUMBERS}
    rows = _converted(rows, IN_THE_UNIT, series, -1)
    highest = np.where(in_unit, unit.highest, np.inf)
    binds = ((rows["q99"] > highest) & (rows["kind"] == "forecast")).any()
    notes = [WHOLE_NOTE.format(unit.whole, unit.symbol)] if binds else []
    held = {name: np.minimum(rows[name], highest) for name in NUMBERS}
    samples, categories = columns_of(result, "samples"), columns_of(result, "categories")
    draws = np.where(samples["value"] < NO_CASES, 0, samples["value"]) / series.worth
    named = np.full(len(draws), IN_THE_UNIT["weekly_cases"], TEXT)
    return changed(
        result,
        estimates=rows | held,
        samples=samples | {"quantity": named, "value": np.minimum(draws, unit.highest)},
        categories=categories | {"above": categories["above"] / series.worth},
        notes=(*result.notes, *notes),
    )


def in_cases(result: Result, series: Series) -> Result:
    """The other way, for a model that reads another's result."""
    if is_count(series):
        return result
    names = {own: name for name, own in IN_THE_UNIT.items()}
    return changed(result, estimates=_converted(columns_of(result, "estimates"), names, series, 1))


def stated(cases: float, series: InUnit, days: int = WEEK) -> str:
    """The equivalent cases of so many days, as a sentence should give them."""
    if is_count(series):
        return f"{cases:,.0f}"
    unit = UNITS[series.unit]
    value = min(
        round(cases, DECIMALS) / series.worth * (1 if unit.accrues else WEEK / days), unit.highest
    )
    return f"{float(f'{value:.3g}'):,.15g}{unit.symbol}"


def _converted(rows: Columns, names: Mapping[str, str], series: Series, power: int) -> Columns:
    worths = series.worth, series.worth / (1 if UNITS[series.unit].accrues else WEEK)
    quantities, factors = rows["quantity"].copy(), np.ones(len(rows["quantity"]))
    for (old, new), worth in zip(names.items(), worths, strict=True):
        at = rows["quantity"] == old
        quantities[at], factors[at] = new, worth**power
    return rows | {"quantity": quantities} | {name: rows[name] * factors for name in NUMBERS}
