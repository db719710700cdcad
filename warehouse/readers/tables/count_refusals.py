"""Says why a table has no column of counts, and names at once all the settings that it needs."""

import re
import shlex
from collections.abc import Sequence

import numpy as np

from .. import vocabulary
from ..errors import UNIT_SETTING, WHERE_SETTING, ReadError, column_setting, listed, setting, shown
from ..values.numbers import UNKNOWN, looks_like_number
from ..vocabulary import is_rate, key, mentions
from .date_columns import holds_dates
from .sheet import Sheet
from .strata import joint_codes, names_total, splitting_columns
from .unit_words import unit_named

_NO_COUNTS = ("population", "pop", "age", "lat", "latitude", "lon", "long", "longitude", "y")
_OF_PLACES = ("id", "code", "fips", "population", "einwohner")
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
    numbers = sum(looks_like_number(text.strip("<% ")) for text in sample)
    is_named = numbers and unit_named(sheet.header[place])  # most samples may be `<LOD`
    return sample if is_named or numbers >= len(sample) / 2 else None


def has_fractions(sheet: Sheet, place: int) -> bool:
    sample = numbers_in(sheet, place) or []
    fraction = r"\d[.,](?!\d{3}(?!\d))\d*[1-9]|^0[.,]\d*[1-9]|%"
    return sum(bool(re.search(fraction, text)) for text in sample) > len(sample) / 4


def counts_and_rates(sheet: Sheet, taken: Sequence[int | None]) -> tuple[list[int], list[int]]:
    """The columns of numbers that may be counts, and those that cannot."""
    counts, rates = [], []
    for place, header in enumerate(sheet.header):
        other = key(header) in (*_NO_COUNTS, *vocabulary.CODE) or is_index(sheet, place)
        other = other or (mentions(header, _OF_PLACES) and not unit_named(header))
        other = other or (mentions(header, vocabulary.PART) and len(sheet.coded(place).texts) < 20)
        if other or place in taken or not numbers_in(sheet, place):
            continue
        if is_rate(header) or unit_named(header) or has_fractions(sheet, place):
            rates.append(place)
        elif not holds_dates(sheet, place):
            counts.append(place)
    return counts, rates


def other_columns(sheet: Sheet, taken: Sequence[int | None]) -> str:
    """Other rows or another column that may hold counts, if there are any."""
    for place, header in enumerate(sheet.header):
        if mentions(header, vocabulary.SUBJECT) and len(texts := sheet.coded(place).texts) > 1:
            return (
                f" Column {shown(header)} has {listed(texts, 5)}: choose one with {WHERE_SETTING}."
            )
    if counts := counts_and_rates(sheet, taken)[0]:
        headers = listed(sheet.header[place] for place in counts)
        return f" Or choose a column of counts, among {headers}, with {column_setting('cases')}."
    return ""


def choose_rows(header: str, value: str) -> str:
    flag = shlex.quote(f"{header}={value}"[:120])
    return f'--where {flag} (config: where = {{ COLUMN = "VALUE" }})'


def no_counts(
    sheet: Sheet, times: list[int], regions: list[int], status: int | None, is_signal: bool
) -> ReadError:
    counts, rates = counts_and_rates(sheet, [*times, *regions, status])
    has_ids, further = any(map(_is_id, sheet.header)), further_settings(sheet, [*times, *regions])
    if is_signal:
        counts, rates = [], sorted(counts + rates)
    headers = [sheet.header[place] for place in rates]
    unit = (
        "" if is_signal or all(map(unit_named, headers)) else f", and its unit with {UNIT_SETTING}"
    )
    name_one = f"name one of {listed(headers)} with {column_setting('value')}{unit}"
    if rates and not counts and (is_signal or not has_ids):
        found = "column of values that it knows" if is_signal else "column of counts"
        return ReadError(f"{sheet.name}: found no {found}. To read another, {name_one}.{further}")
    found_none = f"{sheet.name}: found no column of case counts. {sheet.columns_are()}\n"
    one_case_a_row = f"each row is one case, pass {setting('line_list')}"
    if not counts:
        return ReadError(f"{found_none}If {one_case_a_row}.")
    remedy = f"Whole numbers are in {listed(sheet.header[place] for place in counts)}. "
    remedy += f"Say which holds the cases with {column_setting('cases')}"
    if has_ids:
        return ReadError(f"{found_none}{remedy}, or if {one_case_a_row}.")
    return ReadError(f"{found_none}{remedy}{f', or {name_one}' if rates else ''}.{further}")


def further_settings(sheet: Sheet, labels: list[int]) -> str:
    """What it will take to leave one row for each combination of the columns of `labels`."""
    cells = joint_codes(np.zeros(len(sheet.rows)), *(sheet.coded(place).codes for place in labels))
    spare = [place for place in range(len(sheet.header)) if place not in labels]
    said = ""
    for place, column in splitting_columns(sheet, spare, np.arange(len(cells)), cells).items():
        header = sheet.header[place]
        if any(map(names_total, column.texts)) and not mentions(header, vocabulary.SUBJECT):
            continue
        said += f" Rows of one date differ in {shown(header)} ({listed(column.texts, 3)}): "
        if mentions(header, vocabulary.SUBJECT):
            said += f"choose one with {WHERE_SETTING}."
        elif mentions(header, vocabulary.PART):
            said += f"{setting('sum_rows')} takes their total, or adds them up."
        else:
            said += f"name regions with --column region=NAME, or choose with {WHERE_SETTING}."
    return said
