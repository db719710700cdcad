"""The settings that may make a table readable. `advice.py` tries each before it is offered."""

from collections.abc import Iterator, Sequence

import numpy as np

from epitide.common.arrays import Mask
from .. import vocabulary
from ..errors import ReadError, listed, shown
from ..formats.grid import Coded
from ..values.numbers import looks_like_number
from ..values.periods import is_written_period, may_be_period
from ..vocabulary import is_rate, measures_mentioned, names_disease, says_total
from ..ways import UNIT_WAYS, Way, choosing, naming
from .number_columns import counts_and_rates, has_ids, rows_per_cell
from .sheet import Sheet
from .unit_words import unit_named

EXAMPLES = 3
"""How many of a column's values are offered."""


def values_of(sheet: Sheet, place: int, texts: Sequence[str]) -> str:
    return f"Column {shown(sheet.header[place])} has {listed(texts)}."


def column_ways(sheet: Sheet, taken: Sequence[int | None], is_signal: bool = False) -> list[Way]:
    """Columns of counts, the likeliest first. One of no known unit only if there are none."""
    counts, rates = ([sheet.header[p] for p in each] for each in counts_and_rates(sheet, taken))
    if is_signal:
        return [naming("value", header) for header in rates + counts]
    counts = [header for header in counts if vocabulary.may_be_cases(header)]
    counts.sort(key=lambda h: (not (measures_mentioned(h) or names_disease(h)), not says_total(h)))
    values = [header for header in rates if unit_named(header) or not (counts or is_rate(header))]
    return [*(naming("cases", h) for h in counts), *(naming("value", h) for h in values)]


def no_counts(sheet: Sheet, labels: list[int], status: int | None, is_signal: bool) -> ReadError:
    ways = column_ways(sheet, [*labels, status], is_signal)
    counts, rates = counts_and_rates(sheet, [*labels, status])
    if not is_signal and (has_ids(sheet) or not _is_tabulated(sheet, labels, bool(counts + rates))):
        ways = [Way({}, "that column counts cases").then(way) for way in ways]
        ways.insert(0, Way({"line_list": True}, "each row is one case"))
    for place in () if ways else counts:
        header = sheet.header[place]  # such as tests, which must then not be called cases
        ways.append(naming("cases", header, "you want to watch it").then(Way({"label": header})))
    what = "values" if is_signal else "case counts"
    return ReadError(f"{sheet.name}: found no column of {what}. {sheet.columns_are()}", ways)


def _is_tabulated(sheet: Sheet, labels: list[int], has_numbers: bool) -> bool:
    """Whether each date has one row, as many as any other, or one for each kind of thing."""
    rows = rows_per_cell(sheet, labels)
    if not has_numbers:
        return len(sheet.rows) > 5 and rows.max() == 1
    kinds = (p for p in _text_columns(sheet, labels) if _recurs(sheet.coded(p)))
    return len(set(rows.tolist())) <= 2 or any(
        # Cases that fell at random would share a cell long before they filled half of them.
        rows.mean() > len(sheet.coded(place).texts) / 2
        and rows_per_cell(sheet, [*labels, place]).mean() < 1.1
        for place in kinds
    )


def fraction_ways(
    sheet: Sheet, fractional: Mask, known: Mask, taken: Sequence[int], labels: Sequence[int]
) -> list[Way]:
    """Where a column tells the rows of counts from those of fractions, one kind must be chosen."""
    for place in _text_columns(sheet, [*taken, *labels]):
        column = sheet.coded(place)
        rows, odd = (np.bincount(column.codes, m, len(column.texts)) for m in (known, fractional))
        whole, mixed = (rows > 0) & (odd <= 0.01 * rows), odd > 0.3 * rows
        if whole.any() and odd[mixed].sum() >= 0.95 * odd.sum() and _recurs(column):
            texts = [text for text, is_whole in zip(column.texts, whole, strict=True) if is_whole]
            texts = [*texts[:EXAMPLES], *filter(unit_named, column.texts)][: 2 * EXAMPLES]
            note = values_of(sheet, place, column.texts)
            return [choosing(sheet.header[place], text, note=note) for text in texts]
    return [*column_ways(sheet, [*taken, *labels]), *UNIT_WAYS]


def region_ways(sheet: Sheet, taken: Sequence[int | None]) -> list[Way]:
    headers = (sheet.header[place] for place in _text_columns(sheet, taken))
    unlike = (*vocabulary.SUBJECT, *vocabulary.PART)
    return [naming("region", text) for text in headers if not vocabulary.mentions(text, unlike)]


def date_ways(sheet: Sheet) -> Iterator[Way]:
    """Numbers may be dates if they rise in even steps, as counts do not; or years and weeks."""
    years, weeks = [], []
    for place, header in enumerate(sheet.header[:100]):
        if sheet.mostly(place, is_written_period):
            yield naming("date", header)
        elif sheet.mostly(place, str.isdecimal):
            texts = sheet.coded(place).texts
            numbers = np.unique([int(text[:15]) for text in texts if text.isdecimal()])
            steps = np.diff(numbers)
            if len(steps) and (steps == steps.min()).mean() < 0.8:
                continue
            years += [header] * bool(numbers[0] >= 1900 and numbers[-1] < 2200)
            weeks += [header] * bool(len(steps) and numbers[-1] <= 53)
            yield from [naming("date", header)] * sheet.mostly(place, may_be_period)
    yield from (naming("date", [year, week]) for year in years for week in weeks)


def _text_columns(sheet: Sheet, taken: Sequence[int | None]) -> list[int]:
    """Those of kinds of things come first."""
    places = [
        place
        for place in range(len(sheet.header))
        if place not in taken
        and sheet.mostly(place, lambda text: not (looks_like_number(text) or may_be_period(text)))
    ]
    return sorted(
        places, key=lambda p: not vocabulary.mentions(sheet.header[p], vocabulary.SUBJECT)
    )


def _recurs(column: Coded) -> bool:
    return len(column.texts) <= max(len(column.codes) / 2, 2)
