"""Stage 3: gives each model a source's counts, cleaned with nothing later than it may see."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, partial
from typing import NamedTuple

import pandas as pd

from epitide.common.findings import Finding, findings_table
from epitide.common.hierarchy import Hierarchy, hierarchy, summands
from epitide.expectations import Cleaned, clean
from epitide.expectations.cleaning import Form
from epitide.flows.execution.pool import POOL
from epitide.plugins.counts_table import COUNT_COLUMNS
from epitide.plugins.epi.unconfirmed import JUDGED_COLUMNS, find_unconfirmed
from epitide.plugins.origins import LONGEST_LAG_DAYS
from epitide.plugins.preparing import History, histories
from .load import Source
from .models import Model


@dataclass(frozen=True)
class ModelInput:
    source: Source
    histories: dict[str, dict[str, History]]
    """By model and region."""
    cutoff: date | None
    known_at: datetime | None
    """Which version of the reported counts these are."""
    hindsight: tuple[str, ...] = ()
    """The signals that are of a later version, as they have none from that time."""


class Seen(NamedTuple):
    """A source up to one day."""

    cleaned: Cleaned
    positions: Hierarchy
    histories: Callable[[bool], dict[str, History]]
    """For a model that is `as_reported`, or is not. They are made when first asked for."""


def clean_source(
    source: Source,
    reported: pd.DataFrame,
    models: Sequence[Model],
    cutoff: date | None = None,
    versions: Callable[[date], pd.DataFrame | None] = lambda _: None,
    known_at: datetime | None = None,
    workers: int | None = 1,
    unfinished: pd.DataFrame | None = None,
    must_clean: bool = False,
) -> tuple[ModelInput, Seen]:
    """What the models see; and the source as it was at `cutoff`.

    reported: as `as_reported` gives it.
    versions: for a day, how the days before it were revised, if that is known.
    unfinished: like `reported`, the periods that are not over.
    must_clean: even if every model takes the numbers as reported.
    """
    newest, measured, side = reported["date"].max().date(), source.measured, source.side
    last_day, share_out = min(cutoff or newest, newest), partial(POOL.share_out, workers=workers)
    served = [model for model in models if source.name in model.sources]
    ends = {model.name: min(model.config.end or last_day, last_day) for model in served}

    forms: list[Form] = ["uncleaned" if m.about.as_reported else "counts" for m in served]
    if must_clean or not forms:
        forms.append("counts")

    def through(day: date) -> Seen:
        rules = source.config.rules
        seen = reported if day == newest else reported[reported["date"] <= pd.Timestamp(day)]
        positions = hierarchy(seen, side.positions, measured)
        cleaned = clean(
            reported, rules, side.exclusions, versions(day) if rules.late_reports else None, day,
            share_out, measured, side.population, summands(positions), forms,
            unfinished if day == newest and not cutoff else None,
        )  # fmt: skip
        about = measured, positions, side.population, side.phases

        def made(as_reported: bool) -> dict[str, History]:
            rows = cleaned.uncleaned if as_reported else cleaned.counts
            is_cleaned = ("uncleaned" if as_reported else "counts") in forms
            return histories(seen, rows, *about, as_reported) if is_cleaned else {}

        return Seen(cleaned, positions, cache(made))

    whole = through(last_day)
    by_end = {end: whole if end == last_day else through(end) for end in set(ends.values())}
    by_model = {m.name: by_end[ends[m.name]].histories(m.about.as_reported) for m in served}
    return ModelInput(source, by_model, cutoff, known_at), whole


def unconfirmed_reports(histories: Mapping[str, History], label: str) -> pd.DataFrame:
    """A finding for each region whose recent newest report is in doubt."""
    judged, findings = [COUNT_COLUMNS.index(name) for name in JUDGED_COLUMNS], []
    newest = max((history.last_day for history in histories.values()), default=date.max)
    for region, history in histories.items():
        if not (doubt := find_unconfirmed(*history.days.T[judged])):
            continue
        day = history.first_day + timedelta(int(doubt.days.stop) - 1)
        if (newest - day).days <= LONGEST_LAG_DAYS:
            rule = "sudden_rise" if doubt.is_jump else "sudden_fall"
            said = doubt.described(history, label)
            action, detail = "forecasts allow for both", f"{said[0].upper()}{said[1:]}."
            findings.append(Finding(rule, "warning", action, detail, region, day))
    return findings_table(findings)
