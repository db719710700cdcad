"""The daily counts, made smooth enough for each to be compared with the one before."""

import numpy as np

from epitide.common.arrays import WEEK, Floats, interpolated
from epitide.plugins.epi.incidence import gap_lengths

OTHER_WEEKS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
"""The weeks that show what an unknown day's weekday is like. A judgement."""
NEARBY_DAYS = np.arange(-WEEK, WEEK + 1)
NEARBY_SD_DAYS = 3
"""The Gaussian weights of the days that show its level. A judgement."""


def smooth(cases: Floats, days: int, sd: float) -> Floats:
    """A centred Gaussian mean of the known days; an unknown day stays unknown."""
    reach, known = days // 2, ~np.isnan(cases)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
    centred = slice(reach, reach + len(cases))
    total = np.convolve(np.where(known, cases, 0), weights)[centred]
    return np.asarray(total / np.where(known, np.convolve(known, weights)[centred], np.nan))


def with_short_gaps_filled(cases: Floats) -> Floats:
    """A day in a gap of under a week stands to its neighbours as its weekday does in other weeks.

    Rt comes from the difference between the window's two ends, so leaving out a low Sunday, or a
    steep day, reads as a change in growth. With no other week to go by, a gap is interpolated.
    """
    gaps = gap_lengths(cases)
    days = np.flatnonzero((gaps > 0) & (gaps < WEEK))
    margin = WEEK * OTHER_WEEKS.max() + NEARBY_DAYS.max()
    padded = np.pad(cases, margin, constant_values=np.nan)
    alike = margin + days[:, None, None] + WEEK * OTHER_WEEKS[:, None]
    weights = np.exp(-0.5 * (NEARBY_DAYS / NEARBY_SD_DAYS) ** 2)
    here = padded[margin + days[:, None, None] + NEARBY_DAYS] * weights
    there = padded[alike + NEARBY_DAYS] * weights
    scaled = padded[alike] * here
    paired = ~np.isnan(scaled + there)
    top, bottom = (np.sum(each, axis=(1, 2), where=paired) for each in (scaled, there))
    filled = cases.copy()
    filled[days] = np.divide(top, bottom, out=interpolated(cases)[days], where=bottom > 0)
    return filled
