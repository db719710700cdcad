"""Sorts a table's columns of numbers into those that may be counts, and those that cannot."""

import re
from collections.abc import Sequence

import numpy as np

from epitide.common.arrays import Indices
from .. import vocabulary
from ..formats.grid import joint_codes
from ..values.numbers import UNKNOWN, looks_like_number
from ..vocabulary import is_rate, key, measures_mentioned, mentions
from .date_columns import holds_dates
from .sheet import Sheet
from .unit_words import derived_names, unit_named

_NO_COUNTS = ("population", "pop", "age", "lat", "latitude", "lon", "long", "longitude", "y")
_OF_PLACES = ("id", "code", "fips", "population", "populacao", "poblacion", "einwohner")
_FRACTION = re.compile(r"\d[.,](?!\d{3}(?!\d))\d*[1-9]|^0[.,]\d*[1-9]|%")
_CALENDAR = {*vocabulary.CALENDAR, *vocabulary.YEAR, *vocabulary.WEEK, "iso", "mmwr", "epi"}


def is_index(sheet: Sheet, place: int) -> bool:
    """Whether a column numbers the rows, or repeats a part of the date."""
    text = sheet.header[place]
    if place > 0 and len(text) == 2 and text.isupper():  # ID is Idaho, NO is Norway
        return False
    is_calendar = key(text) in _CALENDAR or set(vocabulary.words(text)) <= _CALENDAR
    return is_calendar or key(text) in vocabulary.ROW_NUMBER or _is_id(text)


def has_ids(sheet: Sheet) -> bool:
    return any(map(_is_id, sheet.header))


def _is_id(header: str) -> bool:
    return bool(re.fullmatch(r"(case|patient|record|object|f|uu)?(id|no|number)|case", key(header)))


def numbers_in(sheet: Sheet, place: int) -> list[str] | None:
    """Some of a column's known cells, or None unless they are mostly numbers."""
    sample = [text for text in sheet.sample(place) if text.lower() not in UNKNOWN]
    numbers = sum(looks_like_number(text.strip("<% ")) for text in sample)
    is_named = numbers and unit_named(sheet.header[place])  # most samples may be `<LOD`
    return sample if is_named or numbers >= len(sample) / 2 else None


def has_fractions(sheet: Sheet, place: int) -> bool:
    sample = [text for text in sheet.sample(place) if text.lower() not in UNKNOWN]
    fractions = sum(bool(_FRACTION.search(text)) for text in sample)
    return fractions > len(sample) / 4 and bool(numbers_in(sheet, place))


def counts_and_rates(sheet: Sheet, taken: Sequence[int | None]) -> tuple[list[int], list[int]]:
    """The columns of numbers that may be counts, and those that cannot."""
    counts, rates, derived = [], [], derived_names(sheet.header)
    for place, header in enumerate(sheet.header):
        other = key(header) in (*_NO_COUNTS, *vocabulary.CODE) or is_index(sheet, place)
        other = other or (mentions(header, _OF_PLACES) and not unit_named(header))
        other = other or (mentions(header, vocabulary.PART) and len(sheet.coded(place).texts) < 20)
        if other or place in taken or not numbers_in(sheet, place):
            continue
        if is_rate(header) or unit_named(header) or has_fractions(sheet, place):
            rates.append(place)
        elif not (header in derived or holds_dates(sheet, place)):
            counts.append(place)
    return counts, rates


def only_counts(sheet: Sheet, labels: list[int]) -> int | None:
    """The one column of numbers that vary, unless it or the rows seem to be something else."""
    counts, rates = counts_and_rates(sheet, labels)
    counts = [p for p in counts if not counts[1:] or len(sheet.coded(p).texts) > 1]
    rivals = {sheet.header[place] for place in rates} - derived_names(sheet.header)
    if len(counts) != 1 or rivals or has_ids(sheet):
        return None
    header, rows = sheet.header[counts[0]], rows_per_cell(sheet, labels)
    is_even = (rows == np.median(rows)).mean() >= 0.8  # as the rows of a line list are not
    is_count = vocabulary.may_be_cases(header) or measures_mentioned(header) == ["deaths"]
    return counts[0] if is_even and is_count else None


def rows_per_cell(sheet: Sheet, labels: list[int]) -> Indices:
    """How many rows each date and region has."""
    return np.bincount(joint_codes(*(sheet.coded(place).codes for place in labels)))
