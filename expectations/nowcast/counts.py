"""Nowcasts counts.

The nowcast is made for every recent version at once, since its past errors give the intervals.
"""

from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats
from epitide.common.periods import MONTH_DAYS, period_days_of, usual_days
from .chain_ladder import chain_ladder
from .final_counts import as_far_as_it_helped, final_counts
from .past_errors import error_quantiles
from .revisions import sort_revisions
from .shrinkage import TINY
from .triangle import Triangle, triangles

QUANTILES = ["q025", "q05", "q10", "q25", "q50", "q75", "q90", "q95", "q975"]
COLUMNS = {"region": "str", "origin": "datetime64[us]", "date": "datetime64[us]", "quantity": "str"}
COLUMNS |= dict.fromkeys(["reported", *QUANTILES, "completeness", "worth"], "float")
QUANTITIES: dict[float, dict[int, list[str]]] = {
    1: {1: ["cases"], WEEK: ["weekly_cases"]},
    WEEK: {1: ["cases", "weekly_cases"]},
}
"""By the days in a period, and the periods in a sum. Other periods have only `cases`."""
SHOWN_DAYS = 28
"""Counts are given at least this far back, even if they are final sooner."""
MEAN_MONTH = 365.25 / 12


def nowcast(
    versions: pd.DataFrame,
    reported: pd.DataFrame,
    last_day: np.datetime64 | None,
    min_loads: int,
    parts: Collection[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """COLUMNS by region, quantity and date, not yet rounded; and the early rows of `reported`.

    Those came sooner than any count that was seen to be revised, so nothing says how complete they
    are. What regions have in common is learnt from the `parts`, of which none holds another.
    """
    until = reported if last_day is None else reported[reported["date"] <= last_day]
    known, end = reported[reported["cases"].notna()], np.datetime64(until["date"].max(), "D")
    tables, early = [], [reported[:0]]
    for period, regions in _by_period(until[until["cases"].notna()]).items():
        for triangle, rows in triangles(
            versions, known[known["region"].isin(regions)], end, period, parts
        ):
            if made := _nowcast_block(triangle, rows[rows["age"] >= 0], period, min_loads):
                tables += made
                early.append(rows.loc[rows["age"] < 0, reported.columns])
    left_out = pd.concat(early)
    if not tables:
        return no_nowcasts(), left_out
    origin = without_early(until, left_out)["date"].max()
    table = pd.concat(tables).assign(origin=origin, worth=1.0)[list(COLUMNS)].astype(COLUMNS)
    return table.sort_values(["region", "quantity", "date"], ignore_index=True), left_out


def without_early(reported: pd.DataFrame, early: pd.DataFrame) -> pd.DataFrame:
    """Each region's rows before its first early one."""
    if early.empty:
        return reported
    firsts = early.groupby("region")["date"].min().reindex(reported["region"])
    return reported[~(reported["date"].to_numpy() >= firsts.to_numpy())]


def no_nowcasts() -> pd.DataFrame:
    return pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)


def published(nowcasts: pd.DataFrame) -> pd.DataFrame:
    """In whole cases, as the final count will be. Such numbers also take little room."""
    return nowcasts.drop(columns=["completeness", "worth"]).round(
        dict.fromkeys(["reported", *QUANTILES], 0)
    )


def _by_period(reported: pd.DataFrame) -> dict[float, list[str]]:
    regions: dict[float, list[str]] = {}
    period_days = period_days_of(reported)
    for region, rows in reported.groupby("region").indices.items():
        days = usual_days(period_days[rows])
        regions.setdefault(MEAN_MONTH if days in MONTH_DAYS else days, []).append(str(region))
    return regions


def _nowcast_block(
    triangle: Triangle, rows: pd.DataFrame, period: float, min_loads: int
) -> list[pd.DataFrame]:
    if rows.empty or len(triangle.newest) <= min_loads:
        return []
    revisions = sort_revisions(triangle)
    routine, delay = revisions.routine, revisions.delay
    if rows["age"].min() >= delay or revisions.loads < min_loads:
        return []
    shown = max(delay, rows["age"].min() + int(SHOWN_DAYS // period) + 1)
    ages = shown + triangle.cycle - 1
    completeness, to_move = chain_ladder(routine, ages)
    completeness, to_move = as_far_as_it_helped(routine, completeness), np.append(to_move, 0)
    reported, final = routine.by_age(ages), final_counts(routine, completeness)
    # An odd revision teaches nothing about the median, but it is one of the errors.
    errors = routine.latest(final) - final + reported - revisions.actual.by_age(ages)
    moving = (np.abs(final - reported) + to_move[:-1, None] * (final + 1)) / 2
    moved = to_move[:-1, None] - to_move.take(routine.ages_now(ages), mode="clip")

    rows = rows[rows["age"] < shown]
    age, column = rows["age"].to_numpy(), rows["column"].to_numpy()
    tables, now = [], triangle.last_reported
    for span, quantities in QUANTITIES.get(period, {1: ["cases"]}).items():
        total = partial(_sums, span=span, ages=shown)
        seen = total(moved) / (total(to_move[None, :, None]) + TINY)
        spread = error_quantiles(triangle, total(errors), total(moving), seen, span)
        so_far = now(total(reported))
        quantiles = np.maximum(now(total(final)) + spread, 0 if revisions.can_fall else so_far)
        table = pd.DataFrame(quantiles[:, age, column].T, columns=QUANTILES).assign(
            region=rows["region"].array, date=rows["date"].array,
            reported=so_far[age, column], completeness=now(completeness)[age, column],
        )  # fmt: skip
        tables += [table.dropna().assign(quantity=quantity) for quantity in quantities]
    return tables


def _sums(values: Floats, span: int, ages: int) -> Floats:
    """Each of the first `ages` on the second axis, with the `span - 1` that are next older."""
    return np.asarray(sum(values[:, older : ages + older] for older in range(span)))
