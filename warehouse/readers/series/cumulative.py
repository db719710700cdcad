"""Tells daily counts from running totals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices
from epitide.common.findings import Finding
from epitide.common.measures import MEASURES, Counts, Measure, daily_from_totals
from ..errors import ReadError
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..tables.records import Records
from ..tables.signals import EACH_PERIOD
from ..vocabulary import CountName
from ..ways import each_of
from .versions import weighted

DAILY_FALLS = 0.2
"""Daily counts fall in about half of their changes; totals only when they are corrected."""
CUMULATIVE_FALLS = 0.1
"""So numbers look daily above the first share of falls, and cumulative below this one."""
TELLING_STEPS = 5
CERTAIN_CHANGES = 28
"""The changes that it takes to suggest, and to be sure. All four are judgements."""

_WAYS = each_of(
    "counts", {"daily": "each is its period's own", "cumulative": "they are running totals"}
)


class Guess(NamedTuple):
    counts: Counts | None
    certain: bool = False


def guess_kind(table: pd.DataFrame, measure: str) -> Guess:
    """What the numbers of a table sorted by region and date look like."""
    values = table[measure].to_numpy()
    known = np.isfinite(values)
    values, regions = values[known], table["region"].cat.codes.to_numpy()[known]
    same = regions[1:] == regions[:-1]
    steps = np.diff(values)
    changed = same & (steps != 0)
    if not changed.any():
        return Guess(None)
    growth = steps[changed] / np.maximum(np.abs(values[:-1][changed]), 1)
    falls = growth < 0
    if falls.mean() >= DAILY_FALLS:
        # One or two small falls may be corrections of a total.
        telling = falls.sum() > 2 or falls.mean() >= 0.5 or growth.min() <= -0.15
        return Guess("daily", len(growth) >= CERTAIN_CHANGES) if telling else Guess(None)
    # A total that is corrected rises again; a smooth wave past its peak keeps falling.
    declines = (falls[2:] & falls[1:-1] & falls[:-2]).sum()
    if falls.mean() > CUMULATIVE_FALLS or declines > len(growth) / 500:
        return Guess(None)
    plateaus = (same & (steps == 0) & (values[1:] > 0)).sum()
    evidence = _slow_rises(growth, regions[1:][changed]) + min(plateaus, 2 * len(growth))
    evidence -= 3 * falls.sum()
    if evidence < TELLING_STEPS:
        return Guess(None)
    return Guess("cumulative", evidence >= CERTAIN_CHANGES)


def _slow_rises(growth: Floats, regions: Indices) -> int:
    """How many rises speak for a total.

    Daily counts can outgrow their noise and never fall, but only at a high and steady rate.
    A total's growth is low, or has dropped well below that of its first days.
    """
    if growth.min() > 0.02 and growth.max() < 1.25 * growth.min():
        return 0
    slow = growth <= 0.03
    if (slow & (growth > 0)).sum() < 10 * CERTAIN_CHANGES:  # else there is evidence enough
        by_region = pd.Series(growth, index=regions).groupby(level=0)
        early = by_region.head(3).groupby(level=0).min().reindex(regions).to_numpy()
        # While daily counts are still small, their noise makes them fall.
        smooth = by_region.head(7).groupby(level=0).min().reindex(regions).to_numpy() > 0
        slow |= smooth & (growth <= np.minimum(early / 1.5, 0.25))
    return int((slow & (growth > 0)).sum())


def settle_counts(
    table: pd.DataFrame,
    parts: Sequence[Records],
    options: ReadOptions,
    usual: Counts | None,
    remarks: Remarks,
) -> tuple[dict[str, Counts], str]:
    """The kind of each measure that the table has, and the reason for that of the first."""
    file = parts[0].name
    if options.line_list:
        return {"cases": "daily"}, "as each row is one case"
    measures = [measure for measure in MEASURES if np.isfinite(table[measure]).any()]
    guesses = {measure: guess_kind(table, measure) for measure in measures}
    names = {measure: _name(parts, measure, options) for measure in measures}
    lead = measures[0]
    counts, reason = _leading_kind(names[lead], guesses[lead], options.counts, usual, file)
    kinds: dict[str, Counts] = {lead: counts}
    for measure in measures[1:]:
        kinds[measure] = _other_kind(measure, lead, names, guesses, options) or counts
        if counts == "daily" and not names[measure].firm and _must_be_totals(table, measure, lead):
            kinds[measure] = "cumulative"
    for measure, (looks, certain) in guesses.items():
        if looks not in (None, kinds[measure]) and (
            certain or (measure == lead and not options.counts)
        ):
            detail = f"{file}: the {measure} look {looks}, but are read as {counts}, {reason}"
            remarks.add(Finding("doubtful_counts", "warning", "kept", detail))
    return kinds | ({"imported": counts} if "imported" in table else {}), reason


def without_running_totals(
    table: pd.DataFrame, newest: pd.DataFrame, parts: Sequence[Records], options: ReadOptions
) -> pd.DataFrame:
    """For other units than counts. A column of all tests so far is no denominator."""
    table = table.replace({"value": np.inf, "denominator": np.inf}, np.nan)
    if "denominator" not in table or not (signal := parts[0].signal):
        return table
    is_total = Guess("cumulative", True)
    both = newest.assign(cases=np.rint(weighted(newest) / signal.times))
    is_share = signal.measured.per is None  # a population may well grow year after year
    tests_run_up = is_share and guess_kind(both, "denominator") == is_total
    is_needed = signal.is_ratio or "denominator" in options.columns
    if options.counts or not (
        tests_run_up or (signal.is_ratio and guess_kind(both, "cases") == is_total)
    ):
        return table
    if not is_needed:
        return table.drop(columns="denominator")
    raise ReadError(
        f"{parts[0].name}: the {'denominators' if tests_run_up else 'cases'} look like running "
        f"totals. {EACH_PERIOD}",
        _WAYS[:1],
    )


def _must_be_totals(table: pd.DataFrame, outcome: Measure, lead: Measure) -> bool:
    """Outcomes that hardly fall, and as daily counts would far outnumber the cases."""
    known = table[np.isfinite(table[outcome]) & np.isfinite(table[lead])]
    steps = known[outcome].groupby(known["region"]).diff().dropna()
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    outnumber = known[outcome].sum() > 1.5 * known[lead].sum()
    return bool(outnumber and len(steps) >= TELLING_STEPS and falls <= CUMULATIVE_FALLS * rises)


def of_one_kind(
    table: pd.DataFrame, kinds: dict[str, Counts], remarks: Remarks
) -> tuple[pd.DataFrame, Counts]:
    """Mixed kinds become daily. Totals cannot be rebuilt, as their start may be missing."""
    if len(set(kinds.values())) == 1:
        return table, next(iter(kinds.values()))
    totals = [measure for measure, kind in kinds.items() if kind == "cumulative"]
    remarks.note(f"Only the {' and '.join(totals)} are running totals; their rises are read.")
    keys = ["region", "as_of"] if "as_of" in table else ["region"]
    ordered = table.sort_values([*keys, "date"]).replace(dict.fromkeys(totals, np.inf), np.nan)
    series = ordered.groupby(keys).ngroup()
    rises = {m: pd.Series(daily_from_totals(ordered[m], series), ordered.index) for m in totals}
    return table.assign(**rises), "daily"


def _other_kind(
    measure: Measure,
    lead: Measure,
    names: dict[Measure, CountName],
    guesses: dict[Measure, Guess],
    options: ReadOptions,
) -> Counts | None:
    """The kind of a later measure, where it is not simply that of the first."""
    name, guess = names[measure], guesses[measure]
    if not options.counts and guess.counts != guesses[lead].counts:
        # Beside `new_cases`, a plain `recovered` that never falls is a total.
        unlabelled = names[lead].firm and not name.counts and guess.counts == "cumulative"
        if guess.certain or unlabelled:
            return guess.counts
    contrast = name.counts != names[lead].counts and (name.firm or names[lead].firm)
    return name.counts if contrast else None


def _name(parts: Sequence[Records], measure: Measure, options: ReadOptions) -> CountName:
    """What the headers say of a measure. Stacked files must not disagree, in word or in number."""
    having = [part for part in parts if measure in part.names]
    kinds: dict[Counts | None, str] = {}
    for part in having if len(having) > 1 and not options.sum_rows else []:
        name = part.names[measure]
        guess = guess_kind(part.frame.sort_values(["region", "date"]), measure)
        kinds[guess.counts if guess.certain else name.counts if name.firm else None] = part.name
    if "daily" in kinds and "cumulative" in kinds:
        raise ReadError(
            f"{kinds['daily']} has daily {measure} and {kinds['cumulative']} cumulative ones. "
            "Make them two sources."
        )
    return max((part.names[measure] for part in having), key=lambda name: name.firm)


def _leading_kind(
    name: CountName, guess: Guess, given: Counts | None, usual: Counts | None, file: str
) -> tuple[Counts, str]:
    if given:
        return given, "as set"
    if name.firm and name.counts:
        if guess.certain and guess.counts != name.counts:
            raise ReadError(
                f"{file}: the header calls the {name.measure} {name.counts}, but the numbers "
                f"look {guess.counts}.",
                _WAYS,
            )
        return name.counts, "as the header says"
    if usual and not guess.certain:
        return usual, "as in earlier loads"
    if guess.counts and (guess.certain or name.counts in (None, guess.counts)):
        shape = "rise and fall" if guess.counts == "daily" else "hardly ever fall"
        return guess.counts, f"since the {name.measure} {shape}"
    if name.counts and not guess.counts:
        return name.counts, "as the header says"
    raise ReadError(
        f"{file}: cannot tell whether the {name.measure} are daily counts or cumulative totals.",
        _WAYS,
    )
