"""Reads interventions: a list of phases, or a stringency index."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from epitide.common.arrays import Floats
from .. import vocabulary
from ..errors import ReadError, shown
from ..files.raw_file import RawFile
from ..formats.grid import Coded, Days
from ..read_options import DateOrder, ReadOptions
from ..tables.cells import parse_block
from ..tables.date_columns import dated_headers
from ..tables.region_matching import match_regions
from ..tables.sheet import Sheet
from ..values.numbers import parse_numbers
from ..vocabulary import keys
from . import reference_tables as tables
from .stringency import phase_starts

_START = (*keys("start start_date date_start starts from begin since"), *vocabulary.DATE)
_STRICTNESS = keys("strictness stringency strength intensity")
_INDEX = keys("StringencyIndex_Average StringencyIndex stringency_index")
_PHASE_TYPES = {"region": "str", "start": "datetime64[us]", "name": "str", "strictness": "float64"}


def read_interventions(
    file: RawFile,
    regions: Collection[str],
    dates: DateOrder | None = None,
    names: Mapping[str, str] = {},
) -> pd.DataFrame:
    """region (null for all), start, name, strictness: from such a list, or from OxCGRT's index."""
    sheet = tables.reference_sheet(file, (*_START, *_STRICTNESS))
    if len(dated_headers(sheet)) > 2 or (
        sheet.known_as(_INDEX) and not sheet.known_as(tables.NAME)
    ):
        rows = _stringency_phases(sheet, regions, dates, names)
    else:
        rows = _listed_phases(sheet, regions, dates, names)
    phases = pd.DataFrame(rows, columns=list(_PHASE_TYPES)).astype(_PHASE_TYPES).drop_duplicates()
    twice = phases[phases.duplicated(["region", "start"])].fillna({"region": "all regions"})
    for region, start in zip(twice["region"], twice["start"], strict=True):
        raise ReadError(
            f"{file.name}: two interventions start on {start:%Y-%m-%d} for {shown(region)}. "
            "Each lasts until the next, so make them one row."
        )
    return phases.sort_values(["start", "region"], ignore_index=True)


def _listed_phases(
    sheet: Sheet, regions: Collection[str], dates: DateOrder | None, names: Mapping[str, str]
) -> list[tuple[object, ...]]:
    column = tables.required_column(sheet, _START, "region,start,name,strictness")
    sheet, days = tables.dated_rows(sheet, column, dates)
    taken = [column, *sheet.known_as((*tables.NAME, *_STRICTNESS))]
    own = tables.region_of_each(sheet, taken, regions, names)
    titles = [
        name or f"from {day}"
        for name, day in zip(tables.texts_of(sheet, tables.NAME), days, strict=True)
    ]
    return list(zip(own, days, titles, _strictness(sheet), strict=True))


def _strictness(sheet: Sheet) -> Floats:
    texts = tables.texts_of(sheet, _STRICTNESS)
    # No strictness is in the thousands, so a comma is a decimal mark.
    bare = [text.removesuffix("%").replace(",", ".") for text in texts]
    parsed = parse_numbers(pa.chunked_array([bare], pa.string()), "point", "", sheet.name)
    values: Floats = parsed.values / np.array([100 if text.endswith("%") else 1 for text in texts])
    for column in sheet.known_as(_STRICTNESS)[:1]:
        bad = parsed.unreadable | (values < 0) | (values > 1)
        tables.refuse_rows(sheet, bad, column, "is not a strictness from 0 to 1")
    return values


def _stringency_phases(
    sheet: Sheet, regions: Collection[str], dates: DateOrder | None, names: Mapping[str, str]
) -> list[tuple[object, ...]]:
    wide = dated_headers(sheet)
    columns = wide if len(wide) > 2 else sheet.known_as(_INDEX)[:1]
    found = tables.regions_of(sheet, columns)
    matches = match_regions(regions, found.names.texts, names, found.readable) if found else {}
    if not found or not matches:
        raise ReadError(
            f"{sheet.name}: has none of the source's regions. Give them its names with `aliases`."
        )
    if columns is wide:
        headers = [sheet.header[place] for place in wide]
        days = tables.parse_days(Coded(headers, np.arange(len(wide))), sheet, dates)[np.newaxis, :]
    else:
        column = tables.required_column(
            sheet, vocabulary.DATE, "a date for each value of the index"
        )
        days = tables.parse_days(sheet.coded(column), sheet, dates)[:, np.newaxis]
    index = parse_block(sheet, columns, ReadOptions()).values
    for place in np.flatnonzero(((index < 0) | (index > 100)).any(axis=0))[:1]:
        bad = (index[:, place] < 0) | (index[:, place] > 100)
        tables.refuse_rows(sheet, bad, columns[place], "is not a stringency index from 0 to 100")
    days = np.broadcast_to(days, index.shape)
    phases = []
    for region, name in matches.items():
        rows = found.names.codes == found.names.texts.index(name)
        phases += _phases_of(region, days[rows].ravel(), index[rows].ravel() / 100)
    return phases


def _phases_of(region: str, days: Days, strictness: Floats) -> list[tuple[object, ...]]:
    known = ~np.isnan(strictness) & ~np.isnat(days)
    if not known.any():
        return []
    daily = pd.Series(strictness[known]).groupby(days[known]).mean().asfreq("D").ffill()
    starts = phase_starts(np.asarray(daily, dtype=np.float64))
    levels = [part.mean() for part in np.split(daily.to_numpy(), starts[1:])]
    return [
        (
            region,
            daily.index[start],
            f"stringency {level * 100:.0f} from {daily.index[start]:%Y-%m-%d}",
            round(level, 3),
        )
        for start, level in zip(starts, levels, strict=True)
    ]
