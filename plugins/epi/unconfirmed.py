"""Limits a newest report that breaks with those before it, until a later one confirms it.

Nothing after it can tell a surge from a slip, and a trend drawn through a slip runs away. With
l = log(cases + 10) for the newest report, and l1, l2 for those one and two periods earlier (for a
daily feed, one and two weeks), it is believed if

    min(l1, 2 l1 - l2) - w  <=  l  <=  max(l1, 2 l1 - l2) + w

w is log 2, or three standard deviations of the series' recent surprises if that is more. If l1
was itself such a surprise, the range also spans l2. Beyond the range the report is moved to its
edge, and given a log standard deviation of w / 2.
"""

import numpy as np
import pandas as pd

from epitide.common.arrays import WEEK
from epitide.common.messages import plural
from .observations import report_lengths

# All are judgements, checked on the forecast hubs' influenza and COVID-19 admissions.
SMALL_COUNT = 10
"""Added before logs are taken: a few cases more or less are no surprise."""
LEAST_FACTOR, DEVIATIONS = 2, 3
REPORTS_JUDGED_BY = 12
LEAST_EFFECT = 0.2
"""A day whose surprise is a smaller share of its week's cases than this does no harm."""
MAD_TO_SD = 1.4826


def limit_unconfirmed(counts: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """`Series.counts` to fit, and a flag if its newest known report was limited."""
    cases = counts["cases"].to_numpy(float)
    stop = int(np.flatnonzero(~np.isnan(cases)).max(initial=-1)) + 1
    if not stop:
        return counts, None
    days = int(report_lengths(counts["report_days"].to_numpy(float)[:stop])[-1])
    step = max(days, WEEK)
    stops = range(stop, days - 1, -step)[: REPORTS_JUDGED_BY + 1]
    newest, *earlier = (cases[end - days : end].sum() for end in stops)
    logs = np.log(np.array(earlier) + SMALL_COUNT)
    surprises = np.abs(np.diff(logs, 2))
    if np.isnan(newest) or len(logs) < 3 or np.isnan(surprises[0]):
        return counts, None
    width = max(np.log(LEAST_FACTOR), DEVIATIONS * MAD_TO_SD * np.nanmedian(surprises))
    likely = [logs[0], 2 * logs[0] - logs[1], logs[int(surprises[0] > width)]]
    expected, believed = (
        np.clip(newest, *np.exp([min(likely) - margin, max(likely) + margin]) - SMALL_COUNT)
        for margin in (0, width)
    )
    week = np.nansum(cases[max(stop - step, 0) : stop])
    if believed == newest or abs(newest - expected) <= LEAST_EFFECT * week:
        return counts, None

    limited, report = counts.copy(), counts.index[stop - days : stop]
    shares = cases[stop - days : stop] / newest if newest else 1 / days
    limited.loc[report, "cases"] = believed * shares
    limited.loc[report, "nowcast_sd"] = np.fmax(limited.loc[report, "nowcast_sd"], width / 2)
    corrected = "" if counts["completeness"].iloc[stop - 1] == 1 else " by the nowcast"
    return limited, (
        f"the newest report, of {plural(round(newest), 'case')}{corrected}, breaks with those "
        f"before it, and is taken as an uncertain {believed:,.0f} until a later one confirms it"
    )
