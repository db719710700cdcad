"""Stage 3: gives each model a source's counts, cleaned with nothing later than it may see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from epitide.common.arrays import Floats
from epitide.common.findings import Finding, findings_table
from epitide.common.periods import period_days_of, usual_days
from epitide.expectations import Cleaned, clean
from epitide.flows.execution.pool import POOL
from epitide.plugins.counts_table import COUNT_COLUMNS
from epitide.plugins.epi.unconfirmed import JUDGED_COLUMNS, find_unconfirmed
from epitide.plugins.origins import LONGEST_LAG_DAYS, days_late
from .load import Source
from .models import Model


@dataclass(frozen=True)
class RegionCounts:
    first_day: date
    values: Floats
    """One row a day, with the columns of COUNT_COLUMNS."""
    period_days: int
    days_late: int
    """From its last day to the origin that it shares with the other regions."""


@dataclass(frozen=True)
class ModelInput:
    source: Source
    counts: dict[str, dict[str, RegionCounts]]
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
) -> tuple[ModelInput, Cleaned]:
    """What the models see, and the tables of cleaning up to `cutoff`.

    reported: as `as_reported` gives it.
    versions: for a day, how the days before it were revised, if that is known.
    """
    newest = reported["date"].max().date()
    last_day, share_out = min(cutoff or newest, newest), partial(POOL.share_out, workers=workers)

    def through(day: date) -> Cleaned:
        rules = source.config.rules
        revised = versions(day) if rules.late_reports else None
        return clean(reported, rules, source.side.exclusions, revised, day, share_out)

    cleaned = through(last_day)
    served = [model for model in models if source.name in model.sources]
    ends = {model.name: min(model.config.end or last_day, last_day) for model in served}
    by_end = {
        end: _by_region(
            (cleaned if end == last_day else through(end)).counts, region_periods(reported, end)
        )
        for end in set(ends.values())
    }
    counts = {model: by_end[end] for model, end in ends.items()}
    return ModelInput(source, counts, cutoff, known_at), cleaned


def region_periods(reported: pd.DataFrame, last_day: date = date.max) -> dict[str, int]:
    """The days that each region's recent counts cover. Regions with single days may be left out."""
    if period_days_of(reported).max(initial=1) == 1:
        return {}
    known = reported[(reported["date"] <= np.datetime64(last_day)) & reported["cases"].notna()]
    return {str(name): usual_days(period_days_of(rows)) for name, rows in known.groupby("region")}


def _by_region(table: pd.DataFrame, periods: dict[str, int]) -> dict[str, RegionCounts]:
    codes, names = pd.factorize(table["region"])
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    columns = [table[name].to_numpy(dtype=float) for name in COUNT_COLUMNS]
    # A window is hashed and sent for each model, and that is quick if it is all in one piece.
    blocks = (
        np.column_stack([column[start:stop] for column in columns])
        for start, stop in pairwise([*starts, len(table)])
    )
    first_days = table["date"].iloc[starts].dt.date
    last_days = table["date"].iloc[np.append(starts, len(table))[1:] - 1].dt.date
    late = days_late(
        {name: (day, periods.get(name, 1)) for name, day in zip(names, last_days, strict=True)}
    )
    return {
        str(name): RegionCounts(first_day, block, periods.get(name, 1), late[name])
        for name, first_day, block in zip(names, first_days, blocks, strict=False)
    }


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
