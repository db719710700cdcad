"""Turns one table, in any layout, into records of region, date and counts."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epitide.common.arrays import Indices
from epitide.common.findings import Finding
from epitide.common.measures import Counted, Counts
from epitide.common.units import CASES, Measured
from ..errors import listed, shown
from ..formats.grid import joint_codes
from ..read_options import Dated, ReadOptions
from ..remarks import Remarks
from ..vocabulary import CountName, origin_name
from ..ways import Way
from . import date_columns
from .indicators import chosen_rows
from .kept_apart import strata_apart
from .layouts import Layout, find_layout
from .record_frame import header_labels, record_frame
from .region_names import Namer, Regions, name_regions
from .sheet import Sheet
from .signals import Signal
from .strata import settle_strata, splitting_columns, ways_apart
from .sums import is_sparse
from .total_regions import false_totals, without_totals
from .unfinished_rows import without_unfinished
from .unstacking import with_times_as_rows


@dataclass(frozen=True)
class Records:
    name: str
    frame: pd.DataFrame
    """region (categorical), date, row, and a column for each measure that the table has.

    Other units than counts have `value` and perhaps `denominator`. Also `period_days`, where the
    dates say it, and `as_of`, as `read_versions` gives it.
    """
    names: dict[Counted, CountName]
    regions: Regions
    signal: Signal | None = None
    date_header: str = ""
    dated: Dated | None = None
    numbers_weeks: bool = False
    version_header: str = ""
    version_kind: date_columns.VersionKind | None = None
    is_summed: bool = False
    count_header: str = ""
    lacks_strata: bool = False
    """Whether a later version often has fewer of the rows to be summed than an earlier one."""
    apart: Sequence[Way] = ()
    """The ways out if rows of one region and date conflict, where a column tells them apart."""
    alone: Sequence[Way] = ()
    """The ways to read one table of a file that has several."""
    totals: pd.DataFrame | None = None
    """The records of a region such as `Total`, which are set aside."""
    lacks_zeros: bool = False
    """Whether the rows to be summed are often absent, and never zero."""
    strata: dict[str, tuple[str, str]] = field(default_factory=dict)
    strata_add_up: bool = False

    @property
    def measured(self) -> Measured:
        return self.signal.measured if self.signal else CASES


def read_records(
    sheet: Sheet, options: ReadOptions, wanted: Counts, today: dt.date, remarks: Remarks
) -> Records:
    sheet, options = chosen_rows(sheet, options)
    sheet = with_times_as_rows(sheet, remarks)
    layout = find_layout(sheet, options, wanted)
    if layout.row_measures is not None and (layout.row_measures < 0).any():
        sheet, layout = _without_other_statuses(sheet, layout, remarks)
    remarks.note(_described(sheet, layout, options))
    if layout.passed_over:
        headers = listed(sheet.header[place] for place in layout.passed_over)
        detail = f"{sheet.name}: the columns {headers} are not read as regions"
        if layout.total is not None:
            detail += f", as they are no part of {shown(sheet.header[layout.total])}"
        remarks.add(Finding("other_column", "info", "set aside", detail))
    places = false_totals(sheet, layout, options, remarks)
    regions = _regions(sheet, layout, options, remarks, places)
    frame = record_frame(sheet, layout, regions.names, options, today, remarks)
    frame = without_unfinished(sheet, frame, options, remarks)
    frame, totals = without_totals(sheet, layout, frame, places, options, remarks)
    date_header = " ".join(sheet.header[place] for place in layout.dates)
    version = layout.version if "as_of" in frame else None
    names = {choice.name.measure: choice.name for choice in layout.measures}
    records = Records(
        sheet.name, frame, {} if layout.signal else names,
        regions, layout.signal, date_header, date_columns.edge_named(date_header),
        date_columns.numbers_weeks(sheet),
        sheet.header[version.place] if version else "", version.kind if version else None,
        is_summed=options.sum_rows or options.line_list, count_header=layout.measures[0].label,
        totals=totals,
    )  # fmt: skip
    return _with_strata_settled(records, sheet, layout, options, remarks)


def _with_strata_settled(
    records: Records, sheet: Sheet, layout: Layout, options: ReadOptions, remarks: Remarks
) -> Records:
    """With the named column's strata as regions, and any other's total in place of its parts.

    Rows that still share a region and date are left so.
    """
    frame, signal = records.frame, layout.signal
    lead = "denominator" if signal else layout.measures[0].name.measure
    taken = {*layout.values, *layout.labels, signal and signal.denominator}
    spare = [place for place in range(len(sheet.header)) if place not in taken]
    counts = frame[lead].to_numpy() if lead in frame else None
    if layout.stratum is not None and len(frame):
        spare = [] if options.line_list else spare
        regions, apart, add_up = strata_apart(
            sheet, layout.stratum, frame, _cells(records), spare, counts, options, remarks
        )
        frame = frame.assign(region=regions)
        records = replace(records, frame=frame, strata=apart, strata_add_up=add_up)
    if options.line_list or not (spare and len(frame)):
        return records
    cells = _cells(records)
    if not (columns := splitting_columns(sheet, spare, frame.index.to_numpy(), cells)):
        return records
    strata = settle_strata(sheet, columns, cells, counts, signal is None, options, remarks)
    names = records.names
    if strata.imported is not None and lead == "cases" and "imported" not in names:
        frame = frame.assign(imported=frame["cases"].where(strata.imported, 0))
        names = names | {"imported": names["cases"]._replace(measure="imported")}
    frame, cells = frame[strata.kept], cells[strata.kept]
    ways = ways_apart(strata.left, layout.regions, counts is not None) if strata.left else []
    return replace(
        records, frame=frame, names=names, is_summed=strata.is_summed, apart=ways,
        lacks_zeros=strata.is_summed and not signal and _lacks_zeros(frame[lead], cells),
        lacks_strata=strata.is_summed and "as_of" in frame and _lacks_strata(frame),
    )  # fmt: skip


def _cells(records: Records) -> Indices:
    frame = records.frame
    keys = [frame["region"].cat.codes.to_numpy(), frame["date"].to_numpy()]
    keys += [frame[name].to_numpy() for name in ("period_days", "as_of") if name in frame]
    return joint_codes(*keys, *(np.isinf(frame[measure].to_numpy()) for measure in records.names))


def _lacks_zeros(counts: "pd.Series[float]", cells: Indices) -> bool:
    rows = np.bincount(cells)[cells]
    return is_sparse(counts, counts[rows < rows.max()])


def _lacks_strata(frame: pd.DataFrame) -> bool:
    rows = frame.groupby(["region", "date", "as_of"]).size()
    return bool((rows < rows.groupby(level=[0, 1]).cummax()).mean() > 0.02)


def _without_other_statuses(sheet: Sheet, layout: Layout, remarks: Remarks) -> tuple[Sheet, Layout]:
    assert layout.status is not None
    assert layout.row_measures is not None
    known = layout.row_measures >= 0
    status = sheet.coded(layout.status)
    if others := [status.texts[c] for c in np.unique(status.codes[~known]) if status.texts[c]]:
        detail = f"{sheet.name}: rows whose status is {listed(others)} are not read"
        # A status on only a few rows is more likely mistyped than another measure.
        rare = (~known).sum() < known.sum() / len(layout.measures) / 2
        remarks.add(Finding("other_status", "warning" if rare else "info", "set aside", detail))
    return sheet.keep(known), replace(layout, row_measures=layout.row_measures[known])


def _described(sheet: Sheet, layout: Layout, options: ReadOptions) -> str:
    def headers(places: list[int]) -> str:
        return " + ".join(shown(sheet.header[place]) for place in places)

    parts = [f"date from {headers(layout.dates)}"] if layout.dates else []
    if layout.regions:
        parts.append(f"region from {headers(layout.regions)}")
    elif layout.regions is not None:
        parts.append(f"one region, called {shown(options.region)}")
    for choice in layout.measures:
        source = f"from {shown(choice.label)}" if choice.label else "only"
        source = "from its headers" if layout.column_regions else source
        if origin_name(choice.label) == "local" and layout.measures[-1].name.measure == "imported":
            source += " plus the imported"
        is_value = layout.signal and not layout.signal.is_ratio
        parts.append(f"{'value' if is_value else choice.name.measure} {source}")
    if layout.signal and layout.signal.denominator is not None:
        parts.append(f"denominator from {headers([layout.signal.denominator])}")
    return f"Layout: {layout.description}; {', '.join(parts)}."


def _regions(
    sheet: Sheet, layout: Layout, options: ReadOptions, remarks: Remarks, places: set[str]
) -> Regions:
    if layout.regions is not None:
        return name_regions(sheet, layout.regions, options, remarks, not layout.signal, places)
    namer = Namer(options, sheet.name, remarks)
    headers = layout.column_regions or [sheet.header[place] for place in layout.values]
    names = [namer.lineage([header])[0] for header in headers]
    return Regions(header_labels(sheet, layout, names))
