"""`ensemble` and its members, by `epitide backtest`, on the hubs' versions and on daily counts.

On the hubs' targets, scores are relative to the hub's own baseline, which also stands in for a
forecast that we lack. The nation is left out. The same backtests score the case trend.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd

from benchmarks.estimators.renewal_real import FIRST_ORIGIN, FORECASTS
from benchmarks.support.commands import EPITIDE, measure
from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.real_data import FILES, final_counts, round_origins
from benchmarks.support.scoring import score_trends, wis
from epitide.plugins import QUANTILES

MEMBERS = ["renewal", "pooled"]
MODELS = [*MEMBERS, "ensemble"]
KEYS = ["region", "origin", "date"]
HUBS = {"flu": ("influenza", 0.56, 0.59), "covid": ("covid-19", 0.79, np.inf)}
"""The disease, and the highest relative WIS on the plain and the log scale."""
WITH_TRENDS = """FROM forecasts LEFT JOIN (SELECT fit_id, case_trend FROM rt_latest_history)
    USING (fit_id)"""
TREND_TARGETS = {
    "falls called rising": (0, 0.03), "rises called falling": (0, 0.03),
    "first falls called rising": (0, 0.15),
    "plain rises called rising": (0.9, 1), "plain falls called falling": (0.9, 1),
}  # fmt: skip
Spans = Sequence[tuple[object, object]]


def figures() -> Iterator[Figure]:
    for hub in HUBS:
        yield from hub_figures(hub)
    for source in FORECASTS:
        yield from daily_figures(source)


def hub_figures(hub: str) -> Iterator[Figure]:
    folder, (disease, highest, highest_log) = SHARED / "data/hubs" / hub, HUBS[hub]
    spans = round_spans(folder)
    file, keys = folder / "vintages.parquet", f'disease = "{disease}"'
    ours, seconds = backtest(file, keys, spans, WITH_TRENDS)
    scores = hub_scores(folder, ours)
    calls = ours.query("model == 'renewal' and horizon_days == 7")
    calls = calls[calls["origin"].isin(round_origins(folder))]
    yield from trend_figures(hub, score_trends(final_counts(folder), calls))
    for model, rows in scores.groupby("model"):
        yield Figure(f"{hub}, {model}", summary(rows))
    plain, log, held = relative(scores[scores["model"] == "ensemble"])
    yield Figure(f"{hub}, ensemble's WIS", f"{plain:.3f}", f"<= {highest}", plain <= highest)
    yield Figure(f"{hub}, longest season", f"{max(seconds):.0f} s", "< 300", max(seconds) < 300)
    if hub != "flu":
        return
    yield Figure("flu, on the log scale", f"{log:.3f}", f"<= {highest_log}", log <= highest_log)
    yield Figure("flu, 90% coverage", f"{held:.1%}", "85% to 95%", 0.85 <= held <= 0.95)
    seasons = scores.groupby([scores["origin"].sub(pd.DateOffset(months=8)).dt.year, "model"])
    by_season = seasons.apply(lambda rows: relative(rows)[0]).unstack()
    for year, row in by_season.iterrows():
        rivals = ["hub", *(MEMBERS if year == by_season.index[-1] else [])]
        measured = ", ".join(f"{model} {value:.3f}" for model, value in row.items())
        target = f"ensemble no worse than {', '.join(rivals)}"
        yield Figure(f"flu from {year}", measured, target, row["ensemble"] <= row[rivals].min())
    uncorrected, _ = backtest(file, f"{keys}\nrules.late_reports = false", spans, "FROM forecasts")
    without = hub_scores(folder, uncorrected)
    for model in MODELS:
        new, old = (relative(each[each["model"] == model])[0] for each in (scores, without))
        name = f"flu, {model} with the nowcast and without"
        yield Figure(name, f"{new:.3f}, {old:.3f}", "no worse with it", new <= old)


def round_spans(hub: Path) -> Spans:
    """The first and last origin of each season."""
    origins = round_origins(hub)
    runs = origins.groupby((origins.diff().dt.days > 60).cumsum())
    return [(run.min().date(), run.max().date()) for _, run in runs]


def trend_figures(hub: str, shares: dict[str, float]) -> Iterator[Figure]:
    for name, (least, most) in TREND_TARGETS.items():
        share, target = shares[name], f"{least:.0%} to {most:.0%}" if hub == "flu" else ""
        yield Figure(f"{hub}, {name}", f"{share:.1%}", target, least <= share <= most)


def daily_figures(source: str) -> Iterator[Figure]:
    """Relative to `baseline`, on the targets that every model answered."""
    name, last, _ = FORECASTS[source]
    query = """FROM forecast_scores WHERE quantity = 'weekly_cases'
        QUALIFY count(*) OVER (PARTITION BY region, origin, date) = 4"""
    rows, _ = backtest(SHARED / "data" / FILES[source], "", [(FIRST_ORIGIN, last)], query, 14)
    totals = rows.groupby("model")["wis"].sum()
    for model in MODELS:
        held = rows.loc[rows["model"] == model, "covered_90"].mean()
        share = totals[model] / totals["baseline"]
        yield Figure(f"{name}, {model}", f"WIS {share:.3f}, 90% coverage {held:.1%}")
    ratio = totals["ensemble"] / totals[MEMBERS].min()
    yield Figure(f"{name}, ensemble over its best member", f"{ratio:.3f}", "<= 1.05", ratio <= 1.05)


def backtest(
    file: Path, keys: str, spans: Spans, query: str, every: int = 7, folder: Path | None = None
) -> tuple[pd.DataFrame, list[float]]:
    """The query's rows after a backtest of each span, and the seconds that each took."""
    with TemporaryDirectory() as name:
        folder = folder or Path(name)
        config = f"[sources.feed]\npath = '{file}'\n{keys}\n[models.ensemble]\nsource = 'feed'\n"
        (folder / "epitide.toml").write_text(f"{config}[report]\nenabled = false\n")
        command = [EPITIDE, "backtest", "--every", every]
        costs = [measure([*command, "--from", a, "--to", b], folder) for a, b in spans]
        with duckdb.connect(folder / "epitide.duckdb", read_only=True) as warehouse:
            return warehouse.sql(query).df(), [cost.seconds for cost in costs]


def hub_scores(folder: Path, ours: pd.DataFrame) -> pd.DataFrame:
    """A row for each model and target, with its scores and those of the hub's baseline."""
    sent = pd.read_parquet(folder / "hub_forecasts.parquet").query("location != 'US'")
    sent = sent.assign(
        region=sent["location"],
        origin=pd.to_datetime(sent["reference_date"]) - pd.Timedelta(days=7),
        date=pd.to_datetime(sent["target_end_date"]),
        level=sent["quantile"].map({level: name for name, level in QUANTILES.items()}),
    ).dropna(subset="level")
    flat, theirs = (
        sent[sent["model"].str.endswith(role)].pivot(index=KEYS, columns="level", values="value")
        for role in ("baseline", "ensemble")
    )
    known = final_counts(folder).reset_index()
    targets = flat.index.intersection(theirs.index).to_frame(index=False).merge(known)
    truth = targets.set_index(KEYS)["value"]
    made = {model: ours[ours["model"] == model].set_index(KEYS) for model in MODELS}
    flat, parts = flat.reindex(truth.index), []
    for model, rows in (made | {"hub": theirs}).items():
        given = rows[list(QUANTILES)].reindex(truth.index)
        rows = given.fillna(flat)
        bounds = rows.round() if (truth % 1 == 0).all() else rows
        scores = {
            "wis": wis(rows, truth),
            "flat": wis(flat, truth),
            "log_wis": wis(np.log1p(rows), np.log1p(truth)),
            "log_flat": wis(np.log1p(flat), np.log1p(truth)),
            "held": truth.between(bounds["q05"], bounds["q95"]),
            "answered": given["q50"].notna(),
        }
        parts.append(pd.DataFrame(scores).assign(model=model).reset_index())
    return pd.concat(parts, ignore_index=True)


def relative(rows: pd.DataFrame) -> tuple[float, float, float]:
    means = rows[["wis", "flat", "log_wis", "log_flat", "held"]].mean()
    return means["wis"] / means["flat"], means["log_wis"] / means["log_flat"], means["held"]


def summary(rows: pd.DataFrame) -> str:
    return "WIS {:.3f}, log scale {:.3f}, 90% coverage {:.1%}".format(*relative(rows))
