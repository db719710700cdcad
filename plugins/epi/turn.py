"""Lets the case trend follow a turn in the newest week, which growth over 14 days would hide.

    d = log(y1 / y0)
    s^2 = max(1 / y1 + 1 / y0, v) + e^2 + 0.05^2

    y1, y0  the cases of the newest 7 days and of the 7 before, on the weekdays that both know
    v       the variance of d by the scatter among the week's reports, if it has several
    e       the nowcast's error in y1

If d goes against the fitted growth by more than s allows, the newest `weekly_growth` is d. Its
standard deviation is s, or that of the fitted change over 14 days if that is more.
"""

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK
from epitide.common.columns import Columns, rows_at
from epitide.plugins.array_result import changed
from epitide.plugins.contract import Result
from epitide.plugins.counts_table import report_lengths
from epitide.plugins.results import columns_of
from epitide.plugins.summaries import (
    NUMBERS,
    named_columns,
    stacked,
    summarise_quantiles,
    with_values,
)
from .growth import REPORTING_SHIFT_SD
from .observations import by_name
from .trend import Z_SCORES

# Chosen on the forecast hubs' influenza admissions, and daily COVID-19 cases in the US and India.
PEAK, TROUGH = 1.0, 2.0
"""The standard deviations that end a rise, and a fall. Waves turn sharply at the top only."""
BREAK = 2.5
"""And those that count where the fit shows no direction, but has passed the week over as noise."""
TURN = "is_turn"
TURN_MEANING = "1 if the newest week went against the fitted growth, and gives the case trend."
Z = np.array(list(Z_SCORES.values()))


def following_a_turn(result: Result, counts: pd.DataFrame, scatter: float = 0) -> Result:
    """With the newest `weekly_growth` replaced, and the diagnostic `is_turn`, if there was one.

    scatter: a week's relative noise, where it is more than that of Poisson counts.
    """
    rows = columns_of(result, "estimates")
    if not len(newest := np.flatnonzero(rows["quantity"] == "weekly_growth")[-1:]):
        return result
    change, noise = _newest_change(_through(counts, rows["date"][newest[0]]))
    noise = np.hypot(noise, np.sqrt(2) * scatter)
    low, high = np.log1p([max(rows[name][newest[0]], -0.999) for name in ("q25", "q75")])
    sd = max(noise, (high - low) / Z_SCORES["q75"])
    if low > 0:
        has_turned = change < -PEAK * noise
    else:
        has_turned = change > TROUGH * noise if high < 0 else abs(change) > BREAK * sd
    if not has_turned:
        return result
    rows = with_values(rows, newest, summarise_quantiles(np.expm1(change + sd * Z)))
    diagnostics = stacked(columns_of(result, "diagnostics"), named_columns({TURN: 1}))
    return changed(result, estimates=rows, diagnostics=diagnostics)


def restarted_after_a_peak(result: Result, counts: pd.DataFrame, is_count: bool) -> Result:
    """For a fit that smooths over the fall at a turn, and so forecasts a rebound from it.

    In real waves the week after is about level. Half of the rebound is taken out of every forecast,
    in logs, which scored better than none or all of it.
    """
    if TURN not in columns_of(result, "diagnostics")["name"]:
        return result
    rows = columns_of(result, "estimates")
    weeks = rows["value"][rows["quantity"] == "weekly_cases"]
    growth = np.flatnonzero(rows["quantity"] == "weekly_growth")[-1]
    newest = WEEK * np.nanmean(_through(counts, rows["date"][growth])["cases"][-WEEK:])
    if rows["value"][growth] < 0 and len(weeks) and weeks[0] > newest:
        at, share = rows["kind"] == "forecast", np.sqrt(newest / weeks[0])
        lower = np.array([rows[name][at] for name in NUMBERS]) * share
        rows = with_values(
            rows, at, dict(zip(NUMBERS, lower.round() if is_count else lower, strict=True))
        )
    return changed(result, estimates=rows)


def _through(counts: pd.DataFrame, day: np.datetime64) -> Columns:
    return rows_at(by_name(counts), counts.index.values <= day)


def _newest_change(days: Columns) -> tuple[float, float]:
    """d and s. NaN unless most days of both weeks are known, from reports of a week or less."""
    cases, report_days, sd = (
        days[name][-2 * WEEK :] for name in ("cases", "report_days", "nowcast_sd")
    )
    if len(cases) < 2 * WEEK or report_days[-1] > WEEK:
        return np.nan, np.nan
    weeks = cases.reshape(2, WEEK)
    known = ~np.isnan(weeks).any(axis=0)
    if known.sum() <= WEEK / 2:
        return np.nan, np.nan
    weeks, lengths = np.where(known, weeks, 0), report_lengths(report_days[WEEK:])
    before, now = np.add.reduceat(weeks, np.cumsum(lengths) - lengths, axis=1)
    y0, y1 = before.sum() + 0.5, now.sum() + 0.5
    reports = np.count_nonzero(before + now)
    scatter = np.square(now / y1 - before / y0).sum() * reports / max(reports - 1, 1)
    error = np.nansum(weeks[1] * sd[WEEK:]) / y1
    variance = max(1 / y1 + 1 / y0, scatter) + error**2 + REPORTING_SHIFT_SD**2
    return float(np.log(y1 / y0)), float(np.sqrt(variance))
