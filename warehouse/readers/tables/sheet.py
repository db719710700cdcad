"""Finds the header in a grid, and gives the rows below it by column."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epitide.common.arrays import Indices, Mask
from epitide.common.findings import Finding
from ..errors import ReadError, listed, setting, shown
from ..files.raw_file import RawFile
from ..formats.detection import grids_of
from ..formats.grid import Coded, Grid, tidy
from ..read_options import ReadOptions, as_list
from ..remarks import Remarks
from ..values.numbers import looks_like_number
from ..values.periods import is_written_period
from ..vocabulary import key, without_footnote

HEADER_WITHIN_ROWS = 100
CONVINCING = 2
HeaderScore = Callable[[Sequence[str]], int]
"""How much a row looks like the header; CONVINCING or more for one that can be it."""


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    preamble: str
    """The text above the header."""
    delimiter: str
    header: list[str]
    body: pa.Table
    rows: Indices
    """The number of each row as a spreadsheet shows it."""
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False)

    def coded(self, column: int) -> Coded:
        return Coded.of(self.body.column(column))

    def cell(self, row: int | np.intp, column: int) -> str:
        return tidy(self.body.column(column)[int(row)].as_py())

    def sample(self, column: int) -> list[str]:
        """Some filled cells from all along a column."""
        if column not in self._samples:
            cells = self.body.column(column)
            cells = cells.filter(pc.not_equal(cells, ""))
            places = np.linspace(0, len(cells) - 1, min(len(cells), 40)).astype(np.intp)
            self._samples[column] = list(filter(None, map(tidy, cells.take(places).to_pylist())))
        return self._samples[column]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        sample = self.sample(column)
        return sum(bool(test(text)) for text in sample) > len(sample) / 2

    def known_as(self, names: Collection[str]) -> list[int]:
        """The columns that have one of these keys, in the order of the keys."""
        keys = [key(text) for text in self.header]
        return [place for name in names if name in keys for place in [keys.index(name)]]

    def named(self, name: str, asked_by: str) -> int:
        exact = [place for place, text in enumerate(self.header) if text == tidy(name)]
        found = exact or [p for p, text in enumerate(self.header) if key(text) == key(name)]
        if len(found) != 1:
            raise ReadError(
                f"{self.name}: `{asked_by}` names the column {shown(name)}, but there "
                f"{'are several' if found else 'is none'}. {self.columns_are()}"
            )
        return found[0]

    def columns_are(self) -> str:
        return f"The columns are {listed(filter(None, self.header), 12) or 'unnamed'}."

    def place(self, row: int | np.intp) -> str:
        return f"{self.name}, row {self.rows[row]}"

    def keep(self, rows: Mask) -> "Sheet":
        if rows.all():
            return self
        return replace(self, body=self.body.filter(rows), rows=self.rows[rows])


def sheets_of(
    file: RawFile, options: ReadOptions, score: HeaderScore, remarks: Remarks
) -> list[Sheet]:
    """The tables in a file. Sheets and archive members without one are passed over."""
    grids = [grid for grid in grids_of(file, options) if len(grid.cells)]
    if not grids:
        raise ReadError(f"{file.name}: the file is empty. Check the export or the download.")
    found = [(grid, *_find_header(_top_rows(grid), score)) for grid in grids]
    tables = [(grid, row) for grid, row, points in found if points >= CONVINCING]
    tables = tables or [max(found, key=lambda entry: len(entry[0].cells))[:2]]
    for grid in grids:
        if not any(grid is used for used, _ in tables):
            remarks.note(f"Passed over {grid.name}, which has no header that is known.")
        elif grid.guessed_encoding:
            detail = (
                f"{grid.name} is not UTF-8 and is read as {grid.guessed_encoding}. If names look "
                f"wrong, pass {setting('encoding', 'NAME')}"
            )
            remarks.add(Finding("guessed_encoding", "info", "kept", detail))
    return [_below_header(grid, row, remarks) for grid, row in tables]


def _rows(cells: pa.Table) -> list[list[str]]:
    columns = [map(tidy, column.to_pylist()) for column in cells.columns]
    return [list(row) for row in zip(*columns, strict=True)]


def _top_rows(grid: Grid) -> list[list[str]]:
    """The rows down to where the data is well under way."""
    rows: list[list[str]] = []
    for start in range(0, HEADER_WITHIN_ROWS, 10):
        rows += _rows(grid.cells.slice(start, 10))
        values = (
            [t for t in row[:30] if looks_like_number(t) or is_written_period(t)] for row in rows
        )
        if sum(len(found) > 1 for found in values) > 5:
            break
    return rows


def _find_header(rows: list[list[str]], score: HeaderScore) -> tuple[int, int]:
    """The header's row and its score. Without a convincing one, the first full row."""
    filled = [sum(map(bool, row)) for row in rows]
    # `Date:` labels a line of export details, not a column.
    points = [score([text for text in row if text and not text.endswith(":")]) for row in rows]
    points = [p if n > 1 else min(p, CONVINCING) for p, n in zip(points, filled, strict=True)]
    best = max(range(len(rows)), key=lambda place: (points[place], filled[place]))
    if points[best] >= CONVINCING:
        below = rows[best + 1 : best + 2]
        # A row of groups may have known words too, but the names below it fill more columns.
        is_above = below and below[0][0] and filled[best + 1] > filled[best] and _is_text(below[0])
        return best + bool(is_above), points[best]
    usual = max(filled, key=lambda count: (count > 0, filled.count(count)))
    full = max(usual - 1, min(usual, 2))  # the corner may be empty
    return next(place for place, count in enumerate(filled) if count >= full), 0


def _below_header(grid: Grid, row: int, remarks: Remarks) -> Sheet:
    *above, header, below = _rows(grid.cells.slice(0, row + 2)) + [[]] * (
        row + 1 == len(grid.cells)
    )
    named = list(filter(None, header))
    if _continues(header, below):
        header, row = _joined(header, below), row + 1
    elif above and len(set(named)) < len(named) and sum(map(bool, above[-1])) > 1:
        header = _joined(above.pop(), header)
    body = grid.cells.slice(row + 1)
    numbers = np.arange(row + 2, row + 2 + len(body))
    preamble = " ".join(text for cells in above for text in cells)
    sheet = Sheet(grid.name, grid.title, preamble, grid.delimiter, header, body, numbers)
    if grid.widths is not None and len(body):
        sheet = _without_ragged_rows(sheet, grid, int(grid.widths[row]), remarks)
    # Files that were pasted together repeat their header.
    repeats = np.ones(len(sheet.rows), dtype=bool)
    for place in [place for place, text in enumerate(header) if text][:3]:
        same = pc.equal(sheet.body.column(place), grid.cells.column(place)[row])
        repeats &= np.asarray(same)
    return sheet.keep(~repeats)


def _is_text(row: list[str]) -> bool:
    return not any(looks_like_number(text) or is_written_period(text) for text in row)


def _continues(header: list[str], below: list[str]) -> bool:
    """Whether the next row splits groups of columns, as `New, Total` under `Cases`."""
    if not below or below[0] or not _is_text(below):
        return False
    return any(lower and not upper for upper, lower in zip(header, below, strict=True))


def _joined(groups: list[str], names: list[str]) -> list[str]:
    """A header of two rows as one. A group's name stands over its first column only."""
    spread = list(groups)
    for place in range(1, len(spread)):
        spread[place] = spread[place] or spread[place - 1]
    return [
        f"{group} {name}".strip() if name else own
        for own, group, name in zip(groups, spread, names, strict=True)
    ]


def _without_ragged_rows(sheet: Sheet, grid: Grid, width: int, remarks: Remarks) -> Sheet:
    """Sets aside rows whose cells may have slid into the wrong columns."""
    assert grid.widths is not None
    widths = grid.widths[-len(sheet.rows) :]
    usual = int(np.bincount(widths[widths > 1], minlength=1).argmax())
    if usual == width + 1 and _has_row_names(sheet, width):
        sheet, width = replace(sheet, header=["", *sheet.header[:-1]]), usual
    bad = np.zeros(len(widths), dtype=bool)
    for column in sheet.body.columns[width:]:
        bad |= np.asarray(pc.not_equal(pc.utf8_trim_whitespace(column), ""))
    wide = np.flatnonzero(~bad & (widths > max(width, usual)))
    for row, cells in zip(wide, _rows(sheet.body.take(wide)), strict=True):
        bad[row] = re.search(r"(^|\t)\d{1,3}\t\d{3}(\t|$)", "\t".join(cells)) is not None
    short = (widths > 1) & (widths < min(width, usual))
    bad[-1] |= short[-1] and grid.unterminated

    def described(row: np.intp) -> str:
        return f"{sheet.place(row)}: {widths[row]} cells where the header has {width}"

    if bad.sum() > (widths > 1).sum() / 2:
        raise ReadError(f"{described(bad.argmax())}. Put quotes around values that hold a comma.")
    for rows, action in ((bad, "set aside"), (short & ~bad, "kept")):
        found = (Finding("ragged_row", "warning", action, described(r)) for r in rows.nonzero()[0])
        remarks.add_many(found, int(rows.sum()))
    return sheet.keep(~bad)


def _has_row_names(sheet: Sheet, width: int) -> bool:
    """R writes a name before each row and none before the header."""
    first = sheet.body.column(0)
    numbered = sheet.mostly(0, str.isdecimal) and len(pc.unique(first)) == len(first)
    return numbered and bool(sheet.sample(width))


def filtered(sheet: Sheet, options: ReadOptions) -> Sheet:
    if not len(sheet.rows):
        raise ReadError(f"{sheet.name}: no rows of data below a header. {sheet.columns_are()}")
    for name, values in options.where.items():
        column = sheet.coded(sheet.named(name, "where"))
        wanted = {tidy(value).casefold() for value in as_list(values)}
        # `Measles` takes in `Measles§`, whose footnote comes and goes.
        spellings = ({text.casefold(), without_footnote(text).casefold()} for text in column.texts)
        rows = column.where([bool(each & wanted) for each in spellings])
        if not rows.any():
            raise ReadError(
                f"{sheet.name}: `where` leaves no row: {shown(name)} is never "
                f"{listed(as_list(values))}. It has {listed(column.texts)}."
            )
        sheet = sheet.keep(rows)
    return sheet
