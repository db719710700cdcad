"""Stage 3: gives each model a source's counts, cleaned with nothing later than it may see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

import pandas as pd

from epitide.common.findings import Finding, findings_table
from epitide.common.hierarchy import Hierarchy, hierarchy, summands
from epitide.expectations import Cleaned, clean
from epitide.flows.execution.pool import POOL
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


def clean_source(
    source: Source,
    reported: pd.DataFrame,
    models: Sequence[Model],
    cutoff: date | None = None,
    versions: Callable[[date], pd.DataFrame | None] = lambda _: None,
    known_at: datetime | None = None,
    workers: int | None = 1,
) -> tuple[ModelInput, Cleaned, Hierarchy]:
    """What the models see; and the tables of cleaning and the hierarchy, up to `cutoff`.

    reported: as `as_reported` gives it.
    versions: for a day, how the days before it were revised, if that is known.
    """
    newest, measured, side = reported["date"].max().date(), source.measured, source.side
    last_day, share_out = min(cutoff or newest, newest), partial(POOL.share_out, workers=workers)
    served = [model for model in models if source.name in model.sources]
    ends = {model.name: min(model.config.end or last_day, last_day) for model in served}

    def through(day: date) -> tuple[dict[str, History], Cleaned, Hierarchy]:
        rules = source.config.rules
        seen = reported if day == newest else reported[reported["date"] <= pd.Timestamp(day)]
        positions = hierarchy(seen, side.positions, measured)
        cleaned = clean(
            reported, rules, side.exclusions, versions(day) if rules.late_reports else None, day,
            share_out, measured, side.population, summands(positions),
        )  # fmt: skip
        made = histories(seen, cleaned.counts, measured, positions, side.population, side.phases)
        return made, cleaned, positions

    whole, cleaned, positions = through(last_day)
    by_end = {end: whole if end == last_day else through(end)[0] for end in set(ends.values())}
    by_model = {model: by_end[end] for model, end in ends.items()}
    return ModelInput(source, by_model, cutoff, known_at), cleaned, positions


def unconfirmed_reports(counts: pd.DataFrame) -> pd.DataFrame:
    """A finding for each region of `Cleaned.counts` whose recent newest report is in doubt."""
    columns = [counts[name].to_numpy(float) for name in JUDGED_COLUMNS]
    dates, findings = counts["date"].to_numpy(), []
    recent = counts["date"].max() - pd.Timedelta(days=LONGEST_LAG_DAYS)
    for region, rows in counts.groupby("region").indices.items():
        doubt = find_unconfirmed(*(column[rows[0] : rows[-1] + 1] for column in columns))
        if doubt and (day := dates[rows[doubt.days][-1]]) >= recent:
            rule, said = "sudden_rise" if doubt.is_jump else "sudden_fall", str(doubt)
            action, detail = "forecasts allow for both", f"{said[0].upper()}{said[1:]}."
            findings.append(Finding(rule, "warning", action, detail, str(region), day))
    return findings_table(findings)
