"""What the small files beside a source share. Unlike counts, they must be right in every row."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from epitide.common.arrays import Mask
from .. import vocabulary
from ..errors import ReadError, shown
from ..files.raw_file import RawFile
from ..formats.grid import Coded, Days
from ..read_options import DateOrder, ReadOptions
from ..remarks import Remarks
from ..tables.columns import REGION_KEYS
from ..tables.region_matching import stored_codes
from ..tables.region_names import Regions, name_regions, region_columns
from ..tables.sheet import Sheet, sheets_of
from ..values.dates import parse_dates
from ..vocabulary import key, keys

NAME = keys("name intervention phase measure policy label description")
REASON = keys("reason note notes comment why description")


def reference_sheet(file: RawFile, headers: Collection[str]) -> Sheet:
    """The table with one of `headers`, or with regions. It may have no rows."""

    def score(cells: Sequence[str]) -> int:
        keys = set(map(key, cells[:200]))
        return 2 * bool(keys & set(headers)) + 2 * bool(keys & REGION_KEYS)

    remarks = Remarks()
    sheets = sheets_of(file, ReadOptions(), score, remarks)
    for finding in remarks.findings:
        if finding.rule == "ragged_row" and finding.action == "set aside":
            raise ReadError(f"{finding.detail}. Put quotes around values that hold a comma.")
    fitting = [sheet for sheet in sheets if sheet.known_as(headers)] or sheets[:1]
    if len(fitting) > 1:
        raise ReadError(f"{file.name}: has several tables. Save the one to use as its own file.")
    return fitting[0]


def required_column(sheet: Sheet, names: Sequence[str], expected: str) -> int:
    if found := sheet.known_as(names):
        return found[0]
    raise ReadError(
        f"{sheet.name}: no column {shown(names[0])}. {sheet.columns_are()} Expected: {expected}."
    )


def regions_of(sheet: Sheet, taken: Sequence[int], regions: Collection[str] = ()) -> Regions | None:
    """By the usual columns, or by a column of codes that has nearly all of a source's `regions`.

    Nearly all, because half of India's and America's state codes are also those of countries.
    """
    columns, wanted = region_columns(sheet, ReadOptions(), taken), set(regions)
    if len(wanted) > 2 and not (columns and wanted & set(sheet.coded(columns[-1]).texts)):
        for place in sheet.known_as((*vocabulary.CODE, "abbreviation")):
            if len(wanted & set(sheet.coded(place).texts)) >= 0.9 * len(wanted):
                columns = [place]
    return name_regions(sheet, columns, ReadOptions(), Remarks()) if columns else None


def refuse_rows(sheet: Sheet, bad: Mask, column: int, problem: str) -> None:
    if bad.any():
        row = np.argmax(bad)
        raise ReadError(
            f"{sheet.place(row)}, column {shown(sheet.header[column])}: "
            f"{shown(sheet.cell(row, column))} {problem}."
        )


def parse_days(column: Coded, sheet: Sheet, dates: DateOrder | None) -> Days:
    try:
        return parse_dates(column, ReadOptions(dates=dates), sheet.name, Remarks())
    except ReadError as error:
        # No setting is offered: it would apply to the counts too, and might misread them.
        raise ReadError(f"{error} Write dates as 2021-01-31.") from None


def dated_rows(sheet: Sheet, column: int, dates: DateOrder | None) -> tuple[Sheet, Days]:
    """Without empty rows and footnotes. Any other row needs a date."""
    texts = sheet.coded(column)
    days = parse_days(texts, sheet, dates)
    cells = [sheet.coded(place) for place in range(len(sheet.header))]
    filled = np.sum([cell.where([bool(text) for text in cell.texts]) for cell in cells], axis=0)
    meant = (filled > 1) | texts.where([text[:1].isdigit() for text in texts.texts])
    comment = cells[0].where([text.startswith("#") for text in cells[0].texts])
    refuse_rows(sheet, np.isnat(days) & meant & ~comment, column, "is not a date like 2021-01-31")
    kept = ~np.isnat(days) & ~comment
    return sheet.keep(kept), days[kept]


def texts_of(sheet: Sheet, names: Sequence[str]) -> list[str]:
    found = sheet.known_as(names)
    return [sheet.cell(row, found[0]) if found else "" for row in range(len(sheet.rows))]


def region_of_each(
    sheet: Sheet, taken: Sequence[int], regions: Collection[str], names: Mapping[str, str]
) -> list[str | None]:
    """Each row's region by the source's own code, where it has one. None stands for all."""
    found = regions_of(sheet, taken) if len(sheet.rows) else None
    if found is None:
        # A column of regions under an unknown header must not turn every row into one for all.
        known = {*taken, *sheet.known_as((*REASON, *NAME, *keys("end end_date source url")))}
        for place, header in enumerate(sheet.header):
            if (
                place not in known
                and key(header) not in vocabulary.ROW_NUMBER
                and sheet.sample(place)
            ):
                raise ReadError(
                    f"{sheet.name}: no column 'region'. If {shown(header)} is it, rename it; "
                    "otherwise add an empty one, which means all regions."
                )
        return [None] * len(sheet.rows)
    codes = stored_codes(list(filter(None, found.names.texts)), regions, names)
    return [codes.get(found.names[row]) for row in range(len(sheet.rows))]
