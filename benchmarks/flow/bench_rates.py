"""Forecasts of a unit that is no count: European ILI rates, in the rounds of the ECDC's hub.

Countries differ a hundredfold in scale, so they are judged on the log scale.
"""

from collections.abc import Iterator

from benchmarks.flow.bench_forecasts import backtest, hub_scores, relative, summary
from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.real_data import round_origins

HUB, KEYS = SHARED / "data/hubs/ili_europe", 'disease = "influenza"\nunit = "rate"'


def figures() -> Iterator[Figure]:
    origins = round_origins(HUB).dt.date
    span = origins.min(), origins.max()
    ours, _ = backtest(HUB / "vintages.parquet", KEYS, [span], "FROM forecasts")
    scores = hub_scores(HUB, ours)
    for model, rows in scores.groupby("model"):
        yield Figure(str(model), f"{summary(rows)}, {rows['answered'].mean():.1%} answered")
    _, log, held = relative(scores[scores["model"] == "ensemble"])
    yield Figure("ensemble's WIS on the log scale", f"{log:.3f}", "<= 0.62", log <= 0.62)
    yield Figure("its 90% coverage", f"{held:.1%}", "85% to 96%", 0.85 <= held <= 0.96)
