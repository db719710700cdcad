"""Reads exclusions: the days that a user wants treated as unknown."""

from collections.abc import Collection, Mapping

import pandas as pd

from .. import vocabulary
from ..files.raw_file import RawFile
from ..read_options import DateOrder
from . import reference_tables as tables

_EXCLUSION_TYPES = {"region": "str", "date": "datetime64[us]", "reason": "str"}


def read_exclusions(
    file: RawFile,
    dates: DateOrder | None = None,
    regions: Collection[str] = (),
    names: Mapping[str, str] = {},
) -> pd.DataFrame:
    """region (null for all), date, reason."""
    sheet = tables.reference_sheet(file, (*vocabulary.DATE, *tables.REASON))
    column = tables.required_column(sheet, vocabulary.DATE, "region,date,reason")
    sheet, days = tables.dated_rows(sheet, column, dates)
    own = tables.region_of_each(sheet, [column, *sheet.known_as(tables.REASON)], regions, names)
    rows = list(zip(own, days, tables.texts_of(sheet, tables.REASON), strict=True))
    exclusions = pd.DataFrame(rows, columns=list(_EXCLUSION_TYPES)).astype(_EXCLUSION_TYPES)
    return exclusions.drop_duplicates(["region", "date"], ignore_index=True)
