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
from .situation import Situation, by_source
from .tables import Parts, Rows, alarm_parts, forecast_parts, peak_parts, season_parts, trend_parts

MOST_ROWS, MOST_FORECASTS, MOST_MARKDOWN_ROWS = 40, 10, 500
FEWEST_ROWS = 5
"""Sources share the rows, but each has at least these."""
WIDE_COLUMNS = 130
"""In a narrower terminal, a region takes two lines."""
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
    sudden_rises: list[str] = field(default_factory=list)
    on_trends: list[str] = field(default_factory=list)
    on_forecasts: list[str] = field(default_factory=list)
    """Sentences that open the summary, and that follow its tables."""
    situations: list[Situation] = field(default_factory=list)
    """How this run's regions stand, in the order in which they are printed."""
    new_alarms: list[str] = field(default_factory=list)
    new_levels: list[str] = field(default_factory=list)
    """The seasons that have begun, or risen to a higher level."""
    outlook_skill: Rows = field(default_factory=list)
    """For a backtest, the skill of chances, peaks and paths."""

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
        notes.print()
        print_parts(out, self.headlines(stacked=out.width < WIDE_COLUMNS))
        out.print("\n" + self.totals())
        for line in self.assumptions:
            out.print(line, soft_wrap=True)
        for line in self.failures:
            notes.print(f"Failed: {line}", style="red", soft_wrap=True)
        for line in self.rewrites:
            notes.print(f"Rewrite: {line}", style="red", soft_wrap=True)
        for line in self.cautions:
            notes.print(line, style="yellow", soft_wrap=True)
        if self.report:
            out.print(f"Report: {self.report}", soft_wrap=True)
        query = "FROM forecast_skill" if self.run["purpose"] == "backtest" else NEXT_QUERY
        where = shlex.quote(str(self.warehouse))
        out.print(f'Try next: {program()} sql --warehouse {where} "{query}"', soft_wrap=True)

    def as_markdown(self) -> str:
        parts = [*self._parts(False, MOST_MARKDOWN_ROWS, MOST_MARKDOWN_ROWS), self.totals()]
        blocks = [_escaped(p) if isinstance(p, str) else _markdown_table(p) for p in parts if p]
        return "\n\n".join([*blocks, "\n".join(f"- {_escaped(line)}" for line in self.remarks())])

    def remarks(self) -> list[str]:
        return self.assumptions + self.failures + self.rewrites + self.cautions

    def headlines(self, stacked: bool) -> Parts:
        """Lines and tables: for each source, its alarms, season, peak, trends and forecasts."""
        return self._parts(stacked, MOST_ROWS, MOST_FORECASTS)

    def _parts(self, stacked: bool, trends: int, forecasts: int) -> Parts:
        sources = by_source(self.situations)
        blocks: list[Parts] = [[*self.sudden_rises]]
        for source, own in sources.items():
            blocks.append([f"== {source}: {own[0].label} =="] if len(sources) > 1 else [])
            few = max(forecasts // len(sources), FEWEST_ROWS)
            blocks += alarm_parts(own, few) + season_parts(own, few) + peak_parts(own)
            blocks += trend_parts(own, max(trends // len(sources), FEWEST_ROWS), stacked)
            blocks += forecast_parts(own, few)
        if self.table and not sources:
            gap = "\n" if stacked else " "
            rows = [{name.replace(" ", gap, 1): row[name] for name in row} for row in self.table]
            blocks.append([rows[:trends]])
            blocks.append([f"... and {len(rows) - trends:,} more"] if rows[trends:] else [])
        blocks += [[OUTLOOKS], [self.outlook_skill]] if self.outlook_skill else []
        blocks += [[*self.on_trends], [*self.on_forecasts]]
        return [part for block in blocks if block for part in ("", *block)][1:]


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
