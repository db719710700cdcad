"""Versions inside one file: whether they restate a count or add to it, and when each was known."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epitide.common.measures import COUNTED, MEASURES
from epitide.common.messages import plural
from epitide.common.periods import period_days_of
from ..errors import ReadError, shown
from ..read_options import ReadOptions, Revisions
from ..remarks import Remarks
from ..tables.records import Records
from ..ways import Way, each_of

SHARP_FALL = 0.7
OFTEN = 0.25
FEWEST_STEPS = 10
"""Increments often fall below this share of the one before, as reports dry up. Restated counts
seldom fall, and rise by less and less. Judgements."""
KEYS = ["region", "date"]


def newest_version(table: pd.DataFrame, as_of: dt.date | None = None) -> pd.DataFrame:
    """Each count as it last stood, from a sorted table. A blank erases nothing."""
    if "as_of" not in table:
        return table
    known = table if as_of is None else table[table["as_of"] <= pd.Timestamp(as_of)]
    return known.drop(columns="as_of").groupby(KEYS, as_index=False, sort=False).last()


def weighted(table: pd.DataFrame) -> "pd.Series[float]":
    """Each value times its denominator, which can be added up. No tests have no positives."""
    return (table["value"] * table["denominator"]).mask(table["denominator"] == 0, 0)


def as_totals(
    table: pd.DataFrame, parts: Sequence[Records], options: ReadOptions, remarks: Remarks
) -> pd.DataFrame:
    """With each row holding the whole count as of its version."""
    if "as_of" not in table:
        return table
    measures = [measure for measure in (*COUNTED, "value", "denominator") if measure in table]
    values = table[measures].replace(np.inf, np.nan)
    series = (~table.duplicated(KEYS)).cumsum()
    counts = [values[m].dropna() for m in (*MEASURES, "denominator") if m in table]
    if options.revisions or options.line_list:
        revisions, reason = options.revisions or "increments", ", as set"
    elif (lead := next(filter(len, counts), None)) is None:
        revisions, reason = "totals", ""
    else:
        revisions, reason = _revisions(lead, series[lead.index], parts[0]), ""
    header = shown(parts[0].version_header)
    how = "restate" if revisions == "totals" else "add to"
    what = "value" if "value" in table else "count"
    remarks.detect(f"versions by {header} {how} the {what}{reason}")
    if revisions == "increments" and "value" in table:
        if "denominator" not in table:
            raise ReadError(f"{parts[0].name}: values without denominators cannot be increments.")
        values = values.assign(value=weighted(values)).groupby(series).cumsum()
        values["value"] /= values["denominator"]
    elif revisions == "increments":
        values = values.groupby(series).cumsum()
    elif any(part.lacks_strata for part in parts):
        raise ReadError(
            f"{parts[0].name}: a version restates only some of the rows that are to be added up.",
            [Way({"sum_rows": False}).then(way) for way in parts[0].apart],
        )
    return table.assign(**{m: values[m] for m in measures})


def _revisions(counts: pd.Series, series: pd.Series, part: Records) -> Revisions:
    before = counts.groupby(series).shift()
    telling = before > 0
    if not telling.any():  # then sums and last values are the same
        return "totals"
    falls = (counts < SHARP_FALL * before)[telling]
    dries_up = falls.sum() >= 3 and falls.mean() >= OFTEN
    if part.version_kind == "as_of":
        if not dries_up:
            return "totals"
    elif dries_up:
        return "increments"
    elif telling.sum() >= FEWEST_STEPS and (counts < before)[telling].mean() <= 0.1:
        rises = counts - before
        last = ~series.duplicated(keep="last") & before.groupby(series).shift().notna()
        slows = ((rises < rises.shift()) | ((rises == 0) & (counts > 5)))[last]
        if slows.mean() >= 0.8 and (rises > 0).any():
            return "totals"
    raise ReadError(
        f"{part.name}: cannot tell how a version by {shown(part.version_header)} changes a count.",
        each_of("revisions", {"totals": "each restates it", "increments": "each adds to it"}),
    )


def with_version_dates(
    table: pd.DataFrame, parts: Sequence[Records], remarks: Remarks
) -> pd.DataFrame:
    """`as_of` holds days since 1970, or a delay in days or periods. It becomes a date."""
    if "as_of" not in table:
        return table
    days = table["as_of"].to_numpy(np.int64)
    if parts[0].version_kind == "delay":
        step = int(np.median(period_days_of(table)))
        in_days = "day" in parts[0].version_header.lower() or not (days % step).any()
        days = table["date"].to_numpy("datetime64[D]").astype(np.int64) + days * (in_days or step)
    table = table.assign(as_of=days.astype("datetime64[D]").astype("datetime64[us]"))
    versions = plural(table["as_of"].nunique(), "version")
    remarks.detect(f"{versions}, the newest as of {table['as_of'].max():%Y-%m-%d}")
    return table
