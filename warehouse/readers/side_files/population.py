"""Reads populations, and the names that their file gives to codes."""

from collections.abc import Collection, Mapping

import numpy as np

from ..errors import ReadError, shown
from ..files.raw_file import RawFile
from ..read_options import ReadOptions
from ..tables.cells import parse_block
from ..tables.region_matching import match_regions
from ..vocabulary import is_total, keys
from .reference_tables import reference_sheet, refuse_rows, regions_of, required_column

_POPULATION = keys("""
    population pop total_population population_total pop_total inhabitants residents people
    einwohner bevölkerung población população popolazione habitants
""")
_EXPECTED = "region,population"


def read_population(
    file: RawFile, regions: Collection[str] = (), names: Mapping[str, str] = {}
) -> dict[str, float]:
    """Populations under the file's names, and under those of the `regions` that match them."""
    sheet = reference_sheet(file, _POPULATION)
    # As in popData2020 and POPESTIMATE2019.
    dated = [k for k in keys(" ".join(sheet.header)) if k.startswith("pop") and k[-4:].isdigit()]
    column = required_column(sheet, (*_POPULATION, *(dated if len(dated) == 1 else ())), _EXPECTED)
    if not len(sheet.rows) or (found := regions_of(sheet, [column], regions)) is None:
        raise ReadError(f"{sheet.name}: no regions. {sheet.columns_are()} Expected: {_EXPECTED}.")
    try:
        block = parse_block(sheet, [column], ReadOptions())
    except ReadError as error:
        raise ReadError(f"{error} Write populations as plain digits.") from None
    values, written = block.values[:, 0], found.names
    named = written.where([bool(n) and (n in regions or not is_total(n)) for n in written.texts])
    no_number = block.unreadable[:, 0] & named
    no_number[0] &= not len(values[1:]) or any(map(str.isdigit, sheet.cell(0, column)))  # units
    refuse_rows(sheet, no_number | (values < 0), column, "is not a number of people")
    in_millions = (values % 1 > 0) & (values < 2000)
    refuse_rows(sheet, in_millions, column, "is not whole: give people, not thousands or millions")
    people: dict[str, float] = {}
    for row in np.flatnonzero(named & (values > 0)):
        if people.setdefault(written[row], float(values[row])) != values[row]:
            raise ReadError(
                f"{sheet.place(row)}: {shown(written[row])} has two populations, "
                f"{people[written[row]]:.0f} and {values[row]:.0f}. Keep one."
            )
    matches = match_regions(regions, list(filter(None, written.texts)), names, found.readable)
    others = {name: size for name, size in people.items() if name not in matches}
    return others | {region: people[name] for region, name in matches.items() if name in people}


def read_names(file: RawFile, regions: Collection[str]) -> dict[str, str]:
    """The readable names that a side file has for the codes among `regions`."""
    sheet = reference_sheet(file, _POPULATION)
    if not len(sheet.rows) or (found := regions_of(sheet, [], regions)) is None:
        return {}
    return {region: found.readable[region] for region in regions if region in found.readable}
