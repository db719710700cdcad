"""Rows that share a region and a date: what splits them, and whether one is the others' total."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epitide.common.arrays import Floats, Indices, Mask
from .. import vocabulary
from ..errors import WHERE_SETTING, ReadError, column_setting, listed, setting, shown
from ..formats.grid import Coded
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..values.numbers import looks_like_number
from ..vocabulary import is_all_groups, mentions, origin_name
from .date_columns import holds_dates
from .sheet import Sheet

NEARLY_ALWAYS = 0.95
FEWEST_CELLS = 5
EXACT_SHARE = 0.3
TOTAL_EXCESS = 1.1
"""A total is nearly always at least the sum of the others, and under a tenth above it, for cases of
unknown age. It is beyond doubt if it is often their exact sum, in enough cells. Judgements."""
MOST_STRATA = 40
"""Among more values than this, subtotals are not sought. For speed."""


class Strata(NamedTuple):
    kept: Mask
    """The counts to use: all but the parts of a total."""
    imported: Mask | None = None
    """Those of them that are imported cases, where a column says so."""
    is_summed: bool = False
    advice: str = ""
    """What to tell a user whose rows still conflict."""


def joint_codes(*codes: NDArray[Any]) -> Indices:
    """A number from 0 for each distinct combination."""
    joint = np.zeros(len(codes[0]), np.intp)
    for each in codes:
        numbers, distinct = pd.factorize(each)
        joint = pd.factorize(joint * len(distinct) + numbers)[0]
    return joint


def splitting_columns(
    sheet: Sheet, spare: Sequence[int], rows: Indices, cells: Indices
) -> dict[int, Coded]:
    """The few columns that tell apart the `rows` that are in one of the `cells`."""
    repeats = len(cells) - _distinct(cells)
    if not repeats:
        return {}

    def rank(place: int) -> tuple[bool, bool, int]:
        known = mentions(sheet.header[place], (*vocabulary.PART, *vocabulary.SUBJECT))
        numbers = sheet.mostly(place, looks_like_number)
        return numbers and len(coded[place].texts) > 20, not known, len(coded[place].texts)

    coded = {place: sheet.coded(place).take(rows) for place in spare}
    found: dict[int, Coded] = {}
    finer = cells
    for place in sorted(spare, key=rank):
        # Other measures differ from row to row as well, but their values do not recur.
        measured = rank(place)[1] and sheet.mostly(place, looks_like_number)
        if measured and len(coded[place].texts) > len(rows) / 3:
            continue
        split = joint_codes(finer, coded[place].codes)
        if _distinct(split) - _distinct(finer) > repeats / 20:
            found[place], finer = coded[place], split
    for place in list(found):
        others = [each.codes for other, each in found.items() if other != place]
        if _distinct(finer) - _distinct(joint_codes(cells, *others)) <= repeats / 20:
            del found[place]
    return found


def _distinct(codes: Indices) -> int:
    return int(codes.max(initial=-1)) + 1


def settle_strata(
    sheet: Sheet,
    columns: dict[int, Coded],
    cells: Indices,
    counts: Floats | None,
    are_counts: bool,
    options: ReadOptions,
    remarks: Remarks,
) -> Strata:
    """Takes each column's total in place of its parts. What is left may be added up safely.

    For other units, the `counts` are the denominators, or None.
    """
    kept = np.ones(len(cells), bool)
    sizes = np.zeros(len(cells)) if counts is None else np.nan_to_num(counts, posinf=0)
    left = dict(columns)
    for place, column in columns.items():
        others = [each.codes for other, each in left.items() if other != place]
        split = Split(sheet, place, column, joint_codes(cells, *others), sizes, kept)
        if split.is_subject and not options.sum_rows:
            continue
        total = None if are_counts else split.named_total()
        if total is None and counts is not None:
            total = split.total(options)
        if total is not None:
            remarks.detect(
                f"{shown(column.texts[total])} of {split.header} is the total, and is read"
            )
            kept = kept & (column.codes == total)
            del left[place]
        elif options.sum_rows:
            split.refuse_versions()
    origins = {place: list(map(origin_name, each.texts)) for place, each in left.items()}
    imported, is_summed = None, options.sum_rows
    for place, names in origins.items():
        if are_counts and "imported" in names:
            imported = left[place].where([name == "imported" for name in names])
            is_summed |= len(left) == 1 and sorted(map(str, names)) == ["imported", "local"]
    if left and is_summed:
        remarks.detect(f"rows are added up over {listed(sheet.header[place] for place in left)}")
    return Strata(
        kept, imported if is_summed else None, is_summed, advice(sheet, left, counts is not None)
    )


def advice(sheet: Sheet, columns: dict[int, Coded], adds_up: bool) -> str:
    """The settings that would leave one row. A sum is offered only of parts of one count."""
    said = []
    for place, column in columns.items():
        header = sheet.header[place]
        values = f"Column {shown(header)} has {listed(column.texts, 8)}"
        apart = f"or keep them apart with {column_setting('stratum')}"
        if holds_dates(sheet, place) or mentions(header, vocabulary.VERSION):
            said += [f"{values}. If it dates versions, name it with {column_setting('as_of')}."]
        elif mentions(header, vocabulary.SUBJECT):
            said += [f"{values}. Choose one with {WHERE_SETTING}, {apart}."]
        elif not adds_up:
            places = "or if they are places, name them with --column region=NAME"
            said += [f"{values}. Choose one with {WHERE_SETTING}; {apart}; {places}."]
        else:
            add = (
                "Add"
                if mentions(header, vocabulary.PART)
                else "If they are parts of one count, add"
            )
            said += [
                f"{values}. {add} them up with {setting('sum_rows')}; or choose one with "
                f"{WHERE_SETTING}; {apart}; or make them regions with --column region=NAME."
            ]
    return " ".join(said)


class Split:
    """The counts by one column's values, in cells within which nothing else differs."""

    def __init__(
        self, sheet: Sheet, place: int, column: Coded, cells: Indices, counts: Floats, kept: Mask
    ) -> None:
        self.sheet, self.place, self.texts = sheet, place, column.texts
        self.header = shown(sheet.header[place])
        self.is_subject = mentions(sheet.header[place], vocabulary.SUBJECT)
        self.codes, self.cells = column.codes[kept], joint_codes(cells[kept])
        self.counts = counts[kept]
        self.sizes = np.bincount(self.codes, self.counts, len(self.texts))
        self.present: list[int] = np.unique(self.codes).tolist()

    def by_cell(self, rows: Mask) -> Floats:
        return np.bincount(self.cells, self.counts * rows).astype(float)

    def without(self, code: int) -> "Split":
        column = Coded(self.texts, self.codes)
        return Split(self.sheet, self.place, column, self.cells, self.counts, self.codes != code)

    def named_total(self) -> int | None:
        """The one value that is called the total, if most cells have it."""
        named = [code for code in self.present if names_total(self.texts[code])]
        has_row = np.bincount(self.cells, np.isin(self.codes, named)) > 0
        return named[0] if len(named) == 1 and has_row.mean() > 0.5 else None

    def total(self, options: ReadOptions) -> int | None:
        """The value that holds all the others. Stops where one may hold some of them."""
        if len(self.present) < 2 or holds_dates(self.sheet, self.place):
            return None
        named = [code for code in self.present if names_total(self.texts[code])]
        largest = max(named or self.present, key=lambda code: self.sizes[code])
        own, rest = self.by_cell(self.codes == largest), self.by_cell(self.codes != largest)
        if named:
            has_row = np.bincount(self.cells, self.codes == largest) > 0
            if self.sizes[largest] >= self.sizes.max() and has_row[rest > 0].all():
                return largest
            raise self._doubt(largest)
        own, rest = own[rest > 0], rest[rest > 0]
        band = _age_band(self.texts[largest])
        holds_all = (
            len(rest) > 0
            and len(self.present) > 2
            and not (band and band[0] > 0)
            and (own >= rest).mean() >= NEARLY_ALWAYS
            and own.sum() <= TOTAL_EXCESS * rest.sum()
        )
        if holds_all and len(rest) >= FEWEST_CELLS and (own == rest).mean() >= EXACT_SHARE:
            return largest
        # One part may be about half of all, as women are; but then another is nearly as large.
        lopsided = holds_all and np.sort(self.sizes)[-2] < 0.8 * self.sizes[largest]
        exact = holds_all and (own == rest).all()
        chosen = {self.sheet.named(name, "where") for name in options.where}
        doubted = largest if lopsided or exact else self.subtotal()
        if doubted is not None and self.place not in chosen:
            raise self._doubt(doubted)
        return None

    def subtotal(self) -> int | None:
        """An age band that reaches into another, or a value that is the sum of some others."""
        bands = sorted((band, c) for c in self.present if (band := _age_band(self.texts[c])))
        if mentions(self.sheet.header[self.place], vocabulary.PART):
            for (band, code), (later, other) in pairwise(bands):
                if later[0] < band[1]:
                    return code if band[1] >= later[1] else other
        if not 2 < len(self.present) <= MOST_STRATA:
            return None
        table = np.column_stack([self.by_cell(self.codes == code) for code in self.present])
        products = table.T @ table
        for place, code in enumerate(self.present):
            others = np.delete(np.arange(len(self.present)), place)
            weights = np.linalg.lstsq(products[np.ix_(others, others)], products[others, place])[0]
            parts, own = others[weights > 0.5], table[:, place]
            sums = table[:, parts].sum(axis=1)
            counted = (own > 0) | (sums > 0)
            is_telling = len(parts) > 1 and counted.sum() >= FEWEST_CELLS
            if is_telling and (own == sums)[counted].mean() >= 0.8:
                return code
        return None

    def _doubt(self, code: int) -> ReadError:
        header, value = self.sheet.header[self.place], self.texts[code]
        return ReadError(
            f"{self.sheet.name}: in column {self.header}, {shown(value)} may be the total of other "
            f"values, so a sum could count twice.\nIf it is the total of all, read it alone with "
            f"--where {shown(f'{header}={value}')}. Or name each value to add with {WHERE_SETTING}."
        )

    def refuse_versions(self) -> None:
        """Counts that stay level or rise from one date of this column to the next are restated."""
        is_dated = holds_dates(self.sheet, self.place)
        if not (is_dated or mentions(self.sheet.header[self.place], vocabulary.VERSION)):
            return
        by_cell = pd.Series(self.counts).groupby(self.cells)
        low, high = by_cell.min(), by_cell.max()
        telling = (by_cell.size() > 1) & (high > 5)
        if not is_dated or (telling.any() and (low >= high / 2)[telling].mean() > 0.5):
            raise ReadError(
                f"{self.sheet.name}: column {self.header} seems to tell versions apart, which "
                f"cannot be added up.\nIf it dates them, name it with {column_setting('as_of')}. "
                f"Or choose one with {WHERE_SETTING}."
            )


def names_total(text: str) -> bool:
    return is_all_groups(text) or _age_band(text) == (0, math.inf)


def _age_band(text: str) -> tuple[float, float] | None:
    """From 5-14, A05-A14 or 60+. A band of months or weeks is not compared with those of years."""
    numbers = [float(number) for number in re.findall(r"[0-9]{1,3}", text)]
    if re.search(r"mo|mes|w|\d ?m\b", text.lower()):
        return None
    if len(numbers) == 1 and "+" in text:
        return numbers[0], math.inf
    return (numbers[0], numbers[1]) if len(numbers) == 2 and numbers[0] < numbers[1] else None
