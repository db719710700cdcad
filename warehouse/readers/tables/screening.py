"""Sets aside what is no data: rows without a date or a region, footnotes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitide.common.arrays import Mask
from epitide.common.findings import Finding
from ..errors import ReadError, shown
from ..formats.grid import Coded, Days
from ..remarks import Remarks
from ..vocabulary import is_total
from .date_columns import dated_headers
from .sheet import Sheet
from .ways_out import date_ways, region_ways

STRAY_BEYOND_DAYS = 5 * 365
"""A few dates this far from all the others are typing errors."""


@dataclass(frozen=True)
class Labels:
    """The dates or the regions of a block of numbers."""

    texts: Coded
    across: bool
    """One for each column, rather than for each row."""

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[np.newaxis, :] if self.across else values[:, np.newaxis]

    def place(self, sheet: Sheet, index: np.intp) -> str:
        return f"{sheet.name}, header" if self.across else sheet.place(index)


def usable_dates(
    sheet: Sheet,
    dates: Labels,
    days: Days,
    regions: Labels,
    filled: Mask,
    remarks: Remarks,
    may_be_blank: bool = False,
) -> Mask:
    """Which dates can be used. `filled` are the rows that have a number to lose."""
    undated = np.isnat(days)
    stray = _stray(days)
    texts = dates.texts
    totals = undated & texts.where([is_total(text) for text in texts.texts])
    by_row = not (dates.across or regions.across)
    if by_row:
        totals |= undated & regions.texts.where([is_total(t) for t in regions.texts.texts])
    lost = undated & ~totals & (True if dates.across else filled)
    remark = undated & ~totals & ~lost & texts.where([bool(text) for text in texts.texts])
    written = lost & texts.where([bool(text) or not may_be_blank for text in texts.texts])
    if undated.all() or written.sum() > (~undated).sum():
        first = (lost if lost.any() else undated).argmax()
        raise ReadError(
            f"{dates.place(sheet, first)}: {shown(texts[first])} is not a date, nor are most "
            "others. Write dates like 2021-01-31.",
            date_ways(sheet),
        )

    def findings(rows: Mask, template: Finding) -> Iterator[Finding]:
        for row in np.flatnonzero(rows):
            region = regions.texts[row] or None if by_row and rows is not totals else None
            label = shown(texts[row]) if texts[row] else "the empty cell"
            detail = f"{dates.place(sheet, row)}: {label} {template.detail}"
            yield template._replace(detail=detail, region=region if rows is not remark else None)

    for rows, template in (
        (lost, Finding("no_date", "warning", "set aside", "is not a date")),
        (stray, Finding("stray_date", "warning", "set aside", "is years from all other dates")),
        (totals, Finding("total_row", "info", "set aside", "stands for the date of a total")),
        (remark, Finding("text_row", "info", "set aside", "has neither a date nor a count")),
    ):
        remarks.add_many(findings(rows, template), int(rows.sum()))
    if dates.across:
        _report_broken_headers(sheet, remarks)
    usable: Mask = ~(undated | stray)
    return usable


def _report_broken_headers(sheet: Sheet, remarks: Remarks) -> None:
    dated = dated_headers(sheet)
    for place in sorted(set(range(dated[0], len(sheet.header))) - set(dated)):
        if sheet.sample(place):
            text = sheet.header[place]
            detail = f"{sheet.name}, column {place + 1}: the header {shown(text)} is not a date"
            severity: Any = "warning" if place < dated[-1] or text[:1].isdigit() else "info"
            remarks.add(Finding("no_date", severity, "set aside", detail))


def _stray(days: Days) -> Mask:
    known = np.sort(np.unique(days[~np.isnat(days)]))
    runs = np.split(known, np.flatnonzero(np.diff(known).astype(int) > STRAY_BEYOND_DAYS) + 1)
    strays = [day for run in runs if len(run) <= min(3, len(known) / 4) for day in run]
    if len(strays) > len(known) / 4:
        strays = []
    return np.isin(days, np.array(strays, dtype=days.dtype))


def usable_regions(
    sheet: Sheet,
    regions: Labels,
    filled: Mask,
    dated: Mask,
    remarks: Remarks,
) -> Mask:
    """Which regions can be used. `dated` are the rows that have not been set aside yet."""
    names = regions.texts
    if regions.across:
        filled = dated = np.ones(len(names.codes), dtype=bool)
    blank = dated & names.where([not name for name in names.texts])
    has_numbers = np.bincount(names.codes[filled], minlength=len(names.texts)) > 0
    empty = dated & ~blank & ~has_numbers[names.codes]
    usable, lost = dated & ~(blank | empty), blank & filled
    if lost.sum() > usable.sum():
        raise ReadError(
            f"{regions.place(sheet, lost.argmax())}: no region, as in most rows. Fill it in.",
            region_ways(sheet, []),
        )
    found = (
        Finding("no_region", "warning", "set aside", f"{sheet.place(row)}: counts without a region")
        for row in np.flatnonzero(lost)
    )
    remarks.add_many(found, int(lost.sum()))
    firsts = np.flatnonzero(empty)[np.unique(names.codes[empty], return_index=True)[1]]
    details = (f"{regions.place(sheet, r)}: {shown(names[r])} has no counts" for r in firsts)
    remarks.add_many((Finding("text_row", "info", "set aside", d) for d in details), len(firsts))
    return np.asarray(usable)
