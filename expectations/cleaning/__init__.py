"""Turns what was reported into what estimators see. `_clean` applies the rules in order."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import chain, pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Mask
from epitide.common.findings import Finding, findings_table
from epitide.common.hierarchy import hierarchy, summands
from epitide.common.measures import COUNTED, MEASURES
from epitide.common.messages import plural
from epitide.common.periods import period_days_of, usual_days
from epitide.common.units import CASES, Measured
from epitide.expectations.nowcast.counts import no_nowcasts, nowcast, published, without_early
from epitide.expectations.nowcast.values import nowcast_values, published_values
from epitide.expectations.rules import Rules
from .backlog import correct_backlogs
from .batched_reports.skipped_days import accumulate_skipped_days
from .batched_reports.weekly_batches import accumulate_weekly_batches
from .exclusions import Exclusions, by_region, excluded_days
from .imported import imported_part
from .late_reports import Correction, correct_late_reports, corrections, early_findings
from .missing_days import fill_missing_days
from .negative_count import impute_negative_counts, net_negative_counts
from .outcomes import active_cases, clean_outcome, uncounted_recoveries
from .periods import accumulate_periods
from .region_series import UNKNOWN, RegionSeries
from .repeated_day import drop_repeated_days
from .uncleaned import uncleaned
from .values import clean_values

INPUTS = [*COUNTED, *(f"cumulative_{name}" for name in MEASURES)]
OUTPUTS = [
    *MEASURES, "cumulative_cases", "active", "report_days", "completeness", "reported_total",
    "imported", "nowcast_sd", "held_back",
]  # fmt: skip
PART_ROWS = 250_000
"""Enough to repay sending them to another process."""
ShareOut = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
Columns = dict[str, Floats]
Form = Literal["counts", "uncleaned"]


@dataclass(frozen=True)
class Cleaned:
    counts: pd.DataFrame
    """region, date and the columns of an estimator's `Series.counts`, with no day left out. For
    other units than counts, those of its `Series.observations`."""
    findings: pd.DataFrame
    nowcasts: pd.DataFrame = field(default_factory=lambda: published(no_nowcasts()))
    """region, origin, date, quantity, reported and nine quantiles, as in the view `nowcasts`."""
    early: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The rows of `reported` that came too soon to be nowcast, and that `counts` ends before."""
    uncleaned: pd.DataFrame = field(default_factory=pd.DataFrame)
    """region, date and the `Series.observations` of an estimator that is `as_reported`."""


def clean(
    reported: pd.DataFrame,
    rules: Rules,
    exclusions: pd.DataFrame | None = None,
    versions: pd.DataFrame | None = None,
    cutoff: date | None = None,
    share_out: ShareOut = map,
    measured: Measured = CASES,
    populations: Mapping[str, float] | None = None,
    parts: Collection[str] | None = None,
    forms: Sequence[Form] = ("counts",),
    unfinished: pd.DataFrame | None = None,
) -> Cleaned:
    """Apply the cleaning rules to one source. No day after `cutoff` has any influence.

    reported: as `as_reported` gives it.
    exclusions: region (null for all), date, reason.
    versions: region, date, known_at, cases: the recent counts as each load left them. A count that
        a load did not change may be left out.
    share_out: like `map`, and may use other processes. A large source comes in several parts.
    measured: the reading's. For other units than counts, `versions` has `value` for `cases`.
    parts: the regions that hold no other. Left out, they are all but a detected total.
    forms: the tables that are wanted. The other is left empty.
    unfinished: like `reported`, the periods that are not over. Only `uncleaned` has them.
    """
    last_day = None if cutoff is None else np.datetime64(cutoff, "D")
    seen = reported
    if last_day is not None and (reported["date"] > last_day).any():
        seen = reported[reported["date"] <= last_day]
    nowcasts, early = no_nowcasts(), reported[:0].copy()  # a slice would keep it all in memory
    if versions is not None and rules.late_reports:
        parts = summands(hierarchy(seen, measured=measured)) if parts is None else parts
        given = versions, reported, last_day, rules.late_reports.min_loads, parts
        nowcasts, early = (
            nowcast(*given)
            if measured.is_count
            else nowcast_values(*given, measured, populations or {})
        )
    seen, how = without_early(seen, early), (rules, by_region(exclusions), corrections(nowcasts))
    table, raw, found = pd.DataFrame(), pd.DataFrame(), list[Finding]()
    if "uncleaned" in forms:
        raw, found = uncleaned(seen, pd.concat([early, unfinished]), measured, *how[1:])
    if "counts" in forms and measured.is_count:
        tables, findings = zip(*share_out(partial(_clean_regions, *how), _parts(seen)), strict=True)
        table, found = pd.concat(tables, ignore_index=True), [*chain(*findings)]
    elif "counts" in forms:
        table, found = clean_values(seen, measured, *how)
    shown = published(nowcasts) if measured.is_count else published_values(nowcasts, measured)
    found += early_findings(early)
    return Cleaned(table, findings_table(_labelled(found, measured.label)), shown, early, raw)


def _labelled(findings: list[Finding], label: str) -> list[Finding]:
    """The rules speak of cases. An exclusion's reason is the user's own."""
    if label == CASES.label:
        return findings
    return [
        each._replace(detail=label.join(re.split(r"\bcases?\b", each.detail)))
        if each.rule != "exclusion"
        else each
        for each in findings
    ]


def _parts(reported: pd.DataFrame) -> list[pd.DataFrame]:
    """Whole regions, in order of name."""
    codes, _ = pd.factorize(reported["region"], sort=True)
    if (np.diff(codes) < 0).any():
        reported, codes = reported.take(np.argsort(codes, kind="stable")), np.sort(codes)
    starts = np.unique(np.searchsorted(codes, codes[::PART_ROWS])).tolist() or [0]
    return [reported.iloc[start:stop] for start, stop in pairwise([*starts, len(codes)])]


def _clean_regions(
    rules: Rules,
    excluded: Exclusions,
    corrected: Mapping[str, Correction],
    reported: pd.DataFrame,
) -> tuple[pd.DataFrame, list[Finding]]:
    cleaned: list[tuple[RegionSeries, Columns]] = []
    for reports, given, is_cumulative in _regions(reported):
        dropped = excluded_days(reports, excluded)
        late = corrected.get(reports.region)
        cleaned.append((reports, _clean(reports, given, is_cumulative, dropped, late, rules)))
    by_day = (sorted(reports.findings, key=lambda each: str(each.date)) for reports, _ in cleaned)
    return _long_table(cleaned), list(chain(*by_day))


def _clean(
    reports: RegionSeries,
    given: Columns,
    is_cumulative: bool,
    excluded: Mask,
    correction: Correction | None,
    rules: Rules,
) -> Columns:
    totals = {name: given[f"cumulative_{name}"] if is_cumulative else None for name in MEASURES}
    uncleaned = reports.cases.copy()
    fill_missing_days(reports, totals["cases"], rules)
    # An excluded zero stays for now: it may show that the next report covers several days.
    reports.cases[excluded & (reports.cases != 0)] = np.nan
    if rules.repeated_day:
        outcomes = [given["deaths"], given["recovered"]]
        drop_repeated_days(reports, outcomes, is_cumulative, rules.repeated_day)
    completeness, nowcast_sd = np.ones(len(excluded)), np.full(len(excluded), np.nan)
    if correction and rules.late_reports:
        completeness, nowcast_sd = correct_late_reports(reports, correction, rules.late_reports)
    _clean_reports(reports, excluded, rules)

    uncounted = uncounted_recoveries(given["cumulative_recovered"], given["cumulative_cases"])
    for name in ("deaths", "recovered"):
        clean_outcome(reports, name, given[name], totals[name], rules)
        given[name][excluded] = np.nan
    given["recovered"][uncounted] = given["cumulative_recovered"][uncounted] = np.nan
    starts, stops = reports.spans()
    return {
        "cases": reports.cases,
        "deaths": given["deaths"],
        "recovered": given["recovered"],
        "cumulative_cases": _running_total(reports, given["cumulative_cases"], is_cumulative),
        "active": active_cases(*(given[f"cumulative_{name}"] for name in MEASURES)),
        "report_days": reports.report_days(),
        "completeness": np.repeat(completeness[stops - 1], stops - starts),
        "reported_total": np.maximum(given["cumulative_cases"], 0),
        "imported": imported_part(reports, uncleaned, given["imported"]),
        "nowcast_sd": np.repeat(nowcast_sd[stops - 1], stops - starts),
        "held_back": reports.held_back,
    }


def _clean_reports(reports: RegionSeries, excluded: Mask, rules: Rules) -> None:
    """Find which days each report covers, then judge it by its cases a day."""
    falls = net_negative_counts(reports) if rules.negative_count else {}
    reports.cases[reports.cases < 0] = np.nan
    reports.share_evenly()
    if rules.batched_reports:
        accumulate_skipped_days(reports, rules.batched_reports, rules.stale_feed)
    reports.cases[excluded] = np.nan
    reports.share_evenly()
    if rules.batched_reports:
        accumulate_weekly_batches(reports)
        _undate_long_reports(reports, rules.batched_reports.max_days)
    if rules.backlog:
        correct_backlogs(reports, rules.backlog)
    impute_negative_counts(reports, falls)
    reports.share_smoothly()


def _undate_long_reports(reports: RegionSeries, max_days: int) -> None:
    starts, stops = reports.spans()
    too_long = (stops - starts > max_days) & (reports.cases[starts] > 0)
    for start, stop in zip(starts[too_long], stops[too_long], strict=True):
        cases = plural(reports.cases[start:stop].sum(), "case")
        covered = reports.duration(stop - start)
        detail = f"One report of {cases} covers {covered}, too long to share it over."
        reports.note(start, "batched_reports", "warning", UNKNOWN, detail)
        reports.undate(start, stop)


def _running_total(reports: RegionSeries, published: Floats, is_cumulative: bool) -> Floats:
    first = int(np.argmax(~np.isnan(published)))
    opening = max(published[first], 0) if is_cumulative else 0
    if not is_cumulative:  # the first period's days are before its total
        first = int(np.argmax(~np.isnan(published) | ~np.isnan(reports.cases)))
    total: Floats = opening + np.cumsum(np.nan_to_num(reports.cases) + reports.undated)
    total[:first] = np.nan
    return total


def _regions(reported: pd.DataFrame) -> Iterator[tuple[RegionSeries, Columns, bool]]:
    """Each region's columns on a calendar with no day left out."""
    codes, names = pd.factorize(reported["region"])
    dates = reported["date"].to_numpy().astype("datetime64[D]")
    bounds = np.searchsorted(codes, np.arange(len(names) + 1))
    present = [name for name in INPUTS if name != "imported" or name in reported]
    columns = {name: reported[name].to_numpy(float, na_value=np.nan) for name in present}
    is_cumulative = reported["is_cumulative"].to_numpy(bool)
    period_days = period_days_of(reported)
    for name, start, stop in zip(names, bounds[:-1], bounds[1:], strict=True):
        rows = slice(start, stop)
        cumulative = bool(is_cumulative[start])
        # An opening total says nothing of the days before it.
        first_day = (dates[rows] - (0 if cumulative else period_days[rows] - 1)).min()
        days = (dates[rows] - first_day).astype(np.intp)
        given = dict(zip(INPUTS, np.full((len(INPUTS), days.max() + 1), np.nan), strict=True))
        for column, values in columns.items():
            given[column][days] = values[rows]
        reports = RegionSeries(name, first_day, given["cases"], usual_days(period_days[rows]))
        if period_days[rows].max() > 1:
            accumulate_periods(reports, given, days, period_days[rows], cumulative)
        yield reports, given, cumulative


def _long_table(cleaned: list[tuple[RegionSeries, Columns]]) -> pd.DataFrame:
    lengths = np.array([len(reports.cases) for reports, _ in cleaned], np.intp)
    names = pd.array([reports.region for reports, _ in cleaned], dtype="str")
    first_days = np.array([reports.first_day for reports, _ in cleaned], "datetime64[D]")
    row_zero = np.repeat(first_days - (np.cumsum(lengths) - lengths), lengths)
    table = {
        "region": names.take(np.repeat(np.arange(len(cleaned)), lengths)),
        "date": (row_zero + np.arange(lengths.sum())).astype("datetime64[us]"),
    }
    for name in OUTPUTS:
        table[name] = np.concatenate([np.empty(0), *(columns[name] for _, columns in cleaned)])
    return pd.DataFrame(table, copy=False)
