"""Tells daily counts from running totals, and turns the one into the other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .errors import ReadError, setting
from .grid import Numbers
from .options import MEASURES, Counts, Measure, ReadOptions
from .records import Records
from .remarks import Finding, Remarks
from .vocabulary import CountName

DAILY_FALLS = 0.2
"""Daily counts fall in about half of their changes; totals only when they are corrected."""
CUMULATIVE_FALLS = 0.1
SLOW_RISE = 0.15
"""Daily counts can outgrow their noise for a while, but only at a faster pace than this."""
TELLING_RISES = 6
CERTAIN_CHANGES = 28

_ASK = f"{setting('counts', 'daily')} or {setting('counts', 'cumulative')}"


class Verdict(NamedTuple):
    counts: Counts | None
    certain: bool = False


def judge(table: pd.DataFrame, measure: Measure) -> Verdict:
    """What the numbers of a table sorted by region and date look like."""
    values = table[measure].to_numpy()
    known = np.isfinite(values)
    values, regions = values[known], table["region"].cat.codes.to_numpy()[known]
    same = regions[1:] == regions[:-1]
    steps = np.where(same, np.diff(values), 0)
    before, steps = values[:-1][steps != 0], steps[steps != 0]
    pace = steps / np.maximum(np.abs(before), 1)
    falls = steps < 0
    if not len(steps):
        return Verdict(None)
    enough = len(steps) >= CERTAIN_CHANGES
    if falls.mean() >= DAILY_FALLS:
        # One or two small falls may be corrections of a total.
        telling = falls.sum() > 2 or falls.mean() >= 0.5 or pace.min() <= -SLOW_RISE
        return Verdict("daily", enough) if telling else Verdict(None)
    # A total that is corrected rises again; a smooth wave past its peak keeps falling.
    declines = (falls[2:] & falls[1:-1] & falls[:-2]).sum()
    if falls.mean() > CUMULATIVE_FALLS or declines > len(steps) / 500:
        return Verdict(None)
    slow = pace[(pace > 0) & (pace <= SLOW_RISE)]
    plateaus = (same & (values[1:] == values[:-1]) & (values[1:] > 5)).sum()
    # Steady exponential growth has the same shape as its own running total.
    steady = pace.min() > 0.02 and pace.max() < 1.25 * pace.min()
    if steady or len(slow) + min(plateaus, len(steps)) < TELLING_RISES + 3 * falls.sum():
        return Verdict(None)
    return Verdict("cumulative", enough and len(slow) >= CERTAIN_CHANGES)


def settle_counts(
    table: pd.DataFrame,
    parts: Sequence[Records],
    options: ReadOptions,
    usual: Counts | None,
    remarks: Remarks,
) -> tuple[pd.DataFrame, Counts]:
    """The kind of the source, and its table with every measure of that kind."""
    file = parts[0].name
    if options.line_list:
        remarks.note("Counts are daily: the rows of each day are counted.")
        return table, "daily"
    measures = [measure for measure in MEASURES if table[measure].notna().any()]
    verdicts = {measure: judge(table, measure) for measure in measures}
    names = {measure: _name(parts, measure, options) for measure in measures}
    lead = measures[0]
    counts, reason = _leading_kind(names[lead], verdicts[lead], options.counts, usual, file)
    remarks.note(f"Counts are {counts}, {reason}.")
    if options.counts and verdicts[lead].certain and verdicts[lead].counts != counts:
        detail = f"{file}: the {lead} look {verdicts[lead].counts}, but `counts` says {counts}"
        remarks.add(Finding("counts_setting", "warning", "kept", detail))
    kinds = {lead: counts}
    for measure in measures[1:]:
        name, verdict = names[measure], verdicts[measure]
        contrast = name.counts != names[lead].counts and (name.firm or names[lead].firm)
        if verdict.certain and verdict.counts != verdicts[lead].counts and not options.counts:
            kinds[measure] = verdict.counts or counts
        else:
            kinds[measure] = (name.counts if contrast else None) or counts
    if len(set(kinds.values())) == 1:
        return table, counts
    # Totals cannot be rebuilt from daily counts, whose start may be missing; the reverse is safe.
    totals = [measure for measure, kind in kinds.items() if kind == "cumulative"]
    remarks.note(f"Only the {' and '.join(totals)} are running totals; they are made daily.")
    return table.assign(**{m: differences(table, m) for m in totals}), "daily"


def _name(parts: Sequence[Records], measure: Measure, options: ReadOptions) -> CountName:
    """What the headers say of a measure. Stacked files must not disagree, in word or in number."""
    having = [part for part in parts if measure in part.names]
    kinds: dict[Counts | None, str] = {}
    for part in having if len(having) > 1 and not options.sum_rows else []:
        name = part.names[measure]
        verdict = judge(part.frame.sort_values(["region", "date"]), measure)
        kinds[verdict.counts if verdict.certain else name.counts if name.firm else None] = part.name
    if "daily" in kinds and "cumulative" in kinds:
        raise ReadError(
            f"{kinds['daily']} has daily {measure} and {kinds['cumulative']} cumulative ones. "
            "Make them two sources."
        )
    return max((part.names[measure] for part in having), key=lambda name: name.firm)


def _leading_kind(
    name: CountName, verdict: Verdict, given: Counts | None, usual: Counts | None, file: str
) -> tuple[Counts, str]:
    if given:
        return given, "as set"
    if name.firm and name.counts:
        if verdict.certain and verdict.counts != name.counts:
            raise ReadError(
                f"{file}: the header calls the {name.measure} {name.counts}, but the numbers "
                f"look {verdict.counts}. Pass {_ASK}."
            )
        return name.counts, "as the header says"
    if usual and not verdict.certain:
        return usual, "as in earlier loads"
    if verdict.counts and (verdict.certain or name.counts in (None, verdict.counts)):
        shape = "rise and fall" if verdict.counts == "daily" else "hardly ever fall"
        return verdict.counts, f"since the {name.measure} {shape}"
    if name.counts and not verdict.counts:
        return name.counts, "as the header says"
    raise ReadError(
        f"{file}: cannot tell whether the {name.measure} are daily counts or cumulative totals. "
        f"Pass {_ASK}."
    )


def differences(table: pd.DataFrame, measure: Measure) -> Numbers:
    """Each total less the region's last known one. The first is an opening balance: unknown."""
    totals = table[measure].to_numpy()
    known = np.flatnonzero(~np.isnan(totals))
    regions = pd.factorize(table["region"])[0][known]
    daily = np.full(len(totals), np.nan)
    daily[known[1:]] = np.where(regions[1:] == regions[:-1], np.diff(totals[known]), np.nan)
    return daily
