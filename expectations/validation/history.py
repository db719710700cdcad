"""Checks a file against what was loaded before, and a feed against the calendar."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches

import pandas as pd

from epitide.common.arrays import WEEK
from epitide.common.findings import Finding, findings_table
from epitide.common.measures import Counts
from epitide.common.messages import numbered, plural, undo_command
from epitide.common.periods import Period, duration, period_noun
from epitide.common.rewrites import MIN_RATIO
from epitide.common.units import CASES, Measured
from epitide.expectations.rules import Rules, ShortFile

REFUSED = "source not loaded"
UNDO = "If the last load was the wrong one, `epitide undo` takes it back."
MOST_REGIONS = 0.8
"""The share of regions that must show a switch between daily counts and totals. A judgement."""
MAX_NAME_PAIRS = 250_000
"""With more pairs of new and absent names, only equal letters are sought. For speed."""


@dataclass(frozen=True)
class History:
    """What the warehouse holds of a source. The `last_` fields describe the previous file."""

    counts: Counts
    regions: pd.DataFrame
    """region, first_date, last_date, and last_value: its cases as the file gave them."""
    last_rows: int
    last_first_date: date
    last_last_date: date
    last_regions: frozenset[str]
    period: Period | None = None
    is_rewritten: bool = False
    """Whether a load rewrote the counts wholesale, so that they are no yardstick."""
    measured: Measured = CASES


def refusal(rule: str, detail: str) -> Finding:
    return Finding(rule, "error", REFUSED, detail)


def check_freshness(
    last_dates: Mapping[str, date], rules: Rules, today: date, period_days: int = 1
) -> pd.DataFrame:
    """Findings for a feed that has stopped, and for regions that stopped before the others."""
    if not rules.stale_feed or not last_dates:
        return findings_table([])
    newest = pd.Timestamp(max(last_dates.values()))
    findings, max_days = [], rules.stale_feed.max_days
    if "max_days" not in rules.stale_feed.model_fields_set:
        max_days += period_days - 1  # the next count cannot come before its period ends
    if (age := (pd.Timestamp(today) - newest).days) > max_days:
        newest_is = "day is" if period_days < WEEK else f"{period_noun(period_days)} ended on"
        detail = f"The newest {newest_is} {newest.date()}, {plural(age, 'day')} ago."
        findings.append(Finding("stale_feed", "warning", "kept", detail, None, newest))
    for region, last in sorted(last_dates.items()):
        if (lag := (newest - pd.Timestamp(last)).days) > max_days:
            detail = f"Its reports end {duration(lag, period_days)} before the source's newest."
            findings.append(Finding("stale_feed", "warning", "kept", detail, region, last))
    return findings_table(findings)


def check_unit(measured: Measured, history: History | None) -> list[Finding]:
    """A source's values must all be in one unit. Its label may change."""
    if history is None or history.measured.scale == measured.scale:
        return []
    detail = (
        f"The file's unit is {measured.scale}, but that of earlier loads was "
        f"{history.measured.scale}. Check `unit` and `per`; if the publisher has switched, load "
        "the file as a new source. If the earlier loads were wrong, `epitide undo` takes them back."
    )
    return [refusal("unit_switch", detail)]


def check_counts(rows: pd.DataFrame, counts: Counts, history: History | None) -> list[Finding]:
    """Daily counts mixed with totals would corrupt every later difference."""
    known = rows.loc[rows["cases"].notna(), ["region", "date", "cases"]]
    steps = known["cases"].diff().where(known["region"] == known["region"].shift())
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    only_rise = rises >= 10 + 20 * falls
    if history and history.counts != counts:
        sign = f"The file's counts are {counts}, but earlier loads were {history.counts}."
    elif counts == "cumulative" and falls >= 10 and falls > rises / 2:
        sign = f"The totals fall {falls:,} times and rise {rises:,} times, as daily counts do."
    elif (
        history
        and counts == "cumulative"
        and not (history.is_rewritten and only_rise)
        and _most(_against_stored(known, history) < 0.2)
    ):
        sign = "The totals are under a fifth of the stored ones, as daily counts would be."
    elif (
        history
        and counts == "daily"
        and only_rise
        and _most(_against_stored(known, history, same_day=True) > 5)
    ):
        sign = "The daily counts only rise and are over five times the stored ones, like totals."
    else:
        return []
    remedy = "Check `counts`; if the publisher has switched, load the file as a new source."
    return [refusal("counts_switch", f"{sign} {remedy} {UNDO}")]


def _against_stored(known: pd.DataFrame, history: History, same_day: bool = False) -> pd.Series:
    """Each region's first value on or after its last stored day, as a multiple of that day's."""
    stored = history.regions.set_index("region")
    last_dates = pd.to_datetime(stored["last_date"]).reindex(known["region"]).to_numpy()
    wanted = known["date"] == last_dates if same_day else known["date"] >= last_dates
    last_values = stored["last_value"].astype(float)
    first_values = known[wanted].groupby("region")["cases"].first()
    return (first_values / last_values[last_values >= 20]).dropna()


def _most(regions: pd.Series) -> bool:
    return bool(len(regions) and regions.mean() >= MOST_REGIONS)


def check_history(rows: pd.DataFrame, rules: Rules, history: History) -> Iterator[Finding]:
    if rules.short_file:
        yield from _short_file(rows, rules.short_file, history)
    first_dates = rows.groupby("region")["date"].min()
    stored = pd.to_datetime(history.regions.set_index("region")["first_date"])
    new = first_dates.index.difference(stored.index).tolist()
    absent = stored.index.difference(first_dates.index).tolist()
    twins = _twins(new, absent, rules.similar_region.min_similarity) if rules.similar_region else {}
    for region in new:
        day = first_dates[region]
        if twin := twins.get(region):
            alias = " = ".join(json.dumps(name, ensure_ascii=False) for name in (region, twin))
            detail = f"It nearly matches the stored {twin}. To join them: aliases = {{ {alias} }}"
            yield Finding("similar_region", "warning", "loaded separately", detail, region, day)
        elif rules.new_region:
            detail = "No earlier file had this region."
            yield Finding("new_region", "info", "loaded", detail, region, day)
    for region in absent if rules.missing_region else []:
        # An archived file cannot hold a region that began later.
        if region in history.last_regions and stored[region] <= rows["date"].max():
            detail = "The last file had this region and this one does not."
            yield Finding("missing_region", "warning", "earlier data kept", detail, region)


def missing_rows(kept: pd.DataFrame, is_snapshot: bool) -> list[Finding]:
    """kept: region and date of the stored rows that a file lacks or blanks."""
    remedy = "They come after the file's last date; `epitide undo` takes back a wrong load."
    if not is_snapshot:
        remedy = "If each file is complete within its dates, set `snapshot = true`."
    found = kept.groupby("region")["date"].agg(["size", "min"]).itertuples(name=None)
    return [
        Finding(
            "missing_rows", "warning", "earlier data kept",
            f"The file lacks or blanks {plural(rows, 'stored row')}. {remedy}", region, first,
        )
        for region, rows, first in found
    ]  # fmt: skip


def rewrite(load_ids: list[int], replaced: list[int]) -> Finding:
    """replaced: the earlier loads that gave the same versions with other counts."""
    advice = f"If the file is wrong, {undo_command(load_ids)} takes it back."
    if replaced:
        advice = (
            f"If this file is the right one, {undo_command(replaced)} retires the versions that it "
            f"corrects. If it is wrong, {undo_command(load_ids)} takes it back."
        )
    detail = (
        f"{numbered(load_ids).capitalize()} changed most of the counts that had settled, by "
        f"{MIN_RATIO - 1:.0%} or more. {advice}"
    )
    return Finding("rewrite", "warning", "loaded; not learnt from as late reports", detail)


def _short_file(rows: pd.DataFrame, rule: ShortFile, history: History) -> Iterator[Finding]:
    if len(rows) >= rule.min_share * history.last_rows:
        return
    first, last = rows["date"].min(), rows["date"].max()
    sizes = f"The file has {plural(len(rows), 'row')} and the last one had {history.last_rows:,}"
    action = "loaded; earlier data kept"
    if last < pd.Timestamp(history.last_last_date):
        detail = f"{sizes}. It ends earlier, on {last.date()}: it is an old copy, or was cut off."
        yield Finding("short_file", "warning", action, detail)
    elif first > pd.Timestamp(history.last_first_date):
        detail = f"{sizes}. It holds only the days from {first.date()}."
        yield Finding("short_file", "info", action, detail)
    else:
        remedy = "Fetch it again, or set `short_file = false` in the source's rules."
        yield refusal(
            "short_file", f"{sizes} for the same days, so it looks cut off. {remedy} {UNDO}"
        )


def _twins(new: list[str], absent: list[str], min_similarity: float) -> dict[str, str]:
    """The stored name that each new one may be another spelling of."""
    spellings = {_letters(name): name for name in absent}
    compare_all = len(new) * len(absent) <= MAX_NAME_PAIRS
    twins = {}
    for name in new:
        letters = _letters(name)
        if letters in spellings:
            twins[name] = spellings[letters]
        elif compare_all:
            for close in get_close_matches(letters, spellings, cutoff=min_similarity):
                if re.findall(r"\d", close) == re.findall(r"\d", letters):  # Ward 11 is not Ward 12
                    twins.setdefault(name, spellings[close])
    return twins


def _letters(name: str) -> str:
    return re.sub(r"\W", "", name.casefold().replace("&", "and"))
