"""Regions that are called a total: whether the numbers agree, and setting them aside."""

import numpy as np
import pandas as pd

from epitide.common.findings import Finding
from ..errors import shown
from ..formats.grid import Coded, joint_codes
from ..read_options import ReadOptions
from ..remarks import Remarks
from ..vocabulary import is_all_groups, is_total, key, words
from .cells import parse_block
from .layouts import Layout
from .sheet import Sheet

NEARLY_ALL = 0.9
"""A total has at least this share of the counts beside it. A judgement."""


def false_totals(sheet: Sheet, layout: Layout, options: ReadOptions, remarks: Remarks) -> set[str]:
    """The places that only sound like totals, as one called Sum does."""
    if layout.regions == [] or layout.column_regions or not layout.values:
        return set()
    if layout.regions is None:
        names = Coded([sheet.header[p] for p in layout.values], np.arange(len(layout.values)))
    else:
        names = sheet.coded(layout.regions[-1])
    doubted = [
        t for t in names.texts if is_all_groups(t) and not words(t)[1:] and "tot" not in key(t)
    ]
    if layout.signal or not doubted:  # other units have no sum to compare with
        return {text for text in doubted if key(text) == "sum"}
    is_long = bool(layout.dates) and layout.regions is not None
    block = np.nan_to_num(
        parse_block(sheet, layout.values[: 1 if is_long else None], options).values
    )
    if layout.regions is None:
        counts, cells = block.sum(axis=0), np.zeros(len(layout.values), np.intp)
    else:
        labels = (sheet.coded(place).codes for place in [*layout.dates, *layout.regions[:-1]])
        counts, cells = block.sum(axis=1), joint_codes(np.zeros(len(block)), *labels)
    others, found = ~names.where(list(map(is_all_groups, names.texts))), set()
    for name in doubted:
        own = names.where([text == name for text in names.texts])
        size, rest = counts[own].sum(), counts[others & np.isin(cells, cells[own])].sum()
        # `All` may hold places that the file lacks, but a place is seldom called so.
        if size < NEARLY_ALL * rest or (key(name) == "sum" and NEARLY_ALL * size > rest > 0):
            detail = f"{sheet.name}: {shown(name)} is not the others' sum, so it is a place"
            remarks.add(Finding("total_row", "info", "kept", detail))
            found.add(name)
    return found


def without_totals(
    sheet: Sheet,
    layout: Layout,
    frame: pd.DataFrame,
    places: set[str],
    options: ReadOptions,
    remarks: Remarks,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The records of regions, and those of totals. A total that is the only region stays."""
    if layout.signal:  # its total could not be added up again
        return frame, None
    seen = None if layout.total is None else sheet.header[layout.total]
    names = [
        name
        for name in frame["region"].cat.categories
        if (is_total(name) or name == seen)
        and name not in places
        and key(name) != key(options.total or "")
    ]
    if not names or (rows := frame["region"].isin(names)).all() or not rows.any():
        return frame, None
    for name in frame["region"][rows].unique():
        detail = f"{sheet.name}: {shown(name)} is a total of other regions"
        remarks.add(
            Finding("total_row", "info", "set aside", f"{detail}; `total` or an alias keeps it")
        )
    return frame[~rows], frame[rows]
