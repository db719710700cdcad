"""The columns of `Series.counts`: from periods to days, and from days back to periods."""

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices
from epitide.common.measures import COUNTED
from epitide.common.periods import period_days_of
from epitide.common.worth import DECIMALS

COUNT_COLUMNS = [
    "cases", "deaths", "recovered", "cumulative_cases", "active",
    "report_days", "completeness", "reported_total", "imported", "nowcast_sd", "held_back",
]  # fmt: skip
OBSERVATION_COLUMNS = ["value", "denominator", "period_days", "completeness", "nowcast_sd"]
REPORTED_COLUMNS = [*OBSERVATION_COLUMNS, "nowcast"]
SIGNAL_COLUMNS = [*OBSERVATION_COLUMNS, "weekly_value"]


def complete_counts(counts: pd.DataFrame) -> pd.DataFrame:
    """A user's table as `Series.counts`: every day present, and every column."""
    if "cases" not in counts:
        raise ValueError("counts needs a 'cases' column of daily counts")
    dates = dates_of(counts)
    lengths = period_days_of(counts)
    first_days = dates.to_numpy() - (lengths - 1).astype("timedelta64[D]")
    days = pd.date_range(first_days.min(), dates.max(), name="date") if len(dates) else dates
    rows = days.get_indexer(dates)
    table = {name: np.full(len(days), np.nan) for name in COUNT_COLUMNS}
    for name in (name for name in COUNT_COLUMNS if name in counts):
        table[name][rows] = counts[name].to_numpy(dtype=float, na_value=np.nan)
    _refuse_impossible(table, days)
    table["imported"][np.isnan(table["cases"])] = np.nan
    if (lengths != 1).any():
        _share_periods(table, rows, lengths)
    if "cumulative_cases" not in counts:
        table["cumulative_cases"] = _running_total(table["cases"])
    if "active" not in counts:
        removed = _running_total(table["recovered"]) + np.nancumsum(table["deaths"])
        table["active"] = np.maximum(table["cumulative_cases"] - removed, 0)
    if "reported_total" not in counts:
        table["reported_total"] = table["cumulative_cases"]
    for name in ("report_days", "completeness"):
        table[name] = np.nan_to_num(table[name], nan=1)
    return pd.DataFrame(np.array(list(table.values())).T, days, COUNT_COLUMNS)


def report_lengths(report_days: Floats) -> Indices:
    """The days that each report covers, in order. A window may have cut the first or the last."""
    ends = np.flatnonzero(np.append(report_days[:-1] != 0, True))
    return np.diff(ends, prepend=-1)


def whole_reports(counts: pd.DataFrame) -> tuple[Indices, Indices, Floats]:
    """The first day, last day and cases of each report with no day unknown or cut off."""
    stated = np.nan_to_num(counts["report_days"].to_numpy(float), nan=1)
    lengths = report_lengths(stated)
    last = np.cumsum(lengths) - 1
    cases = np.add.reduceat(counts["cases"].to_numpy(float), last - lengths + 1)
    whole = (stated[last] == lengths) & np.isfinite(cases)
    return (last - lengths + 1)[whole], last[whole], cases[whole]


def observed_counts(counts: pd.DataFrame) -> pd.DataFrame:
    """`Series.observations`, for counts."""
    first, last, cases = whole_reports(counts)
    own = counts.iloc[last].assign(value=cases.round(DECIMALS), period_days=last - first + 1.0)
    return own.reindex(columns=OBSERVATION_COLUMNS)


def _refuse_impossible(table: dict[str, Floats], days: pd.DatetimeIndex) -> None:
    for name in ("cases", "imported"):
        if (unusable := (table[name] < 0) | np.isinf(table[name])).any():
            day = days[unusable][0].date()
            raise ValueError(f"{name} is negative or infinite on {day}; set unknown days to NaN")
    if (above := table["imported"] > table["cases"]).any():
        day = days[above][0].date()
        raise ValueError(f"imported is above cases on {day}; cases must include the imported ones")


def _share_periods(table: dict[str, Floats], rows: Indices, lengths: Indices) -> None:
    order = np.argsort(rows)
    rows, lengths = rows[order], lengths[order]
    if lengths.min() < 1 or (lengths[1:] > np.diff(rows)).any():
        raise ValueError("period_days must be at least 1, and periods must not overlap")
    days = np.concatenate(
        [np.arange(row - n + 1, row + 1) for row, n in zip(rows, lengths, strict=True)]
    )
    for name in (*COUNTED, "held_back"):
        table[name][days] = np.repeat(table[name][rows] / lengths, lengths)
    for column in (table["completeness"], table["nowcast_sd"]):
        column[days] = np.repeat(column[rows], lengths)
    table["report_days"][days] = 0
    table["report_days"][rows] = lengths


def dates_of(counts: pd.DataFrame) -> pd.DatetimeIndex:
    if len(counts) and pd.api.types.is_numeric_dtype(counts.index.dtype):
        raise ValueError("counts needs dates as its index")
    dates = pd.DatetimeIndex(counts.index, name="date").tz_localize(None).normalize()
    if dates.hasnans:
        raise ValueError("counts has a row with no date")
    if dates.has_duplicates:
        raise ValueError(f"counts has more than one row for {dates[dates.duplicated()][0].date()}")
    return dates


def _running_total(daily: Floats) -> Floats:
    return np.where(np.isnan(daily), np.nan, np.nancumsum(daily))
