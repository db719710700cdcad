"""renewal on others' simulations, beside its first release and its peers; and its relative cost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.first_release import FIRST_RELEASE, Job, fit_all
from benchmarks.support.scoring import EDGE_DAYS, score_rt, wis
from benchmarks.support.simulated import dated_table, true_timings, truth_regions

SETS = SHARED / "data/rt_sets"
VERSIONS = (None, FIRST_RELEASE)


def figures() -> Iterator[Figure]:
    regions = truth_regions()
    jobs = [(counts, {"region": name, **true_timings()}) for name, counts in regions.items()]
    runs = [[fit_all(3 * jobs, version) for version in VERSIONS] for _ in range(3)]
    cost = np.median([now / first for (now, _), (first, _) in runs])
    yield Figure(f"CPU time over {FIRST_RELEASE}'s", f"{cost:.2f}", "at most 0.5", cost <= 0.5)

    scores = {}
    now, first = (
        score_rt(dated_table("truth/truth"), _rt(dict(zip(regions, fits, strict=False))))["wis"]
        for _, fits in runs[0]
    )
    scores |= {f"truth, {part}": (now[part], first[part]) for part in now.index}
    for name in ("gostic", "rteval", "gleam"):
        simulations, truth = _jobs(name), _table(name, "truth")
        now, first = (
            _rt(dict(zip(simulations, fit_all(list(simulations.values()), v)[1], strict=True)))
            for v in VERSIONS
        )
        for region, (counts, _) in simulations.items():
            days = truth[(truth["region"] == region) & (truth["date"] >= counts.index[EDGE_DAYS])]
            scored = (days.merge(each, "left") for each in (now, first))
            scores[f"{name}, {region}"] = tuple(wis(s, s["rt"]).mean(skipna=False) for s in scored)
            if name == "rteval":
                yield from _beside_peers(days, now)
    for name, (ours, before) in scores.items():
        measured = f"{ours:.4f}, {ours / before:.3f} of {FIRST_RELEASE}'s"
        yield Figure(f"WIS, {name}", measured, "at most 1.03", ours / before <= 1.03)
    mean = np.mean([ours / before for ours, before in scores.values()])
    yield Figure("the mean of those ratios", f"{mean:.3f}", "under 1", mean < 1)


def _table(name: str, file: str) -> pd.DataFrame:
    return pd.read_csv(SETS / name / f"{file}.csv", parse_dates=["date"])


def _jobs(name: str) -> dict[str, Job]:
    """Each simulation whole, with its true timings."""
    delays, jobs = pd.read_csv(SETS / name / "delays.csv"), {}
    for region, rows in _table(name, "cases").groupby("region"):
        own = delays[delays["region"] == region] if "region" in delays else delays
        timings = {
            "generation_time": {"pmf": own["generation"].tolist()},
            "delay": {"pmf": own["delay"].tolist()},
        }
        jobs[str(region)] = rows.set_index("date"), {"window_days": len(rows), **timings}
    return jobs


def _rt(fits: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(estimates.assign(region=region) for region, estimates in fits.items())
    return rows[rows["quantity"] == "rt"]


def _beside_peers(truth: pd.DataFrame, ours: pd.DataFrame) -> Iterator[Figure]:
    """On the days that every method answers."""
    rows = pd.concat([ours.assign(method="renewal"), _table("rteval", "peers")]).merge(truth)
    rows = rows[rows.groupby("date")["value"].transform("count") == rows["method"].nunique()]
    for method, own in rows.groupby("method"):
        error = (own["value"] - own["rt"]).abs().mean()
        covered = own["rt"].between(own["q025"], own["q975"]).mean()
        measured = f"mean error {error:.3f}, 95% coverage {covered:.0%}, on {len(own)} days"
        yield Figure(f"rteval, {method}", measured)
