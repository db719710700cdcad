"""Finds the column of what is no count, such as a percent, with its unit and its denominator."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epitide.common.arrays import Floats
from epitide.common.findings import Finding
from epitide.common.units import COUNT, UNITS, Measured, UnitName, measured_in
from .. import vocabulary
from ..errors import ReadError, listed, shown
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..vocabulary import count_name, counts_named, key, mentions, words
from ..ways import UNIT_WAYS, naming
from .cells import Locate, parse_block
from .columns import given_column
from .number_columns import counts_and_rates, has_fractions
from .sheet import Sheet
from .unit_words import DENOMINATOR, DERIVED, NUMERATOR, fits, people_named, unit_named

EACH_PERIOD = "Other units than counts need each period's own numbers."
INDICATOR = (*vocabulary.INDICATOR, "signal", "target")
_OF_ROWS = (*INDICATOR, "unit", "units", "einheit")


class Signal(NamedTuple):
    """How the numbers of a table that holds no counts are meant."""

    measured: Measured
    reason: str
    """Why they are taken to have that unit."""
    denominator: int | None = None
    is_ratio: bool = False
    """Whether the numbers are counts, which the denominator is to divide."""

    @property
    def times(self) -> float:
        """The value at which the cases equal their denominator."""
        return UNITS[self.measured.unit].whole or self.measured.per or 1


def signal_column(
    sheet: Sheet, options: ReadOptions, labels: list[int], has_values: bool
) -> int | None:
    """The column to read, unless that is for the rules of counts to find.

    `has_values` is whether one has a bare header such as `value`.
    """
    if options.unit == COUNT:
        return None
    if name := options.column("value") or options.column("cases"):
        found = sheet.known_as([key(name)]) and [sheet.named(name, "columns")]
        return found[0] if found and (options.is_signal or unit_named(name)) else None
    has_counts = any(map(count_name, sheet.header))
    if (has_counts or has_values) and not options.is_signal:
        return None
    if has_counts and options.column("denominator"):
        return None
    taken = [*labels, given_column(sheet, options, "denominator")]
    counts, rates = counts_and_rates(sheet, taken)
    numbers = [p for p in sorted(counts + rates) if key(sheet.header[p]) not in DENOMINATOR]
    named = [p for p in numbers if fits(unit_named(sheet.header[p]), options.unit)]
    if not named:
        is_alone = options.is_signal and len(numbers) == 1 and not (has_counts or has_values)
        return numbers[0] if is_alone else None
    rivals = [p for p in counts if p in numbers and key(sheet.header[p]) != "n"]
    if rivals and not options.is_signal:
        return None
    named = [place for place in named if not mentions(sheet.header[place], DERIVED)] or named
    # `viral_load` beside `viral_load_normalised` is what was measured.
    said = {place: set(words(sheet.header[place])) for place in named}
    plainest = [p for p in named if all(said[p] <= others for others in said.values())]
    if len(plainest) != 1:
        raise ReadError(
            f"{sheet.name}: {listed(sheet.header[place] for place in named)} could each be what is "
            "measured.",
            [naming("value", sheet.header[place]) for place in named],
        )
    return plainest[0]


def unit_of_rows(sheet: Sheet, options: ReadOptions) -> str:
    """A text that names a unit, from a column that says the same unit of every row."""
    chosen = [sheet.named(name, "where") for name in options.where]
    for place in [*sheet.known_as(_OF_ROWS), *chosen]:
        texts = [text for text in sheet.coded(place).texts if text]
        units = {(unit_named(text), people_named(text)) for text in texts[:50]}
        if len(units) == 1 and unit_named(texts[0]) and not texts[0][:1].isdigit():
            return texts[0]
    return ""


def find_signal(
    sheet: Sheet, options: ReadOptions, values: Sequence[int], header: str
) -> Signal | None:
    """None for counts. `header` is that of the one column of `values`, and empty for several."""
    if options.unit == COUNT:
        return None
    text, reason = _telling_text(sheet, options, values[0], header)
    said = unit_named(text)
    if not (said or options.is_signal):
        return None
    is_whole = bool(header) and not (said or has_fractions(sheet, values[0]))
    is_called = key(header) in (key(options.column("cases")), *NUMERATOR) or count_name(header)
    # Whole numbers beside a denominator are counts, unless they are called values of a set unit.
    are_values = key(header) in (key(options.column("value")), *vocabulary.VALUE)
    is_counted = is_whole and bool(is_called or not (are_values and (options.unit or options.per)))
    if options.unit or options.per:
        name, reason = options.unit or "rate", "as set"
    elif said:
        name = _share(sheet, options, values, text) if said == "share" else said
    elif is_counted:
        name, reason = "percent", "as a denominator is given"
    else:
        raise ReadError(f"{sheet.name}: {shown(header)} has fractions.", UNIT_WAYS)
    per = options.per or people_named(text)
    measured = measured_in(name, _label(sheet, header), per)
    if measured.per and not per:
        reason += ", with the people assumed (else --per N)"
    plain = DENOMINATOR if UNITS[name].whole else ("population",) * bool(is_whole and is_called)
    found = [p for p in sheet.known_as(plain) if header and p != values[0] and sheet.sample(p)]
    below = given_column(sheet, options, "denominator")
    below = found[0] if below is None and len(found) == 1 and not UNITS[name].is_sampled else below
    is_ratio = is_counted and below is not None and not UNITS[name].is_sampled
    if is_whole and count_name(header) and below is None:
        reason += (
            f", though {shown(header)} looks like counts (to divide, --column denominator=NAME)"
        )
    return Signal(measured, reason, below, is_ratio)


def _telling_text(sheet: Sheet, options: ReadOptions, place: int, header: str) -> tuple[str, str]:
    """What may name the unit, and that as a reason."""
    if counts_named(header) == "cumulative" and (options.is_signal or unit_named(header)):
        raise ReadError(f"{sheet.name}: {shown(header)} is a running total. {EACH_PERIOD}")
    if unit_named(header) or count_name(header):
        return header, "as the header says"
    if text := unit_of_rows(sheet, options):
        return text, f"as {shown(text)} says"
    return "%" * sheet.mostly(place, lambda cell: cell.endswith("%")), "as the cells say"


def ratios(
    sheet: Sheet, signal: Signal, cases: Floats, below: Floats, locate: Locate, remarks: Remarks
) -> Floats:
    """The cases over their denominators, in the signal's unit."""
    lost = np.flatnonzero((cases > 0) & ~(below > 0)).tolist()
    found = (
        Finding("no_denominator", "warning", "left unknown",
                f"{sheet.place(row)}: cases without a denominator", *locate(row, 0))
        for row in lost
    )  # fmt: skip
    remarks.add_many(found, len(lost))
    return signal.times * cases / np.where(below > 0, below, np.nan)


def _label(sheet: Sheet, header: str) -> str:
    if header and key(header) not in vocabulary.VALUE:
        return header
    names = (sheet.coded(place).texts for place in sheet.known_as(INDICATOR))
    return next((texts[0] for texts in names if len(texts) == 1), header)


def _share(sheet: Sheet, options: ReadOptions, values: Sequence[int], text: str) -> UnitName:
    numbers = parse_block(sheet, values, options, UNITS["percent"]).values
    if (numbers > 1).sum() <= 0.01 * np.isfinite(numbers).sum():
        raise ReadError(
            f"{sheet.name}: {shown(text)} is hardly ever above 1, so it may be a proportion or a "
            "small percent.",
            UNIT_WAYS[:2],
        )
    return "percent"
