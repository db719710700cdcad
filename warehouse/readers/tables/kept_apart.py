"""Makes a region of each stratum of a place: `Ohio/0-4`. Their total stays `Ohio`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats, Indices
from epitide.common.findings import Finding
from ..errors import ReadError, shown
from ..formats.grid import joint_codes, tidy
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..vocabulary import without_footnote
from .sheet import Sheet
from .strata import Split, names_total, splitting_columns

BLANK = "not given"


class Apart(NamedTuple):
    regions: "pd.Categorical[str]"
    strata: dict[str, tuple[str, str]]
    """The place and the stratum of each region that is one."""
    add_up: bool
    """Whether a place's strata are parts of one whole, and none holds another."""


def strata_apart(
    sheet: Sheet,
    place: int,
    frame: pd.DataFrame,
    cells: Indices,
    spare: list[int],
    counts: Floats | None,
    options: ReadOptions,
    remarks: Remarks,
) -> Apart:
    """`cells` number each region and date, and `counts` are what a total is the sum of."""
    rows, header = frame.index.to_numpy(), shown(sheet.header[place])
    aliases = {tidy(old): tidy(new) for old, new in options.aliases.items()}
    column = sheet.coded(place)
    bare = (aliases.get(text) or without_footnote(text) for text in column.texts)
    column = column.renamed([aliases.get(text, text) or BLANK for text in bare]).take(rows)
    others = splitting_columns(sheet, spare, rows, joint_codes(cells, column.codes))
    cells = joint_codes(cells, *(each.codes for each in others.values()))
    sizes = np.zeros(len(rows)) if counts is None else np.nan_to_num(counts, posinf=0)
    split = Split(sheet, place, column, cells, sizes, np.ones(len(rows), bool))
    totals = [code for code in split.present if names_total(column.texts[code])]
    add_up = counts is not None and (options.sum_rows or not split.is_subject)
    if len(totals) > 1:  # as `Total` and `Total men`
        totals = [max(totals, key=lambda c: (split.sizes[c], -len(column.texts[c])))]
    try:
        if add_up and not totals:
            totals = [code for code in [split.total(options)] if code is not None]
        elif add_up:
            add_up = split.without(totals[0]).subtotal() is None
    except ReadError:
        add_up = False
        detail = (
            f"{sheet.name}: a value of {header} may hold others, so they are not added up. If one "
            "is the total of all, rename it with --alias VALUE=total"
        )
        remarks.add(Finding("overlapping_strata", "warning", "no total", detail))
    total = f", and {shown(column.texts[totals[0]])} is their total" if totals else ""
    remarks.detect(f"the values of {header} are kept apart{total}")
    size, places = len(column.texts), frame["region"].cat
    codes, pairs = pd.factorize(places.codes.to_numpy(np.intp) * size + column.codes)
    names, strata = [], {}
    for where, code in (divmod(pair, size) for pair in pairs.tolist()):
        whole, stratum = places.categories[where], column.texts[code]
        names.append(whole if code in totals else f"{whole}/{stratum}")
        if code not in totals:
            strata[names[-1]] = whole, stratum
    return Apart(pd.Categorical(names).take(codes), strata, add_up)
