"""Backlogs: old cases released at once. They are told from a true surge and from ordinary peaks."""

import numpy as np

from epitide.common.arrays import WEEK, Floats, Indices, Mask, ratio
from epitide.common.messages import plural
from epitide.expectations.rules import Backlog
from .days import RollingMeans, around
from .region_series import SHARED, UNKNOWN, RegionSeries

REPLACED = "replaced by the expected count"
NOISE_ALLOWANCE = 10
"""In Poisson standard deviations, as small outbreaks come in clusters. A judgement."""
PEAK_MARGIN = 2.5
"""How far a backlog stands above the region's usual peaks, such as its busiest weekday. A
judgement, checked on the US and Indian states."""


def correct_backlogs(reports: RegionSeries, rule: Backlog) -> None:
    cases = reports.cases
    starts, stops = _find_spikes(reports, rule)
    if not len(starts):
        return
    ordinary = cases.copy()
    for start, stop in zip(starts, stops, strict=True):
        ordinary[start:stop] = np.nan
    levels = RollingMeans(ordinary)
    expected = expected_level(levels, starts, stops)
    level_before = expected_level(levels, starts - WEEK, stops)
    for start, stop, level, usual in zip(starts, stops, expected, level_before, strict=True):
        days = stop - start
        detail = (
            f"{plural(cases[start:stop].sum(), 'case')} were reported for "
            f"{reports.duration(days)}, where about {level * days:,.0f} were expected."
        )
        low_days = _low_days_before(ordinary[:start], usual, (cases[start] - usual) * days)
        if low_days and not np.isnan(ordinary[start - low_days : start]).any():
            reports.accumulated[start - low_days : start] = True
            action = SHARED
            detail += f" They make up for too few in the {reports.duration(low_days)} before."
        else:
            # A few low days after it tell nothing where low days are the rule.
            is_open = level * WEEK < rule.min_cases and len(cases) - stop < WEEK
            if is_open or np.isnan(ordinary[stop:]).all():
                reports.held_back[start:stop], level = cases[start:stop], np.nan
                detail += " Later reports will tell a backlog from an outbreak."
            action = impute(cases, start, stop, level)
        reports.note(stop - 1, "backlog", "warning", action, detail)
    reports.share_evenly()


def expected_level(levels: RollingMeans, starts: Indices, stops: Indices) -> Floats:
    """Midway between the week before and the week after, on the log scale on which cases move."""
    before, after = levels.mean(starts - WEEK, starts), levels.mean(stops, stops + WEEK)
    midway = np.sqrt((before + 1) * (after + 1)) - 1
    return np.where(np.isnan(midway), np.fmax(before, after), midway)


def _low_days_before(earlier: Floats, usual: float, excess: float) -> int:
    """How many low days just before a report explain most of its excess. 0 if none do."""
    shortfall = np.nan_to_num(np.cumsum(usual - earlier[::-1][:WEEK]))
    if not len(shortfall) or shortfall.max() < excess / 2:
        return 0
    return int(np.argmax(shortfall >= 0.9 * shortfall.max())) + 1


def impute(cases: Floats, start: np.intp, stop: np.intp, level: float) -> str:
    """The newest report is left unknown: an estimate there would pass for news of the trend."""
    unknown = np.isnan(level) or np.isnan(cases[stop:]).all()
    cases[start:stop] = np.nan if unknown else level
    return UNKNOWN if unknown else REPLACED


def _find_spikes(reports: RegionSeries, rule: Backlog) -> tuple[Indices, Indices]:
    """The spans of the reports that tower over both sides. A surge has no low far side."""
    cases = reports.cases
    starts, stops = reports.spans()
    rates, days = cases[starts], stops - starts
    before, _ = _trimmed_week(cases, starts - WEEK)
    after, days_after = _trimmed_week(cases, stops)
    level = np.fmax(before, after)
    ceiling = np.fmax(level, _lower_side(cases, starts, stops))
    # Near the end little can vouch for a surge, so it gets the benefit of the doubt.
    for last in np.flatnonzero(days_after < 3):
        doubt = 1.25 if days_after[last] else 2.0
        ceiling[last] = doubt * np.fmax(level[last], _projected(cases[: starts[last]], days[last]))
    high = rates > rule.min_ratio * ceiling + NOISE_ALLOWANCE * np.sqrt(level / days)
    high &= (rates - level) * days >= rule.min_cases
    if high.any():
        earlier_cases = np.nancumsum(cases)[starts] - rates
        high &= ~((before < 2) & (earlier_cases < rates))  # an outbreak's first cluster
        high[high] = _above_usual_peaks(cases, starts, stops, level, high)
    return starts[high], stops[high]


def _above_usual_peaks(
    cases: Floats, starts: Indices, stops: Indices, level: Floats, high: Mask
) -> Mask:
    """A noisy region, or one with a big day each week, has peaks that are no backlog."""
    rates, heights, totals = np.full((3, len(cases)), np.nan)
    ends = stops - 1
    rates[ends] = cases[ends]
    heights[ends] = cases[ends] / (level + 1)
    totals[ends] = cases[ends] * (stops - starts)
    days = ends[high]
    same_weekday = around(totals, days, np.array([-2 * WEEK, -WEEK])).min(axis=1)
    above: Mask = (
        (heights[days] > PEAK_MARGIN * _usual_peak(heights, days, 4 * WEEK))
        & ~(rates[days] < PEAK_MARGIN * _usual_peak(rates, days, WEEK // 2))
        & ~(totals[days] < PEAK_MARGIN * same_weekday)
    )
    return above


def _lower_side(cases: Floats, starts: Indices, stops: Indices) -> Floats:
    """The mean of the two days on a report's lower side: high at the top of a sharp wave."""
    padded = np.concatenate(([np.nan] * 2, cases, [np.nan] * 2))
    pairs = (padded[:-1] + padded[1:]) / 2
    lower_side: Floats = np.minimum(pairs[starts], pairs[stops + 2])
    return lower_side


def _usual_peak(values: Floats, days: Indices, reach: int) -> Floats:
    """The second highest within `reach` of each day: the highest may be another backlog."""
    offsets = np.delete(np.arange(-reach, reach + 1), reach)
    return -np.sort(-around(values, days, offsets), axis=1)[:, 1]


def _trimmed_week(cases: Floats, starts: Indices) -> tuple[Floats, Indices]:
    """The mean of the week from each start without its highest day, and how many are known."""
    padded = np.concatenate((np.full(WEEK, np.nan), cases, np.full(WEEK, np.nan)))
    week = padded[np.arange(WEEK)[:, None] + starts + WEEK]
    known = ~np.isnan(week)
    week[~known] = 0
    days = known.sum(axis=0)
    trimmed = days > 3
    return ratio(week.sum(axis=0) - trimmed * week.max(axis=0), days - trimmed), days


def _projected(earlier: Floats, days: int) -> float:
    """The daily count of the next `days` if the latest report and the latest growth hold."""
    known = earlier[~np.isnan(earlier)]
    if not len(known):
        return np.nan
    week = known[-WEEK:].mean()
    growth = (week + 1) / (known[-2 * WEEK :][:WEEK].mean() + 1)
    return float(max(known[-1], week * np.clip(growth, 1, 4) ** ((days + WEEK) / (2 * WEEK))))
