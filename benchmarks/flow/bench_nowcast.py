"""Nowcasts of real revisions, each from the versions known at its origin, by `epitide backfill`.

Germany is scored as in Wolffram et al. (2023), doi:10.1371/journal.pcbi.1011394: 7-day sums that
end up to 28 days before the origin, at seven quantiles, without the targets that the paper drops.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd

from benchmarks.support.commands import EPITIDE, measure
from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.real_data import final_counts, round_origins

LEVELS = {
    "q025": 0.025, "q10": 0.1, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q90": 0.9, "q975": 0.975,
}  # fmt: skip
ORIGINS = pd.date_range("2021-11-22", "2022-04-29")
NATION = "00+"
HIGHEST_WIS = {"nation": 100, "age groups": 18.6}


def figures() -> Iterator[Figure]:
    yield from germany()
    for disease in ("flu", "covid"):
        yield from newest_weeks(disease)


def germany() -> Iterator[Figure]:
    folder = SHARED / "data/germany"
    flags = ["--column", "region=age_group", "--region", NATION]
    nowcasts = backfill(folder / "triangle.parquet", ORIGINS, flags)
    truth = pd.read_parquet(folder / "truth_7day.parquet").rename(columns={"age_group": "region"})
    targets = truth.astype({"date": "datetime64[us]"}).merge(
        ORIGINS.to_frame(name="origin"), "cross"
    )
    targets = targets[(targets["origin"] - targets["date"]).dt.days.between(0, 28)]
    keys = ["region", "origin", "date"]
    dropped = pd.read_csv(folder / "excluded_targets.csv", parse_dates=[1, 2])
    rows = targets.set_index(keys).join(nowcasts.set_index(keys))
    rows = rows[~rows.index.isin(pd.MultiIndex.from_frame(dropped))].reset_index()
    for name, highest in HIGHEST_WIS.items():
        part = rows[(rows["region"] == NATION) == (name == "nation")]
        wis, held, answered = quantile_score(part), coverage(part), part["q50"].notna().mean()
        yield Figure(f"Germany, {name}, WIS", f"{wis:.1f}", f"<= {highest}", wis <= highest)
        yield Figure(f"Germany, {name}, median's error", f"{error(part, 'q50'):.1f}")
        yield Figure(
            f"Germany, {name}, 95% coverage", f"{held:.1%}", "88% to 98%", 0.88 <= held <= 0.98
        )
        yield Figure(f"Germany, {name}, answered", f"{answered:.1%}", "100%", answered == 1)
        months = part.groupby(part["origin"].dt.strftime("%Y-%m"))
        by_month = (
            f"{month} {quantile_score(each):.0f} ({coverage(each):.0%})" for month, each in months
        )
        yield Figure(f"Germany, {name}, by month", ", ".join(by_month))


def newest_weeks(disease: str) -> Iterator[Figure]:
    """The states' newest week in each round of a US hub, against the count as reported."""
    folder = SHARED / "data/hubs" / disease
    origins = pd.DatetimeIndex(round_origins(folder))
    weeks = pd.date_range(origins[0], origins[-1], freq="7D")
    nowcasts = backfill(folder / "vintages.parquet", weeks, ["--region", "US"])
    rows = nowcasts.drop(columns="value").query("date == origin and region != 'US'")
    rows = rows[rows["origin"].isin(origins)].merge(final_counts(folder).reset_index(name="truth"))
    for year, part in rows.groupby((rows["origin"] - pd.DateOffset(months=9)).dt.year):
        logs = np.log1p(part[["truth", "q50", "reported"]])
        plain, log = (error(each, "q50") / error(each, "reported") for each in (part, logs))
        name = f"{disease} from autumn {year}"
        yield Figure(
            f"{name}, error over the reported count's", f"{plain:.3f}, log scale {log:.3f}"
        )
        yield Figure(f"{name}, 95% coverage", f"{coverage(part):.0%}")


def backfill(file: Path, origins: pd.DatetimeIndex, flags: list[str]) -> pd.DataFrame:
    """Every region's nowcasts of `weekly_cases`, whichever regions the flags have fitted."""
    span = ["--from", origins[0].date(), "--to", origins[-1].date()]
    span += ["--every", (origins[1] - origins[0]).days]
    with TemporaryDirectory() as name:
        measure([EPITIDE, "backfill", file, "--model", "baseline", *span, *flags], Path(name))
        with duckdb.connect(Path(name) / "epitide.duckdb", read_only=True) as warehouse:
            return warehouse.sql("FROM nowcasts WHERE quantity = 'weekly_cases'").df()


def quantile_score(rows: pd.DataFrame) -> float:
    """Twice the mean pinball loss, which is the weighted interval score."""
    misses = {level: rows["truth"] - rows[name] for name, level in LEVELS.items()}
    return 2 * np.mean([(miss * (level - (miss < 0))).mean() for level, miss in misses.items()])


def coverage(rows: pd.DataFrame) -> float:
    return rows["truth"].between(rows["q025"], rows["q975"]).mean()


def error(rows: pd.DataFrame, column: str) -> float:
    return (rows["truth"] - rows[column]).abs().mean()
