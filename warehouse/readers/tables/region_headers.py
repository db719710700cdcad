"""Decides which columns of a table are regions, and which only stand beside them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import vocabulary
from ..read_options import ReadOptions
from ..values.numbers import UNKNOWN
from ..vocabulary import could_be_region, count_name, key, says_total
from .cells import parse_block
from .date_columns import holds_dates
from .number_columns import has_fractions, is_index, numbers_in
from .sheet import Sheet
from .sums import summed_columns
from .unit_words import derived_names, unit_named


class RegionHeaders(NamedTuple):
    regions: list[int]
    others: list[int]
    total: int | None = None
    """The column that has been seen to be the sum of the regions."""


def region_headers(
    sheet: Sheet, taken: Sequence[int | None], options: ReadOptions
) -> RegionHeaders | None:
    """None unless the names, or a column that is their sum, show the columns to be regions."""
    regions, others = _by_name(sheet, taken)
    for total in [p for p in (*regions, *others) if says_total(sheet.header[p])][:3]:
        if parts := parts_of(sheet, total, regions, options):
            named = [p for p in regions if sheet.header[p] in options.aliases]
            kept = sorted({*parts, *named, total})
            return RegionHeaders(kept, sorted({*regions, *others} - {*kept}), total)
    derived = derived_names(sheet.header)
    unlike = [place for place in others if sheet.header[place] not in derived]
    is_mixed = len({has_fractions(sheet, place) for place in regions}) > 1
    if len(unlike) > len(regions) / 2 or not regions or (others and not regions[1:]):
        return None
    # Whole numbers beside fractions are counts beside rates, unless all have a unit.
    return None if is_mixed and not options.is_signal else RegionHeaders(regions, others)


def places_that_add_up(
    sheet: Sheet, total: int, taken: Sequence[int | None], options: ReadOptions
) -> list[int]:
    """The columns with names like those of places, and not of subtypes, whose sum is `total`."""
    headers = ((place, sheet.header[place]) for place in _by_name(sheet, taken)[0])
    places = [
        place
        for place, header in headers
        if key(header)[1:].isalpha()
        and not (vocabulary.names_disease(header) or count_name(header))
    ]
    return parts_of(sheet, total, places, options)


def parts_of(sheet: Sheet, total: int, among: list[int], options: ReadOptions) -> list[int]:
    among = [place for place in among if place != total and not has_fractions(sheet, place)]
    if len(among) < 2 or not numbers_in(sheet, total) or has_fractions(sheet, total):
        return []
    table = parse_block(sheet, [total, *among], options).values
    table = np.nan_to_num(table[np.isfinite(table[:, 0])])
    return [among[place] for place in summed_columns(table[:, 0], table[:, 1:])]


def _by_name(sheet: Sheet, taken: Sequence[int | None]) -> tuple[list[int], list[int]]:
    """The remaining columns that hold numbers under what may be a region's name, and the others."""
    regions, others, derived = [], [], derived_names(sheet.header)
    for place, header in enumerate(sheet.header):
        if place in taken or is_index(sheet, place) or holds_dates(sheet, place):
            continue
        is_other = unit_named(header) or header in derived or key(header) in vocabulary.SUBJECT
        if could_be_region(header) and not is_other and numbers_in(sheet, place) is not None:
            regions.append(place)
        elif any(text.lower() not in UNKNOWN for text in sheet.sample(place)):
            others.append(place)
    return regions, others
