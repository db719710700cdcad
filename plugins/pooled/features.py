"""Puts all regions on one scale, and describes each week by what was known at its end."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats, Indices, Mask, ratio
from epitide.plugins.epi.signal_weeks import Signal
from epitide.plugins.epi.weekly_panel import OFFSET, POWER, Weeks, to_level, to_share
from .together import Together

# The constants here were chosen on the data sets that docs/estimators/pooled.md lists.
HIGH_WEEK = 0.95
USUAL_CHANGE = 0.02
"""A change in z is half trusted if its noise is this large, or as large as the usual growth.
The noise is that of Poisson counts and, in the newest week, of the nowcast."""
SUSTAINED = 0.5
"""So is one whose noise is this share of unusual growth that has lasted two weeks."""
LARGEST_TURN = 0.1
"""A few days that differ from their week by more than this in z show a backlog, not a turn."""
LONGEST_GAP = 3
"""Unknown weeks, up to this many, are taken to have moved as the other regions did."""
LONGEST_PAUSE = 8
"""For other units than counts, so are this many of the newest weeks."""
KEPT_GROWTH = 0.5
"""Or, with few of those, to have kept this share of the growth in the two weeks before."""
WEEKS_DESCRIBED, SPENT_WEEKS, WAVE_WEEKS, SCATTER_WEEKS = 4, 20, 12, 8
WEEKS_A_YEAR = 365.25 / WEEK
Columns = dict[str, Floats]
"""Each has a row a region and a column a week, or is one row that holds for all regions."""


@dataclass(frozen=True)
class Panel:
    weeks: Weeks
    is_part: Mask
    """False for a total among the regions, which then shapes no other row."""
    is_in_doubt: Mask
    """Whether its last week holds an unconfirmed report, which is nothing to learn from."""
    is_count: bool
    """False for equivalent cases."""
    signals: Mapping[str, Signal]


@dataclass(frozen=True)
class Features:
    scale: Floats
    """S, as a column."""
    observed: Floats
    """z, where the week is known and not in doubt."""
    level: Floats
    """z, with short gaps filled."""
    total: Floats
    """The common z, as each region sees it."""
    doubt: Floats
    """The nowcast's standard deviation of the last z, as a column."""
    gap_weeks: Indices
    """How many of each region's last weeks are unknown."""
    active: Mask
    """Weeks that are known and have cases in the months before: the ones to learn from."""
    is_lent: Mask
    """Weeks that a signal stands in for."""
    linear: Columns
    spread: Columns
    """What the size of an error grows with."""
    surprise: Floats
    """How far each change was from the one before."""
    context: Columns
    """For the trees alone."""


def level_slope(level: Floats) -> Floats:
    """The change in z for a small change in y / S."""
    return np.asarray(POWER * level ** (1 - 1 / POWER))


def earlier(values: Floats, weeks: int) -> Floats:
    """Each week's value of that many weeks before; or after, if `weeks` is negative."""
    source = np.arange(values.shape[-1]) - weeks
    inside = (source >= 0) & (source < len(source))
    return np.where(inside, values[..., source * inside], np.nan)


def describe(panel: Panel) -> Features:
    weeks, is_part = panel.weeks, panel.is_part
    total_cases, shares = _total(weeks.cases, is_part)
    high = max(float(np.nanquantile(total_cases, HIGH_WEEK)), 1)
    scale = np.maximum(shares * high, 1)[:, None]
    together = Together(scale[:, 0], is_part)
    observed = to_level(weeks.cases / scale)
    level = _filled(observed, together, bridges_pauses=not panel.is_count)
    observed[panel.is_in_doubt, -1] = np.nan

    noise, doubt = _poisson_noise(level, scale), np.zeros_like(level)
    doubt[:, -1] = np.nan_to_num(to_share(level[:, -1])) * weeks.nowcast_sd
    doubt *= level_slope(level)
    own = [earlier(weekly_change(level), lag) for lag in range(3)]
    total, overall = together.mean(level), [together.mean(each) for each in own]
    own_noise = np.hypot(noise, doubt)
    trust = _trust(own, own_noise, overall)
    total_trust = _trust(overall, together.noise(own_noise), overall)
    turn = np.nan_to_num(weekly_change(to_level(weeks.late_cases / scale)) - own[0])
    turn = np.nan_to_num(turn.clip(-LARGEST_TURN, LARGEST_TURN) * trust)
    spent, gap = trailing(to_share(level), SPENT_WEEKS, "sum") / SPENT_WEEKS, level - total
    days = weeks.last_day.day_of_year - WEEK * np.arange(level.shape[1])[::-1]
    return Features(
        scale=scale,
        observed=observed,
        level=level,
        total=total,
        doubt=doubt[:, -1:],
        gap_weeks=np.argmax(~np.isnan(weeks.cases[:, ::-1]), axis=1),
        active=~np.isnan(observed) & (trailing(weeks.cases, SPENT_WEEKS, "sum") > 0),
        is_lent=np.any([np.zeros_like(level), *(s.is_lent for s in panel.signals.values())], 0),
        linear={
            **{f"change_{lag}": each for lag, each in enumerate(own)},
            **{f"trusted_change_{lag}": each * trust for lag, each in enumerate(own)},
            **{f"total_change_{lag}": each * total_trust for lag, each in enumerate(overall)},
            "turn": turn,
            "total_turn": together.mean(turn),
            "gap": gap,
            "level": level,
            "spent": spent * level,
            "constant": np.ones_like(level),
        },
        spread={
            "constant": np.ones_like(level),
            "noise": noise,
            "level": level,
            "changes": np.abs(own[:2]).sum(axis=0),
            "total_changes": np.abs(overall[:2]).sum(axis=0),
            "total_rise": np.maximum(overall[0], 0),
            "scatter": trailing(np.abs(own[0] - overall[0]), SCATTER_WEEKS, "mean"),
        },
        surprise=np.abs(own[0] - own[1]),
        context={
            "trust": trust,
            "total": total,
            "recent_cases": spent,
            "day_of_year": np.asarray(days % (WEEK * WEEKS_A_YEAR)),
            "below_peak": level - trailing(level, WAVE_WEEKS, "max"),
            "above_trough": level - trailing(level, WAVE_WEEKS, "min"),
            "above_mean": level - trailing(level, 3, "mean"),
            "longer_change": level - earlier(level, 3),
            "total_longer_change": total - earlier(total, 3),
            "new_gap": gap - trailing(gap, WAVE_WEEKS // 2, "mean"),
        },
    )


def _filled(observed: Floats, together: Together, bridges_pauses: bool) -> Floats:
    """z with short gaps filled. To bridge pauses is to fill what a forecast needs, too: the weeks
    since a region's last value, and those before its first ones after a pause."""
    level, changes = observed.copy(), weekly_change(observed)
    is_since_last = np.logical_and.accumulate(np.isnan(observed[:, ::-1]), axis=1)[:, ::-1]
    for step in range(LONGEST_PAUSE if bridges_pauses else LONGEST_GAP):
        growth = np.nan_to_num(earlier(level, 1) - earlier(level, 3)) / 2
        guess = earlier(level, 1) + together.mean(changes, KEPT_GROWTH * growth)
        is_due = np.isnan(level) & (is_since_last | (step < LONGEST_GAP))
        level = np.where(is_due, np.maximum(guess, OFFSET**POWER), level)
    if bridges_pauses:
        common = together.mean(changes, np.zeros_like(level))
        for week in range(level.shape[1] - 1, 0, -1)[: WEEKS_DESCRIBED - 1]:
            guess = np.maximum(level[:, week] - common[:, week], OFFSET**POWER)
            level[:, week - 1] = np.where(np.isnan(level[:, week - 1]), guess, level[:, week - 1])
    return level


def seasonal_change(total: Floats, ahead: int) -> Floats:
    """The common level's mean change over the next `ahead` weeks at this time in other years.

    A year of no change is counted among them, as a time of year seen only once misleads.
    """
    change = earlier(total, -ahead) - total
    years = range(1, int(total.shape[1] / WEEKS_A_YEAR) + 2)
    lags = [side * round(year * WEEKS_A_YEAR) for year in years for side in (-1, 1)]
    others = np.array([earlier(change, lag + near) for lag in lags for near in (-1, 0, 1)])
    return np.asarray(np.nansum(others, axis=0) / ((~np.isnan(others)).sum(axis=0) + 3))


def _total(cases: Floats, is_part: Mask) -> tuple[Floats, Floats]:
    """The parts' weekly sum, with those unknown at their usual share; and each region's share."""
    known = ~np.isnan(cases) & ~np.isnan(cases[is_part]).all(axis=0)  # a total may begin earlier
    cases = np.where(known, cases, 0)
    total = reported = cases[is_part].sum(axis=0)
    for _ in range(3):
        shares = np.nan_to_num(ratio(cases.sum(axis=1), known @ np.nan_to_num(total)))
        total = ratio(reported * shares[is_part].sum(), shares[is_part] @ known[is_part])
    return total, shares / shares[is_part].sum()


def _trust(changes: list[Floats], noise: Floats, common: list[Floats]) -> Floats:
    """How far a change is growth and not noise, from 0 to 1. Lists are by weeks before."""
    one_week, two_weeks = (
        pd.DataFrame(each).abs().mean(axis=1).to_numpy()[:, None]
        for each in (common[0], common[0] + common[1])
    )
    # Over two weeks growth doubles, and noise stays as it is.
    usual = np.fmin(USUAL_CHANGE, np.sqrt((two_weeks**2 - one_week**2).clip(min=0) / 3) + 1e-9)
    sustained = np.minimum(*np.abs(changes[:2])) * (changes[0] * changes[1] > 0) - one_week
    return np.asarray(1 / (1 + (noise / np.fmax(usual, SUSTAINED * sustained)) ** 2))


def weekly_change(values: Floats) -> Floats:
    return values - earlier(values, 1)


def trailing(values: Floats, weeks: int, statistic: Literal["sum", "mean", "min", "max"]) -> Floats:
    windows = pd.DataFrame(np.atleast_2d(values).T).rolling(weeks, min_periods=1)
    return np.asarray(windows.agg(statistic).to_numpy().T.reshape(values.shape))


def _poisson_noise(level: Floats, scale: Floats) -> Floats:
    cases = trailing(to_share(level) * scale, 2, "mean")
    return np.asarray(level_slope(level) * np.sqrt(cases.clip(min=0) + 1) / scale)
