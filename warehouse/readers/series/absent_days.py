"""Decides what a period without a row means, and writes the zeros of a sparse file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epitide.common.arrays import Mask
from epitide.common.measures import COUNTED, Counts
from epitide.common.messages import plural
from epitide.common.periods import Period
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..tables.records import Records
from ..tables.sums import SMALL_COUNT, is_sparse
from .versions import newest_version

LIKELY_BESIDE_ZERO = 10
"""A count beside a zero is seldom larger. Beside a larger one, a blank that the total leaves out
is more likely a report that is missing from both. A judgement."""


def lead_counts(table: pd.DataFrame) -> "pd.Series[float]":
    """The cases, or the deaths of a file that has none."""
    measures = [m for m in COUNTED if m in table]
    lead = next((m for m in measures if np.isfinite(table[m]).any()), measures[0])
    return table[lead].replace(np.inf, np.nan)


def looks_sparse(newest: pd.DataFrame, after_gap: Mask) -> bool:
    if "cases" not in newest or not after_gap.any():
        return False
    counts = lead_counts(newest)
    return is_sparse(counts, counts[after_gap])


def with_absent_days(
    table: pd.DataFrame,
    parts: Sequence[Records],
    period: Period,
    counts: Counts,
    options: ReadOptions,
    remarks: Remarks,
) -> pd.DataFrame:
    """Zeros run from the file's first date to its last. An empty cell stays unknown."""
    if "value" in table:
        return table
    newest = newest_version(table)
    noun = "period" if period == "since_previous" else period
    calendar = _calendar(newest, period)
    if counts == "daily" and "as_of" not in table and options.absent_days != "unknown":
        newest = table = _with_zeros_of_totals(table, parts, remarks)
    regions, dates = newest["region"], newest["date"]
    place = calendar["date"].searchsorted(dates)
    after_gap = (np.diff(place, prepend=0) > 1) & (regions == regions.shift()).to_numpy()
    is_zero = counts == "daily" and options.absent_days != "unknown"
    if options.absent_days or options.line_list:
        reason = "as set" if options.absent_days else "as in any line list"
    elif is_zero := is_zero and (parts[0].lacks_zeros or looks_sparse(newest, after_gap)):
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


def _with_zeros_of_totals(
    table: pd.DataFrame, parts: Sequence[Records], remarks: Remarks
) -> pd.DataFrame:
    """In a file that writes no zeros, fills the gaps of each date whose total needs no more."""
    counts = lead_counts(table)
    hides = any(f.action == "left unknown" or f.rule == "unfinished_row" for f in remarks.findings)
    if hides or (counts == 0).any() or not (counts <= SMALL_COUNT).any():
        return table
    lead, sizes = str(counts.name), counts.groupby(table["region"]).sum()
    totals = [p.totals for p in parts if p.totals is not None and lead in p.totals]
    if not totals and sizes.max() < 0.45 * sizes.sum():  # no region is the others' total
        return table
    wide = table.assign(**{lead: counts}).pivot(index="date", columns="region", values=lead)
    if totals:
        rows = pd.concat(totals).replace(np.inf, np.nan)
        # A date may since have been moved to the end of its period.
        ends = wide.index[wide.index.searchsorted(rows["date"]).clip(max=len(wide) - 1)]
        whole = rows[lead].groupby(ends).sum().reindex(wide.index)
    else:
        whole = wide.pop(str(wide.sum().idxmax()))
    is_whole = wide.sum(axis=1) == whole
    beside = np.fmin(wide.ffill(), wide.bfill()) <= LIKELY_BESIDE_ZERO
    days, regions = np.nonzero((wide.isna() & beside).mul(is_whole, axis=0).to_numpy())
    if wide.shape[1] < 2 or is_whole.mean() < 0.5 or not len(days):
        return table
    remarks.detect(f"the totals show {plural(len(days), 'missing count')} to be zero")
    zeros = pd.DataFrame({"date": wide.index[days], "region": wide.columns[regions], lead: 0.0})
    if "period_days" in table:
        zeros = zeros.merge(table.groupby("date", as_index=False)[["period_days"]].min())
    both = pd.concat([zeros.astype({"region": table["region"].dtype}), table])
    return both.groupby(["region", "date"], as_index=False).first()[table.columns]


def _calendar(newest: pd.DataFrame, period: Period) -> pd.DataFrame:
    """The periods that each region could have. Uneven ones are those that some region has."""
    first, last = newest["date"].min(), newest["date"].max()
    if period == "day":
        return pd.DataFrame({"date": pd.date_range(first, last, unit="us")})
    dates = pd.date_range(first, last, freq="ME" if period == "month" else "7D", unit="us")
    if period != "since_previous" and newest["date"].isin(dates).all():
        return pd.DataFrame({"date": dates, "period_days": dates.day if period == "month" else 7})
    return newest.groupby("date", as_index=False)[["period_days"]].min()
