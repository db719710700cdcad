"""More cases than expected: the improved Farrington algorithm.

    alarm = count > the 1 - alpha quantile of a negative binomial(c E, 1 + c (phi - 1))

    E, phi  the week's expected count, and its variance over its mean (`regression.py`)
    c       the share of the week that the nowcast takes to be reported so far; else 1

A week with too few years before it, or with no case in them, is judged by `recent.py`.

Source: Noufaily et al. 2013, doi:10.1002/sim.5595.
"""

import numpy as np
from pydantic import Field

from epitide.common.arrays import Floats
from .chance import Chance
from .recent import ShortHistory, ears, recent_chance, weeks_needed
from .regression import HALF_WINDOW, anchors_of, design_of, fit_baselines
from .screening import COUNTED_WEEKS, Assessed, Screening, Verdicts

FEWEST_YEARS = 2
FEWEST_REFERENCE_WEEKS = 7
"""With fewer known weeks at that time of year, the earlier years say too little. A judgement."""


class Farrington(Screening):
    """Whether a week has more cases than the same weeks of earlier years allow."""

    priority = 1

    class Settings(Screening.Settings):
        alpha: float = Field(0.005, gt=0, lt=0.5)
        """The chance of an alarm in a week with no outbreak, at most."""
        years: int = Field(5, ge=0, le=50)
        """How many earlier years are used, where there are so many. 0 uses none."""
        short_history: ShortHistory = "recent"
        """The rule for a week with fewer than two years before it."""

    def lack(self, settings: Settings) -> str:
        return f"{weeks_needed(settings.short_history)} weeks of counts"

    def judge(self, assessed: Assessed, settings: Settings) -> Verdicts:
        final, years = _from_earlier_years(assessed, settings.years)
        is_short, rule = np.isnan(years), settings.short_history
        for column, values in zip(
            final, recent_chance(assessed, is_short, settings.alpha), strict=True
        ):
            column[is_short] = values
        chance = assessed.so_far(final)
        limit, too_few = chance.limit(settings.alpha), assessed.too_few(settings.min_cases)
        threshold = np.maximum(limit, too_few)
        # After an unknown week R gives no threshold. Here it does if the count is above it.
        after_gap = np.isnan(assessed.earlier(range(1 - COUNTED_WEEKS, 0))).any(axis=1)
        is_blank = ~(assessed.observed > np.where(after_gap, threshold, too_few))
        shown = np.where(is_blank, np.nan, limit)
        verdicts = Verdicts(
            np.where(is_short, rule, "farrington"), years, chance.mean,
            np.where(is_short, threshold, shown), chance.surprise(assessed.observed),
            chance.above(threshold),
        )  # fmt: skip
        if rule == "recent":
            return verdicts
        pairs = zip(ears(assessed, rule, settings.alpha), verdicts, strict=True)
        return Verdicts._make(np.where(is_short, short, long) for short, long in pairs)


def _from_earlier_years(assessed: Assessed, most_years: int) -> tuple[Chance, Floats]:
    """Also how many years each week's is from. All are NaN where they cannot serve."""
    mean, dispersion, years = np.full((3, len(assessed.at)), np.nan)
    if not (most_years and len(years)):
        return Chance(mean, dispersion), years
    dates, which = np.unique(assessed.weeks.dates[assessed.at], return_inverse=True)
    anchors = np.array([anchors_of(day, most_years) for day in dates.tolist()])[which]
    anchors[anchors + HALF_WINDOW > assessed.age[:, None]] = 0
    # Weeks whose anchors lie equally far back share a design, whatever their series.
    patterns, which = np.unique(anchors, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        if np.count_nonzero(pattern) < min(FEWEST_YEARS, most_years):
            continue
        design, rows = (
            design_of(tuple(pattern[pattern > 0].tolist())),
            np.flatnonzero(which == number),
        )
        counts = assessed.earlier(design.time, rows)
        is_usable = ~np.isnan(counts) @ design.levels[:, 0] >= FEWEST_REFERENCE_WEEKS
        is_usable &= (counts > 0).any(axis=1)
        fit, rows = fit_baselines(counts[is_usable], design), rows[is_usable]
        is_sound = fit.has_converged & np.isfinite(fit.expected + fit.dispersion)
        rows = rows[is_sound]
        mean[rows], dispersion[rows] = fit.expected[is_sound], fit.dispersion[is_sound]
        years[rows] = design.years
    return Chance(mean, dispersion), years
