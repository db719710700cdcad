"""The renewal estimator on real reports: its forecasts' scores, and whether anything breaks it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.support.figures import Figure
from benchmarks.support.real_data import cleaned_regions
from benchmarks.support.scoring import score_forecasts
from epitide.plugins import NotEnoughData, Result, fit

FORECASTS = {
    # source: its name, the last origin, and the target at one and two weeks
    "nyt": ("US states", "2021-12-18", 0.75),
    "india": ("India's states", "2021-10-02", 0.55),
}
FIRST_ORIGIN = "2020-08-01"
JHU_CUTS = ("2020-04-15", "2022-01-10", "2023-03-09")


def weekly_forecast(counts: pd.DataFrame, region: str) -> pd.DataFrame:
    """A region that gets no forecast is given the baseline's, so that skipping earns nothing."""
    for estimator in ("renewal", "baseline"):
        try:
            rows = fit(estimator, counts, region=region).estimates
        except NotEnoughData:
            continue
        weekly = rows[rows["quantity"] == "weekly_cases"]
        if len(weekly):
            return weekly.assign(region=region, origin=counts.index[-1], estimator=estimator)
    return pd.DataFrame()


def forecasts(source: str) -> pd.DataFrame:
    return pd.concat(
        [
            weekly_forecast(counts, region)
            for origin in pd.date_range(FIRST_ORIGIN, FORECASTS[source][1], freq="14D")
            for region, counts in cleaned_regions(source, origin).items()
            if counts.index[-1] == origin
        ],
        ignore_index=True,
    )


def forecast_figures(source: str, made: pd.DataFrame) -> Iterator[Figure]:
    name, _, near_target = FORECASTS[source]
    published = {region: rows["reported_total"] for region, rows in cleaned_regions(source).items()}
    scores = score_forecasts(pd.DataFrame(published), made)
    for weeks, (wis, coverage) in scores.iterrows():
        target, met = (f"at most {near_target}", wis <= near_target)
        if weeks > 2:
            target, met = "under 0.90", wis < 0.9
        yield Figure(f"{name}, relative WIS at week {weeks}", f"{wis:.3f}", target, met)
        yield Figure(
            f"{name}, 90% coverage at week {weeks}",
            f"{coverage:.1%}",
            "82% to 96%",
            0.82 <= coverage <= 0.96,
        )
    flat = (made["estimator"] == "baseline").sum()
    yield Figure(f"{name}, forecasts", f"{len(made) // 4}, of which {flat // 4} left to baseline")


def is_absurd(result: Result, counts: pd.DataFrame) -> bool:
    """A negative or undefined number, an Rt beyond any disease's, or a runaway forecast."""
    rows = result.estimates
    numbers = rows.loc[
        ~rows["quantity"].isin(["growth_rate", "weekly_growth"]), "q025":"q975"
    ].to_numpy()
    rt, weekly = (rows[rows["quantity"] == name] for name in ("rt", "weekly_cases"))
    busiest_week = max(counts["cases"].iloc[-120:].rolling(7, min_periods=1).sum().max(), 10)
    return bool(
        not (np.isfinite(numbers) & (numbers >= 0)).all()
        or (rt["value"] > 20).any()
        or (weekly["q975"] > 100 * busiest_week).any()
    )


def robustness_figures() -> Iterator[Figure]:
    outcomes: Counter[str] = Counter()
    for cut in JHU_CUTS:
        for region, counts in cleaned_regions("jhu", cut).items():
            try:
                result = fit("renewal", counts, region=region)
            except NotEnoughData:
                outcomes["skipped"] += 1
            except Exception:  # Counted, so that one failure does not hide the others.
                outcomes["failed"] += 1
            else:
                outcomes["flagged" if result.flag else "ok"] += 1
                outcomes["absurd"] += is_absurd(result, counts)
    usable = ", ".join(f"{outcomes[status]} {status}" for status in ("ok", "flagged", "skipped"))
    yield Figure(f"JHU regions cut at {', '.join(JHU_CUTS)}", usable)
    for fault in ("failed", "absurd"):
        yield Figure(f"JHU, {fault} fits", str(outcomes[fault]), "0", not outcomes[fault])
