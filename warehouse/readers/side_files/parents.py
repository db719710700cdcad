"""Reads what each region is a part of."""

from collections.abc import Collection, Mapping

from epitide.common.hierarchy import ancestors
from ..errors import ReadError, shown
from ..files.raw_file import RawFile
from ..tables.region_matching import stored_codes
from ..vocabulary import keys
from . import reference_tables as tables

_PARENT = keys("parent parent_region parent_name parent_code parent_id part_of")
_EXPECTED = "region,parent"


def read_parents(
    file: RawFile, regions: Collection[str], names: Mapping[str, str] = {}
) -> dict[str, str]:
    """By the source's own codes. A region or a parent that it lacks stays as it is written."""
    sheet = tables.reference_sheet(file, _PARENT)
    column = tables.required_column(sheet, _PARENT, _EXPECTED)
    if not len(sheet.rows) or tables.regions_of(sheet, [column]) is None:
        raise ReadError(f"{sheet.name}: no regions. {sheet.columns_are()} Expected: {_EXPECTED}.")
    written = sheet.coded(column)
    codes = stored_codes(list(filter(None, written.texts)), regions, names)
    parents: dict[str, str] = {}
    for row, region in enumerate(tables.region_of_each(sheet, [column], regions, names)):
        if not region or (parent := codes.get(written[row], region)) == region:
            continue
        if parents.setdefault(region, parent) != parent:
            raise ReadError(
                f"{sheet.place(row)}: {shown(region)} has two parents, {shown(parents[region])} "
                f"and {shown(parent)}. Keep one."
            )
        if region in ancestors(region, parents):
            raise ReadError(f"{sheet.place(row)}: {shown(region)} would be a part of itself.")
    return parents
