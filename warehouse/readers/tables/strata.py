"""Rows that share a region and a date: what splits them, and whether one is the others' total."""

import math
import re
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices, Mask
from .. import vocabulary
from ..errors import ReadError, listed, shown
from ..formats.grid import Coded, joint_codes
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..values.numbers import looks_like_number
from ..vocabulary import could_be_region, is_all_groups, key, mentions, names_disease, origin_name
from ..ways import Way, choosing, naming
from .date_columns import holds_dates
from .sheet import Sheet
from .sums import FEWEST_CELLS, summed_columns
from .unit_words import derived_names, unit_named
from .ways_out import EXAMPLES, values_of

NEARLY_ALWAYS = 0.95
EXACT_SHARE = 0.3
TOTAL_EXCESS = 1.1
"""A total is nearly always at least the sum of the others, and under a tenth above it, for cases of
unknown age. It is beyond doubt if it is often their exact sum, in enough cells. Judgements."""
_SEXES = vocabulary.keys("f m w female male women men")
MOST_STRATA = 40
"""Among more values than this, subtotals are not sought. For speed."""


class Strata(NamedTuple):
    kept: Mask
    """The counts to use: all but the parts of a total."""
    imported: Mask | None = None
    """Those of them that are imported cases, where a column says so."""
    is_summed: bool = False
    left: Sequence["Split"] = ()
    """The columns in which rows still differ."""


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
    for place in [p for p in found if not mentions(sheet.header[p], vocabulary.SUBJECT)]:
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
    left, splits = dict(columns), {}
    # Totals make sense only within one disease, so that is chosen first.
    subjects = [p for p in columns if mentions(sheet.header[p], vocabulary.SUBJECT)]
    if subjects and not options.sum_rows:
        return Strata(kept, left=[Split(sheet, p, left[p], cells, sizes, kept) for p in subjects])
    for place, column in columns.items():
        others = [each.codes for other, each in left.items() if other != place]
        split = splits[place] = Split(
            sheet, place, column, joint_codes(cells, *others), sizes, kept
        )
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
    return Strata(kept, imported if is_summed else None, is_summed, [splits[p] for p in left])


def ways_apart(left: Sequence["Split"], regions: list[int] | None, adds_up: bool) -> list[Way]:
    """The settings that would settle one column. A sum is offered only of parts of one count."""
    split = min(left, key=lambda each: (not each.is_version, each.is_part, not each.is_unlike))
    sheet, header = split.sheet, split.sheet.header[split.place]
    note = values_of(sheet, split.place, split.labels(split.present))
    largest = split.labels(sorted(split.present, key=lambda code: -split.sizes[code]))
    one = [choosing(header, text, note=note) for text in largest[:EXAMPLES]]
    if split.is_version:
        return [naming("as_of", header, "it dates the versions", note), *one]
    if split.is_unlike:
        return one
    parts = "" if split.is_part else "they are parts of one count"
    sums = [Way({"sum_rows": True}, parts, note)] * adds_up
    if split.is_part:
        return [*sums, naming("stratum", header, note=note)]
    places = [*(sheet.header[place] for place in regions or ()), header]
    as_regions = [naming("region", places, "they are places", note)] * (regions is not None)
    return [*as_regions, *sums, choosing(header, largest[0], "only one is wanted", note)]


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

    @property
    def is_version(self) -> bool:
        header = self.sheet.header[self.place]
        return holds_dates(self.sheet, self.place) or mentions(header, vocabulary.VERSION)

    @property
    def is_part(self) -> bool:
        """Whether the values are ages, sexes or the like."""
        like = [_age_band(t) or origin_name(t) or key(t) in _SEXES for t in self.texts]
        is_named = mentions(self.sheet.header[self.place], vocabulary.PART)
        return is_named or sum(map(bool, like)) > len(like) / 2

    @property
    def is_unlike(self) -> bool:
        """Whether the values are different things to count, such as diseases, tests or bounds."""
        said = any(names_disease(t) or unit_named(t) or not could_be_region(t) for t in self.named)
        return self.is_subject or (not self.is_part and bool(said or derived_names(self.texts)))

    @property
    def named(self) -> list[str]:
        return [text for text in self.texts[:200] if key(text) not in ("other", "unknown")]

    def labels(self, codes: Sequence[int]) -> list[str]:
        return [self.texts[code] for code in codes]

    def by_cell(self, rows: Mask) -> Floats:
        return np.bincount(self.cells, self.counts * rows).astype(float)

    def without(self, *codes: int) -> "Split":
        column, kept = Coded(self.texts, self.codes), ~np.isin(self.codes, codes)
        return Split(self.sheet, self.place, column, self.cells, self.counts, kept)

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
            raise self._doubt(largest, may_hold_all=True)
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
        if self.place not in chosen and (lopsided or exact):
            raise self._doubt(largest, may_hold_all=True)
        if self.place not in chosen and (found := self.subtotal()):
            raise self._doubt(found[0], may_hold_all=False)
        return None

    def subtotal(self) -> tuple[int, list[int]] | None:
        """A value that overlaps others, with those that it holds whole: ages, or exact parts."""
        bands = [(band, c) for c in self.present if (band := _age_band(self.texts[c]))]
        if mentions(self.sheet.header[self.place], vocabulary.PART):
            for (wide, code), (other, _) in permutations(sorted(bands, key=_widest)[:200], 2):
                if max(wide[0], other[0]) < min(wide[1], other[1]):
                    held = [
                        c for b, c in bands if c != code and wide[0] <= b[0] and b[1] <= wide[1]
                    ]
                    return code, held
        if not 2 < len(self.present) <= MOST_STRATA:
            return None
        table = np.column_stack([self.by_cell(self.codes == code) for code in self.present])
        for place, code in enumerate(self.present):
            if parts := summed_columns(table[:, place], np.delete(table, place, axis=1)):
                return code, np.delete(self.present, place)[parts].tolist()
        return None

    def _doubt(self, code: int, may_hold_all: bool) -> ReadError:
        """The ways out take every case once: the total alone, or values that do not overlap."""
        header, value = self.sheet.header[self.place], self.texts[code]
        ways = [choosing(header, value, "it is the total of all")] * may_hold_all
        cover = self.without(code) if names_total(value) else self
        while (found := cover.subtotal()) and found[1]:
            cover = cover.without(*found[1])
        if not found and not (may_hold_all and code in cover.present):
            ways.append(choosing(header, cover.labels(cover.present)))
        return ReadError(
            f"{self.sheet.name}: in column {self.header}, {shown(value)} may be the total of other "
            "values, so a sum could count twice. If it is not, list every value in `where`.",
            ways,
        )

    def refuse_versions(self) -> None:
        """Counts that stay level or rise from one date of this column to the next are restated."""
        is_dated = holds_dates(self.sheet, self.place)
        if not self.is_version:
            return
        by_cell = pd.Series(self.counts).groupby(self.cells)
        low, high = by_cell.min(), by_cell.max()
        telling = (by_cell.size() > 1) & (high > 5)
        if not is_dated or (telling.any() and (low >= high / 2)[telling].mean() > 0.5):
            raise ReadError(
                f"{self.sheet.name}: column {self.header} seems to tell versions apart, which "
                "cannot be added up.",
                [Way({"sum_rows": False}).then(naming("as_of", self.sheet.header[self.place]))],
            )


def names_total(text: str) -> bool:
    """Sum is also the name of a place, so only its numbers can make it the total."""
    return (is_all_groups(text) and key(text) != "sum") or _age_band(text) == (0, math.inf)


def _widest(entry: tuple[tuple[float, float], int]) -> tuple[float, float]:
    (low, high), _ = entry
    return low, -high


def _age_band(text: str) -> tuple[float, float] | None:
    """From 5-14, A05-A14 or 60+. A band of months or weeks is not compared with those of years."""
    numbers = [float(number) for number in re.findall(r"[0-9]{1,3}", text)]
    if re.search(r"mo|mes|w|\d ?m\b", text.lower()):
        return None
    if len(numbers) == 1 and "+" in text:
        return numbers[0], math.inf
    return (numbers[0], numbers[1]) if len(numbers) == 2 and numbers[0] < numbers[1] else None
