"""Fits a panel: each region's paths over its whole season, and what they say of the peak."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from epitide.common.arrays import WEEK, Floats, interpolated
from epitide.common.hierarchy import holders
from epitide.common.messages import ON_A_SIGNAL, plural
from epitide.common.units import UNITS
from epitide.plugins.array_result import ArrayResult, columns
from epitide.plugins.contract import NotEnoughData, Result, Series
from epitide.plugins.epi.signal_weeks import with_lent_weeks
from epitide.plugins.epi.weekly_panel import positions_in, weekly_totals
from epitide.plugins.epi.years import ADVISED_SEASONS
from epitide.plugins.forecast_forms import PEAK_WEEK
from epitide.plugins.results import THRESHOLDS, columns_of, diagnostics_of
from epitide.plugins.summaries import (
    HUB_LEVELS,
    chance_columns,
    draw_quantiles,
    last_day,
    named_columns,
    stacked,
    summarise_quantiles,
)
from .analogues import Library, carried_on
from .seasons import Seasons, library_of, seasons_of

if TYPE_CHECKING:
    from . import Peak

DRAWS = 1000
INTENSITIES = ["baseline", "low", "medium", "high", "very high"]
Answers = dict[str, Result | NotEnoughData]


def analyse(panel: Mapping[str, Series], settings: "Peak.Settings") -> Answers:
    above, by_origin, answers = holders(positions_in(panel)), defaultdict(list), Answers()
    for series in sorted(panel.values(), key=lambda each: len(above[each.region])):
        by_origin[last_day(series)].append(series)
    for regions in by_origin.values():
        answers |= _from_one_origin(regions, settings)
    return answers


def _from_one_origin(regions: list[Series], settings: "Peak.Settings") -> Answers:
    """Each region comes after its parent."""
    origin = regions[0].counts.index[-1]
    known = weekly_totals([series.counts for series in regions], origin).cases
    cases, signals = with_lent_weeks(known, [series.signals for series in regions], origin)
    dates = last_day(regions[0]) - WEEK * np.arange(cases.shape[1])[::-1]
    answers, seasons, alike = Answers(), dict[str | None, Seasons](), defaultdict(list)
    for row, series in enumerate(regions):
        first_week, parent = _first_week(series, settings), seasons.get(series.parent)
        try:
            seasons[series.region] = own = seasons_of(dates, cases[row], first_week, parent)
            alike[own.first_week].append(own)
        except NotEnoughData as skip:
            answers[series.region] = skip
    libraries = {week: library_of(group) for week, group in alike.items()}
    for row, series in enumerate(regions):
        if series.region not in seasons:
            continue
        own = seasons[series.region]
        notes = [
            f"{ON_A_SIGNAL}{name} lends {plural(int(lent), 'earlier week')}."
            for name, signal in signals.items()
            if (lent := signal.is_lent[row].sum())
        ]
        try:
            answers[series.region] = _result(
                series, own, libraries[own.first_week], settings, notes
            )
        except NotEnoughData as skip:
            answers[series.region] = skip
    return answers


def _first_week(series: Series, settings: "Peak.Settings") -> int | None:
    said = diagnostics_of(series.inputs.get(settings.thresholds, Result()))
    return settings.first_week or int(said.get("first_week", 0)) or None


def _result(
    series: Series, seasons: Seasons, library: Library, settings: "Peak.Settings", notes: list[str]
) -> Result:
    present, origin = seasons.present, last_day(series)
    dates = present.dates[: settings.season_weeks]
    if origin > dates[-1]:
        raise NotEnoughData(
            f"the {present.name} season ended on {dates[-1]}, and no other has begun"
        )
    begun = _begun(series, seasons, settings.forecast)
    cases = carried_on(begun, seasons.size, len(dates), library, series.rng)
    values = np.minimum(cases / series.worth, UNITS[series.unit].highest)
    highest, weeks = values.max(axis=1), np.bincount(cases.argmax(axis=1), minlength=len(dates))
    so_far = int(np.nanargmax(present.values))
    peak = {
        "season": present.name, "first_date": dates[:1], "last_date": dates[-1:],
        "highest_date": dates[[so_far]], "highest_value": present.values[[so_far]] / series.worth,
        **summarise_quantiles(draw_quantiles(highest[:, None], HUB_LEVELS)),
    }  # fmt: skip
    possible, none = weeks > 0, np.full(np.count_nonzero(weeks), None)
    when = {"target": PEAK_WEEK, "date": dates[possible], "category": none}
    categories = [
        columns(when | {"chance": weeks[possible] / len(cases), "above": none.astype(float)})
    ]
    if (limits := _thresholds(series, settings.thresholds, origin)) is not None:
        ahead = np.flatnonzero(dates[: begun.shape[1]] > origin)
        categories += [
            chance_columns("intensity", dates[ahead], values[:, ahead], INTENSITIES, limits),
            chance_columns("peak_intensity", dates[-1:], highest[:, None], INTENSITIES, limits),
        ]
    basis = f"It follows {plural(library.years, 'past season')}"
    basis += (
        ", which are few: this one may be unlike any." if library.years < ADVISED_SEASONS else "."
    )
    if unknown := int(np.isnan(present.values[present.dates <= origin]).sum()):
        notes = [*notes, f"Of this season, {plural(unknown, 'unknown week')} cannot be its peak."]
    return ArrayResult(
        peaks=columns(peak),
        categories=stacked(*categories),
        diagnostics=named_columns(
            {"past_seasons": library.years, "first_week": seasons.first_week}
        ),
        flag="; ".join(filter(None, [series.inputs[settings.forecast].flag, seasons.doubt]))
        or None,
        notes=(basis, *notes),
    )


def _begun(series: Series, seasons: Seasons, member: str) -> Floats:
    """Equivalent cases by draw and week of the season, up to the forecast's last."""
    if member not in series.inputs:
        raise NotEnoughData(f"its member {member} {series.absent.get(member, 'gave no result')}")
    rows = columns_of(series.inputs[member], "samples")
    days = (rows["date"] - seasons.present.dates[0]).astype(int)
    weekly = np.isin(rows["quantity"], ["weekly_cases", "weekly_value"]) & (days % WEEK == 0)
    if not (weekly & (rows["date"] > last_day(series))).any():
        raise NotEnoughData(f"its member {member} gives no sample paths of the weeks ahead")
    weeks, (_, sample) = (
        days[weekly] // WEEK,
        np.unique(rows["sample"][weekly], return_inverse=True),
    )
    known = np.append(seasons.present.values, np.full(weeks.max(), np.nan))[: weeks.max() + 1]
    paths = np.tile(known, (sample.max() + 1, 1))
    paths[sample, weeks] = rows["value"][weekly] * series.worth
    if np.isnan(paths).any():
        paths = np.apply_along_axis(interpolated, 1, paths)
    return np.resize(paths, (DRAWS, len(known)))


def _thresholds(series: Series, member: str, origin: np.datetime64) -> Floats | None:
    """Those of the season that holds the origin."""
    rows = columns_of(series.inputs.get(member, Result()), "seasons")
    age = (origin - rows["first_date"]).astype(int)
    limits = np.column_stack([rows[name] for name in THRESHOLDS])[(age >= 0) & (age < 52 * WEEK)]
    return limits[-1] if len(limits) and not np.isnan(limits[-1]).any() else None
