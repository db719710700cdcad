"""Reads a source. If it is refused, tries the ways out and offers those that end well."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from operator import itemgetter

from epitide.common.measures import Counts
from epitide.common.messages import plural
from epitide.common.periods import Period
from epitide.common.totals import total_region
from epitide.common.units import UNITS
from .errors import ReadError, listed
from .files.raw_file import RawFile
from .read_options import ReadOptions
from .reading import Reading, daily_counts, read_once
from .series.wholes import Parents
from .vocabulary import words
from .ways import Way, merged

MOST_OFFERS = 8
FEWEST_TRIALS, MOST_TRIALS, TRIED_BYTES = 6, 40, 200_000_000
"""Each trial reads the files again, so large ones get fewer."""


def read_counts(
    files: Sequence[RawFile],
    options: ReadOptions,
    usual_counts: Counts | None = None,
    usual_period: Period | None = None,
    today: dt.date | None = None,
    parents: Parents | None = None,
) -> Reading:
    """Joins files of different measures and stacks those of different days or regions.

    `usual_counts` and `usual_period` are what the source was before, for files that are too short
    to tell. `today` is when the files were known, for periods that had not ended. `parents`
    keeps a `total` that is added up from counting a region beside its own parts.
    """
    if not files:
        raise ReadError("No file to read. Give a path, a glob or a URL.")
    read = partial(read_once, files, usual_counts, usual_period, today or dt.date.today(), parents)
    try:
        return read(options)
    except ReadError as refusal:
        if not refusal.ways:
            raise
        size = sum(len(file.content) for file in files)
        raise Trials(read, options, size).advised(refusal) from None


class Trials:
    """A search through the ways out. A way that meets another refusal takes that one's too."""

    def __init__(
        self, read: Callable[[ReadOptions], Reading], options: ReadOptions, size: int
    ) -> None:
        self.read, self.options = read, options
        self.given = options.model_dump(include=set(ReadOptions.model_fields))
        self.left = min(max(TRIED_BYTES // max(size, 1), FEWEST_TRIALS), MOST_TRIALS)
        self.tried = [self.given]
        self.obstacles: list[str] = []

    def offers(self, ways: Sequence[Way], before: Way | None = None) -> Iterator[tuple[Way, str]]:
        """Beyond the first refusal, one example stands for all the ways without a condition.

        Each comes with what it reads, which is empty if that is not sound.
        """
        has_example = False
        for way in ways:
            if not (has_example and not way.condition):
                for offer in self._follow(before.then(way) if before else way):
                    has_example |= before is not None and not way.condition
                    yield offer

    def _follow(self, way: Way) -> Iterator[tuple[Way, str]]:
        settings = merged(self.given, way.settings)
        if settings in self.tried or not self.left:
            return
        self.tried.append(settings)
        self.left -= 1
        try:
            reading = self.read(self.options.model_copy(update=settings))
        except ReadError as error:
            self.obstacles += [] if error.ways else [str(error)]
            yield from self.offers(error.ways, way)
        else:
            yield way, _outcome(reading) if _is_sound(reading, way) else ""

    def advised(self, refusal: ReadError) -> ReadError:
        """The refusal, with a line for each way out that holds all the settings that it takes."""
        found = list(islice(filter(itemgetter(1), self.offers(refusal.ways)), MOST_OFFERS + 1))
        offers = found[:MOST_OFFERS]
        notes = dict.fromkeys(way.note for way in [*refusal.ways, *(way for way, _ in offers)])
        lines = [" ".join(filter(None, [str(refusal), *notes]))]
        lines += [f"  {way.written(self.given)} reads {outcome}." for way, outcome in offers]
        if found[MOST_OFFERS:] or not self.left:
            lines.append("Not every other choice was tried.")
        elif not offers:
            lines.append(" ".join(["No setting gives a sound reading.", *self.obstacles[:1]]))
        return ReadError("\n".join(lines))


def _is_sound(reading: Reading, way: Way) -> bool:
    table, named = daily_counts(reading), way.settings.get("columns", {})
    values, whole = table[reading.measured.column].dropna(), UNITS[reading.measured.unit].whole
    rules = set(reading.findings["rule"])
    if whole and (values > whole).mean() > 0.05:
        return False
    if "derived_region" in rules and named.keys() & {"region", "stratum"}:
        return False
    if not (header := named.get("cases") or named.get("value")):
        return True
    # A population, or another year's total, mostly stays the same from period to period.
    steps = values[values > 10].groupby(table["region"]).diff().dropna()
    is_level = not values.any() or (len(steps) > 10 and (steps == 0).mean() > 0.5)
    years = {int(word) for word in words(header) if re.fullmatch("20[0-9]{2}", word)} - {2019}
    is_past = bool(years) and max(years) < table["date"].min().year  # 2019 names a virus
    return not (is_level or is_past or "doubtful_counts" in rules)


def _outcome(reading: Reading) -> str:
    """Enough of a reading for the user to know it for the right one."""
    table, regions = daily_counts(reading), reading.table["region"].unique()
    where = f"{plural(len(regions), 'region')} ({listed(regions, 3)})"
    when = f"from {table['date'].min():%Y-%m-%d} to {table['date'].max():%Y-%m-%d}"
    if not reading.measured.is_count:
        values = table["value"]
        what = f"values of {values.min():.4g} to {values.max():.4g} ({reading.measured.scale})"
    else:
        measure = next((m for m in ("cases", "deaths") if table[m].notna().any()), "recovered")
        names = set(regions)  # a whole beside its parts would count twice
        tops = [name for name in names if reading.parents.get(name) not in names]
        counted = table[table["region"].isin(tops)]
        if whole := reading.total or total_region(counted, reading.measured):
            counted = table[table["region"] == whole]
        what = f"{counted[measure].sum():,.0f} {measure}"
    return f"{what} in {where} {when}"
