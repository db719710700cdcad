"""What a bulletin says, as plain text that both of its forms set out."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from matplotlib.figure import Figure

from epitide.common.arrays import WEEK
from epitide.common.errors import UsageError
from epitide.flows.reporting import outlooks, wording
from epitide.flows.reporting.answer import (
    ALARM,
    HEADINGS,
    Answer,
    Cell,
    answer_within,
    caveats,
    gist,
    latest,
)
from epitide.flows.reporting.places import across_sources, find_place
from epitide.flows.reporting.plots.figures import thumbnail
from epitide.flows.reporting.plots.series import read_series
from epitide.flows.reporting.situation import Situation, read_situations
from epitide.flows.reporting.standouts import QUESTIONS, as_text
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, assumed
from epitide.warehouse.connection import Connection

MOST_CHARTS, MOST_STRATA = 6, 10
METHOD = (
    "Ranges in brackets and pale bands are 90% intervals, and darker bands 50%. A level is judged "
    "against earlier seasons. A trend is the relative change over the last two weeks: from 5% to "
    "6% is up 20%. Rt is how many people each case infects. A change in testing or reporting looks "
    "like a change in spread."
)


class Notes(NamedTuple):
    text: str
    written: date


@dataclass
class Section:
    heading: str = ""
    entries: Iterable[tuple[str, str]] = ()
    """Each a subject, which may be empty, and what is said of it."""
    table: Iterable[list[Cell]] = ()
    """The first row holds the headings."""
    has_charts: bool = False


@dataclass
class Bulletin:
    title: str
    byline: str
    sections: list[Section]
    charts: list[tuple[str, Figure]]


def compose(connection: Connection, region: str | None, notes: Notes | None) -> Bulletin:
    if not (situations := read_situations(connection)):
        raise UsageError("there is nothing to tell: no nightly run has loaded any data")
    told = answer_within(situations, find_place(situations, region) if region else None)
    drawn = told.regions[:MOST_CHARTS]
    series = read_series(connection, [each for _, each in drawn], None)
    rows = [[[line.title], *line.cells] for line in told.lines]
    undrawn = f"Only the first {MOST_CHARTS} lines are drawn." * (len(drawn) < len(told.regions))
    sections = [
        Section(entries=[(title, _in_words(each)) for title, each in told.regions]),
        Section(table=[[[""], *([heading] for heading in HEADINGS)], *rows]),
        Section(entries=[("", undrawn)] if undrawn else [], has_charts=bool(drawn)),
        Section(entries=[] if told.said("unusual") else [("", told.calm)]),
        *(
            Section(question, [(subject, as_text(said)) for subject, said in told.said(name)])
            for name, question in QUESTIONS.items()
        ),
        _strata(told, situations),
        Section("Caveats", [*_caveats(told), ("", METHOD)]),
    ]
    if notes:
        paragraphs = [("", text.strip()) for text in notes.text.split("\n\n") if text.strip()]
        sections.append(Section(f"Notes, last changed on {wording.day(notes.written)}", paragraphs))
    return Bulletin(
        told.title,
        f"Surveillance bulletin, written on {wording.day(date.today())}",
        [each for each in sections if each.entries or each.table or each.has_charts],
        [
            (_chart_title(title, each), thumbnail(own))
            for (title, each), own in zip(drawn, series, strict=True)
        ],
    )


def _chart_title(title: str, each: Situation) -> str:
    is_scaled = bool(each.forecast and each.accrues and each.period_days != WEEK)
    return title + wording.scale(each.measured, each.period_days) + ", the forecast too" * is_scaled


def _in_words(each: Situation) -> str:
    """The table says if it is too early to tell the peak."""
    peak = "" if outlooks.stage(each) == outlooks.OPEN else outlooks.peak(each)
    return f"{gist(each)} {peak}".strip()


def _strata(told: Answer, situations: list[Situation]) -> Section:
    """Those of the regions that have a line."""
    wholes = {each.key for _, each in told.regions if each.is_in(told.place) or each.is_total}
    strata = [e for e in situations if e.stratum and (e.source, e.parent) in wholes]
    if not (rows := across_sources(each for each in strata if not each.is_stale)):
        return Section()
    sources = [name for name in told.subjects if any(name in own for own in rows.values())]

    def cell(each: Situation | None) -> Cell:
        if each is None:
            return [wording.NOTHING]
        trend = [each.leading_trend] * (each.direction is not None)
        value, *details = latest(each)
        return [value, "; ".join(details + trend + [ALARM] * bool(each.alarm))]

    table = [[[""], *([told.subjects[name]] for name in sources)]]
    table += [[[name], *(cell(own.get(s)) for s in sources)] for name, own in rows.items()]
    rest = [("", f"These are the first {MOST_STRATA} of {len(rows):,}.")] * (
        len(rows) > MOST_STRATA
    )
    return Section("By age or other group", rest, table[: MOST_STRATA + 1])


def _caveats(told: Answer) -> list[tuple[str, str]]:
    """Each is said once, of all the lines that it holds for."""
    titles = defaultdict[str, list[str]](list)
    for title, each in told.regions:
        # The default disease may be nobody's choice.
        is_assumed = each.rt and each.disease in (None, DEFAULT_DISEASE)
        for text in caveats(each) + [assumed(DEFAULT_DISEASE)] * bool(is_assumed):
            titles[text].append(title)
    texts = defaultdict[str, list[str]](list)
    for text, own in titles.items():
        texts["" if len(own) == len(told.lines) else "; ".join(own)].append(text)
    return [(subject, " ".join(own)) for subject, own in texts.items()]
