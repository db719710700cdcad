"""Reports that do not tell their days' cases: a backlog released at once, or a fall."""

from collections.abc import Mapping

import numpy as np

from epitide.expectations.days import WEEK, Days, Floats, Levels, ratio
from epitide.expectations.findings import counted
from epitide.expectations.reports import SHARED, UNKNOWN, Reports
from epitide.expectations.rules import Backlog

NOISE_ALLOWANCE = 10
"""In Poisson standard deviations. Small outbreaks come in clusters."""
PEAK_MARGIN = 2
"""How far a backlog stands above the region's usual peaks, such as its busiest weekday."""
REPLACED = "replaced by the expected count"


def mend_backlogs(reports: Reports, rule: Backlog) -> None:
    cases = reports.cases
    starts, stops = _backlogs(reports, rule)
    if not len(starts):
        return
    ordinary = cases.copy()
    for start, stop in zip(starts, stops, strict=True):
        ordinary[start:stop] = np.nan
    levels = Levels(ordinary)
    expected = _expected(levels, starts, stops)
    level_around_lull = _expected(levels, starts - WEEK, stops)
    for start, stop, level, usual in zip(starts, stops, expected, level_around_lull, strict=True):
        days = stop - start
        detail = (
            f"{counted(cases[start:stop].sum(), 'case')} were reported for "
            f"{counted(days, 'day')}, where about {level * days:,.0f} were expected."
        )
        if lull := _lull(ordinary[:start], usual, (cases[start] - usual) * days):
            reports.joined[start - lull : start] = True
            action = SHARED
            detail += f" They make up for the {counted(lull, 'low day')} before."
        else:
            action = _replace(cases, start, stop, level)
        reports.note(stop - 1, "backlog", "warning", action, detail)
    reports.share_evenly()


def replace_falls(reports: Reports, falls: Mapping[int, float]) -> None:
    """Estimate the reports that a fall hid."""
    if not falls:
        return
    cases, days = reports.cases, np.array(list(falls))
    starts, stops = reports.spans()
    covering = np.searchsorted(stops, days, side="right")
    starts, stops = starts[covering], stops[covering]
    ordinary = cases.copy()
    for day, start in zip(days, starts, strict=True):
        if not reports.joined[day]:
            ordinary[start : day + 1] = np.nan
    expected = _expected(Levels(ordinary), starts, stops)
    for day, start, stop, level in zip(falls, starts, stops, expected, strict=True):
        if np.isnan(cases[day]):
            action = UNKNOWN
        elif reports.joined[day]:
            action = "treated as a day without a report"
        else:
            action = _replace(cases, start, stop, level)
        detail = f"The total fell by {-falls[day]:,.0f}."
        reports.note(day, "negative_count", "warning", action, detail)


def _backlogs(reports: Reports, rule: Backlog) -> tuple[Days, Days]:
    """The reports that tower over the days on both sides. A surge has no such far side."""
    cases = reports.cases
    starts, stops = reports.spans()
    rates, days = cases[starts], stops - starts
    before, _ = _trimmed_week(cases, starts - WEEK)
    after, days_after = _trimmed_week(cases, stops)
    level = np.fmax(before, after)
    # Near the end little can vouch for a surge, so it gets the benefit of the doubt.
    for last in np.flatnonzero(days_after < 3):
        doubt = 1.5 if days_after[last] else 2.0
        level[last] = doubt * np.fmax(level[last], _projected(cases[: starts[last]], days[last]))
    towering = (rates > rule.min_ratio * level + NOISE_ALLOWANCE * np.sqrt(level / days)) & (
        (rates - level) * days >= rule.min_cases
    )
    heights = np.full(len(cases), np.nan)
    heights[starts] = rates / (level + 1)
    for report in np.flatnonzero(towering):
        start = starts[report]
        others = np.delete(heights[max(start - 3 * WEEK, 0) :][: 6 * WEEK], min(start, 3 * WEEK))
        peaks = np.sort(others[~np.isnan(others)])
        # The highest may be another backlog.
        stands_alone = len(peaks) > 2 and heights[start] > PEAK_MARGIN * peaks[-2]
        opens_outbreak = before[report] < 2 and np.nansum(cases[:start]) < rates[report]
        towering[report] = stands_alone and not opens_outbreak
    return starts[towering], stops[towering]


def _trimmed_week(cases: Floats, starts: Days) -> tuple[Floats, Days]:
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


def _expected(levels: Levels, starts: Days, stops: Days) -> Floats:
    """The mean of the known days in the week on either side."""
    return levels.mean(starts - WEEK, stops + WEEK)


def _lull(earlier: Floats, usual: float, excess: float) -> int:
    """How many low days just before a report explain most of its excess. 0 if none do."""
    shortfall = np.nan_to_num(np.cumsum(usual - earlier[::-1][:WEEK]))
    if not len(shortfall) or shortfall.max() < excess / 2:
        return 0
    return int(np.argmax(shortfall >= 0.9 * shortfall.max())) + 1


def _replace(cases: Floats, start: np.intp, stop: np.intp, level: float) -> str:
    """The newest report is left unknown: an estimate there would pass for news of the trend."""
    unknown = np.isnan(level) or np.isnan(cases[stop:]).all()
    cases[start:stop] = np.nan if unknown else level
    return UNKNOWN if unknown else REPLACED
