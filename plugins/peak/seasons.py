"""A region's present season, and the past ones that it and others can learn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from epitide.common.arrays import WEEK, Floats
from epitide.plugins.contract import NotEnoughData
from epitide.plugins.epi.weekly_panel import moving_together, to_level
from epitide.plugins.epi.years import (
    FEWEST_SEASONS,
    LEAST_LIKENESS,
    YEAR_WEEKS,
    Year,
    likeness,
    nearly_empty,
    usual_first_week,
    years_of,
)
from .analogues import Library

TELLING_SEASONS = 4
WAVE_FACTOR, WAVE_CASES = 4, 20
"""A wave rises to so many times a quiet week, and so many cases more. Judgements."""
COMPARED_WEEKS, LEAST_TOGETHER = 104, 0.6
"""A region follows its parent if they have had this correlation for so long. Judgements."""


@dataclass(frozen=True)
class Seasons:
    cases: Floats
    first_week: int
    present: Year
    past: list[Year]
    doubt: str | None

    @property
    def size(self) -> float:
        return float(np.mean([np.nanmax(year.season) for year in self.past]))


def seasons_of(
    dates: np.ndarray, cases: Floats, first_week: int | None, parent: Seasons | None
) -> Seasons:
    """`dates` end at the origin. A region that has moved with its `parent` shares its seasons, as
    its own past may be too short or too noisy to show them."""
    if np.isnan(cases).all():
        raise NotEnoughData("no whole week is known")
    follows = parent and (
        moving_together(cases[None, -COMPARED_WEEKS:], parent.cases[None, -COMPARED_WEEKS:])[0]
        >= LEAST_TOGETHER
    )
    first_week = parent.first_week if parent and follows else first_week
    first_week = first_week or usual_first_week(dates, cases)
    *earlier, present = years_of(dates, cases, first_week)
    if dates[-1] > present.dates[-1]:
        raise NotEnoughData(f"no week is known of the season that began {present.dates[-1] + WEEK}")
    known = [year for year in earlier if year.is_known and np.nansum(year.season)]
    past = [year for year, is_so in zip(known, nearly_empty(known), strict=True) if not is_so]
    doubt = parent.doubt if parent and follows and past else _doubt(past)
    return Seasons(cases, first_week, present, past, doubt)


def _doubt(past: Sequence[Year]) -> str | None:
    """Raises NotEnoughData if the series has no seasons. Of a few waves, one may be out of step."""
    if len(past) < FEWEST_SEASONS:
        raise NotEnoughData(
            f"needs {FEWEST_SEASONS} earlier seasons, and has {len(past) or 'none'}"
        )
    if likeness(past) >= LEAST_LIKENESS:
        return None
    highs = np.array([np.nanmax(year.season) for year in past])
    lows = np.array([np.nanquantile(year.values, 0.25) for year in past])
    if len(past) >= TELLING_SEASONS or (highs < WAVE_FACTOR * lows + WAVE_CASES).any():
        raise NotEnoughData("the values do not rise and fall at the same time each year")
    return "its few past waves came at different times of the year, so it may have no season"


def library_of(regions: Sequence[Seasons]) -> Library:
    past = [(year, own.size) for own in regions for year in own.past]
    return Library(
        np.array([to_level(year.values[:YEAR_WEEKS] / size) for year, size in past]),
        np.array([size for _, size in past]),
        median_low(len(own.past) for own in regions),
    )
