"""Whether the season has begun, and how intense it is: the Moving Epidemic Method.

Each season is held against thresholds from the seasons before it (`thresholds.py`). It begins in
its first week above the epidemic threshold, and ends in the first week after its peak that is below
the post-epidemic one.

Sources: Vega et al. 2013, doi:10.1111/j.1750-2659.2012.00422.x, and 2015, doi:10.1111/irv.12330.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from epitide.common.arrays import WEEK
from epitide.common.messages import plural
from epitide.common.units import UNITS
from epitide.plugins.array_result import ArrayResult, columns
from epitide.plugins.contract import Estimator, NotEnoughData, Result, Series
from epitide.plugins.epi.equivalent_cases import EVERY_UNIT
from epitide.plugins.epi.weeks import weeks_of
from epitide.plugins.epi.years import (
    ADVISED_SEASONS,
    FEWEST_SEASONS,
    LEAST_LIKENESS,
    Year,
    likeness,
    nearly_empty,
    usual_first_week,
    years_of,
)
from epitide.plugins.results import COLUMNS, THRESHOLDS
from .thresholds import MOST_SEASONS, Method, Thresholds, split_season, thresholds

EXCLUDED, UNKNOWN, EMPTY = "excluded", "mostly unknown", "nearly empty"
NO_THRESHOLDS = Thresholds(*[np.nan] * len(Thresholds._fields))


class Mem(Estimator):
    """Whether the season has begun and how intense it is, by the Moving Epidemic Method."""

    reads_signals = False
    units = EVERY_UNIT
    as_reported = True
    longest_period_days = WEEK
    quantities: ClassVar[Mapping[str, str]] = {
        "season_value": "The value by which a week is judged: its nowcast, or else as reported"
    }
    diagnostic_meanings: ClassVar = {"first_week": "The week of the year in which seasons begin."}

    class Settings(Estimator.Settings):
        method: Method = "one_peak_t"
        """Which past weeks set the thresholds: `default` is that of the R package."""
        first_week: int | None = Field(None, ge=1, le=52)
        """The week of the year in which seasons begin. Left out, it is found."""
        exclude: list[str] | None = None
        """Seasons that set no thresholds, such as "2020/21". Left out, the nearly empty ones."""

        @field_validator("exclude")
        @classmethod
        def _are_seasons(cls, names: list[str] | None) -> list[str] | None:
            for name in names or []:
                year = int(name[:4]) if re.match(r"\d{4}", name) else -1
                if name not in (f"{year}", f"{year}/{year + 1}", f"{year}/{(year + 1) % 100:02}"):
                    raise ValueError(f"{name!r} is no season; write one like '2020/21' or '2020'")
            return names

    def fit(self, series: Series, settings: Settings) -> Result:
        weeks = weeks_of(series)
        if not (known := ~np.isnan(weeks.final)).any():
            raise NotEnoughData("no whole week is known")
        first_week = settings.first_week or usual_first_week(weeks.dates, weeks.final)
        years = years_of(weeks.dates, weeks.final, first_week)
        reasons = [_left_out(years[:place], settings.exclude) for place in range(len(years))]
        teachers = [
            [year for year, why in zip(years, left_out, strict=False) if not why][-MOST_SEASONS:]
            for left_out in reasons
        ]
        notes = [
            f"Left out as {why}: {', '.join(names)}."
            for why in (EXCLUDED, EMPTY, UNKNOWN)
            if (names := [y.name for y, own in zip(years, reasons[-1], strict=False) if own == why])
        ]
        _require_seasons(teachers[-1], notes)

        seasons = {year.name: year for own in teachers for year in own}
        split = {name: split_season(year.season) for name, year in seasons.items()}
        found = [
            thresholds([split[year.name] for year in own], settings.method)
            if len(own) >= FEWEST_SEASONS
            else NO_THRESHOLDS
            for own in teachers
        ]
        if np.isnan(found[-1].epidemic_threshold):
            raise NotEnoughData(
                f"too few seasons have quiet weeks after week {first_week}, before their epidemic; "
                "set first_week"
            )
        rows = [
            _row(year, _in_order(limits, UNITS[series.unit].highest))
            | {"earlier_seasons": len(own), "left_out": why}
            for year, limits, own, why in zip(
                years, found, teachers, [*reasons[-1], None], strict=True
            )
        ]
        table = {
            name: np.array([row[name] for row in rows], kind)
            for name, kind in COLUMNS["seasons"].items()
        }
        values = {"date": weeks.dates[known], "value": weeks.final[known]}
        return ArrayResult(
            notes=(_basis(teachers[-1], first_week), *notes, *_moved(found[-1], rows[-1])),
            estimates=columns({"quantity": "season_value", **values}),
            diagnostics=columns({"name": "first_week", "value": [first_week]}),
            seasons=table,
        )


def _left_out(years: Sequence[Year], exclude: list[str] | None) -> list[str | None]:
    """For each of these years, why it sets no thresholds for the one after the last."""
    excluded = {int(name[:4]) for name in exclude or []}
    known = [year for year in years if year.is_known]
    empty = {year.number for year in known if not np.nansum(year.season)}
    if exclude is None:
        empty |= {
            year.number for year, is_so in zip(known, nearly_empty(known), strict=True) if is_so
        }
    reasons = dict.fromkeys((year.number for year in years), UNKNOWN) | {
        year.number: EMPTY if year.number in empty else None for year in known
    }
    return [EXCLUDED if number in excluded else why for number, why in reasons.items()]


def _require_seasons(years: Sequence[Year], left_out: Sequence[str]) -> None:
    if len(years) < FEWEST_SEASONS:
        lack = f"needs {FEWEST_SEASONS} earlier seasons, and has {len(years) or 'none'}"
        raise NotEnoughData(". ".join([lack, *(note.rstrip(".") for note in left_out)]))
    if likeness(years) < LEAST_LIKENESS:
        raise NotEnoughData("the values do not rise and fall at the same time each year")


def _in_order(limits: Thresholds, highest: float) -> dict[str, float]:
    """None is below the one before it, or above what the unit allows."""
    named = {name: float(np.clip(limit, 0, highest)) for name, limit in limits._asdict().items()}
    ordered = np.maximum.accumulate([named[name] for name in THRESHOLDS])
    return named | dict(zip(THRESHOLDS, ordered, strict=True))


def _row(year: Year, limits: Mapping[str, float]) -> dict[str, Any]:
    dates, values = year.dates, year.values
    peak, last = np.nanargmax(values), np.flatnonzero(~np.isnan(values))[-1]
    above = dates[values > limits["epidemic_threshold"]]
    post = limits["epidemic_threshold" if np.isnan(limits["post_threshold"]) else "post_threshold"]
    below = dates[peak + 1 :][values[peak + 1 :] < post]
    return {
        "season": year.name, "first_date": dates[0], "last_date": dates[last],
        "last_value": values[last], "peak_date": dates[peak], "peak_value": values[peak],
        "onset": above[0] if len(above) else None,
        "ended": below[0] if len(above) and len(below) else None,
        **limits,
    }  # fmt: skip


def _basis(years: Sequence[Year], first_week: int) -> str:
    said = (
        f"Seasons begin in week {first_week}. The thresholds are from "
        f"{plural(len(years), 'season')}, {years[0].name} to {years[-1].name}."
    )
    return said + " With fewer than five they are rough." * (len(years) < ADVISED_SEASONS)


def _moved(found: Thresholds, given: Mapping[str, Any]) -> list[str]:
    notes = {
        "Medium was below the epidemic threshold and is raised to it, so no week is low.": (
            found.medium < given["medium"]
        ),
        "A threshold was above the most that a share can be, and is held there.": (
            found.very_high > given["very_high"]
        ),
    }
    return [note for note in notes if notes[note]]
