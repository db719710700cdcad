"""Joins the two parts of a week that a file splits at New Year.

The records date the part under the other year's number a day off its `week_end`, so that it is
not taken for a repeat of the other part, in whichever file or stratum that is.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK
from epitide.common.findings import Finding
from epitide.common.measures import COUNTED, Counts
from epitide.common.units import UNITS
from ..remarks import Remarks
from ..tables.records import Records
from .versions import KEYS, newest_version


def with_whole_weeks(
    table: pd.DataFrame, parts: Sequence[Records], counts: Counts, remarks: Remarks
) -> pd.DataFrame:
    frames = [part.frame[["date", "week_end"]] for part in parts if "week_end" in part.frame]
    if not sum(map(len, frames)):
        return table
    ends = pd.concat(frames).drop_duplicates("date").set_index("date")["week_end"]
    week = ends.reindex(table["date"]).set_axis(table.index).fillna(table["date"])
    is_split = week.isin(week[week != table["date"]])
    if not is_split.any():
        return table
    rows = table[is_split].assign(date=week, piece=table["date"])
    keys = [*KEYS, *(["as_of"] if "as_of" in table else [])]
    measures = [measure for measure in (*COUNTED, "value", "denominator") if measure in table]
    if "as_of" in table:  # a part stays as it was in a version that has only the other
        grid = rows[keys].drop_duplicates().merge(rows[[*KEYS, "piece"]].drop_duplicates())
        rows = grid.merge(rows, "left").sort_values([*keys, "piece"])
        filled = [*measures, "period_days"]
        rows[filled] = rows.groupby(["region", "piece"])[filled].ffill()
        rows = rows.dropna(subset="period_days")
    if counts == "cumulative":
        joined, action = rows.groupby(keys, as_index=False).last(), "later total read"
    elif "value" in table and not UNITS[parts[0].measured.unit].accrues:
        joined, action = _means(rows, keys), "averaged"
    else:
        joined, action = _sums(rows, keys, measures), "added up"
        if "denominator" in table:  # the same people in both parts
            joined["denominator"] = rows.groupby(keys)["denominator"].max().to_numpy()
    joined = joined.assign(period_days=float(WEEK)).reindex(columns=table.columns)
    table = pd.concat([table[~is_split], joined]).sort_values(keys, ignore_index=True)
    sizes = newest_version(table).replace(np.inf, np.nan).groupby("date")[measures[0]].sum()
    _report(rows, sizes, action, parts[0].name, remarks)
    return table


def _sums(rows: pd.DataFrame, keys: list[str], measures: list[str]) -> pd.DataFrame:
    """Unknown if a part is. Infinity marks a measure that no row spoke of."""
    by = [rows[key] for key in keys]
    sums = rows[measures].replace(np.inf, 0).groupby(by).sum(skipna=False)
    return sums.mask(rows[measures].eq(np.inf).groupby(by).all(), np.inf).reset_index()


def _means(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Weighted by the denominators, or else by the days of each part."""
    in_january = rows["date"].dt.day_of_year.where(rows["date"].dt.month == 1, 0).clip(1, WEEK - 1)
    is_later = rows["piece"] == rows.groupby(KEYS)["piece"].transform("max")
    weights = rows.get("denominator", in_january.where(is_later, WEEK - in_january))
    above = (rows["value"] * weights).mask(weights == 0, 0)
    sums = _sums(rows.assign(value=above, denominator=weights), keys, ["value", "denominator"])
    return sums.assign(value=sums["value"] / sums["denominator"])


def _report(rows: pd.DataFrame, sizes: pd.Series, action: str, name: str, remarks: Remarks) -> None:
    is_double = sizes > 1.6 * np.fmax(sizes.shift(), sizes.shift(-1))
    for date, pieces in rows.groupby("date")["piece"].nunique().reset_index().to_numpy():
        detail = f"{name}: the week to {date:%Y-%m-%d} is given in two parts, one under each year"
        finding = Finding("split_week", "info", action, detail, None, date)
        if pieces == 1:
            detail = f"{name}: the week to {date:%Y-%m-%d} is given only under the other year"
            finding = finding._replace(severity="warning", action="moved", detail=detail)
        elif is_double[date]:
            detail += ", but together they are as large as two weeks"
            finding = finding._replace(severity="warning", detail=detail)
        remarks.add(finding)
