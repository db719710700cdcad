"""Fits a panel: once for each day on which regions end, so that none sees past its own."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import median_low

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK, Floats
from epitide.common.hierarchy import summands
from epitide.common.messages import plural
from epitide.plugins.array_result import ArrayResult
from epitide.plugins.contract import NotEnoughData, Result, Series
from epitide.plugins.epi.equivalent_cases import in_the_unit, is_count, without_people
from epitide.plugins.epi.signal_weeks import Signal, with_earlier_weeks, with_lent_weeks
from epitide.plugins.epi.unconfirmed import Unconfirmed, limit_unconfirmed
from epitide.plugins.epi.weekly_panel import positions_in, weekly_totals
from epitide.plugins.origins import LONGEST_LAG_DAYS
from epitide.plugins.summaries import POPULATION_NOTE, forecast_columns, last_day, named_columns
from .features import Panel
from .forecast import Forecast, forecast

CEILING, SMALL_OUTBREAK = 20, 10
"""No quantile passes this many times the busiest week so far, plus a few cases: nothing that was
learnt holds so far out. Judgements."""
CEILING_NOTE = (
    f"The forecast's upper quantiles may be too low: they are held at about {CEILING} times the "
    "highest week so far."
)
RUNAWAY = "growth is far beyond that of any week that `pooled` has learnt from"
RUNAWAY_SHARE = 0.5
"""A median above this share of that ceiling counts as unprecedented, too."""
Answers = dict[str, Result | NotEnoughData]


def analyse(panel: Mapping[str, Series], horizons: int, trees: int) -> Answers:
    ends = {region: series.counts.index[-1] for region, series in panel.items()}
    usual_end, answers = median_low(ends.values()), Answers()
    for end in sorted(set(ends.values())):
        regions = [region for region in panel if ends[region] == end]
        try:
            if (lag := (usual_end - end).days) > LONGEST_LAG_DAYS:
                raise NotEnoughData(f"its data end {plural(lag, 'day')} before most regions'")
            answers |= _forecast_from(end, panel, regions, horizons, trees)
        except NotEnoughData as skip:
            answers |= dict.fromkeys(regions, skip)
    return answers


def _forecast_from(
    origin: pd.Timestamp, panel: Mapping[str, Series], wanted: list[str], horizons: int, trees: int
) -> Answers:
    seen = {name: series.counts.loc[:origin] for name, series in panel.items()}
    limited = {name: limit_unconfirmed(counts) for name, counts in seen.items() if len(counts)}
    is_in_doubt = np.array([doubt is not None for _, doubt in limited.values()])
    own = weekly_totals([counts for counts, _ in limited.values()], origin)
    cases, signals = with_lent_weeks(own.cases, [panel[name].signals for name in limited], origin)
    weeks = replace(own, cases=cases, late_cases=with_earlier_weeks(own.late_cases, cases.shape[1]))
    parts = summands(positions_in(panel), limited)
    is_part = np.array([name in parts for name in limited])
    # A whole's own generator would make its presence change the other regions' forecasts.
    rng = panel[min(wanted, key=lambda name: name not in parts)].rng
    given = Panel(weeks, is_part, is_in_doubt, is_count(panel[wanted[0]]), signals)
    made, answers = forecast(given, horizons, trees, rng), Answers()
    rows = {name: row for row, name in enumerate(limited)}
    for name in wanted:
        series, row, (_, doubt) = without_people(panel[name]), rows[name], limited[name]
        answers[name] = _result(series, made, row, own.cases[row], doubt, signals)
    return answers


def _result(
    series: Series,
    made: Forecast,
    row: int,
    weekly_cases: Floats,
    doubt: Unconfirmed | None,
    signals: Mapping[str, Signal],
) -> Result | NotEnoughData:
    quantiles, used = made.quantiles[row], [name for name, own in made.signals.items() if own[row]]
    notes = [signal.note(name, row, name in used) for name, signal in signals.items()]
    if not np.nansum(weekly_cases):
        return NotEnoughData("there is no known week above 0")
    if np.isnan(quantiles).any():
        return NotEnoughData("needs its last four weeks, and too many of them are unknown")
    if unknown := int(np.argmax(~np.isnan(weekly_cases[::-1]))):
        notes.append(
            f"The newest reports are unknown for {plural(unknown, 'week')}, so the forecast is "
            "less certain."
        )
    ceiling = CEILING * (np.nanmax(weekly_cases) + SMALL_OUTBREAK)
    is_new = made.is_unprecedented[row] or np.median(quantiles, 1).max() > RUNAWAY_SHARE * ceiling
    if (quantiles > ceiling).any():
        quantiles = np.minimum(quantiles, ceiling)
        notes.append(CEILING_NOTE)
    if series.population and weekly_cases[-1 - unknown] < series.population < quantiles.max():
        quantiles = np.minimum(quantiles, series.population)
        notes.append(POPULATION_NOTE)
    ahead = WEEK * np.arange(1, len(quantiles) + 1)
    learnt_from = {"training_weeks": made.training_weeks, "training_regions": made.training_regions}
    if_any = {"signals": len(used), "is_unprecedented": int(is_new)}
    result = ArrayResult(
        estimates=forecast_columns("weekly_cases", last_day(series), ahead, quantiles.T),
        diagnostics=named_columns(learnt_from | {name: n for name, n in if_any.items() if n}),
        flag=RUNAWAY if is_new else None,
        notes=tuple(notes),
    )
    return in_the_unit(doubt.allowed_for(result, series) if doubt else result, series)
