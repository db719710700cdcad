"""How many cases a value is worth. It says how much chance moves the value, whatever its unit.

    equivalent cases in a week = the week's value * worth

The worth comes from the denominator or the population where there is one. Otherwise it is what
would give counts half the scatter that the series has: for Poisson counts, the variance of the
square root is 1/4. Either way, the equivalent cases are the same at any scale of the values.
"""

import numpy as np
import pandas as pd

from .arrays import WEEK, Floats
from .periods import period_days_of, usual_days
from .units import UNITS, Measured

# All are judgements.
RECENT_WEEKS = 104
RECENT_DENOMINATORS = 8
FEWEST_CASES, MOST_CASES = 80, 20_000
"""A mean week is worth between these, where only the scatter tells."""
OFTEN_ZERO = 0.05
"""A series that is 0 in this share of its weeks may rest on fewer."""
CHANCE_SHARE = 0.5
"""Of that scatter. The rest is the epidemic's own turns, and noise that the models learn."""
FEW_TESTED = 0.5
"""A share of a denominator below this part of the usual one is less certain than its worth says."""
MAD_TO_SD = 1.4826
DECIMALS = 6
"""Of equivalent cases, so that a change of scale does not move them even by a rounding error."""


def weekly_levels(rows: pd.DataFrame, measured: Measured) -> Floats:
    """Each row's `value` as that of a week at the same pace."""
    values = rows["value"].to_numpy(float)
    return values * WEEK / period_days_of(rows) if UNITS[measured.unit].accrues else values


def by_week(rows: pd.DataFrame, measured: Measured, last_day: pd.Timestamp) -> pd.DataFrame:
    """One region's known values by date, with `level` for `value` and no period under a week.

    Days and samples are averaged over weeks that end on the weekday of `last_day`, a share by its
    denominators. A share's denominator becomes that of a week.
    """
    days, is_share = period_days_of(rows), UNITS[measured.unit].whole is not None
    table = rows.drop(columns=["region", "value"], errors="ignore").assign(
        level=weekly_levels(rows, measured), period_days=days
    )
    if usual_days(days) >= WEEK:
        weeks = table.assign(denominator=table["denominator"] * (WEEK / days if is_share else 1))
        return _doubting_the_few(weeks, measured)
    ends = table["date"] + pd.to_timedelta((last_day - table["date"]).dt.days % WEEK, unit="D")
    weeks = table.drop(columns="date").groupby(ends).mean()
    if is_share:
        weighted = table.assign(part=table["level"] * table["denominator"])[["part", "denominator"]]
        sums = weighted.groupby(ends).sum(skipna=False)
        weeks["level"] = (sums["part"] / sums["denominator"]).fillna(weeks["level"])
        weeks["denominator"] = sums["denominator"]
    return _doubting_the_few(weeks.assign(period_days=WEEK).reset_index(), measured)


def _doubting_the_few(weeks: pd.DataFrame, measured: Measured) -> pd.DataFrame:
    """Adds to `nowcast_sd` the chance in a share of few: 1 of 2 tests is not 500 of 1,000."""
    whole, worth = UNITS[measured.unit].whole, counted_worth(weeks, measured, None)
    if not (whole and worth and "nowcast_sd" in weeks):
        return weeks
    part = weeks["denominator"] / (worth * whole)
    variance = (1 - part) / (weeks["level"] * worth * part + 1)
    sd = (variance.where(part < FEW_TESTED) + weeks["nowcast_sd"].fillna(0) ** 2) ** 0.5
    return weeks.assign(nowcast_sd=sd.fillna(weeks["nowcast_sd"]))


def counted_worth(
    weeks: pd.DataFrame, measured: Measured, population: float | None
) -> float | None:
    """The real cases behind a value of 1 in a recent week; None where nothing says."""
    given = weeks["denominator"][weeks["denominator"] > 0].tail(RECENT_DENOMINATORS)
    people = float(given.median()) if len(given) else population if measured.per else None
    whole = measured.per or UNITS[measured.unit].whole
    return people / whole if people and whole else None


def case_worth(weeks: pd.DataFrame, measured: Measured, population: float | None) -> float:
    """`weeks` is as `by_week` gives it."""
    return counted_worth(weeks, measured, population) or _worth_by_scatter(
        np.trim_zeros(weeks["level"].to_numpy(float), "b")[-RECENT_WEEKS:]
    )


def _worth_by_scatter(levels: Floats) -> float:
    if not (levels > 0).any():
        return 1.0
    # Second differences take out the trend, and have six times the variance of the noise.
    bends = np.abs(np.diff(np.sqrt(levels / levels.mean()), 2))
    bends = bends[bends.round(DECIMALS) > 0]  # a run of equal values says nothing
    variance = (CHANCE_SHARE * MAD_TO_SD * np.median(bends)) ** 2 / 6 if len(bends) else np.inf
    fewest: float = FEWEST_CASES
    if (levels == 0).mean() >= OFTEN_ZERO:  # then the least value above 0 is about one case
        fewest = min(fewest, levels.mean() / levels[levels > 0].min())
    return float(np.clip(1 / (4 * variance), fewest, MOST_CASES) / levels.mean())
