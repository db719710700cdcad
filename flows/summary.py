"""What a run did, for the terminal, Prefect's UI and notifications."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from epitide.common import trends
from epitide.common.messages import plural, printable
from epitide.flows.config.keys import Event
from epitide.flows.stages.plan import Plan
from epitide.flows.terminal import plain_console, program, text_table
from epitide.plugins.epi.diseases import assumed
from epitide.warehouse.connection import PRIVATE, Connection, records
from epitide.warehouse.health import fit_counts
from epitide.warehouse.store.counts import last_load
from epitide.warehouse.store.news import NEWLY_STALE, TURNED_GROWING, TURNED_RISING
from epitide.warehouse.store.retired import Forgotten, forgotten

MOST_ROWS, MOST_FORECASTS, MOST_MARKDOWN_ROWS = 40, 10, 500
WIDE_COLUMNS = 130
"""In a narrower terminal, a region takes two lines."""
NEXT_QUERY = "SELECT region, model, case_trend, weekly_growth, value AS rt FROM rt_latest"
HEADLINES = f"""SELECT source, region, name, date, printf('%.2f', value) AS Rt,
    printf('%.2f to %.2f', lower, upper) AS "90% interval", trend,
    model || CASE WHEN latest_status <> 'ok' THEN ' (' || latest_status || ')' ELSE '' END AS model,
    case_trend, weekly_growth, weekly_growth_lower, weekly_growth_upper, value
FROM rt_latest SEMI JOIN {{of}} USING (source, region)
LEFT JOIN {PRIVATE}.region_names USING (source, region)
WHERE is_headline ORDER BY source, region"""
# A baseline is a yardstick, and nobody's expectation.
NEXT_WEEK = f"""SELECT source, region, name, date, value, lower, upper, last_week_cases,
    model || CASE WHEN status <> 'ok' THEN ' (' || status || ')' ELSE '' END AS model
FROM forecasts_latest SEMI JOIN {{of}} USING (source, region) JOIN models USING (model)
ANTI JOIN (
    FROM data_issues WHERE rule = 'stale_feed' AND cleared_run_id IS NULL
) USING (source, region)
LEFT JOIN {PRIVATE}.region_names USING (source, region)
WHERE is_headline AND {{is_new}} AND NOT is_baseline AND horizon_days = 7
ORDER BY value DESC, source, region"""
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
        _print(out, self._headlines(stacked=out.width < WIDE_COLUMNS))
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
        remarks = (f"- {_escaped(line)}" for line in self._remarks())
        tally, table = _for_readers(self.table)
        lines = [*([tally, ""] if tally else []), self.totals(), "", *remarks, ""]
        if table:
            lines += _markdown_table(table[:MOST_MARKDOWN_ROWS])
        if self.forecasts:
            title, weeks = _next_week(self.forecasts, MOST_MARKDOWN_ROWS)
            lines += ["", _escaped(title), "", *_markdown_table(weeks)]
        return "\n".join(lines)

    def as_text(self) -> str:
        """The results alone, for an analysis that published nothing."""
        out = plain_console()
        with out.capture() as captured:
            _print(out, self._analysis(out.width < WIDE_COLUMNS))
        return Text.from_ansi(captured.get()).plain

    def as_html(self) -> str:
        """The same for a notebook. The classes keep MathJax from reading a `$` as a formula."""
        parts = "".join(
            f"<p>{escape(printable(part))}</p>" if isinstance(part, str) else _html_table(part)
            for part in self._analysis()
            if part
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'

    def _remarks(self) -> list[str]:
        return self.assumptions + self.failures + self.rewrites + self.cautions

    def _analysis(self, stacked: bool = False) -> list[str | Rows]:
        fits = f"Fits: {fit_counts(self.run)}; fits_latest gives the reason for any that is not ok."
        headlines = self._headlines(stacked) or ["No model gave a trend or a forecast."]
        return [*headlines, "", fits, *self._remarks()]

    def _headlines(self, stacked: bool) -> list[str | Rows]:
        """Lines and tables: the trends, and then the forecasts."""
        tally, table = _for_readers(self.table, stacked)
        parts: list[str | Rows] = [tally, ""] if tally else []
        parts += [table[:MOST_ROWS]] if table else []
        if len(table) > MOST_ROWS:
            parts.append(f"... and {len(table) - MOST_ROWS:,} more")
        if self.forecasts:
            title, weeks = _next_week(self.forecasts, MOST_FORECASTS)
            parts += ["", title, "", weeks]
        return parts


def _print(out: Console, parts: list[str | Rows]) -> None:
    for part in parts:
        if isinstance(part, str):
            out.print(part, soft_wrap=True)
        else:
            out.print(text_table(part))


def _html_table(table: Rows) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        texts = (escape(printable(cell)) for cell in cells)
        return "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for text in texts)

    body = "".join(f"<tr>{row('td', each.values())}</tr>" for each in table)
    return f"<table><thead><tr>{row('th', table[0])}</tr></thead><tbody>{body}</tbody></table>"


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
    tally = trends.tally(map(trends.leading_trend, table))
    counted = ", ".join(f"{number:,} {trend}" for trend, number in tally.items())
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


def _alert(row: dict[str, Any]) -> str:
    """The case trend, where there is one, and then Rt."""
    place = " ".join(filter(None, [row["region"], row["name"], f"({row['source']})"]))
    rt = f"Rt {row['Rt']} on {row['date']}, by {row['model']}"
    if not trends.has_case_trend(row):
        return f"{place} is now {trends.rt_trend(row['trend'])}: {rt}, which gives no case trend"
    return (
        f"{place}: case trend {row['case_trend']}, {trends.growth(row)} (90% interval "
        f"{trends.growth_interval(row)}). Rt trend {trends.rt_trend(row['trend'])}: {rt}"
    )


def _escaped(cell: object) -> str:
    return re.sub(
        r"([\\`*_\[\]<>|!&#])", r"\\\1", " ".join(str("" if cell is None else cell).split())
    )


def _assumptions(connection: Connection, plan: Plan) -> list[str]:
    lines = []
    for name, source in plan.sources.items():
        if Forgotten(name) in forgotten(connection):
            continue
        if reading := (last_load(connection, name) or {}).get("reading"):
            lines.append(f"{name}: {reading}")
        unset = "" if "disease" in source.model_fields_set else " No `disease` was given."
        lines.append(f"{name}: {assumed(source.disease)}{unset}")
    return lines


def _narrowed(table: Rows, plan: Plan) -> Rows:
    """Without the columns that say nothing, to fit 80 columns."""
    unneeded = {"source"} if len(plan.config.sources) == 1 else set()
    unneeded |= set() if any(row.get("name") for row in table) else {"name"}
    return [{key: cell for key, cell in row.items() if key not in unneeded} for row in table]


def summarise(
    connection: Connection, run_id: int, plan: Plan, failed_sources: dict[str, str]
) -> Summary:
    def rows(query: str) -> Rows:
        return records(connection, query, {"run": run_id})

    def lines(query: str) -> list[str]:
        return [next(iter(row.values())) for row in rows(query)]

    def headlines(of: str) -> Rows:
        found = sorted(rows(HEADLINES.format(of=of)), key=trends.urgency)
        return [{key: cell for key, cell in row.items() if key != "value"} for row in found]

    def alerts(turned: str) -> list[str]:
        return [_alert(row) for row in headlines(turned)]

    used = f"(SELECT fit_id FROM {PRIVATE}.fits WHERE used_run_id = $run)"
    scope = f"(SELECT DISTINCT source, region FROM fits WHERE fit_id IN {used})"
    if plan.options.purpose == "backtest":
        table = rows(
            f"""SELECT source, model, quantity, horizon_days AS "days ahead", forecasts,
                printf('%.1f', wis) AS WIS, printf('%.2f', relative_wis) AS "relative WIS",
                printf('%.2f', relative_log_wis) AS "on log scale",
                printf('%.0f%%', 100 * coverage_90) AS "90% coverage"
            FROM forecast_skill SEMI JOIN (FROM fits WHERE fit_id IN {used}) USING (model, source)
            WHERE horizon_days % 7 = 0
            QUALIFY quantity = max(quantity) OVER (PARTITION BY source, model)
            ORDER BY source, model, horizon_days"""
        )
    else:
        table = headlines(scope)
    is_new = f"fit_id IN {used}" if plan.options.through else "is_current"
    is_nightly = plan.options.purpose == "nightly"
    forecasts = rows(NEXT_WEEK.format(of=scope, is_new=is_new)) if is_nightly else []
    failed_fits = rows(
        """SELECT model, source, count(*) AS regions, min(region) AS region,
            arg_min(reason, region) AS reason
        FROM fits WHERE run_id = $run AND status = 'failed' GROUP BY ALL ORDER BY ALL"""
    )
    stale = """FROM data_issues WHERE rule = 'stale_feed' AND region IS NULL
        AND source NOT IN (SELECT source FROM regions WHERE NOT in_config)"""
    return Summary(
        warehouse=plan.config.warehouse,
        run=rows("FROM runs WHERE run_id = $run")[0],
        table=_narrowed(table, plan),
        forecasts=_narrowed(forecasts, plan),
        failures=[f"source {name}: {reason}" for name, reason in failed_sources.items()]
        + [
            f"{row['model']} on {plural(row['regions'], 'region')} of {row['source']} "
            f"({row['region']}: {row['reason']})"
            for row in failed_fits
        ],
        assumptions=_assumptions(connection, plan),
        newly_stale=lines(f"SELECT source || ': ' || detail FROM {NEWLY_STALE}"),
        newly_growing=alerts(TURNED_GROWING),
        newly_rising=alerts(TURNED_RISING),
        rewrites=lines(
            """SELECT source || ': ' || detail FROM data_issues
            WHERE rule = 'rewrite' AND run_id = $run ORDER BY ALL"""
        ),
        cautions=lines(
            f"""SELECT source || ': ' || detail {stale} AND cleared_run_id IS NULL
            UNION ALL SELECT 'Flagged fits: ' || count(*) || '; fits_latest gives the reasons.'
            FROM fits WHERE status = 'flagged' AND fit_id IN {used} HAVING count(*) > 0
            UNION ALL SELECT 'New findings about the data: ' || count(*) || '; see data_issues.'
            FROM data_issues WHERE run_id = $run AND severity <> 'info' HAVING count(*) > 0"""
        ),
    )
