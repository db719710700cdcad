"""What a run did, for the terminal, Prefect's UI and notifications."""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.console import Console

from epitide.flows.config.keys import Event
from epitide.flows.terminal import plain_console, program, text_table
from epitide.warehouse.health import fit_counts
from epitide.warehouse.store.news import Origin
from .answer import HEADINGS, Answer, Cell, in_a_line
from .situation import Situation
from .standouts import QUESTIONS, as_text

MOST_ROWS, MOST_MARKDOWN_ROWS = 40, 500
"""Of a backtest's scores."""
WIDE_COLUMNS = 140
"""In a narrower terminal, each source has a paragraph in place of its row."""
Rows = list[dict[str, Any]]
Parts = list[str | Rows]
OUTLOOKS = "Chances, peaks and paths. A relative score below 1 beats a naive forecast:"
NEXT_QUERY = "SELECT source, name, reported, case_trend, rt, forecast FROM situation"


@dataclass
class Summary:
    warehouse: Path
    run: dict[str, Any]
    """This run's row of `runs`."""
    table: Rows
    """Each region's headline, the most urgent first; for a backtest, the forecasts' skill."""
    failures: list[str]
    newly_stale: list[str]
    newly_growing: list[str]
    cautions: list[str]
    report: Path | None = None
    assumptions: list[str] = field(default_factory=list)
    """For each source, what its files were taken to mean and which disease is assumed."""
    newly_rising: list[str] = field(default_factory=list)
    forecasts: Rows = field(default_factory=list)
    """Each region's leading forecast of the next week; in each source, the largest first."""
    rewrites: list[str] = field(default_factory=list)
    """The loads of this run that rewrote most of a source's history."""
    answer: Answer = field(default_factory=Answer)
    on_trends: list[str] = field(default_factory=list)
    on_forecasts: list[str] = field(default_factory=list)
    """Sentences that follow the answer."""
    situations: list[Situation] = field(default_factory=list)
    """How this run's regions stand."""
    new_alarms: list[str] = field(default_factory=list)
    new_levels: list[str] = field(default_factory=list)
    """The seasons that have begun, or risen to a higher level."""
    outlook_skill: Rows = field(default_factory=list)
    """For a backtest, the skill of chances, peaks and paths."""
    bulletins: list[Path] = field(default_factory=list)
    origins: dict[str, Origin] = field(default_factory=dict)
    """What each line of `events` tells of."""

    @property
    def exit_status(self) -> int:
        return 3 if self.run["status"] == "partial" else 0

    def events(self) -> dict[Event, list[str]]:
        return {
            "failure": self.failures, "stale": self.newly_stale,
            "rising": self.newly_rising, "growing": self.newly_growing, "rewrite": self.rewrites,
            "alarm": self.new_alarms, "season": self.new_levels,
        }  # fmt: skip

    def totals(self) -> str:
        return f"Run {self.run['run_id']} published: {fit_counts(self.run)}."

    def print(self) -> None:
        out, notes = plain_console(), plain_console(stderr=True)
        for line in self.assumptions:
            notes.print(line, soft_wrap=True)
        notes.print()
        print_parts(out, self.headlines(stacked=out.width < WIDE_COLUMNS))
        out.print("\n" + self.totals())
        for line in self.failures:
            notes.print(f"Failed: {line}", style="red", soft_wrap=True)
        for line in self.rewrites:
            notes.print(f"Rewrite: {line}", style="red", soft_wrap=True)
        for line in self.cautions:
            notes.print(line, style="yellow", soft_wrap=True)
        if self.report:
            out.print(f"Report: {self.report}", soft_wrap=True)
        for path in self.bulletins:
            out.print(f"Bulletin: {path}", soft_wrap=True)
        query = "FROM forecast_skill" if self.run["purpose"] == "backtest" else NEXT_QUERY
        where = shlex.quote(str(self.warehouse))
        out.print(f'Try next: {program()} sql --warehouse {where} "{query}"', soft_wrap=True)

    def as_markdown(self) -> str:
        parts = [*self._parts(False, MOST_MARKDOWN_ROWS), self.totals()]
        blocks = [_escaped(p) if isinstance(p, str) else _markdown_table(p) for p in parts if p]
        return "\n\n".join([*blocks, "\n".join(f"- {_escaped(line)}" for line in self.remarks())])

    def remarks(self) -> list[str]:
        return self.assumptions + self.failures + self.rewrites + self.cautions

    def headlines(self, stacked: bool) -> Parts:
        """Lines and tables: the week's answer, or for a backtest its scores."""
        return self._parts(stacked, MOST_ROWS)

    def _parts(self, stacked: bool, most: int) -> Parts:
        blocks = _answer_blocks(self.answer, stacked)
        if self.table and not self.answer.lines:
            gap = "\n" if stacked else " "
            rows = [{name.replace(" ", gap, 1): row[name] for name in row} for row in self.table]
            blocks.append([rows[:most]])
            blocks.append([f"... and {len(rows) - most:,} more"] if rows[most:] else [])
        blocks += [[OUTLOOKS], [self.outlook_skill]] if self.outlook_skill else []
        blocks += [[*self.on_trends, *self.on_forecasts]]
        return [part for block in blocks if block for part in ("", *block)][1:]


def _answer_blocks(told: Answer, stacked: bool) -> list[Parts]:
    """Each is a paragraph. They come in the order of the report's first page."""
    if not told.lines:
        return []
    blocks: list[Parts] = [[*filter(None, [told.notice, f"{told.title} (with 90% intervals)"])]]
    cells = [(line.title, dict(zip(HEADINGS, line.cells, strict=True))) for line in told.lines]
    if stacked:
        blocks.append([text for title, own in cells for text in _paragraph(title, own)])
    else:
        blocks.append([[{"": t} | {h: "\n".join(own[h]) for h in own} for t, own in cells]])
    blocks.append([] if told.said("unusual") else [told.calm])
    for name, question in QUESTIONS.items():
        said = [(subject, as_text(own)) for subject, own in told.said(name)]
        if len(told.subjects) == 1:
            blocks[-1] += [f"{question}: {text}" for _, text in said]
        elif said:
            blocks[-1] += [f"{question}:", *(f"  {subject}: {text}" for subject, text in said)]
    return blocks


def _paragraph(title: str, cells: dict[str, Cell]) -> list[str]:
    *others, freshness = (f"{heading}: {in_a_line(cell)}" for heading, cell in cells.items())
    return [f"{title}. {freshness}", *(f"  {text}" for text in others)]


def print_parts(out: Console, parts: Parts) -> None:
    for part in parts:
        if isinstance(part, str):
            out.print(part, soft_wrap=True)
        else:
            out.print(text_table(part))


def _markdown_table(table: Rows) -> str:
    names = [_escaped(name) for name in table[0]]
    rows = [names, ["---"] * len(names), *(map(_escaped, row.values()) for row in table)]
    return "\n".join("| " + " | ".join(row) + " |" for row in rows)


def _escaped(cell: object) -> str:
    return re.sub(
        r"([\\`*_\[\]<>|!&#])", r"\\\1", " ".join(str("" if cell is None else cell).split())
    )
