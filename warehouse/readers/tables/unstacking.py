"""Turns a table with a column for each delay, report date or month of the year into a long one."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epitide.common.arrays import Mask
from epitide.common.findings import Finding
from .. import vocabulary
from ..errors import shown
from ..formats.grid import table_of
from ..remarks import Remarks
from ..values.date_spellings import MONTHS
from ..values.periods import is_written_period
from ..vocabulary import key
from .date_columns import holds_dates
from .sheet import Sheet

_DELAY = re.compile(
    r"(value|count|cases|delay|lag|d|w)?(?:minus|gt|ge|over|(?<=[a-z])m)?([0-9]{1,3})"
    r"(?:plus)?(d|w|days?|weeks?)?(?:plus|ormore)?"
)


def with_times_as_rows(sheet: Sheet, remarks: Remarks) -> Sheet:
    """Any other table stays as it is."""
    keys = [key(text) for text in sheet.header]
    months = {place: sheet.header[place] for place, text in enumerate(keys) if text in MONTHS}
    if len(months) == 12 and sheet.known_as(vocabulary.YEAR):
        return _stacked(sheet, months, "month")
    references = sheet.known_as((*vocabulary.DATE, *vocabulary.REFERENCE_DATE))
    if not any(holds_dates(sheet, place, known=True) for place in references):
        return sheet
    delays = {place: found for place, text in enumerate(keys) if (found := _DELAY.fullmatch(text))}
    if _are_delays([int(found[2]) for found in delays.values()]):
        first = delays[min(delays)]
        name = "delay_days" if {first[1], first[3]} & {"d", "days"} else "delay"
        labels = {place: str(delay) for delay, place in enumerate(delays)}
        is_named = not first[0].isdecimal()
    else:
        name, is_named, delays = "report_date", False, {}
        labels = {place: text for place, text in enumerate(sheet.header) if is_written_period(text)}
    # Under bare numbers or dates, only the blank corner tells a triangle from a table of regions.
    if not is_named:
        filled = _filled(sheet, labels).sum(axis=-1) if len(labels) > 2 else np.zeros(1)
        if filled[0] == filled[-1]:
            return sheet
    if moved := [place for place, found in delays.items() if int(found[2]) != int(labels[place])]:
        detail = (
            f"{sheet.name}: the columns from {shown(sheet.header[min(delays)])} to "
            f"{shown(sheet.header[moved[-1]])} are read as delays of 0 to {labels[moved[-1]]}"
        )
        remarks.add(Finding("renumbered_delays", "info", "renumbered", detail))
    return _stacked(sheet, labels, name)


def _are_delays(numbers: list[int]) -> bool:
    """They count up through 0. The last may be for all that is later than the one before."""
    if len(numbers) < 3 or 0 not in numbers[:-1]:
        return False
    numbers = numbers[:-1] if numbers[-1] == numbers[-2] else numbers
    return numbers == [abs(place - numbers.index(0)) for place in range(len(numbers))]


def _filled(sheet: Sheet, labels: dict[int, str]) -> Mask:
    return np.array([np.asarray(pc.match_substring_regex(sheet.body[p], "[0-9]")) for p in labels])


def _stacked(sheet: Sheet, labels: dict[int, str], name: str) -> Sheet:
    """One row for each filled cell of the labelled columns, with its label under `name`."""
    filled = _filled(sheet, labels)
    if not filled.any():
        return sheet
    label, row = np.nonzero(filled)
    rest = [place for place in range(len(sheet.header)) if place not in labels]
    cells = pa.chunked_array([chunk for place in labels for chunk in sheet.body[place].chunks])
    columns = [
        *(sheet.body[place].take(row) for place in rest),
        pa.array(list(labels.values())).take(label),
        cells.filter(filled.ravel()),
    ]
    header = [*(sheet.header[place] for place in rest), name, "value"]
    return replace(sheet, header=header, body=table_of(columns), rows=sheet.rows[row])
