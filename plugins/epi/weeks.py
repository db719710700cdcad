"""A series as it was reported, week by week.

The weeks end on the weekday of the newest period that is over, so daily counts have no part-week.
"""

from typing import NamedTuple

import numpy as np

from epitide.common.arrays import WEEK, Floats, ratio
from epitide.common.units import UNITS
from epitide.plugins.contract import Series

FEWEST_DAYS = 4
"""A sum of fewer days is no whole week, unless the series usually has no more. A judgement."""


class Weeks(NamedTuple):
    """NaN where unknown."""

    dates: np.ndarray
    """Each week's last day."""
    reported: Floats
    final: Floats
    """The nowcast, or else what was reported. NaN if the week is not whole."""
    completeness: Floats
    completeness_sd: Floats
    """Of its log."""


def weeks_of(series: Series) -> Weeks:
    """From the `observations` of an estimator that is `as_reported`."""
    rows, accrues = series.observations, UNITS[series.unit].accrues
    dates, table = rows.index.to_numpy("datetime64[D]"), rows.to_numpy(float)
    is_short = table[:, 2] <= WEEK
    value, denominator, days, completeness, sd, nowcast = table[is_short].T
    dates, is_over = dates[is_short], ~np.isnan(completeness)
    if not is_over.any():
        return Weeks(dates[:0], *np.empty((4, 0)))

    first_end = dates[0] + (dates[is_over][-1] - dates[0]).astype(int) % WEEK
    week, weekday = np.divmod((dates - first_end).astype(int) + WEEK - 1, WEEK)
    # A report that began in the week before is shared between the two.
    inside = np.minimum(days, weekday + 1) / days
    straddles = np.flatnonzero((inside < 1) & (week > 0))
    row = np.append(np.arange(len(week)), straddles)
    week, share = np.append(week, week[straddles] - 1), np.append(inside, 1 - inside[straddles])

    def total(values: Floats) -> Floats:
        return np.bincount(week, share * values[row]).astype(float)

    def mean(values: Floats, weights: Floats) -> Floats:
        parts = ratio(share * weights[row], total(weights)[week])
        return np.where(covered > 0, np.bincount(week, parts * values[row]), np.nan)

    final = np.asarray(np.where(np.isnan(nowcast), value, nowcast), float)
    covered = total(days)
    is_whole = total(days * ~is_over) == 0
    if accrues:
        reported, expected = total(value), total(final)
        reported[(covered == 0) | (reported < 0)] = np.nan  # a running total may have fallen
        is_whole &= covered >= min(np.median(covered[covered > 0]), FEWEST_DAYS)
        is_whole[0] &= covered[0] >= covered[:2].max()
    else:
        weights = denominator if (denominator > 0).all() else days
        reported, expected = mean(value, weights), mean(final, weights)
    # The nowcast's error is partly the chance in the late reports, and partly that of their share.
    sizes = np.abs(final) + 1
    sd = np.sqrt(np.fmax(sd**2 - np.abs(1 - completeness) / sizes, 0))
    return Weeks(
        first_end + WEEK * np.arange(len(covered)),
        reported,
        np.where(is_whole & ~np.isnan(reported), np.maximum(expected, 0), np.nan),
        np.where(is_whole, 1 - mean(1 - completeness, sizes), np.nan),
        np.nan_to_num(mean(sd, sizes)),
    )
