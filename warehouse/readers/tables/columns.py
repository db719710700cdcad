"""Works out which columns hold the counts."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from epitide.common.measures import MEASURES, Counted, Counts, Measure
from .. import vocabulary
from ..errors import ReadError, listed, shown
from ..read_options import ReadOptions, Role, as_list
from ..values.date_spellings import spelling
from ..values.numbers import looks_like_number
from ..values.periods import is_written_period
from ..vocabulary import CountName, count_name, counts_named, is_rate, key, measures_mentioned
from ..ways import UNIT_WAYS, each_of, naming
from .sheet import HeaderScore, Sheet
from .ways_out import column_ways

REGION_KEYS = {*vocabulary.COUNTRY, *vocabulary.STATE, *vocabulary.COUNTY, *vocabulary.PLACE}


class Choice(NamedTuple):
    """A column, or a value of the status column, that holds one measure."""

    place: int
    label: str
    name: CountName


def header_score(options: ReadOptions) -> HeaderScore:
    given = [*options.where, *(n for names in options.columns.values() for n in as_list(names))]

    def score(cells: Sequence[str]) -> int:
        keys = set(map(key, cells[:200]))
        dates = sum(map(is_written_period, cells[-20:]))
        has_counts = any(looks_like_number(text) and not spelling(text) for text in cells[:200])
        if has_counts and (0 < dates <= 2 or not keys & {*vocabulary.DATE, *REGION_KEYS}):
            return 0
        return (
            3 * len(keys & set(map(key, given)))
            + 2 * (bool(keys & set(vocabulary.DATE)) or dates > max(2, len(cells[-20:]) / 2))
            + 2 * bool(keys & REGION_KEYS)
            + any(map(count_name, cells[:200]))
        )

    return score


def given_column(sheet: Sheet, options: ReadOptions, role: Role) -> int | None:
    names = as_list(options.columns.get(role, []))
    return sheet.named(names[0], "columns") if names else None


def status_column(sheet: Sheet, options: ReadOptions) -> int | None:
    """The column that says of each row whether it holds cases, deaths or recoveries."""
    if (given := given_column(sheet, options, "status")) is not None:
        return given
    found = _detected_status(sheet, options)
    return None if found == given_column(sheet, options, "stratum") else found


def _detected_status(sheet: Sheet, options: ReadOptions) -> int | None:
    for place in sheet.known_as(vocabulary.STATUS):
        if any(map(count_name, sheet.coded(place).texts)):
            return place
    for place in range(min(len(sheet.header), 4)):  # whatever its header, by what it holds
        names = [name for text in set(sheet.sample(place)) if (name := count_name(text))]
        if len({name.measure for name in names}) > 1:
            return place
    for place in range(min(len(sheet.header), 12)):  # or the cases beside those that are imported
        texts = set(sheet.sample(place))
        if "imported" in map(vocabulary.origin_name, texts) and any(map(count_name, texts)):
            return place
    # What an indicator that is not known measures is for the user to say, here or in `where`.
    chosen = {sheet.named(name, "where") for name in options.where}
    unsettled = [
        place
        for place in sheet.known_as(vocabulary.INDICATOR)
        for texts in [sheet.coded(place).texts]
        if place not in chosen and (texts[1:] or not vocabulary.may_be_cases(texts[0]))
    ]
    return unsettled[0] if unsettled and not any(map(count_name, sheet.header)) else None


def choose_counts(
    labels: Sequence[str], given: dict[Counted, int], wanted: Counts, sheet: Sheet, has_unit: bool
) -> list[Choice]:
    """One label for each measure: the one given, else one of the same kind as the cases."""
    known = [Choice(p, text, name) for p, text in enumerate(labels) if (name := count_name(text))]
    chosen: list[Choice] = []
    for measure in MEASURES:
        if measure in given:
            label = labels[given[measure]]
            if is_rate(label) and not has_unit:
                raise ReadError(
                    f"{sheet.name}: {shown(label)} is a rate or an average, not a count.",
                    [*column_ways(sheet, []), *UNIT_WAYS],
                )
            name = count_name(label) or CountName(measure, counts_named(label), False)
            rivals = [Choice(given[measure], label, name._replace(measure=measure))]
        else:
            rivals = [
                c for c in known if c.name.measure == measure and c.place not in given.values()
            ]
        if rivals:
            chosen.append(_best(rivals, chosen[0].name.counts if chosen else wanted, sheet.name))
    return _with_imported(chosen, labels, given)


def _with_imported(
    chosen: list[Choice], labels: Sequence[str], given: dict[Counted, int]
) -> list[Choice]:
    """Imported cases are a part of the cases. Without a label for all, local ones stand in."""
    cases = chosen[0] if chosen and chosen[0].name.measure == "cases" else None
    origins = [(place, vocabulary.origin_name(text)) for place, text in enumerate(labels)]
    kind = cases and counts_named(cases.label)
    local, imported = (
        [p for p, said in origins if said == origin and counts_named(labels[p]) in (None, kind)]
        for origin in ("local", "imported")
    )
    if "imported" in given:
        imported = [given["imported"]]
    elif cases and vocabulary.origin_name(cases.label):  # the user asked for one origin alone
        return chosen
    if len(imported) != 1 or not (cases or len(local) == 1):
        return chosen
    if cases is None:
        cases = Choice(local[0], labels[local[0]], CountName("cases", None, False))
        chosen = [cases, *chosen]
    name = cases.name._replace(measure="imported")
    return [*chosen, Choice(imported[0], labels[imported[0]], name)]


def _best(rivals: list[Choice], wanted: Counts | None, file: str) -> Choice:
    def rank(choice: Choice) -> tuple[bool, ...]:
        kind, label = choice.name.counts, choice.label
        general = not (vocabulary.names_disease(label) or vocabulary.names_period(label))
        # `cases` beside `confirmed_cases` is the whole beside a part.
        return general, kind == wanted, kind is None, key(choice.label) == choice.name.measure

    best = [choice for choice in rivals if rank(choice) == max(map(rank, rivals))]
    if len(best) > 1:
        measure = best[0].name.measure
        raise ReadError(
            f"{file}: {listed(choice.label for choice in best)} could each be the {measure}.",
            [naming(measure, choice.label) for choice in best],
        )
    return best[0]


def measure_of_file(sheet: Sheet, options: ReadOptions) -> Measure:
    """What a table of bare numbers counts, by the setting, a name, or the heading."""
    if options.measure:
        return options.measure
    file = re.split(r"[/\\]", sheet.name.partition("?")[0].partition(", sheet ")[0])[-1]
    heading = measures_mentioned(f"{sheet.preamble} {sheet.header[0]}")
    found = measures_mentioned(sheet.title) or measures_mentioned(file)
    found = found or (heading if len(heading) == 1 else ["cases"])
    if len(found) > 1:
        raise ReadError(
            f"{sheet.name}: by its name it may hold {' or '.join(found)}.",
            each_of("measure", {measure: f"it holds {measure}" for measure in found}),
        )
    return found[0]
