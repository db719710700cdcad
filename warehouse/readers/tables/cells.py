"""Reads a block of cells as numbers."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from epitide.common.arrays import Floats, Mask
from epitide.common.findings import Finding
from epitide.common.units import COUNT, UNITS, Unit
from ..errors import ReadError, shown
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..values.numbers import ParsedNumbers, parse_numbers
from ..vocabulary import key, keys, origin_name
from ..ways import UNIT_WAYS
from .columns import Choice
from .sheet import Sheet
from .ways_out import column_ways, fraction_ways

Locate = Callable[[int, int], tuple[str, np.datetime64]]
"""The region and the date of the cell at a row and a column of the block."""

_YES = keys("1 yes y true t ja oui si sim")
_BELOW = Finding("below_detection", "info", "read as 0", "is below the limit of detection")
_HIDDEN = Finding("hidden_value", "warning", "left unknown", "stands for a hidden or missing value")
FRACTIONS_OF_A_RATE = 0.05
"""With a larger share of fractions, a column is a rate or an average and not mistyped."""


def parse_block(
    sheet: Sheet, columns: Sequence[int], options: ReadOptions, unit: Unit = UNITS[COUNT]
) -> ParsedNumbers:
    """The columns' numbers, as arrays of rows by columns."""
    chunks = [chunk for place in columns for chunk in sheet.body.column(place).chunks]
    cells = pa.chunked_array(chunks, pa.string())
    flat = parse_numbers(cells, options.decimal, sheet.delimiter, sheet.name, unit)
    shape = (len(columns), len(sheet.rows))
    values = flat.values.reshape(shape)
    names = [key(text) for text in sheet.header]
    flagged = {
        name.removesuffix("flag"): p for p, name in enumerate(names) if name.endswith("flag")
    }
    for counts, place in zip(values, columns, strict=True):
        if names[place] in flagged:  # beside an empty count, a dash is the mark for none
            flags = sheet.coded(flagged[names[place]])
            counts[np.isnan(counts) & flags.where([text == "-" for text in flags.texts])] = 0
    return ParsedNumbers(
        values.T,
        flat.unreadable.reshape(shape).T,
        flat.footnoted.reshape(shape).T,
        flat.note,
        flat.below_limit.reshape(shape).T,
    )


def checked_numbers(
    sheet: Sheet,
    columns: Sequence[int],
    block: ParsedNumbers,
    used: Mask,
    by_column: bool,
    labels: Sequence[int],
    locate: Locate,
    remarks: Remarks,
    are_counts: bool = True,
) -> Floats:
    """The `used` cells, with NaN and a finding for each that is no number, or no whole count.

    `by_column` judges each column alone, as befits different measures. `labels` hold no counts.
    """
    values = np.where(used, block.values, np.nan)
    known = ~np.isnan(values)
    fractional = known & are_counts & (np.abs(values - np.rint(values)) > 1e-6)
    unreadable = block.unreadable & used

    def described(row: int, column: int) -> str:
        header, text = sheet.header[columns[column]], sheet.cell(row, columns[column])
        return f"{sheet.place(row)}, column {shown(header)}: {shown(text)}"

    def common(bad: Mask, among: Mask, share: float) -> Iterator[tuple[str, int, list[int]]]:
        """The first bad cell, its column and those that are read with it, if many are bad."""
        axis = 0 if by_column else None
        for row, column in np.argwhere(bad & (bad.sum(axis=axis) > share * among.sum(axis=axis))):
            yield described(row, column), column, [columns[column]] if by_column else [*columns]

    for cell, column, taken in common(fractional, known & (values != 0), FRACTIONS_OF_A_RATE):
        ways = fraction_ways(sheet, fractional[:, column], known[:, column], taken, labels)
        raise ReadError(f"{cell} is not a whole number, so it is no count.", ways)
    # Deaths may be suppressed as <5 nearly everywhere, and the cases still be good.
    leading = unreadable & (np.arange(len(columns)) == 0 if by_column else True)
    for cell, _, taken in common(leading, known | unreadable, 0.5):
        is_percent = are_counts and sheet.mostly(columns[0], lambda text: "%" in text)
        raise ReadError(
            f"{cell} is not a {'count' if are_counts else 'number'}, nor are most other cells.",
            [*UNIT_WAYS[:is_percent], *column_ways(sheet, [*labels, *taken], not are_counts)],
        )

    def findings(cells: Mask, template: Finding) -> Iterator[Finding]:
        for row, column in np.argwhere(cells):
            region, date = locate(row, column)
            detail = f"{described(row, column)} {template.detail}"
            yield template._replace(detail=detail, region=region, date=date)

    for cells, template in (
        (unreadable, Finding("unreadable_cell", "warning", "left unknown", "is not a number")),
        (fractional, Finding("fractional_count", "warning", "left unknown", "is not whole")),
        (used & block.hidden, _HIDDEN),
        (block.footnoted & used, Finding("footnote_mark", "info", "dropped", "has a footnote")),
        (block.below_limit & used & (values > 0), _BELOW._replace(action="half the limit")),
        (block.below_limit & used & (values == 0), _BELOW),
    ):
        remarks.add_many(findings(cells, template), int(cells.sum()))
    values = np.where(fractional, np.nan, np.rint(values)) if are_counts else values
    return values + 0.0  # which turns -0 into 0


def imported_cases(sheet: Sheet, measures: Sequence[Choice]) -> list[Mask]:
    """Which rows of a line list are imported, if it has a column that says so."""
    columns = [sheet.coded(choice.place) for choice in measures[1:]]
    return [
        column.where(
            [key(text) in _YES or origin_name(text) == "imported" for text in column.texts]
        )
        for column in columns
    ]
