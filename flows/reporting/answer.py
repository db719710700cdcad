"""The week's answer for one place, which the terminal, the report and the bulletin all set out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from epitide.common.arrays import WEEK
from epitide.common.errors import UsageError
from . import outlooks, thresholds, wording
from .places import by_place, find_place, subjects
from .situation import DIRECTIONS, NOT_ESTIMATED, STALE_FEED, UNNAMED, Situation, by_source
from .standouts import Said, Standouts, standouts

MOST_LINES, LEAST_SHARE = 8, 3
"""Sources share these. One with no whole has a line for each region if its share allows."""
HEADINGS = ("Latest", "Level", "Trend", "Next week", "Data to")
ALARM = "alarm"
Cell = list[str]
"""What it says, and then the details."""


class Line(NamedTuple):
    source: str
    title: str
    region: Situation | None
    """None for a line that counts regions."""
    latest: Cell
    level: Cell
    trend: Cell
    next_week: Cell
    data_to: Cell

    @property
    def cells(self) -> tuple[Cell, ...]:
        return self.latest, self.level, self.trend, self.next_week, self.data_to


@dataclass
class Answer:
    place: str = ""
    """Empty if the sources have no whole, or do not name it."""
    subjects: dict[str, str] = field(default_factory=dict)
    """What each source is called at the start of a line."""
    lines: list[Line] = field(default_factory=list)
    standouts: dict[str, Standouts] = field(default_factory=dict)
    """By source."""
    notice: str = ""
    """Why this is not of the place that was asked for."""
    week: date | None = None
    """The last day of the newest week that a line tells of."""
    is_assessed: bool = False

    @property
    def title(self) -> str:
        week = f"week to {wording.day(self.week)}" if self.week else "newest data"
        return f"{self.place}, {week}" if self.place else f"The {week}"

    @property
    def calm(self) -> str:
        """What is said where nothing is unusual."""
        alarms = (
            "No alarm in the newest week" if self.is_assessed else "No week was assessed for alarms"
        )
        return f"{alarms}, and no trend has newly turned to rising or falling."

    @property
    def regions(self) -> list[tuple[str, Situation]]:
        """Those that have a line, each with its title."""
        return [(line.title, line.region) for line in self.lines if line.region]

    def said(self, question: str) -> list[tuple[str, Said]]:
        """Each source that has something to say to one of the `QUESTIONS`, with its subject."""
        found = ((self.subjects[s], getattr(own, question)) for s, own in self.standouts.items())
        return [(subject, said) for subject, said in found if said]


def answer_for_home(
    situations: Sequence[Situation], home: str | None, among: Sequence[Situation] | None = None
) -> Answer:
    """A `home` that cannot be found costs a notice, and not the night's results.

    among: those that the answer is limited to, as in a run of some regions.
    """
    place, notice, among = None, "", situations if among is None else among
    try:
        place = find_place(situations, home) if home and situations else None
    except UsageError as error:
        notice = f"report.home is not used, as {error}"
    told = answer(
        among, place if any(e.is_in(place or "") for e in among) else None, subjects(situations)
    )
    told.notice = notice
    return told


def answer(
    situations: Sequence[Situation], place: str | None = None, named: dict[str, str] | None = None
) -> Answer:
    """Of a place, or else of the totals. A source that lacks the place gives its own whole.

    named: the sources' `subjects`, if `situations` are not of all sources.
    """
    sources, named = by_source(situations), named or subjects(situations)
    share = max(MOST_LINES // max(len(sources), 1), LEAST_SHARE)
    shown = {source: _shown(own, place, share) for source, own in sources.items()}
    firsts = [own for own, _ in shown.values() if own]
    wholes = Counter(
        own[0].place for own in firsts if own[0].is_total or len({e.place for e in own}) == 1
    )
    heading = place or next((name for name, _ in wholes.most_common(1)), "")
    told = Answer("" if heading == UNNAMED else heading)
    weeks = (e.date for own, counted in shown.values() for e in own + counted if e.days == WEEK)
    told.week, told.is_assessed = max(weeks, default=None), any(e.assessed for e in situations)
    for source, (own, counted) in shown.items():
        subject = told.subjects[source] = wording.capital(named[source])
        told.lines += [_line(each, subject, heading) for each in own]
        told.lines += [_counting_line(counted, subject)] if counted else []
        told.standouts[source] = standouts(sources[source], own)
    return told


def answer_within(situations: Sequence[Situation], place: str | None) -> Answer:
    """As `answer`, but all that stands out lies in the place."""
    told = answer(situations, place)
    if place:
        inside = by_source(by_place(situations)[place.casefold()])
        for source in told.standouts:
            own = [each for _, each in told.regions if each.source == source]
            told.standouts[source] = standouts(inside.get(source, own), own)
    return told


def _shown(
    own: list[Situation], place: str | None, most: int
) -> tuple[list[Situation], list[Situation]]:
    """Of one source: the regions that get a line each, and those that a line counts."""
    here = [each for each in own if place and each.is_in(place)]
    whole = [e for e in here if not e.stratum] if here else [e for e in own if e.is_total]
    pool = here or [each for each in own if each.is_counted] or own
    fitted = [each for each in pool if each.is_fitted and not (whole and each.stratum)]
    if any(each.is_fitted for each in whole) or (whole and not fitted):
        return whole, []
    others = fitted or pool
    if not others[most:]:
        return whole + others, []
    # Among many diseases, those with an alarm are the answer.
    return whole + [e for e in thresholds.alarms(others) if e.noun == "series"][:most], others


def _line(each: Situation, subject: str, heading: str) -> Line:
    which = each.stratum if each.is_in(heading) else each.title
    if which == UNNAMED:
        which = "no place stated" if heading else None
    return Line(
        each.source, f"{subject}, {which}" if which else subject, each,
        _told(*latest(each), ALARM * bool(each.alarm)), _level(each), _trend(each),
        _next_week(each), [wording.day(each.date), *(c.tag for c in each.cautions)],
    )  # fmt: skip


def in_a_line(cell: Cell) -> str:
    return re.sub(r"; (?=\(|of |in a |around |before )", " ", "; ".join(cell))


def _told(*phrases: str | None) -> Cell:
    return [phrase for phrase in phrases if phrase]


def latest(each: Situation) -> Cell:
    measured = each.measured
    if each.reported is None:
        return ["no value"]
    final = wording.figure(each.nowcast.value if each.nowcast else each.reported, measured)
    return _told(
        wording.amount(each.reported, measured),
        f"in a {wording.span(each.days)}" * (each.days != WEEK),
        wording.out_of(each) and f"of {wording.out_of(each)}",
        wording.rate(each) and wording.rate(each) + wording.per(wording.RATE),
        f"about {final} when complete" * (final != wording.figure(each.reported, measured)),
        wording.cleaned(each) and f"{wording.cleaned(each)} after cleaning",
    )


def _level(each: Situation) -> Cell:
    rank = _against_the_year(each)
    is_ranked = rank and each.intensity == NOT_ESTIMATED
    rough = (seasons := thresholds.too_few_seasons(each)) and f"rough, from {seasons}"
    level = [rank, f"intensity {NOT_ESTIMATED}"] if is_ranked else [each.intensity, rough, rank]
    return _told(*level, *outlooks.peak_in_brief(each))


def _against_the_year(each: Situation) -> str:
    """A level that needs no earlier season."""
    *earlier, now = each.past_weeks or [None]
    known = [value for value in earlier if value is not None]
    if now is None or len(known) < thresholds.FEWEST_WEEKS or each.days != WEEK or each.is_stale:
        return ""
    lower, weeks = sum(value < now for value in known), f"{len(known) + 1} weeks"
    if set(known) == {now}:
        return f"the same for {weeks}"
    if lower in (0, len(known)):
        return f"the {'highest' if lower else 'lowest'} of {weeks}"
    return f"above {lower} of {len(known)} past weeks"


def _trend(each: Situation) -> Cell:
    growth, rt = each.weekly_growth, each.rt
    return _told(
        each.leading_trend,
        growth and wording.growth(growth.value, each.is_turn),
        growth and wording.growth_ends(growth) and f"({wording.growth_ends(growth)})",
        rt and "Rt " + wording.in_brackets(wording.rt_figure(rt), wording.rt_ends(rt)),
    )


def _next_week(each: Situation) -> Cell:
    if not (week := each.forecast):
        return ["no forecast"]
    ends = wording.ends(week, each.measured)
    is_next = each.forecast_date == each.date + timedelta(WEEK)
    return _told(
        wording.amount(week.value, each.measured),
        ends and f"({ends})",
        wording.OUTLOOKS.get(each.outlook),
        None if is_next else f"week to {wording.day(each.forecast_date)}",
        each.forecast_doubt and "in doubt",
    )


def _counting_line(own: list[Situation], subject: str) -> Line:
    def ways(words: list[str], up: str, down: str, otherwise: str) -> Cell:
        if not (known := [DIRECTIONS[word] for word in words if word in DIRECTIONS]):
            return [otherwise]
        return [f"{up} in {known.count(1):,} of {len(known):,}", f"{down} in {known.count(-1):,}"]

    levels = Counter(each.intensity for each in own)
    level = [f"{word} in {levels[word]:,}" for word in thresholds.INTENSITIES[::-1] if levels[word]]
    is_old = all(each.is_stale or each.warned(STALE_FEED) for each in own)
    return Line(
        own[0].source, f"{subject}, {wording.count_of(own)}", None, ["no total"],
        level or [NOT_ESTIMATED],
        ways([each.leading_trend for each in own], "likely up", "likely down", NOT_ESTIMATED),
        ways([each.outlook for each in own], "likely higher", "likely lower", "no forecast"),
        [wording.day(max(each.date for each in own)), *[STALE_FEED] * is_old],
    )  # fmt: skip


def gist(each: Situation) -> str:
    """Its line in plain sentences."""
    level = _against_the_year(each)
    if each.intensity != NOT_ESTIMATED:
        level = "at baseline" if each.intensity == "baseline" else f"at a {each.intensity} level"
    growth = each.weekly_growth and wording.growth(each.weekly_growth.value, each.is_turn)
    trend = "with no trend estimated" if each.direction is None else each.leading_trend
    trend = "with no clear trend" if trend.startswith("unclear") else trend
    trend += f", {growth}" if growth and each.direction else ""
    now = wording.capital(", and ".join(_told(level, trend)))
    return f"{now}. {wording.forecast(each)}".strip()


def caveats(each: Situation) -> list[str]:
    """Every reason to doubt its line."""
    doubt = None if each.is_unconfirmed else each.forecast_doubt
    return _told(
        *(caution.text for caution in each.cautions),
        doubt and f"The forecast is in doubt: {doubt}",
        wording.against_trend(each),
        thresholds.roughness(each),
    )
