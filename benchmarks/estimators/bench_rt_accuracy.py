"""Rt on the simulated epidemics: the README's table, then the other estimators."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from benchmarks.support.figures import Figure, cpu_seconds
from benchmarks.support.scoring import score_rt
from benchmarks.support.simulated import DATA, dated_table, true_timings, truth_regions
from epitide.plugins import fit
from epitide.plugins.epi.delays import mean_days

WIS_TARGETS = {"history": 0.023, "recent": 0.038}


def figures() -> Iterator[Figure]:
    yield from renewal_figures()
    seconds = pd.read_csv(DATA / "epinow2/cost.csv")["cpu_seconds"].mean()
    yield Figure("EpiNow2, stored output", _described(dated_table("epinow2/rt"), seconds))
    yield from other_estimators()


def rt_rows(estimator: str, regions: dict[str, pd.DataFrame], **settings: Any) -> pd.DataFrame:
    rows = pd.concat(
        fit(estimator, counts, region=region, **settings).estimates.assign(region=region)
        for region, counts in regions.items()
    )
    return rows[(rows["quantity"] == "rt") & (rows["kind"] != "unreliable")]


def timed_on_truth(estimator: str, **settings: Any) -> tuple[float, pd.DataFrame]:
    """CPU seconds a region, once the estimator's imports have loaded, and its Rt."""
    regions = truth_regions()
    fit(estimator, regions["step_large"], **settings)
    seconds, rows = cpu_seconds(lambda: rt_rows(estimator, regions, **settings))
    return seconds / len(regions), rows


def renewal_figures() -> Iterator[Figure]:
    seconds, rows = timed_on_truth("renewal", **true_timings())
    for part, (wis, coverage, answered) in score_rt(dated_table("truth/truth"), rows).iterrows():
        most = WIS_TARGETS[part]
        yield Figure(
            f"renewal, WIS, {part}", f"{wis:.4f}", f"at most {most}", wis <= most and answered == 1
        )
        yield Figure(
            f"renewal, 90% coverage, {part}",
            f"{coverage:.1%}",
            "85% to 97%",
            0.85 <= coverage <= 0.97,
        )
    yield Figure("renewal, CPU s a region", f"{seconds:.3f}", "at most 0.25", seconds <= 0.25)


def other_estimators() -> Iterator[Figure]:
    """Each is scored on the days that it answers."""
    timings = true_timings()
    generation = timings["generation_time"]
    serial_interval = mean_days(generation["pmf"]) / sum(generation["pmf"])
    for name, estimator, settings in [
        ("cori, dated by report", "cori", {"generation_time": generation}),
        ("cori, given the delay", "cori", timings),
        ("wallinga_teunis, dated by report", "wallinga_teunis", {"generation_time": generation}),
        ("wallinga_teunis, given the delay", "wallinga_teunis", timings),
        ("bayes_rt", "bayes_rt", {"serial_interval_days": serial_interval}),
    ]:
        seconds, rows = timed_on_truth(estimator, **settings)
        yield Figure(name, _described(rows, seconds))


def _described(rows: pd.DataFrame, seconds: float) -> str:
    parts = [
        f"{part} WIS {wis:.4f}, coverage {coverage:.0%}, answers {answered:.0%}"
        for part, (wis, coverage, answered) in score_rt(dated_table("truth/truth"), rows).iterrows()
    ]
    return "; ".join([*parts, f"{seconds:.3g} CPU s a region"])
