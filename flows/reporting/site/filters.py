"""The templates' filters: how the report alone writes parameters, diagnostics and times."""

import json
import math
import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from markupsafe import Markup, escape

from epitide.common.messages import plural
from epitide.flows.reporting.situation import rt_trend
from epitide.flows.reporting.wording import MINUS, NOTHING, day

STANDARD_DIAGNOSTICS = {
    "aic": "Fit, less a penalty for each parameter. Lower is better, on the same data.",
    "bic": "Like the AIC, with a heavier penalty.",
    "divergences": "Steps on which the sampler lost its way. There should be almost none.",
    "divergent_share": "Those steps as a share of all. Above 0.01 is a concern.",
    "elpd_loo": "How well each report is predicted from the others. Higher is better.",
    "elpd_se": "The standard error of that score.",
    "implausible_days": "Days whose counts no believable Rt explains.",
    "max_pareto_k": "The pull of the most influential report. Above 0.7, elpd_loo is unreliable.",
    "max_rhat": "Whether separate runs of the sampler agree. Up to 1.01 is good.",
    "min_ess": "Independent draws behind the least certain parameter. 400 or more is good.",
    "p_loo": "The effective number of parameters.",
    "population_known": "1 if the population was known, so that susceptibles can run out.",
}
"""Those that mean the same in any estimator. An estimator declares the meanings of its own."""


def moment(when: datetime) -> str:
    when = when.astimezone(UTC)
    return f"{day(when)}, {when:%H:%M} UTC"


def number(value: float | None, digits: int = 3) -> str:
    """A few significant digits, or all those of a whole number."""
    if value is None or not math.isfinite(value):
        return NOTHING
    if abs(value) < 1e15 and (value == round(value) or abs(value) >= 10 ** (digits - 1)):
        return f"{round(value):,}".replace("-", MINUS)
    return f"{value:#.{digits}g}".rstrip(".").replace("-", MINUS)


def fixed(value: float | None, places: int = 2) -> str:
    """For columns of like numbers, such as Rt."""
    if value is None or not abs(value) < 100:
        return number(value)
    return f"{value:z.{places}f}".replace("-", MINUS)


def interval(row: dict[str, Any], prefix: str = "", places: int | None = None) -> str:
    ends = row[f"{prefix}lower"], row[f"{prefix}upper"]
    if None in ends:
        return NOTHING
    return " to ".join(fixed(end, places) if places else number(end) for end in ends)


def chance(probability: float | None) -> str:
    """Never 0% or 100%, which no model can know."""
    if probability is None:
        return NOTHING
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def share(fraction: float) -> str:
    return f"{fraction:.0%}"


def words(name: str) -> str:
    return name.replace("_", " ")


def sentence(text: str | None) -> str:
    text = (text or "no reason was given").strip()
    return text if text.endswith((".", "!", "?")) else f"{text}."


def table_head(headings: list[str]) -> Markup:
    """A heading that begins with ">" is of numbers, which align right."""
    return _table_head(*headings)


@lru_cache(256)  # thousands of pages have the same tables
def _table_head(*headings: str) -> Markup:
    cells = (
        Markup('<th class="n">{}</th>' if text[:1] == ">" else "<th>{}</th>").format(
            text.removeprefix(">")
        )
        for text in headings
    )
    return Markup("<thead><tr>{}</tr></thead>").format(Markup().join(cells))


@lru_cache(1024)  # and the same notes
def prose(text: str) -> Markup:
    """Escaped text, with what stood in backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def setting(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


FILTERS: dict[str, Any] = {
    function.__name__: function
    for function in (
        chance, day, fixed, interval, moment, number, plural, prose, rt_trend, sentence, setting,
        share, table_head, words,
    )
}  # fmt: skip
