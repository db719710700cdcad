"""`ensemble` with emergency visits as a signal, and `peak`, in the rounds of the US hubs.

The chances of a change and the peak are scored from the files that `epitide export` writes.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.flow.bench_forecasts import backtest, hub_scores, relative, round_spans, summary
from benchmarks.support.commands import EPITIDE, measure
from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.outlooks import CHANGE, HEIGHT, WEEK, outlook_scores, season_weeks

HUBS = SHARED / "data/hubs"
HIGHEST = {"flu": (0.49, 0.49), "covid": (0.54, 0.48), "covid_2025": (0.68, 0.60)}
"""Relative WIS, on the plain and the log scale."""
HIGHEST_OUTLOOKS = {CHANGE: 0.45, WEEK: 0.77, HEIGHT: 1.5}
MID_SEASON = "2025-01-11"


def figures() -> Iterator[Figure]:
    for hub in HIGHEST:
        with TemporaryDirectory() as folder:
            yield from hub_figures(hub, Path(folder))
    with TemporaryDirectory() as folder:
        yield from poor_signals(Path(folder))


def source_keys(hub: str, signal: Path | None) -> str:
    disease = "influenza" if hub == "flu" else "covid-19"
    keys = f"disease = '{disease}'\npopulation = '{HUBS / hub / 'locations.csv'}'\n"
    return keys + f"signals = ['visits']\n[sources.visits]\npath = '{signal}'\n" * bool(signal)


def hub_figures(hub: str, folder: Path) -> Iterator[Figure]:
    keys = source_keys(hub, HUBS / hub / "ed_visits.parquet")
    keys += "[models.peak]\nsource = 'feed'\n" * (hub == "flu")
    file, spans = HUBS / hub / "vintages.parquet", round_spans(HUBS / hub)
    ours, _ = backtest(file, keys, spans, "FROM forecasts", folder=folder)
    scores = hub_scores(HUBS / hub, ours)
    for model, rows in scores.groupby("model"):
        yield Figure(f"{hub}, {model}", summary(rows))
    *both, held = relative(scores[scores["model"] == "ensemble"])
    for scale, score, most in zip(("plain", "log"), both, HIGHEST[hub], strict=True):
        yield Figure(f"{hub}, {scale} scale", f"{score:.3f}", f"<= {most}", score <= most)
    yield Figure(f"{hub}, 90% coverage", f"{held:.1%}", "86% to 95%", 0.86 <= held <= 0.95)
    medians = ours.query("model == 'ensemble'").pivot(
        index=["origin", "date"], columns="region", values="q50"
    )
    share = (medians.drop(columns="US").sum(axis=1) / medians["US"]).mean()
    yield Figure(f"{hub}, the states' medians over the nation's", f"{share:.3f}")
    if hub == "flu":
        for target, (own, theirs) in outlook_scores(HUBS / hub, submissions(folder)).items():
            most, measured = HIGHEST_OUTLOOKS[target], f"{own:.3f} (the hub's {theirs:.3f})"
            yield Figure(target, measured, f"<= {most}", own <= most)


def submissions(folder: Path) -> pd.DataFrame:
    """The hub's tasks.json lists a later season's weeks for the peak, so it is given these."""
    tasks = json.loads((HUBS / "flu/tasks.json").read_text())
    for task in tasks["rounds"][0]["model_tasks"]:
        if task["target_metadata"][0]["target_id"] == WEEK:
            task["output_type"]["pmf"]["output_type_id"]["required"] = season_weeks(HUBS / "flu")
    (folder / "tasks.json").write_text(json.dumps(tasks))
    command = [EPITIDE, "export", "forecasts", "--format", "hubverse", "--hub", "tasks.json"]
    measure([*command, "--source", "feed", "--output", "hub"], folder)
    files = sorted(folder.glob("hub/model-output/*/*.csv"))
    text = {"location": str, "output_type_id": str}
    return pd.concat(pd.read_csv(file, dtype=text) for file in files)


def poor_signals(folder: Path) -> Iterator[Figure]:
    """In the last influenza season. The stopped signal is judged from when it stops."""
    hub, visits = HUBS / "flu", pd.read_parquet(HUBS / "flu/ed_visits.parquet")
    noise = np.random.default_rng(0).gamma(4, 0.5, len(visits))
    visits.assign(percent=noise).to_parquet(folder / "noise.parquet")
    visits[visits["date"].astype(str) <= MID_SEASON].to_parquet(folder / "stopped.parquet")

    def scores(signal: Path | None) -> pd.DataFrame:
        given = hub / "vintages.parquet", source_keys("flu", signal), round_spans(hub)[-1:]
        return hub_scores(hub, backtest(*given, "FROM forecasts")[0]).query("model == 'ensemble'")

    without = scores(None).query("answered")
    for name, since in {"noise": "2000-01-01", "stopped": MID_SEASON}.items():
        own = scores(folder / f"{name}.parquet").query("answered")
        new, old = (rows.loc[rows["origin"] > since, "wis"].sum() for rows in (own, without))
        yield Figure(
            f"WIS with a signal, {name}, over none",
            f"{new / old:.3f}",
            "<= 1.03",
            new <= 1.03 * old,
        )
