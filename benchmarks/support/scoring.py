"""Scores estimates of Rt, and forecasts, by the weighted interval score (WIS). Lower is better.

    WIS = (|y - median| / 2 + sum over intervals of a / 2 * IS) / (number of intervals + 1 / 2)
    IS  = (upper - lower) + 2 / a * (how far y lies outside the interval)

y is the truth, and each central interval leaves out a share a of the probability.
"""

import numpy as np
import pandas as pd

from epitide.plugins import HUB_QUANTILES
from epitide.plugins.baseline import flat_quantiles

INTERVALS = {0.05: ("q025", "q975"), 0.1: ("q05", "q95"), 0.2: ("q10", "q90"), 0.5: ("q25", "q75")}
MOVE, FEWEST_CASES = 1.15, 50
"""A week has moved if it differs by this factor from the one before, which had so many cases."""
EDGE_DAYS = 14
"""The first days of a series are not scored, and as many of the last are scored apart."""


def wis(quantiles: pd.DataFrame, truth: pd.Series) -> pd.Series:
    total = (truth - quantiles["q50"]).abs() / 2
    for left_out, (low, high) in INTERVALS.items():
        lower, upper = quantiles[low], quantiles[high]
        total += left_out / 2 * (upper - lower) + (truth - truth.clip(lower, upper)).abs()
    return total / (len(INTERVALS) + 0.5)


def score_rt(truth: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """For `history` and `recent` days: the share answered, and on those the WIS and 90% coverage.

    truth: region, date, rt and observed. estimates: region, date and the quantiles.
    """
    days = truth[truth["observed"]].merge(estimates, "left", ["region", "date"])
    dates = days.groupby("region")["date"]
    is_recent = (dates.transform("max") - days["date"]).dt.days < EDGE_DAYS
    is_scored = (days["date"] - dates.transform("min")).dt.days >= EDGE_DAYS
    answered = days["q50"].notna()
    covered = days["rt"].between(days["q05"], days["q95"]).astype(float).where(answered)
    scores = pd.DataFrame({"wis": wis(days, days["rt"]), "coverage": covered, "answered": answered})
    return scores[is_scored].groupby(is_recent.map({False: "history", True: "recent"})).mean()


def score_forecasts(published: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """By weeks ahead: the summed WIS over that of a flat forecast, and 90% coverage.

    published: running totals, a row a day and a column a region.
    forecasts: region, origin, date and the quantiles of the 7 days that end on the date.
    """
    weekly = published.ffill().fillna(0).diff(7).clip(lower=0)
    ahead = (forecasts["date"] - forecasts["origin"]).dt.days // 7
    outcomes, flat = [], []
    for row, weeks in zip(forecasts.itertuples(), ahead, strict=True):
        outcomes.append(weekly.at[row.date, row.region])
        past = weekly.loc[: row.origin, row.region].dropna().to_numpy()
        flat.append(flat_quantiles(np.flip(past[::-7]), weeks))
    truth = pd.Series(outcomes, forecasts.index)
    baseline = pd.DataFrame(flat, forecasts.index, list(HUB_QUANTILES))
    own, theirs = (wis(each, truth).groupby(ahead).sum() for each in (forecasts, baseline))
    covered = truth.between(forecasts["q05"], forecasts["q95"])
    return pd.DataFrame({"relative_wis": own / theirs, "coverage": covered.groupby(ahead).mean()})


def score_trends(final: pd.Series, calls: pd.DataFrame) -> dict[str, float]:
    """How often the words fitted what the weeks turned out to have done. "Likely" counts as a call.

    final: weekly counts by region and date. calls: region, origin and case_trend.
    """
    weeks = (calls["origin"] - pd.Timedelta(weeks=back) for back in range(3))
    now, last, before = (
        final.reindex(pd.MultiIndex.from_arrays([calls["region"], week])).to_numpy()
        for week in weeks
    )
    words = calls["case_trend"].fillna("")
    says_up, says_down = (words.str.endswith(word).to_numpy() for word in ("rising", "falling"))
    is_large = last >= FEWEST_CASES
    is_up, is_down = is_large & (now >= MOVE * last), is_large & (last >= MOVE * now)
    was_up, was_down = last >= MOVE * before, before >= MOVE * last
    return {
        "falls called rising": says_up[is_down & (now < before)].mean(),
        "rises called falling": says_down[is_up & (now > before)].mean(),
        "plain rises called rising": says_up[is_up & was_up].mean(),
        "plain falls called falling": says_down[is_down & was_down].mean(),
        "first falls called rising": says_up[is_down & was_up].mean(),
    }
