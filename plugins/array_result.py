"""A Result in plain arrays. Building and reading DataFrames would take as long as a small fit."""

from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epitide.common.columns import DATE, NUMBER, TEXT, Columns
from epitide.plugins.contract import Result

TABLES = tuple(each.name for each in fields(Result) if each.type is pd.DataFrame)
Table = pd.DataFrame | Columns


class ArrayResult(Result):
    """Its tables may be given as `columns`. Each becomes a DataFrame when it is first read."""

    _given: dict[str, Table]

    def __init__(self, flag: str | None = None, notes: tuple[str, ...] = (), **tables: Table):
        vars(self).update(flag=flag, notes=notes, _given=tables)

    estimates = cached_property(lambda self: self._frame("estimates"))
    parameters = cached_property(lambda self: self._frame("parameters"))
    diagnostics = cached_property(lambda self: self._frame("diagnostics"))
    aberrations = cached_property(lambda self: self._frame("aberrations"))
    seasons = cached_property(lambda self: self._frame("seasons"))
    samples = cached_property(lambda self: self._frame("samples"))
    categories = cached_property(lambda self: self._frame("categories"))
    peaks = cached_property(lambda self: self._frame("peaks"))

    def _frame(self, name: str) -> pd.DataFrame:
        table = self._given.get(name, {})
        if not isinstance(table, dict):
            return table
        return pd.DataFrame({key: _for_pandas(column) for key, column in table.items()})


def _for_pandas(column: np.ndarray) -> Any:
    if column.dtype == TEXT:
        return pd.array(column, dtype="str")
    return column.astype("datetime64[ms]") if column.dtype == DATE else column


def as_given(result: Result, name: str) -> Table:
    """One of its tables. Once a DataFrame has been read it counts, as it may have been changed."""
    if isinstance(result, ArrayResult) and name not in vars(result):
        return result._given.get(name, {})
    table: Table = getattr(result, name)
    return table


def changed(result: Result, **new: Any) -> ArrayResult:
    """As `dataclasses.replace`, which would make a DataFrame of every table."""
    tables = {name: as_given(result, name) for name in TABLES}
    return ArrayResult(**{"flag": result.flag, "notes": result.notes, **tables, **new})


def columns(given: Mapping[str, Any]) -> Columns:
    """A table in the types that are stored. A single text stands for a whole column."""
    table, rows = {}, max(len(each) for each in given.values() if not isinstance(each, str))
    for name, values in given.items():
        if isinstance(values, str):
            values = np.array([values], TEXT).repeat(rows)
        values = np.asarray(values)
        kind = {"U": TEXT, "O": TEXT, "M": DATE}.get(values.dtype.kind, NUMBER)
        table[name] = values.astype(kind, copy=False)
    return table
