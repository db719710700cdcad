"""Recognises a table's layout. Each one comes down to a block of cells and their labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from epitide.common.arrays import Indices
from epitide.common.measures import COUNTED, MEASURES, Counted, Counts
from epitide.common.units import UNITS
from .. import vocabulary
from ..errors import ReadError, listed, shown
from ..formats.grid import joint_codes
from ..read_options import ReadOptions, as_list
from ..values.date_spellings import is_written_date
from ..values.numbers import looks_like_number
from ..vocabulary import (
    CountName,
    count_name,
    counts_named,
    key,
    measure_and_region,
    measures_mentioned,
    origin_name,
)
from ..ways import Way, naming
from . import columns
from .columns import Choice
from .date_columns import VersionColumn, dated_headers, time_columns
from .number_columns import is_index, only_counts
from .region_headers import places_that_add_up, region_headers
from .region_names import region_columns, unlisted_region_column
from .sheet import Sheet
from .signals import Signal, find_signal, signal_column
from .unit_words import SITE
from .ways_out import date_ways, no_counts, values_of


@dataclass(frozen=True)
class Layout:
    """Where the numbers are, and what tells the date, the region and the measure of each."""

    description: str
    values: list[int]
    """The columns of numbers; none in a line list."""
    dates: list[int]
    """Empty where the headers are the dates."""
    regions: list[int] | None
    """None where the headers are the regions; empty in a file of one region."""
    measures: list[Choice]
    status: int | None = None
    row_measures: Indices | None = None
    """With a status column, each row's place in `measures`, or -1."""
    passed_over: Sequence[int] = ()
    """The columns that are not read, though they might be taken for regions."""
    total: int | None = None
    """Where the headers are the regions, the column that has been seen to be their sum."""
    column_measures: Indices | None = None
    column_regions: list[str] | None = None
    """Where each header has both, its place in `measures` and its region."""
    version: VersionColumn | None = None
    stratum: int | None = None
    signal: Signal | None = None
    """None for counts. Else the one measure stands for the values."""

    @property
    def labels(self) -> list[int]:
        """The columns that say what a row is about."""
        more = [self.status, self.stratum, self.version.place if self.version else None]
        return [*self.dates, *(self.regions or []), *(p for p in more if p is not None)]


def find_layout(sheet: Sheet, options: ReadOptions, wanted: Counts) -> Layout:
    dates, version = time_columns(sheet, options)
    if dates and is_written_date(sheet.header[dates[0]]):
        raise ReadError(f"{sheet.name}: has no header. Add a first row such as date,region,cases.")
    times = [*dates, *([version.place] if version else [])]
    stratum = columns.given_column(sheet, options, "stratum")
    times += [] if stratum is None else [stratum]
    if options.line_list and dates:
        layout = _line_list(sheet, options, dates, region_columns(sheet, options, times))
    else:
        layout = _with_unit(sheet, _counts_layout(sheet, options, wanted, dates, times), options)
    return replace(layout, version=version, stratum=stratum)


def _with_unit(sheet: Sheet, layout: Layout, options: ReadOptions) -> Layout:
    """Of another unit than counts, only the first measure is read."""
    is_long = bool(layout.dates) and layout.regions is not None
    values = layout.values[:1] if is_long else layout.values
    header = layout.measures[0].label if is_long or layout.status is not None else ""
    if not (signal := find_signal(sheet, options, values, header)):
        return layout
    if layout.column_regions or (signal.denominator is not None and not is_long):
        raise ReadError(
            f"{sheet.name}: only counts can be read in this layout: {layout.description}. Give "
            "the file a row for each date and region."
        )
    regions, rows = layout.regions, layout.row_measures
    if is_long and UNITS[signal.measured.unit].is_sampled and "region" not in options.columns:
        regions = [*(regions or []), *sheet.known_as(SITE)[:1]]
    return replace(
        layout, values=values, regions=regions, measures=layout.measures[:1], signal=signal,
        row_measures=None if rows is None else np.where(rows == 0, 0, -1),
    )  # fmt: skip


def _counts_layout(
    sheet: Sheet, options: ReadOptions, wanted: Counts, dates: list[int], times: list[int]
) -> Layout:
    status = columns.status_column(sheet, options)
    taken = [*times, status]
    regions = region_columns(sheet, options, taken)
    regions = regions or unlisted_region_column(sheet, options, dates and times, taken)
    labelled = partial(_labelled, sheet, options, wanted)
    if not dates:
        if options.line_list or not (values := dated_headers(sheet)):
            raise ReadError(
                f"{sheet.name}: found no dates. {sheet.columns_are()}", date_ways(sheet)
            )
        regions = regions or _label_column(sheet, [*values, *taken])
        return labelled("dates as columns", values, [], regions, status)
    values = _value_column(sheet, options, taken, with_status=status is not None)
    has_statuses = status is not None and any(map(count_name, sheet.coded(status).texts))
    own = None if has_statuses else signal_column(sheet, options, [*times, *regions], bool(values))
    if own is not None:
        only = Choice(own, sheet.header[own], CountName("cases", None, False))
        return Layout("long", [own], dates, regions, [only])
    if values and (status is not None or "value" in options.columns):
        return labelled("long", values, dates, regions, status)
    given, labels = _given(sheet, options, status), [*times, *regions]
    if chosen := columns.choose_counts(sheet.header, given, wanted, sheet, bool(options.unit)):
        may_be_wide = not (regions or given or options.is_signal)
        places = places_that_add_up(sheet, chosen[0].place, taken, options) if may_be_wide else []
        if places and vocabulary.says_total(chosen[0].label):
            layout = _wide(sheet, options, wanted, dates, taken)
        elif not _lacks_cases(sheet, chosen, options, taken):
            values = [choice.place for choice in chosen]
            layout = Layout("long", values, dates, regions, chosen, passed_over=places)
        else:
            layout = None
    elif values:
        layout = labelled("long", values, dates, regions, None)
    else:
        may_be_wide = not regions and _has_one_row_a_date(sheet, taken, options)
        layout = _measures_by_region(sheet, dates) if may_be_wide else None
        layout = layout or (_wide(sheet, options, wanted, dates, taken) if may_be_wide else None)
        layout = layout or _only_column(sheet, options, dates, regions, labels, status)
    if layout is None:
        raise no_counts(sheet, labels, status, options.is_signal)
    return layout


def _wide(
    sheet: Sheet, options: ReadOptions, wanted: Counts, dates: list[int], taken: list[int | None]
) -> Layout | None:
    """The last of the columns that are `taken` is the status."""
    if not (found := region_headers(sheet, taken, options)):
        return None
    said = [] if found.total is None else measures_mentioned(sheet.header[found.total])
    options = options.model_copy(update={"measure": options.measure or next(iter(said), None)})
    layout = _labelled(
        sheet, options, wanted, "regions as columns", found.regions, dates, None, taken[-1]
    )
    return replace(layout, passed_over=found.others, total=found.total)


def _only_column(
    sheet: Sheet,
    options: ReadOptions,
    dates: list[int],
    regions: list[int],
    labels: list[int],
    status: int | None,
) -> Layout | None:
    if status is not None or options.is_signal or (place := only_counts(sheet, labels)) is None:
        return None
    header = sheet.header[place]
    measure = options.measure or next(iter(measures_mentioned(header)), None)
    name = CountName(
        measure or columns.measure_of_file(sheet, options), counts_named(header), False
    )
    return Layout("long", [place], dates, regions, [Choice(place, header, name)])


def _has_one_row_a_date(sheet: Sheet, taken: Sequence[int | None], options: ReadOptions) -> bool:
    """For each status and version, as with regions as columns."""
    rows = joint_codes(*(sheet.coded(place).codes for place in taken if place is not None))
    return options.sum_rows or len(rows) <= 1.5 * (rows.max() + 1) + 2


def _measures_by_region(sheet: Sheet, dates: list[int]) -> Layout | None:
    """Headers such as Cases_Guinea, Cases_Mali and Deaths_Guinea."""
    found = {p: both for p, text in enumerate(sheet.header) if (both := measure_and_region(text))}
    regions = [region for name, region in found.values() if name.measure == "cases"]
    if len(regions) < 2 or len(set(regions)) < len(regions):
        return None
    names = {name.measure: name for name, _ in found.values()}
    measures = [Choice(0, "", names[measure]) for measure in MEASURES if measure in names]
    order = [choice.name.measure for choice in measures]
    return Layout(
        "regions as columns, with a measure in each header", list(found), dates, None, measures,
        column_measures=np.array([order.index(name.measure) for name, _ in found.values()]),
        column_regions=[region for _, region in found.values()],
    )  # fmt: skip


def _given(sheet: Sheet, options: ReadOptions, status: int | None) -> dict[Counted, int]:
    """The columns that `columns` names for measures. It may name values of the status instead."""
    statuses = [] if status is None else list(map(key, sheet.coded(status).texts))
    names = {m: as_list(options.columns[m])[0] for m in COUNTED if m in options.columns}
    return {m: sheet.named(n, "columns") for m, n in names.items() if key(n) not in statuses}


def _line_list(sheet: Sheet, options: ReadOptions, dates: list[int], regions: list[int]) -> Layout:
    for column in sheet.known_as(("cases", "count", "n")):
        if any(looks_like_number(text) and text != "1" for text in sheet.coded(column).texts):
            raise ReadError(
                f"{sheet.name}: column {shown(sheet.header[column])} has counts, so a row is not "
                "one case.",
                [Way({"line_list": False, "sum_rows": True})],
            )
    cases = Choice(0, "", CountName(options.measure or "cases", "daily", True))
    given = columns.given_column(sheet, options, "imported")
    said = (
        place
        for place, text in enumerate(sheet.header)
        if "imported" in map(origin_name, [text, *sheet.sample(place)])
    )
    place = next(said, None) if given is None else given
    name = cases.name._replace(measure="imported")
    imported = [] if place is None else [Choice(place, sheet.header[place], name)]
    return Layout("a line list, one row a case", [], dates, regions, [cases, *imported])


def _labelled(
    sheet: Sheet,
    options: ReadOptions,
    wanted: Counts,
    description: str,
    values: list[int],
    dates: list[int],
    regions: list[int] | None,
    status: int | None,
) -> Layout:
    """A layout whose measure comes from a status column, or else from the file as a whole."""
    if status is None:
        header = sheet.header[values[0]] if dates and regions is not None else ""
        name = CountName(columns.measure_of_file(sheet, options), counts_named(header), False)
        only = Choice(0, header, name)
        return Layout(description, values, dates, regions, [only])
    column = sheet.coded(status)
    labels = column.renamed([" ".join(vocabulary.words(text)) for text in column.texts])
    keys = [key(text) for text in labels.texts]
    names = {m: key(as_list(options.columns[m])[0]) for m in COUNTED if m in options.columns}
    given = {measure: keys.index(name) for measure, name in names.items() if name in keys}
    chosen = columns.choose_counts(labels.texts, given, wanted, sheet, bool(options.unit))
    likely = list(filter(vocabulary.may_be_cases, column.texts))
    if not chosen or set(names.values()) - {*keys, *(key(sheet.header[p]) for p in values)}:
        raise ReadError(
            f"{sheet.name}: cannot tell which rows hold cases. "
            + values_of(sheet, status, column.texts),
            [naming("cases", text) for text in likely or column.texts],
        )
    places = np.full(len(labels.texts), -1, dtype=np.intp)
    places[[choice.place for choice in chosen]] = range(len(chosen))
    description += ", with a status column"
    return Layout(description, values, dates, regions, chosen, status, places[labels.codes])


def _value_column(
    sheet: Sheet, options: ReadOptions, taken: Sequence[int | None], *, with_status: bool
) -> list[int]:
    if (given := columns.given_column(sheet, options, "value")) is not None:
        return [given]
    found = sheet.known_as(vocabulary.VALUE)
    if with_status:
        counts = [p for p, text in enumerate(sheet.header) if count_name(text)]
        only_cases = [measures_mentioned(sheet.header[p]) for p in counts] == [["cases"]]
        found += counts if only_cases else []
    # Beside other columns of numbers, Total is the sum of regions.
    if found and key(sheet.header[found[0]]) in ("total", "i", "n"):
        others = (p for p in range(len(sheet.header)) if p not in [found[0], *taken])
        if sum(sheet.mostly(p, looks_like_number) and not is_index(sheet, p) for p in others) > 1:
            return []
    return found[:1]


def _label_column(sheet: Sheet, taken: Sequence[int | None]) -> list[int]:
    """In a wide table, the only column of words names the regions, whatever its header."""
    rest = (place for place in range(len(sheet.header)) if place not in taken)
    labels = [p for p in rest if sheet.mostly(p, lambda text: not looks_like_number(text))]
    if len(labels) > 1:
        raise ReadError(
            f"{sheet.name}: {listed(sheet.header[place] for place in labels)} could each name "
            "the region.",
            [naming("region", sheet.header[place]) for place in labels],
        )
    return labels


def _lacks_cases(
    sheet: Sheet, chosen: list[Choice], options: ReadOptions, taken: Sequence[int | None]
) -> bool:
    """A file of deaths alone, or of local and imported cases, is fine without other numbers."""
    has_cases = chosen[0].name.measure == "cases" and not origin_name(chosen[0].label)
    if has_cases or options.columns.keys() & set(COUNTED):
        return False
    used = {*taken, *(choice.place for choice in chosen)}
    for place, text in enumerate(sheet.header):
        if place in used:
            continue
        other = not is_index(sheet, place) and not measures_mentioned(text)
        unknown = other and key(text) not in (*vocabulary.CODE, *vocabulary.DATE, "population")
        if measures_mentioned(text) == ["cases"] or (
            unknown and sheet.mostly(place, looks_like_number)
        ):
            return True
    return False
