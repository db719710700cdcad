"""An analysis's summary as text, and as HTML for a notebook."""

from collections.abc import Iterable
from html import escape

from rich.text import Text

from epitide.common.messages import printable
from epitide.flows.reporting.terminal import WIDE_COLUMNS, Rows, Summary, print_parts
from epitide.flows.terminal import plain_console
from epitide.warehouse.health import fit_counts


def as_text(summary: Summary) -> str:
    out = plain_console()
    with out.capture() as captured:
        print_parts(out, _parts(summary, stacked=out.width < WIDE_COLUMNS))
    return Text.from_ansi(captured.get()).plain


def as_html(summary: Summary) -> str:
    """The classes keep MathJax from reading a `$` as a formula."""
    parts = "".join(
        f"<p>{escape(printable(part))}</p>" if isinstance(part, str) else _html_table(part)
        for part in _parts(summary, stacked=False)
        if part
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'


def _parts(summary: Summary, stacked: bool) -> list[str | Rows]:
    fits = f"Fits: {fit_counts(summary.run)}; fits_latest gives the reason for any that is not ok."
    headlines = summary.headlines(stacked)
    if not (summary.table or summary.forecasts):
        headlines.append("No model gave a trend or a forecast.")
    return [*headlines, "", fits, *summary.remarks()]


def _html_table(table: Rows) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        texts = (escape(printable(cell)) for cell in cells)
        return "".join(
            f'<{tag} style="text-align: left; white-space: pre-wrap">{text}</{tag}>'
            for text in texts
        )

    body = "".join(f"<tr>{row('td', each.values())}</tr>" for each in table)
    return f"<table><thead><tr>{row('th', table[0])}</tr></thead><tbody>{body}</tbody></table>"
