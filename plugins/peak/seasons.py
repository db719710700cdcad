"""A region's present season, and the past ones that it and others can learn from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epitide.common.arrays import WEEK, Floats
from epitide.plugins.contract import NotEnoughData
from epitide.plugins.epi.weekly_panel import moving_together
from epitide.plugins.epi.years import (
    LEAST_LIKENESS,
    YEAR_WEEKS,
    Year,
    likeness,
    nearly_empty,
    usual_first_week,
    years_of,
)
from .analogues import Library, to_level

FEWEST_SEASONS = 2
COMPARED_WEEKS, LEAST_TOGETHER = 104, 0.6
"""A region follows its parent if they have had this correlation for so long. Judgements."""


@dataclass(frozen=True)
class Seasons:
    cases: Floats
    first_week: int
    present: Year
    past: list[Year]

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
    if not (follows and past):
        if len(past) < FEWEST_SEASONS:
            has = len(past) or "none"
            raise NotEnoughData(f"needs {FEWEST_SEASONS} earlier seasons, and has {has}")
        if likeness(past) < LEAST_LIKENESS:
            raise NotEnoughData("the values do not rise and fall at the same time each year")
    return Seasons(cases, first_week, present, past)


def library_of(regions: Sequence[Seasons]) -> Library:
    past = [(year, own.size) for own in regions for year in own.past]
    return Library(
        np.array([to_level(year.values[:YEAR_WEEKS], size) for year, size in past]),
        np.array([size for _, size in past]),
        len({year.number for year, _ in past}),
    )
