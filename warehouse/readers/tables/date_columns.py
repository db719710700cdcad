"""Finds the columns that say what time a count covers, and as of when it was known."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pyarrow.compute as pc

from .. import vocabulary
from ..errors import ReadError, listed
from ..formats.grid import Coded
from ..read_options import Dated, ReadOptions, as_list
from ..values.date_spellings import MONTHS, spelling
from ..values.periods import RANGE_WORD, is_written_period, may_be_period, numbered
from ..vocabulary import key, mentions
from ..ways import naming
from .agreeing_dates import agreeing_columns
from .sheet import Sheet

VersionKind = Literal["as_of", "report", "delay"]


class VersionColumn(NamedTuple):
    place: int
    kind: VersionKind
    """The date of a download; the date of a report; or the periods from the date to its report."""


def time_columns(sheet: Sheet, options: ReadOptions) -> tuple[list[int], VersionColumn | None]:
    """The one to three columns of the date, or none in a wide file; and that of the versions."""
    given = [sheet.named(name, "columns") for name in as_list(options.columns.get("date", []))]
    if "as_of" in options.columns:
        place = sheet.named(as_list(options.columns["as_of"])[0], "columns")
        kind: VersionKind = "as_of" if holds_dates(sheet, place, True) else "delay"
        kind = "report" if key(sheet.header[place]) in vocabulary.REPORT_DATE else kind
        return given or _date_columns(sheet, place), VersionColumn(place, kind)
    for version in [] if options.line_list else _version_columns(sheet):
        if version.place in given:
            continue
        dates = given or _date_columns(sheet, version.place)
        if given or _is_reference(sheet, dates, version):
            return dates, version
    return given or _date_columns(sheet, None), None


def _version_columns(sheet: Sheet) -> list[VersionColumn]:
    kinds: dict[VersionKind, Sequence[str]] = {
        "as_of": vocabulary.AS_OF, "report": vocabulary.REPORT_DATE, "delay": vocabulary.DELAY,
    }  # fmt: skip
    return [
        VersionColumn(place, kind)
        for kind, names in kinds.items()
        for place in sheet.known_as(names)
        if (
            _holds_numbers(sheet, place, 999)
            if kind == "delay"
            else holds_dates(sheet, place, True)
        )
    ]


def _is_reference(sheet: Sheet, dates: list[int], version: VersionColumn) -> bool:
    """Whether the other dates are those of the counts. If not, the version's column is."""
    if not dates:
        return len(dated_headers(sheet)) > 1
    header = sheet.header[dates[0]]
    if not dates[1:] and (
        mentions(header, vocabulary.STAMP) or not holds_dates(sheet, dates[0], True)
    ):
        return False
    named = key(header) in {*vocabulary.DATE} - {*vocabulary.REPORT_DATE, *vocabulary.CALENDAR}
    if named or mentions(header, vocabulary.REFERENCE) or version.kind == "delay":
        return True
    own, versions = date_texts(sheet, dates), sheet.coded(version.place)
    pairs = len(np.unique(own.codes * len(versions.texts) + versions.codes))
    if version.kind == "as_of":  # unless the other is just the week or the month of each as-of date
        return pairs > len(versions.texts) or pairs == len(own.texts)
    return pairs > 1.5 * max(len(own.texts), len(versions.texts))


def _date_columns(sheet: Sheet, taken: int | None) -> list[int]:
    if sum(map(is_written_period, sheet.header)) > 2:
        return []
    named = [place for place in sheet.known_as(vocabulary.DATE) if place != taken]
    dated = [place for place in named if holds_dates(sheet, place, True)]
    if dated and not edge_named(sheet.header[dated[0]]):
        return dated[:1]
    if not dated and len(parts := sheet.known_as(("year", "month", "day"))) == 3:
        return parts
    if not dated and len(dated_headers(sheet)) > 1:
        return []
    found = [p for p in range(len(sheet.header)) if p != taken and holds_dates(sheet, p)]
    starts, ends = (
        [p for p in found if edge_named(sheet.header[p]) == e] for e in ("start", "end")
    )
    if len(starts) == len(ends) == 1:
        return starts + ends
    if dated:
        return dated[:1]
    # The time of the last edit dates no count, and a date says more than the number of its week.
    plain = [p for p in found if not mentions(sheet.header[p], vocabulary.STAMP)]
    if not plain and (parts := _year_and_number(sheet)):
        return parts
    days = [p for p in plain if not sheet.mostly(p, numbered)]
    found = days if len(days) == 1 and (starts or ends) else plain or found
    if len(found) < 2:
        return found or named[:1]
    if not (agreed := agreeing_columns(sheet, found)):
        raise ReadError(
            f"{sheet.name}: {listed(sheet.header[place] for place in found)} all hold dates.",
            [naming("date", sheet.header[place]) for place in found],
        )
    return agreed


def _year_and_number(sheet: Sheet) -> list[int]:
    def first(names: Sequence[str], most: int, least: int = 1) -> list[int]:
        said = [place for place, text in enumerate(sheet.header) if mentions(text, names)]
        said.sort(key=lambda place: len(sheet.header[place]))
        fitting = [
            p for p in said if _holds_numbers(sheet, p, most, least) or _holds_months(sheet, p)
        ]
        return fitting[:1]

    year = first(vocabulary.YEAR, 2199, 1900)
    number = first(vocabulary.WEEK, 53) or first(vocabulary.MONTH, 12)
    return year + number if year and number else []


def _holds_numbers(sheet: Sheet, place: int, most: int, least: int = 0) -> bool:
    def fits(text: str) -> bool:
        found = re.fullmatch(r"[A-Za-z]{0,4} ?([0-9]{1,4})(?:\.0)?", text)
        return found is not None and least <= int(found[1]) <= most

    return sheet.mostly(place, fits)


def _holds_months(sheet: Sheet, place: int) -> bool:
    return sheet.mostly(place, lambda text: key(text) in MONTHS)


def holds_dates(sheet: Sheet, place: int, known: bool = False) -> bool:
    """Under a header that is `known` for dates, or speaks of them, numbers may be dates too."""
    header = sheet.header[place]
    says_period = mentions(header, (*vocabulary.WEEK, *vocabulary.MONTH, "period"))
    if known or re.search("date|datum|fecha", key(header)) or (says_period and edge_named(header)):
        return sheet.mostly(place, may_be_period)
    return sheet.mostly(
        place, lambda text: is_written_period(text) or (says_period and numbered(text))
    )


def dated_headers(sheet: Sheet) -> list[int]:
    """The columns of a wide file."""
    days = [place for place, text in enumerate(sheet.header) if spelling(text)]
    periods = [place for place, text in enumerate(sheet.header) if may_be_period(text)]
    are_weeks = bool(days) and all(numbered(sheet.header[place]) for place in days)
    return periods if are_weeks or len(periods) > max(2 * len(days), 2) else days


def edge_named(header: str) -> Dated | None:
    """The day of its period that a header such as `week_start` names."""
    if mentions(header, vocabulary.START):
        return "start"
    return "end" if mentions(header, vocabulary.END) else None


def numbers_weeks(sheet: Sheet) -> bool:
    return any(mentions(text, vocabulary.WEEK) for text in sheet.header)


def date_texts(sheet: Sheet, dates: list[int]) -> Coded:
    """Each row's date as one text, such as `2026 W30` or `1 May 2026 to 7 May 2026`."""
    if len(dates) == 1:
        return sheet.coded(dates[0])
    is_range = len(dates) == 2 and all(sheet.mostly(place, spelling) for place in dates)
    joint = RANGE_WORD if is_range else " "
    joined = Coded.of(pc.binary_join_element_wise(*map(sheet.body.column, dates), joint))
    return joined.renamed([text if text != joint.strip() else "" for text in joined.texts])
