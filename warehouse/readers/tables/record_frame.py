"""Unfolds a table's cells, whose layout is known, into a row for each region and date."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from epitide.common.arrays import Floats, Indices, Mask
from epitide.common.units import CASES, UNITS
from ..errors import ReadError
from ..formats.grid import Coded, Days
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..values.codes import hidden_values
from ..values.numbers import ParsedNumbers
from ..values.periods import parse_periods
from ..vocabulary import origin_name
from . import date_columns
from .cells import checked_numbers, imported_cases, parse_block
from .layouts import Layout
from .screening import Labels, usable_dates, usable_regions
from .sheet import Sheet
from .signals import ratios
from .version_column import read_versions


def record_frame(
    sheet: Sheet,
    layout: Layout,
    names: Coded,
    options: ReadOptions,
    today: dt.date,
    remarks: Remarks,
) -> pd.DataFrame:
    """The columns of `Records.frame`, by the place of each record's row in the sheet."""
    regions = Labels(names, across=layout.regions is None)
    across = not layout.dates
    texts = header_labels(sheet, layout) if across else date_columns.date_texts(sheet, layout.dates)
    dates, by_column = Labels(texts, across), not (across or regions.across)
    header = " ".join(sheet.header[place] for place in layout.dates)
    series = names.codes if by_column else None
    signal = layout.signal
    unit = UNITS[(signal.measured if signal and not signal.is_ratio else CASES).unit]
    block = parse_block(sheet, layout.values, options, unit) if layout.values else None
    counts = block.values if block else np.ones((len(sheet.rows), 1))
    periods = parse_periods(
        texts, header, options, sheet.name, remarks, series, counts.T if across else counts
    )
    days = periods.last

    filled = _filled_rows(sheet, block)
    dated = usable_dates(sheet, dates, days, regions, filled, remarks, options.line_list)
    dated_rows = np.ones_like(filled) if across else dated
    withheld = dated & _withheld(sheet, layout) if by_column else False

    named = usable_regions(sheet, regions, filled | withheld, dated_rows, remarks)
    used = dates.spread(dated & _is_recent(days, options, sheet.name)) & regions.spread(named)
    more: dict[str, NDArray[Any]] = (
        {} if periods.days is None else {"period_days": dates.spread(periods.days)}
    )
    apart = days
    if periods.piece is not None and periods.piece.any():  # see `with_whole_weeks`
        apart, more["week_end"] = days + periods.piece, dates.spread(days.astype("datetime64[us]"))
    as_of = read_versions(sheet, layout, None if across else periods, options, today, remarks)
    if as_of is not None:
        used = used & ~np.isnan(as_of[:, np.newaxis])
        more["as_of"] = as_of[:, np.newaxis]

    def locate(row: int, column: int) -> tuple[str, np.datetime64]:
        return names[column if regions.across else row], days[column if across else row]

    def checked(columns: list[int], block: ParsedNumbers, are_counts: bool) -> Floats:
        if block.note:
            remarks.note(block.note)
        labels = regions.spread(names.codes), dates.spread(days.astype(np.intp))
        block = _without_codes(block, *labels, used, by_column, as_of is not None)
        return checked_numbers(
            sheet, columns, block, used, by_column, layout.labels, locate, remarks, are_counts
        )

    if block is None:
        values = np.column_stack([np.ones(len(used)), *imported_cases(sheet, layout.measures)])
    else:
        values = checked(layout.values, block, signal is None or signal.is_ratio)
    measures = {"value": values[used]} if signal else _measure_columns(layout, values, used)
    if signal and block and signal.denominator is not None:
        marked = options.model_copy(update={"decimal": "comma"}) if block.note else options
        below = checked(
            [signal.denominator], parse_block(sheet, [signal.denominator], marked), False
        )
        if signal.is_ratio:
            measures["value"] = ratios(sheet, signal, values, below, locate, remarks)[used]
        measures["denominator"] = below[used]
    codes = _flat(regions.spread(names.codes), used)
    places = _flat(np.arange(len(sheet.rows))[:, np.newaxis], used)
    return pd.DataFrame(
        {
            "region": pd.Categorical.from_codes(codes, pd.Index(names.texts, dtype="str")),
            "date": _flat(dates.spread(apart), used).astype("datetime64[us]"),
            "row": sheet.rows[places],
            **measures,
            **{name: _flat(labels, used) for name, labels in more.items()},
        },
        index=places,
        copy=False,
    )


def _without_codes(
    block: ParsedNumbers, regions: Indices, days: Indices, used: Mask, by_column: bool, falls: bool
) -> ParsedNumbers:
    """`by_column` judges each column alone."""
    if by_column:
        columns = np.hsplit(block.values, block.values.shape[1])
        hidden = np.hstack([hidden_values(each, regions, days, used, falls) for each in columns])
    else:
        hidden = hidden_values(block.values, regions, days, used, falls)
    if not hidden.any():
        return block
    return replace(block, values=np.where(hidden, np.nan, block.values), hidden=hidden)


def _withheld(sheet: Sheet, layout: Layout) -> Mask:
    """Rows whose count exists but is not shown. Their region is real, if it never has another."""
    cells = sheet.body.column((layout.values or layout.dates)[0])
    return np.asarray(pc.or_(pc.equal(cells, "X"), pc.starts_with(cells, "<")))


def _is_recent(days: Days, options: ReadOptions, name: str) -> Mask:
    recent: Mask = days >= np.datetime64(options.since or dt.date.min)
    if options.since and not recent.any():
        last = days[~np.isnat(days)].max()
        raise ReadError(f"{name}: `since` leaves no row: the last date is {last}.")
    return recent


def _flat(labels: NDArray[Any], used: Mask) -> NDArray[Any]:
    flat: NDArray[Any] = np.broadcast_to(labels, used.shape)[used]
    return flat


def _measure_columns(layout: Layout, values: Floats, used: Mask) -> dict[str, Floats]:
    measures = [choice.name.measure for choice in layout.measures]
    labels: Indices | None = layout.column_measures
    if layout.row_measures is not None:
        labels = layout.row_measures[:, np.newaxis]
    if labels is not None:
        places, flat = _flat(labels, used), values[used]
        # Infinity marks the measures that a record is not about, as opposed to does not know.
        return {m: np.where(places == place, flat, np.inf) for place, m in enumerate(measures)}
    if len(measures) == 1:
        return {measures[0]: values[used]}
    columns: dict[str, Floats] = {m: values[used[:, 0], p] for p, m in enumerate(measures)}
    if "imported" in columns and origin_name(layout.measures[0].label) == "local":
        columns["cases"] = columns["cases"] + columns["imported"]
    return columns


def header_labels(sheet: Sheet, layout: Layout, texts: list[str] | None = None) -> Coded:
    texts = texts or [sheet.header[place] for place in layout.values]
    return Coded(texts, np.arange(len(texts))).renamed(texts)


def _filled_rows(sheet: Sheet, block: ParsedNumbers | None) -> Mask:
    """Rows with more in them than a title or a footnote has."""
    if block is not None:
        numbers = ~np.isnan(block.values)
        return np.asarray((numbers if numbers.any() else block.unreadable).any(axis=1))
    cells = sum(np.asarray(pc.not_equal(column, "")).astype(int) for column in sheet.body.columns)
    return np.asarray(cells) >= max(1, min(2, sum(map(bool, sheet.header)) - 1))
