"""Decides what a period without a row means, and writes the zeros of a sparse file."""

import numpy as np
import pandas as pd

from epitide.common.arrays import Mask
from epitide.common.measures import COUNTED, Counts
from epitide.common.periods import Period
from ..read_options import ReadOptions
from ..remarks import Remarks

SMALL_COUNT = 3
FEWEST_GAPS = 5
"""A file is sparse if it has no zero, although a quarter of its counts, and most of those after a
gap, are so small that zeros must occur. It takes a few gaps to tell. Judgements."""


def looks_sparse(newest: pd.DataFrame, after_gap: Mask) -> bool:
    if "cases" not in newest:
        return False
    cases = newest["cases"].replace(np.inf, np.nan)
    enough = after_gap.sum() >= FEWEST_GAPS
    small = enough and max(cases.quantile(0.25), cases[after_gap].median()) <= SMALL_COUNT
    return bool(small and not (cases == 0).any())


def with_absent_days(
    table: pd.DataFrame,
    newest: pd.DataFrame,
    period: Period,
    counts: Counts,
    options: ReadOptions,
    remarks: Remarks,
) -> pd.DataFrame:
    """Zeros run from the file's first date to its last. An empty cell stays unknown."""
    if "value" in table:
        return table
    noun = "period" if period == "since_previous" else period
    regions, dates = newest["region"], newest["date"]
    calendar = _calendar(newest, period)
    place = calendar["date"].searchsorted(dates)
    after_gap = (np.diff(place, prepend=0) > 1) & (regions == regions.shift()).to_numpy()
    is_zero = counts == "daily" and options.absent_days != "unknown"
    if options.absent_days or options.line_list:
        reason = "as set" if options.absent_days else "as in any line list"
    elif is_zero := is_zero and looks_sparse(newest, after_gap):
        reason = "since small counts hold no zero (else --absent-days unknown)"
    else:
        reason = "assumed (else --absent-days zero)"
    if counts == "daily" and (is_zero or after_gap.any()):
        remarks.detect(f"a {noun} without a row is {'zero' if is_zero else 'unknown'}, {reason}")
    measures = [measure for measure in COUNTED if measure in table]
    # Infinity marks a measure that no row spoke of.
    table = table.assign(
        **{m: table[m].replace(np.inf, 0 if is_zero else np.nan) for m in measures}
    )
    if not is_zero:
        return table
    zeros = pd.DataFrame({"region": regions.unique()}).merge(calendar, how="cross")
    zeros = zeros.assign(**{m: 0.0 if table[m].notna().any() else np.nan for m in measures})
    keys = ["region", "date"]
    if "as_of" in table:  # a zero is known from the first version that reached its date
        reached = table.groupby("as_of")["date"].max().cummax()
        zeros["as_of"] = reached.index[reached.searchsorted(zeros["date"])]
        first = zeros[keys].merge(table.groupby(keys, as_index=False)["as_of"].min(), "left", keys)
        zeros, keys = zeros[~(first["as_of"] <= zeros["as_of"])], [*keys, "as_of"]
    both = pd.concat([table, zeros]).drop_duplicates(keys)
    return both.sort_values(keys, ignore_index=True)


def _calendar(newest: pd.DataFrame, period: Period) -> pd.DataFrame:
    """The periods that each region could have. Uneven ones are those that some region has."""
    first, last = newest["date"].min(), newest["date"].max()
    if period == "day":
        return pd.DataFrame({"date": pd.date_range(first, last, unit="us")})
    dates = pd.date_range(first, last, freq="ME" if period == "month" else "7D", unit="us")
    if period != "since_previous" and newest["date"].isin(dates).all():
        return pd.DataFrame({"date": dates, "period_days": dates.day if period == "month" else 7})
    return newest.groupby("date", as_index=False)[["period_days"]].min()
