"""Reads the view `situation`, names its rows, and puts them in the order in which they are told."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from itertools import takewhile
from typing import Any, NamedTuple, TypeVar

from epitide.common.arrays import WEEK
from epitide.common.messages import MEMBERS_DISAGREE
from epitide.common.units import UNITS, Measured
from epitide.plugins.epi.diseases import NO_DISEASE
from epitide.warehouse.connection import Connection, records

Row = dict[str, Any]
Key = tuple[str, str]
NOT_ESTIMATED, BY_RT = "not estimated", " (by Rt)"
SUDDEN_RISE, SUDDEN_FALL, STALE_FEED = "sudden rise", "sudden fall", "stale feed"
DIRECTIONS = {
    "rising": 1, "growing (by Rt)": 1, "likely rising": 1, "likely growing (by Rt)": 1,
    "unclear": 0, "unclear (by Rt)": 0, "steady": 0,
    "likely falling": -1, "likely declining (by Rt)": -1, "falling": -1, "declining (by Rt)": -1,
}  # fmt: skip
"""Which way each leading trend points, the most urgent first."""
ORDER = [*DIRECTIONS, NOT_ESTIMATED]
UNNAMED = "all"
"""The place of a file that names none."""
ESTIMATES = ("nowcast", "weekly_growth", "rt", "forecast")
WEEKS = """SELECT fit_id, date, value, lower, q25, q75, upper FROM estimates_history
WHERE kind = 'forecast' AND quantity IN ('weekly_cases', 'weekly_value') AND fit_id IN ({})
ORDER BY date"""
ROWS_OF_FITS = """FROM {view} SEMI JOIN (SELECT unnest(?) AS fit_id, unnest(?) AS {key})
USING (fit_id, {key})"""
NOWCAST_PERIODS = """(
    SELECT n.* FROM nowcasts n JOIN regions r USING (source, region)
    WHERE origin >= r.last_date AND NOT starts_with(quantity, 'weekly_')
    QUALIFY origin = max(origin) OVER (PARTITION BY source, region)
)"""
"""For charts: the nowcast of each recent period, if it saw the newest of them."""


class Estimate(NamedTuple):
    """A value and its 90% interval."""

    value: float
    lower: float | None
    upper: float | None


class Caution(NamedTuple):
    tag: str
    text: str


@dataclass
class Situation:
    """A row of the view, whose columns docs/schema.md explains. An estimate holds its interval."""

    source: str
    region: str
    name: str
    label: str
    unit: str
    per: float | None
    date: datetime.date
    days: int
    reported: float | None
    per_100k: float | None
    denominator: float | None
    nowcast: Estimate | None
    case_trend: str
    weekly_growth: Estimate | None
    is_turn: bool
    rt: Estimate | None
    trend: str
    p_growing: float | None
    rt_date: datetime.date | None
    trend_model: str | None
    trend_status: str | None
    trend_date: datetime.date | None
    models_agreeing: int
    models_compared: int
    forecast: Estimate | None
    outlook: str
    forecast_model: str | None
    forecast_fit_id: int | None
    forecast_origin: datetime.date | None
    forecast_date: datetime.date | None
    forecast_base: float | None
    forecast_doubt: str | None
    forecast_notes: list[str]
    alarm: bool | None
    alarm_since: datetime.date | None
    intensity: str
    why_no_intensity: str | None
    is_stale: bool
    cautions: list[Caution]
    period_days: int
    last_date: datetime.date
    population: float | None
    disease: str | None
    stratum: str | None
    parent: str | None
    is_total: bool
    first_date: datetime.date
    past_weeks: list[float | None] | None = field(repr=False)
    previous_case_trend: str | None
    previous_trend: str | None
    is_new_alarm: bool
    is_new_intensity: bool
    weeks: list[Row] = field(default_factory=list, init=False)
    """The leading forecast week by week, even if it is old."""
    assessed: Row | None = field(default=None, init=False)
    """The row of `aberrations` that `alarm` is of."""
    season: Row | None = field(default=None, init=False)
    """The row of `seasons` that `intensity` is of."""
    peak: Row | None = field(default=None, init=False)
    """The columns that begin with `peak_`, by the rest of their names."""
    depth: int = field(default=0, init=False)
    """How many regions it lies within, the total aside: 0 for a state, and 1 for its county."""
    qualifier: str = field(default="", init=False)
    """What tells it from a namesake in its source: its parent's name, or else its code."""
    place: str = field(default="", init=False)
    """Its title, or for a stratum that of the whole. Sources that agree on it are of one place."""

    @property
    def key(self) -> Key:
        return self.source, self.region

    @property
    def readable_name(self) -> str | None:
        return None if self.name in (self.region, self.stratum) else self.name

    @property
    def title(self) -> str:
        return f"{self.name}, {self.qualifier}" if self.qualifier else self.name

    @property
    def noun(self) -> str:
        """What it is one of. In a file of many diseases, that is no region."""
        return "series" if self.stratum and self.disease == NO_DISEASE else "region"

    @property
    def measured(self) -> Measured:
        return Measured(self.unit, self.label, self.per)

    @property
    def accrues(self) -> bool:
        return UNITS[self.unit].accrues

    @property
    def is_sampled(self) -> bool:
        return UNITS[self.unit].is_sampled

    @property
    def is_counted(self) -> bool:
        """Whether it is one of the source's regions, and not their total or a part of one."""
        return not (self.is_total or self.stratum or self.depth)

    @property
    def is_fitted(self) -> bool:
        return bool(self.trend_model or self.forecast_model or self.assessed or self.season)

    @property
    def is_doubted(self) -> bool:
        """An old feed is said once of its source, so it does not count."""
        return any(caution.tag != STALE_FEED for caution in self.cautions)

    def is_in(self, place: str) -> bool:
        """Whether it is that place, or a stratum of it."""
        return self.place.casefold() == place.casefold()

    @property
    def leading_trend(self) -> str:
        """The case trend, or for want of one the trend of Rt, named as such."""
        if self.weekly_growth or self.trend == NOT_ESTIMATED:
            return self.case_trend
        return rt_trend(self.trend) + BY_RT

    @property
    def direction(self) -> int | None:
        return DIRECTIONS.get(self.leading_trend)

    @property
    def surprise(self) -> float:
        """The score of its alarm, and below any score if there is none."""
        return (self.assessed["score"] or 0) if self.alarm and self.assessed else -1

    @property
    def urgency(self) -> tuple[int, float, float]:
        """Sorts by the leading trend, then the fastest, then alarms. No unit matters to it."""
        speed = self.weekly_growth or self.rt
        return ORDER.index(self.leading_trend), -speed.value if speed else 0, -self.surprise

    @property
    def is_unconfirmed(self) -> bool:
        return bool(self.warned(SUDDEN_RISE) or self.warned(SUDDEN_FALL))

    @property
    def disagreements(self) -> list[str]:
        """Of the forecast's notes, those that belong beside it."""
        return [note for note in self.forecast_notes if note.startswith(MEMBERS_DISAGREE)]

    def warned(self, tag: str) -> str | None:
        return next((caution.text for caution in self.cautions if caution.tag == tag), None)


S = TypeVar("S", bound=Situation)


def rt_trend(trend: str) -> str:
    """The warehouse's `not changing` only means that the direction is not known."""
    return "unclear" if trend == "not changing" else trend


def read_situations(connection: Connection) -> list[Situation]:
    return read_as(Situation, connection)


def read_as(kind: type[S], connection: Connection) -> list[S]:
    """The totals first, and then the most urgent. Each is followed by its strata and parts."""
    rows = records(connection, "FROM situation ORDER BY source, region")
    weeks = _weeks(connection, {row["forecast_fit_id"]: row["forecast_origin"] for row in rows})
    assessed = _by_fit(
        connection, "aberrations_history", "date", rows, "alarm_fit_id", "alarm_date"
    )
    seasons = _by_fit(connection, "seasons_history", "season", rows, "season_fit_id", "season")
    columns, found = [each.name for each in fields(Situation) if each.init], []
    for row in rows:
        for name in (name for name in ESTIMATES if row[name] is not None):
            row[name] = Estimate(row[name], row[f"{name}_lower"], row[f"{name}_upper"])
        row["cautions"] = [Caution(**caution) for caution in row["cautions"]]
        found.append(each := kind(**{name: row[name] for name in columns}))
        each.weeks = weeks.get(row["forecast_fit_id"], [])
        each.assessed, each.season = (
            assessed.get(row["alarm_fit_id"]),
            seasons.get(row["season_fit_id"]),
        )
        if row["peak_fit_id"]:
            each.peak = {n.removeprefix("peak_"): row[n] for n in row if n.startswith("peak_")}
    name_places(found)
    return _arranged(found)


def name_places(situations: Sequence[Situation]) -> None:
    """Gives each its `qualifier` and its `place`."""
    parents = {each.key: each.name for each in situations if not each.is_total}
    namesakes = defaultdict[Key, list[Situation]](list)
    for each in situations:
        namesakes[each.source, each.name].append(each)
    for own in (own for own in namesakes.values() if own[1:]):
        within = [parents.get((each.source, each.parent or ""), "") for each in own]
        for each, parent in zip(own, within, strict=True):
            each.qualifier = parent if within.count(parent) == 1 else f"code {each.region}"
    titles = {each.key: each.title for each in situations}
    for each in situations:
        whole = each.parent or UNNAMED
        each.place = titles.get((each.source, whole), whole) if each.stratum else each.title


def _by_fit(
    connection: Connection, view: str, key: str, rows: list[Row], fit: str, column: str
) -> dict[int, Row]:
    """For each of `rows` that names a `fit`, that fit's row whose `key` is its `column`."""
    if not (wanted := {row[fit]: row[column] for row in rows if row[fit]}):
        return {}
    query = ROWS_OF_FITS.format(view=view, key=key)
    return {
        row["fit_id"]: row for row in records(connection, query, [[*wanted], [*wanted.values()]])
    }


def _weeks(connection: Connection, origins: dict[int, datetime.date]) -> dict[int, list[Row]]:
    """For each of these fits, the whole weeks after its origin."""
    weeks, fit_ids = defaultdict[int, list[Row]](list), ", ".join(map(str, filter(None, origins)))
    for week in records(connection, WEEKS.format(fit_ids)) if fit_ids else []:
        ahead = (week["date"] - origins[fit_id := week.pop("fit_id")]).days
        if ahead > 0 and ahead % WEEK == 0:
            weeks[fit_id].append(week)
    return weeks


def _arranged(situations: list[S]) -> list[S]:
    by_key, parts = {each.key: each for each in situations}, defaultdict[Key | None, list[S]](list)
    for each in sorted(situations, key=_rank):
        parent = by_key.get((each.source, each.parent or ""))
        is_within = parent and (each.stratum or not parent.is_total)
        parts[parent.key if parent and is_within else None].append(each)

    def under(key: Key | None, depth: int) -> Iterator[S]:
        for each in parts.pop(key, []):
            each.depth = depth
            yield each
            yield from under(each.key, depth + 1)

    # Whatever is left once the roots are done has a circle of parents.
    return [each for key in [None, *parts] for each in under(key, 0)]


def _rank(each: Situation) -> tuple[object, ...]:
    """Strata come before places, in their own order: ages as numbers. Diseases with an alarm
    come first, and strata that no longer report come last."""
    if each.stratum:
        name = "".join(takewhile(str.isalpha, each.stratum))
        disease = (-each.surprise, name) if each.noun == "series" else ()
        age = "".join(letter if letter.isdecimal() else " " for letter in each.stratum).split()
        return 1, each.is_stale, disease, not age, [int(number) for number in age], each.stratum
    return (0,) if each.is_total else (2, each.urgency)


def by_source(situations: Iterable[S]) -> dict[str, list[S]]:
    """In order of the sources' names."""
    sources = defaultdict[str, list[S]](list)
    for each in situations:
        sources[each.source].append(each)
    return dict(sorted(sources.items()))


def foremost(situations: Sequence[S], most: int) -> list[S]:
    """At most so many, in the same order. Parts give way to the regions that hold them."""
    totals = {each.key for each in situations if each.is_total}

    def place(each: S) -> int:
        return 0 if (each.source, each.parent) in totals else each.depth + bool(each.stratum)

    ranked = sorted(situations, key=place)
    if ranked[most:] and (last := place(ranked[most])) > place(ranked[0]) and ranked[most].stratum:
        ranked = [each for each in ranked if place(each) < last]  # all strata, or none
    kept = {each.key for each in ranked[:most]}
    return [each for each in situations if each.key in kept]


def tally(situations: Iterable[Situation]) -> dict[str, int]:
    """How many have each leading trend, the most urgent first."""
    counted = Counter(each.leading_trend for each in situations)
    return {trend: counted[trend] for trend in ORDER if counted[trend]}
