"""Decides whether a source is loaded, and which of its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from epitide.common.findings import Finding, Severity, findings_table
from epitide.common.measures import MEASURES, Counts
from epitide.common.messages import plural
from epitide.common.periods import period_days_of
from epitide.common.units import CASES, Measured
from epitide.expectations.rules import Rules
from .history import REFUSED, History, check_counts, check_history, check_unit, refusal
from .suite_files import IMPOSSIBLE_VALUE, SuiteError, built_in_expectations, placed_expectations
from .suite_runner import Breach, run_suites

SET_ASIDE = "rows set aside"
MOST_IMPOSSIBLE, FEW_ROWS = 0.05, 3
"""More than this share of the values, and more than so many, are no slips. Judgements."""


@dataclass(frozen=True)
class Verdict:
    rows: pd.DataFrame
    """What to load. Empty when the source is refused."""
    findings: pd.DataFrame
    refusal: str | None
    """The hard rule that the source broke, if any."""


def validate(
    table: pd.DataFrame,
    counts: Counts,
    rules: Rules,
    today: date,
    history: History | None,
    suites: Sequence[Path] = (),
    measured: Measured = CASES,
) -> Verdict:
    """Check a source's table against the suites, the calendar and what was loaded before.

    With a column `as_of`, the table holds versions. All are checked, and the newest counts are
    compared with the earlier loads.
    """
    table = table.reset_index(drop=True)
    try:
        entries = [
            (place, entry)
            for place, entry in built_in_expectations(counts, measured)
            + placed_expectations(dict.fromkeys(suites))
            if "as_of" not in table or (entry.get("meta") or {}).get("rule") != "duplicate_rows"
        ]
        checked = table.drop(columns=["period_days", "imported", "as_of"], errors="ignore")
        if not measured.is_count:
            checked = checked.reindex(columns=["region", "date", "value", "denominator"])
        breaches = run_suites(checked, entries) + _future_dates(table, rules, today)
    except SuiteError as error:
        return _verdict(table, [refusal("unusable_suite", str(error))])
    findings = [finding for breach in breaches for finding in _describe(breach, table)]
    findings += _wrong_unit(breaches, table, measured) + check_unit(measured, history)
    set_aside = {row for each in breaches if each.sets_aside for row in each.rows}
    rows = table.drop(index=list(set_aside)) if set_aside else table  # which would copy it
    if any(finding.action == REFUSED for finding in findings):
        return _verdict(rows, findings)
    if not rows[measured.column].notna().any():
        what = "case count" if measured.is_count else "value"
        reason = f"Every row with a {what} was set aside. {findings[0].detail}"
        return _verdict(rows, [*findings, refusal("no_cases", reason)])
    newest = rows.drop_duplicates(["region", "date"], keep="last") if "as_of" in rows else rows
    if rules.counts_switch and measured.is_count:
        findings += check_counts(newest, counts, history)
    if history:
        findings += check_history(newest, rules, history)
    return _verdict(rows, findings)


def _wrong_unit(breaches: list[Breach], table: pd.DataFrame, measured: Measured) -> list[Finding]:
    """Percents read as proportions would lose their peaks, and the rest would look sound."""
    return [
        refusal(
            IMPOSSIBLE_VALUE,
            f"{_detail(breach, table.loc[breach.rows])} So many cannot be slips; check `unit`.",
        )
        for breach in breaches
        if breach.rule == IMPOSSIBLE_VALUE
        and len(breach.rows) > max(FEW_ROWS, MOST_IMPOSSIBLE * table[measured.column].count())
    ]


def _verdict(rows: pd.DataFrame, findings: list[Finding]) -> Verdict:
    reason = next((each.detail for each in findings if each.action == REFUSED), None)
    loaded = rows.iloc[:0] if reason else rows.reset_index(drop=True)
    return Verdict(loaded, findings_table(findings), reason)


def days_ahead(table: pd.DataFrame, today: date) -> pd.Series:
    """How long after today each row's period starts, or its version is dated."""
    now = pd.Timestamp(today)
    ahead = (table["date"] - now).dt.days - period_days_of(table) + 1
    return ahead.clip(lower=(table["as_of"] - now).dt.days) if "as_of" in table else ahead


def _future_dates(table: pd.DataFrame, rules: Rules, today: date) -> list[Breach]:
    if not rules.future_dates:
        return []
    expected = f"A date cannot be after today, {today} (are day and month swapped?)"
    is_ahead = days_ahead(table, today) > rules.future_dates.tolerance_days
    faults = {expected: is_ahead}
    if "as_of" in table:
        # Its own date may be long past, so that is not what to blame.
        is_later = (
            table["as_of"] - pd.Timestamp(today)
        ).dt.days > rules.future_dates.tolerance_days
        is_early = (table["date"] - table["as_of"]).dt.days >= period_days_of(table)
        faults = {
            expected: is_ahead & ~is_later,
            f"A number cannot have been published after today, {today}": is_later,
            "A count cannot be reported before its period begins": is_early & ~is_ahead,
        }
    return [
        Breach("future_dates", "warning", True, rule, None, table.index[broken].tolist(), None)
        for rule, broken in faults.items()
        if broken.any()
    ]


def _describe(breach: Breach, table: pd.DataFrame) -> Iterator[Finding]:
    """One finding for a hard rule, and one for each region at fault for a soft one."""
    at_fault = table.loc[breach.rows]
    if breach.severity == "critical" and not (breach.sets_aside and breach.rows):
        yield refusal(breach.rule, _detail(breach, at_fault))
        return
    severity: Severity = "info" if breach.severity == "info" else "warning"
    if at_fault.empty:
        yield Finding(breach.rule, severity, "loaded", _detail(breach, at_fault))
    action = SET_ASIDE if breach.sets_aside else "loaded"
    for _, rows in at_fault.groupby("region", dropna=False):
        region, day = (None if pd.isna(key) else key for key in rows[["region", "date"]].iloc[0])
        yield Finding(breach.rule, severity, action, _detail(breach, rows, False), region, day)


def _detail(breach: Breach, rows: pd.DataFrame, names_region: bool = True) -> str:
    if rows.empty:
        found = "not met" if breach.observed is None else f"found {str(breach.observed)[:200]}"
        return f"{breach.expected}: {found}."
    first = rows.iloc[0]
    where = f"{first['region']} on " if names_region else "on "
    where += str(first["date"])[:10]
    if breach.column in MEASURES:
        where += f" ({breach.column} = {first[breach.column]:,.0f})"
    elif breach.column in ("value", "denominator") and breach.column in first:
        where += f" ({breach.column} = {first[breach.column]:,g})"
    return f"{breach.expected}: broken by {plural(len(rows), 'row')}, first {where}."
