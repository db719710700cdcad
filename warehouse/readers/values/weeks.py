"""Places numbered weeks in the calendar, also the week that New Year splits between two years."""

import datetime as dt
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats, Indices, Mask
from epitide.common.findings import Finding
from ..errors import ReadError
from ..formats.grid import Days
from ..read_options import ReadOptions, Weeks
from ..remarks import Remarks
from ..vocabulary import WEEK_SYSTEMS, mentions
from ..ways import Way, each_of

Week = tuple[int, int]
"""A year and a number."""
Sizes = Mapping[Week, float]

SYSTEMS: tuple[Weeks, ...] = ("iso", "mmwr")
NEAR = 4
"""Rows this many weeks apart are neighbours. A judgement."""


class Placed(NamedTuple):
    last: Days
    system: Weeks
    piece: Indices
    """-1 for the December days of January's week, 1 for the January days of December's, else 0."""


@lru_cache(maxsize=65_536)
def week_end(year: int, week: int, system: Weeks, held: int = 4) -> dt.date:
    """Week 1 holds that day of January. An ISO week ends on Sunday, an MMWR week on Saturday."""
    day, weekday = dt.date(year, 1, held), 6 if system == "iso" else 5
    return day + dt.timedelta((weekday - day.weekday()) % WEEK + WEEK * (week - 1))


def place_weeks(
    weeks: list[Week | None],
    codes: Indices,
    series: Indices | None,
    counts: Floats | None,
    header: str,
    options: ReadOptions,
    name: str,
    remarks: Remarks,
) -> Placed:
    """Row by row, because a file may use 2024's week 1 for both ends of that year."""
    amounts = None if counts is None else np.nansum(counts.clip(0), axis=1)
    sizes: dict[Week, float] = {}
    for week, size in zip(weeks, np.bincount(codes, amounts, len(weeks)), strict=True):
        if week and (size or _exists(week, "iso") or _exists(week, "mmwr")):  # else it is padding
            sizes[week] = sizes.get(week, 0) + size
    weeks = [week if week in sizes else None for week in weeks]
    moved = np.zeros(len(codes), bool)
    if counts is not None:
        moved = _at_other_end(weeks, codes, series, options.weeks)
    stated = {weeks[code] for code in np.unique(codes[~moved])}
    opening = {weeks[code] for code in np.unique(codes[moved])}
    sizes = {week: size for week, size in sizes.items() if week in stated}
    shown_by = {(year - 1, 53) for year, number in filter(None, opening) if number == 53}
    system = _week_system(sizes, shown_by, header, options, name, remarks)
    held = _day_in_week_one(sizes, system)
    if held != 4:
        first = "is the first whole week" if held == 7 else "holds 1 January"
        remarks.detect(f"week 1 {first}, as the weeks at New Year show")
    for year, number in sizes if held == 4 else ():
        if number == 53 and _exists((year, 53), system) and _is_one_week(year, sizes, False):
            detail = (
                f"{name}: week 53 of {year} and the next week 1 are together as small as one week. "
                f"If they are its two parts, the weeks of {year + 1} are dated a week late"
            )
            remarks.add(Finding("split_week", "warning", "kept apart", detail))

    def place(week: Week | None, is_moved: bool) -> tuple[dt.date | None, int]:
        if week is None:
            return None, 0
        opens = held == 4 and _can_open(week, sizes, system)
        end = week_end(*(_other_end(week) if is_moved or opens else week), system, held)
        return end, week[0] - (end - dt.timedelta(3)).year

    ends, pieces = zip(
        *(place(week, each) for each in (False, True) for week in weeks), strict=True
    )
    rows = codes + len(weeks) * moved
    return Placed(np.array(ends, "datetime64[D]")[rows], system, np.array(pieces)[rows])


def _exists(week: Week, system: Weeks) -> bool:
    return week[1] > 0 and week_end(*week, system) < week_end(week[0] + 1, 1, system)


def _other_end(week: Week) -> Week:
    """What a week means if its year is the calendar year of the days at the other end."""
    return week[0] + (1 if week[1] == 1 else -1), week[1]


def _reaches_over(week: Week, system: Weeks) -> bool:
    """Whether the week of that number at the other end has days in this year."""
    if week[1] not in (1, 52, 53) or not _exists(_other_end(week), system):
        return False
    end = week_end(*_other_end(week), system)
    return week[0] in (end.year, (end - dt.timedelta(WEEK - 1)).year)


def _can_open(week: Week, present: Collection[Week], system: Weeks) -> bool:
    """A week 53 that its year lacks is that of the year before, wherever its row stands."""
    lacking = week[1] == 53 and not _exists(week, system)
    return lacking and _reaches_over(week, system) and (week[0], 1) in present


def _at_other_end(
    weeks: list[Week | None], codes: Indices, series: Indices | None, system: Weeks | None
) -> Mask:
    """The rows of a week 1 that closes its year, and of a week 52 or 53 that opens it."""

    def count(week: Week | None) -> float:
        return week_end(*week, "iso").toordinal() / WEEK if week else np.nan

    systems = [system] if system else SYSTEMS
    doubted = [w if w and any(_reaches_over(w, each) for each in systems) else None for w in weeks]
    own = np.rint([count(week) for week in weeks])
    other = np.rint([count(week and _other_end(week)) for week in doubted])
    if not np.isin(other, [own - 1, own + 1]).any():
        return np.zeros(len(codes), bool)
    # Whatever the order of the rows: a lone week, in a file whose other weeks follow one another.
    present = np.unique(own[~np.isnan(own)])
    near = present.searchsorted(own + NEAR, "right") - present.searchsorted(own - NEAR)
    lone = (near == 1) & np.isin(other, [present - 1, present, present + 1])
    rest = np.setdiff1d(present, own[lone])
    lone &= len(rest) > 1 and (np.diff(rest) == 1).mean() >= 0.9
    groups = np.zeros(len(codes), np.intp) if series is None else series
    moved: Mask = lone[codes] | _out_of_order(own[codes], other[codes], groups)
    return moved


def _out_of_order(own: Floats, other: Floats, series: Indices) -> Mask:
    """In a file that is in order of time: rows that stand among those of their `other` week."""
    rows = np.flatnonzero(~np.isnan(own))
    rows = rows[np.argsort(series[rows], kind="stable")]
    is_first = np.diff(series[rows], prepend=-1) != 0
    opens_run = is_first | (np.diff(own[rows], prepend=np.nan) != 0)
    here, there, is_first = own[rows][opens_run], other[rows][opens_run], is_first[opens_run]
    before = np.where(is_first, np.nan, np.roll(here, 1))
    after = np.where(np.roll(is_first, -1), np.nan, np.roll(here, -1))
    fits = np.fmin(np.abs(there - before), np.abs(there - after)) <= NEAR
    fits &= np.fmin(np.abs(here - before), np.abs(here - after)) > 26
    for week in np.unique(there[fits]):  # most series show it; a few in a sparse file are chance
        passing = max((here == week - 1).sum(), (here == week + 1).sum())
        fits &= (there != week) | ((fits & (there == week)).sum() >= passing / 4)
    steps = np.diff(np.where(fits, there, here), prepend=np.nan)[~is_first]
    in_order = max(((s >= 0) & (s <= 26)).sum() for s in (steps, -steps)) >= 0.8 * len(steps)
    moved = np.zeros(len(own), bool)
    moved[rows] = in_order & fits[np.cumsum(opens_run) - 1]
    return moved


def _day_in_week_one(present: Collection[Week], system: Weeks) -> int:
    """4 by the standards. But `strftime` has a week 0, and a spreadsheet a week 53 each year."""
    if years := [year for year, number in present if number == 0]:
        # Week 0 is the rest of the last week of the year before.
        whole = any(
            week_end(year, 0, system).year < year == week_end(year, 0, system, 7).year
            or (_exists((year - 1, 53), system) and _ends_at_52(year - 1, present))
            for year in years
        )
        return 7 if whole else 4
    lacking = [week for week in present if not _exists(week, system)]
    each_year = not any(_ends_at_52(year, present) for year, _ in present)
    return 1 if each_year and not all(_can_open(week, present, system) for week in lacking) else 4


def _ends_at_52(year: int, present: Collection[Week]) -> bool:
    return (year, 52) in present and (year, 53) not in present and (year + 1, 1) in present


def _is_one_week(year: int, sizes: Sizes, is_expected: bool) -> bool:
    """Whether week 53 and the next week 1 together hold no more than a week beside them does."""
    beside = [sizes[week] for week in ((year, 52), (year + 1, 2)) if week in sizes]
    both = sizes[year, 53] + sizes.get((year + 1, 1), np.inf)
    # Unless it is expected, it takes many cases to tell two parts from two quiet weeks.
    most = 1.5 if is_expected else 1.2 * (both >= 100)
    return bool(beside) and both < most * sum(beside) / len(beside)


def _week_system(
    sizes: Sizes,
    opening: set[Week],
    header: str,
    options: ReadOptions,
    name: str,
    remarks: Remarks,
) -> Weeks:
    """The two agree on which years have a week 53 only now and then."""
    named = [each for each in SYSTEMS if mentions(header, WEEK_SYSTEMS[each])]
    long = {week for week in sizes if week[1] in (0, 53)}
    if any(not any(_exists(w, s) or _can_open(w, sizes, s) for s in SYSTEMS) for w in long):
        long = set()  # the file cuts its weeks at New Year, so a week 53 shows nothing
    said = options.weeks or (named[0] if named else None)
    long = {
        week
        for week in long
        if _exists(week, said or "iso") or not _is_one_week(week[0], sizes, bool(said))
    }
    fitting = [each for each in SYSTEMS if all(_exists(week, each) for week in long | opening)]
    fitting = fitting or [
        each for each in SYSTEMS if all(_exists(w, each) or _can_open(w, sizes, each) for w in long)
    ]
    if options.weeks:
        system, reason = options.weeks, "as set"
        if fitting and system not in fitting and not all(_can_open(w, sizes, system) for w in long):
            raise ReadError(
                f"{name}: has a week 53 in a year that has none in {system.upper()} weeks.",
                [Way({"weeks": fitting[0]})],
            )
    elif not fitting:
        raise ReadError(
            f"{name}: its weeks 53 fit neither ISO nor MMWR.",
            each_of("weeks", {"iso": "weeks end on Sunday", "mmwr": "weeks end on Saturday"}),
        )
    elif len(fitting) == 1:
        system, reason = fitting[0], "as week 53 shows"
    elif named:
        system, reason = named[0], "as the header says"
    else:
        system, reason = "iso", "assumed (else --weeks mmwr)"
    last_day = "Sunday" if system == "iso" else "Saturday"
    remarks.detect(f"{system.upper()} weeks, which end on {last_day}, {reason}")
    return system
