"""Nowcasts the values that are not counts, as the cases that they are worth."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats
from epitide.common.periods import period_days_of
from epitide.common.units import UNITS, Measured
from epitide.common.worth import DECIMALS, by_week, case_worth
from .counts import QUANTILES, nowcast

DIGITS = 5
"""Significant ones, of a published nowcast."""


def nowcast_values(
    versions: pd.DataFrame,
    reported: pd.DataFrame,
    last_day: np.datetime64 | None,
    min_loads: int,
    parts: Collection[str],
    measured: Measured,
    populations: Mapping[str, float],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """As `nowcast`, with each row's `worth`: the cases that stand for a value of 1."""
    seen = reported if last_day is None else reported[reported["date"] <= last_day]
    newest, unit = seen["date"].max(), UNITS[measured.unit]
    weekly = {
        region: case_worth(by_week(rows, measured, newest), measured, populations.get(str(region)))
        for region, rows in seen.groupby("region")
    }

    def worth(rows: pd.DataFrame) -> Floats:
        weeks = 1 if unit.accrues else period_days_of(rows) / WEEK
        return np.asarray(rows["region"].map(weekly).to_numpy(float) * weeks)

    keys = ["region", "date"]
    given = reported.assign(worth=worth(reported))
    earlier = versions.merge(given[[*keys, "worth"]], on=keys)
    earlier, given = (
        rows.assign(cases=(rows["value"] * rows["worth"]).round(DECIMALS))
        for rows in (earlier, given)
    )
    made, early = nowcast(earlier, given, last_day, min_loads, parts)
    made = made.drop(columns="worth").merge(given[[*keys, "worth"]], on=keys)
    is_own = made["quantity"] == "cases"
    return made.assign(worth=made["worth"].where(is_own, made["region"].map(weekly))), early


def published_values(nowcasts: pd.DataFrame, measured: Measured) -> pd.DataFrame:
    """In the source's unit."""
    numbers = ["reported", *QUANTILES]
    values = (
        nowcasts[numbers].div(nowcasts["worth"], axis=0).clip(upper=UNITS[measured.unit].highest)
    )
    return nowcasts.drop(columns=["completeness", "worth"]).assign(
        quantity=nowcasts["quantity"].str.replace("cases", measured.column),
        **values.map(lambda value: float(f"{value:.{DIGITS}g}")).astype(float),
    )
