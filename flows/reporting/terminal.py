"""What a run did, for the terminal, Prefect's UI and notifications."""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.console import Console

from epitide.common.messages import plural
from epitide.flows.config.keys import Event
from epitide.flows.reporting import trends
from epitide.flows.terminal import plain_console, program, text_table
from epitide.warehouse.health import fit_counts

MOST_ROWS, MOST_FORECASTS, MOST_MARKDOWN_ROWS = 40, 10, 500
WIDE_COLUMNS = 130
"""In a narrower terminal, a region takes two lines."""
NEXT_QUERY = "SELECT region, model, case_trend, weekly_growth, value AS rt FROM rt_latest"
CHANGE, RT = "cases (90% interval)", "Rt (90% interval)"
STACKED = [["source", "region", "name"], ["trend", CHANGE], ["Rt trend", RT], ["date", "model"]]
Rows = list[dict[str, Any]]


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
    """Each region's leading forecast of the week after its newest count, the largest first."""
    rewrites: list[str] = field(default_factory=list)
    """The loads of this run that rewrote most of a source's history."""
    sudden_rises: list[str] = field(default_factory=list)
    on_trends: list[str] = field(default_factory=list)
    on_forecasts: list[str] = field(default_factory=list)
    """Sentences that open the summary, and that follow each of its tables."""

    @property
    def exit_status(self) -> int:
        return 3 if self.run["status"] == "partial" else 0

    def events(self) -> dict[Event, list[str]]:
        return {
            "failure": self.failures, "stale": self.newly_stale,
            "rising": self.newly_rising, "growing": self.newly_growing, "rewrite": self.rewrites,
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
        remarks = (f"- {_escaped(line)}" for line in self.remarks())
        tally, table = _for_readers(self.table)
        lines = _paragraphs([*self.sudden_rises, tally, *self.on_trends])
        lines += [self.totals(), "", *remarks, ""]
        if table:
            lines += _markdown_table(table[:MOST_MARKDOWN_ROWS])
        if self.forecasts:
            title, weeks = _next_week(self.forecasts, MOST_MARKDOWN_ROWS)
            lines += ["", _escaped(title), "", *_markdown_table(weeks), ""]
        return "\n".join(lines + _paragraphs(self.on_forecasts))

    def remarks(self) -> list[str]:
        return self.assumptions + self.failures + self.rewrites + self.cautions

    def headlines(self, stacked: bool) -> list[str | Rows]:
        """Lines and tables: the trends, and then the forecasts."""
        tally, table = _for_readers(self.table, stacked)
        parts: list[str | Rows] = [*self.sudden_rises, ""] if self.sudden_rises else []
        parts += [tally, ""] if tally else []
        parts += [table[:MOST_ROWS]] if table else []
        if len(table) > MOST_ROWS:
            parts.append(f"... and {len(table) - MOST_ROWS:,} more")
        parts += ["", *self.on_trends] if self.on_trends else []
        if self.forecasts:
            title, weeks = _next_week(self.forecasts, MOST_FORECASTS)
            parts += ["", title, "", weeks]
        return parts + (["", *self.on_forecasts] if self.on_forecasts else [])


def print_parts(out: Console, parts: list[str | Rows]) -> None:
    for part in parts:
        if isinstance(part, str):
            out.print(part, soft_wrap=True)
        else:
            out.print(text_table(part))


def _paragraphs(sentences: list[str]) -> list[str]:
    return [line for each in sentences if each for line in (_escaped(each), "")]


def _markdown_table(table: Rows) -> list[str]:
    names = list(table[0])
    rows = [names, ["---"] * len(names), *(map(_escaped, row.values()) for row in table)]
    return ["| " + " | ".join(row) + " |" for row in rows]


def _next_week(forecasts: Rows, most: int) -> tuple[str, Rows]:
    """A title, which takes the week and the model if all rows share them, and the rows."""
    rows, title = [_forecast_in_words(row) for row in forecasts[:most]], "Cases expected"
    for name, words in {"week to": "in the week to", "model": "by"}.items():
        if len(shared := {row[name] for row in rows}) == 1:
            title += f" {words} {shared.pop()}"
            rows = [{key: cell for key, cell in row.items() if key != name} for row in rows]
    if len(forecasts) > most:
        title += f" (the {most} highest of {len(forecasts):,})"
    filled = [name for name in rows[0] if any(row[name] for row in rows)]
    return f"{title}:", [{name: row[name] for name in filled} for row in rows]


def _forecast_in_words(row: dict[str, Any]) -> dict[str, str]:
    before, value, lower, upper = (
        "" if row[name] is None else f"{row[name]:,.0f}"
        for name in ("last_week_cases", "value", "lower", "upper")
    )
    if (reported := row.get("last_week_reported")) is not None:
        before += f" (nowcast; {reported:,.0f} reported)"
    if row.get("late_week"):
        before = f"{before or 'counts end'} in the week to {row['late_week']}"
    return {
        **{name: row[name] or "" for name in ("source", "region", "name") if name in row},
        "week before": before,
        "forecast (90% interval)": value + (f" ({lower} to {upper})" if lower and upper else ""),
        "week to": str(row["date"]),
        "model": row["model"],
    }


def _for_readers(table: Rows, stacked: bool = False) -> tuple[str, Rows]:
    """A tally of the headlines, and their table in words. Any other table keeps its cells."""
    if not table or "case_trend" not in table[0]:
        gap = "\n" if stacked else " "
        return "", [{name.replace(" ", gap, 1): row[name] for name in row} for row in table]
    counted = trends.tally_in_words(map(trends.leading_trend, table))
    rows = [_in_words(row) for row in table]
    used = [name for name in rows[0] if any(row[name] for row in rows)]
    if stacked and CHANGE in used:
        pairs = [[name for name in pair if name in used] for pair in STACKED]
        rows = [
            {"\n".join(p): "\n".join(row[n] for n in p if row[n]) for p in pairs if p}
            for row in rows
        ]
    else:
        rows = [{name: row[name] for name in used} for row in rows]
    return f"{plural(len(table), 'region')}: {counted}.", rows


def _in_words(row: dict[str, Any]) -> dict[str, str]:
    by_cases = trends.has_case_trend(row)
    return {
        **{name: row.get(name) or "" for name in ("source", "region", "name")},
        "trend": trends.leading_trend(row),
        CHANGE: f"{trends.growth(row)} ({trends.growth_interval(row)})" if by_cases else "",
        "Rt trend": trends.rt_trend(row["trend"]) if by_cases else "",
        RT: row["Rt"] + (f" ({row['90% interval']})" if row["90% interval"] else ""),
        "date": str(row["date"]),
        "model": row["model"],
    }


def _escaped(cell: object) -> str:
    return re.sub(
        r"([\\`*_\[\]<>|!&#])", r"\\\1", " ".join(str("" if cell is None else cell).split())
    )
