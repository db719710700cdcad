"""Turns the rows of an indicator that is no count, and of its denominator, into two columns."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from epitide.common.arrays import Mask
from epitide.common.units import COUNT
from .. import vocabulary
from ..errors import ReadError
from ..formats.grid import joint_codes, table_of
from ..read_options import ReadOptions
from ..vocabulary import count_name, key
from ..ways import choosing
from .columns import given_column
from .date_columns import time_columns
from .region_names import region_columns
from .sheet import Sheet, filtered
from .signals import INDICATOR, unit_of_rows
from .strata import splitting_columns
from .unit_words import DENOMINATOR, fits, unit_named
from .ways_out import values_of


def chosen_rows(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, ReadOptions]:
    """The rows that `where` leaves, with the options that are still to be applied to them."""
    kept = filtered(sheet, options)
    place = _indicator_column(sheet, options)
    value = None if place is None else _value_column(sheet, options)
    if place is None or value is None or options.unit == COUNT or options.line_list:
        return kept, options
    where = {name: v for name, v in options.where.items() if sheet.named(name, "where") != place}
    # The denominator's rows are needed even where `where` chose the indicator.
    every = filtered(sheet, options.model_copy(update={"where": where}))
    labels = _labels(every, options, place)
    if (lead := _lead(kept, options, place)) is None:
        return kept, options
    has_own = options.unit and any(fits(unit_named(text), options.unit) for text in sheet.header)
    if has_own and not (unit_named(lead) or options.columns.keys() & {"cases", "value"}):
        return kept, options
    column = every.coded(place)
    rows = column.where([text == lead for text in column.texts])
    if not (options.is_signal or unit_named(lead) or unit_of_rows(every.keep(rows), options)):
        return kept, options
    asked = options.column("denominator")
    below = [t for t in column.texts if (key(t) == key(asked) if asked else key(t) in DENOMINATOR)]
    header, cells = list(every.header), list(every.body.columns)
    header[value], header[place], cells[place] = lead, "", pa.repeat("", len(rows))
    if len(below) == 1 and below != [lead]:
        is_below = column.where([text == below[0] for text in column.texts])
        header[place] = below[0]
        cells[place], has_any = _beside(every, value, [*labels, place], rows, is_below)
        rows &= has_any | bool(unit_named(lead))
    role = "cases" if options.column("cases") or count_name(lead) else "value"
    columns = {r: n for r, n in options.columns.items() if r not in ("status", "cases", "value")}
    return (
        replace(every, header=header, body=table_of(cells)).keep(rows),
        options.model_copy(update={"where": where, "columns": columns | {role: lead}}),
    )


def _indicator_column(sheet: Sheet, options: ReadOptions) -> int | None:
    if (given := given_column(sheet, options, "status")) is not None:
        return given
    stratum = given_column(sheet, options, "stratum")
    known = sheet.known_as(INDICATOR)
    asked = {key(options.column(role)) for role in ("value", "cases", "denominator")} - {""}
    asked |= set(DENOMINATOR if options.is_signal else ())
    for place in [*known, *sheet.known_as(vocabulary.STATUS)]:
        texts = sheet.coded(place).texts
        is_telling = place in known or any(key(t) in asked or unit_named(t) for t in texts[:50])
        if is_telling and place != stratum:
            return place
    return None


def _value_column(sheet: Sheet, options: ReadOptions) -> int | None:
    """The one column of numbers that the indicator describes."""
    given = sheet.known_as([key(name) for name in [options.column("value")] if name])
    has_own = options.column("cases") and sheet.known_as([key(options.column("cases"))])
    if has_own or (not given and any(map(count_name, sheet.header))):
        return None
    found = given or sheet.known_as(vocabulary.VALUE)
    return found[0] if found and not unit_named(sheet.header[found[0]]) else None


def _labels(sheet: Sheet, options: ReadOptions, indicator: int) -> list[int]:
    dates, version = time_columns(sheet, options)
    times = [*dates, *([version.place] if version else [])]
    return [*times, *region_columns(sheet, options, [*times, indicator])]


def _lead(sheet: Sheet, options: ReadOptions, place: int) -> str | None:
    """The one indicator to read. None where the rows are of counts, which a status tells apart."""
    texts = [text for text in sheet.coded(place).texts if text]
    asked = [name for name in (options.column("cases"), options.column("value")) if name]
    if asked := [name for name in asked if not sheet.known_as([key(name)])]:
        return next((text for text in texts if key(text) == key(asked[0])), None)
    if len(texts) == 1:
        return texts[0]
    counts = [text for text in texts if (name := count_name(text)) and name.measure == "cases"]
    fitting = [text for text in texts if fits(unit_named(text), options.unit)]
    if options.is_signal and len(fitting or counts) == 1:
        return (fitting or counts)[0]
    if not options.is_signal and (any(map(count_name, texts)) or not fitting):
        return None
    if not options.is_signal:
        fitting = [t for t in texts if not unit_named(t) and vocabulary.may_be_cases(t)] + fitting
    raise ReadError(
        f"{sheet.name}: its rows measure different things. {values_of(sheet, place, texts)}",
        [choosing(sheet.header[place], text) for text in fitting or texts],
    )


def _beside(
    sheet: Sheet, value: int, labels: list[int], rows: Mask, is_below: Mask
) -> tuple[pa.ChunkedArray, Mask]:
    """Each row's denominator, and whether its kind of row ever has one: a subtype has no tests."""
    codes = [sheet.coded(place).codes for place in labels]
    both, zeros = np.flatnonzero(rows | is_below), np.zeros(len(rows))
    spare = [place for place in range(len(sheet.header)) if place not in (value, *labels)]
    splits = splitting_columns(sheet, spare, both, joint_codes(*(each[both] for each in codes)))
    kinds = joint_codes(zeros, *(sheet.coded(place).codes for place in splits))
    cells = joint_codes(kinds, *codes[:-1])
    given = pd.DataFrame({"cell": cells, "text": sheet.coded(value).codes})[is_below]
    given = given.drop_duplicates()
    if (twice := given["cell"].duplicated()).any():
        raise ReadError(f"{sheet.place(twice.index[twice][0])}: a second, different denominator.")
    source = np.full(len(rows), -1)
    source[given["cell"]] = given.index
    found = sheet.body.column(value).take(pa.array(source[cells], mask=source[cells] < 0))
    return found.fill_null(""), np.isin(kinds, kinds[is_below])
