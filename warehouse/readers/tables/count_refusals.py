"""Says why a table has no column of counts, and names at once all the settings that it needs."""

import re
from collections.abc import Sequence

import numpy as np

from .. import vocabulary
from ..errors import WHERE_SETTING, ReadError, column_setting, listed, setting, shown
from ..values.numbers import UNKNOWN, looks_like_number
from ..vocabulary import is_rate, key, mentions
from .date_columns import holds_dates
from .sheet import Sheet
from .strata import joint_codes, splitting_columns

_NO_COUNTS = ("population", "pop", "age", "lat", "latitude", "lon", "long", "longitude", "y")
_CALENDAR = {*vocabulary.CALENDAR, *vocabulary.YEAR, *vocabulary.WEEK, "iso", "mmwr", "epi"}


def is_index(sheet: Sheet, place: int) -> bool:
    """Whether a column numbers the rows, or repeats a part of the date."""
    text = sheet.header[place]
    if place > 0 and len(text) == 2 and text.isupper():  # ID is Idaho, NO is Norway
        return False
    is_calendar = key(text) in _CALENDAR or set(vocabulary.words(text)) <= _CALENDAR
    return is_calendar or key(text) in vocabulary.ROW_NUMBER or _is_id(text)


def _is_id(header: str) -> bool:
    return bool(re.fullmatch(r"(case|patient|record|object|f|uu)?(id|no|number)|case", key(header)))


def numbers_in(sheet: Sheet, place: int) -> list[str] | None:
    """Some of a column's known cells, or None unless they are mostly numbers."""
    sample = [text for text in sheet.sample(place) if text.lower() not in UNKNOWN]
    numeric = sum(looks_like_number(text.lstrip("<")) for text in sample) >= len(sample) / 2
    return sample if numeric else None


def _counts_and_rates(sheet: Sheet, taken: Sequence[int | None]) -> tuple[list[int], list[int]]:
    counts, rates = [], []
    for place, header in enumerate(sheet.header):
        other = key(header) in (*_NO_COUNTS, *vocabulary.CODE) or is_index(sheet, place)
        other = other or (mentions(header, vocabulary.PART) and len(sheet.coded(place).texts) < 20)
        if other or place in taken or not (sample := numbers_in(sheet, place)):
            continue
        fraction = r"\d[.,](?!\d{3}(?!\d))\d*[1-9]|%"
        if is_rate(header) or sum(bool(re.search(fraction, t)) for t in sample) > len(sample) / 4:
            rates.append(place)
        elif not holds_dates(sheet, place):
            counts.append(place)
    return counts, rates


def counts_needed(sheet: Sheet, taken: Sequence[int | None]) -> str:
    """The remedy for a column of rates: other rows or another column, if there are any."""
    for place, header in enumerate(sheet.header):
        if mentions(header, vocabulary.SUBJECT) and len(texts := sheet.coded(place).texts) > 1:
            has = f"Column {shown(header)} has {listed(texts, 5)}"
            return f"{has}: choose one that is a count with {WHERE_SETTING}."
    if counts := _counts_and_rates(sheet, taken)[0]:
        headers = listed(sheet.header[place] for place in counts)
        return f"Choose a column of counts, among {headers}, with {column_setting('cases')}."
    return "The file has no column of counts, and counts are needed."


def refuse_named_rates(sheet: Sheet, values: list[int]) -> None:
    """A column of bare values is what the column of its unit or its metric says."""
    for place in sheet.known_as((*vocabulary.INDICATOR, "unit", "signal")) if values else []:
        names = sheet.coded(place).texts
        has_fractions = len(names) == 1 and values[0] in _counts_and_rates(sheet, [])[1]
        if has_fractions or all(map(is_rate, names)):
            raise _only_rates(sheet, names)


def _only_rates(sheet: Sheet, names: list[str]) -> ReadError:
    return ReadError(
        f"{sheet.name}: holds only shares, rates and averages ({listed(names, 3)}); "
        "counts are needed."
    )


def no_counts(sheet: Sheet, times: list[int], regions: list[int], status: int | None) -> ReadError:
    taken = [*times, *regions, status]
    counts, rates = _counts_and_rates(sheet, taken)
    one_case_a_row = f"each row is one case, pass {setting('line_list')}"
    if rates and not counts and not any(map(_is_id, sheet.header)):
        return _only_rates(sheet, [sheet.header[place] for place in rates])
    found_none = f"{sheet.name}: found no column of case counts. {sheet.columns_are()}\n"
    if not counts:
        return ReadError(f"{found_none}If {one_case_a_row}.")
    remedy = f"Whole numbers are in {listed(sheet.header[place] for place in counts)}. "
    remedy += f"Say which holds the cases with {column_setting('cases')}"
    if any(map(_is_id, sheet.header)):
        return ReadError(f"{found_none}{remedy}, or if {one_case_a_row}.")
    return ReadError(f"{found_none}{remedy}.{further_settings(sheet, [*times, *regions])}")


def further_settings(sheet: Sheet, labels: list[int]) -> str:
    """What it will take to leave one row for each combination of the columns of `labels`."""
    cells = joint_codes(np.zeros(len(sheet.rows)), *(sheet.coded(place).codes for place in labels))
    spare = [place for place in range(len(sheet.header)) if place not in labels]
    said = ""
    for place, column in splitting_columns(sheet, spare, np.arange(len(cells)), cells).items():
        header = sheet.header[place]
        said += f" Rows of one date differ in {shown(header)} ({listed(column.texts, 3)}): "
        if mentions(header, vocabulary.SUBJECT):
            said += f"choose one with {WHERE_SETTING}."
        elif mentions(header, vocabulary.PART):
            said += f"{setting('sum_rows')} takes their total, or adds them up."
        else:
            said += f"name regions with --column region=NAME, or choose with {WHERE_SETTING}."
    return said
