"""changepoint with default settings on every Indian and US state, cut at three dates each."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.figures import Figure, cpu_seconds
from benchmarks.real_data import cleaned_regions
from epitide.plugins import NotEnoughData, fit

CUTS = {
    "india": ["2020-07-31", "2021-04-30", "2021-10-31"],
    "nyt": ["2020-11-30", "2022-01-15", "2023-03-23"],
}
# The files give no populations. This one is small enough for a large wave to use up susceptibles.
PEOPLE_PER_CASE = 4


def figures() -> Iterator[Figure]:
    yield from survey(with_population=False)
    yield from survey(with_population=True)


def survey(with_population: bool) -> Iterator[Figure]:
    import epitide.plugins.changepoint.analysis  # noqa: F401  (compiling is not a fit's cost)

    fits = pd.DataFrame(list(_fits(with_population)))
    counts = fits["status"].value_counts()
    yield Figure(
        "with a population" if with_population else "without a population",
        ", ".join(f"{count} {status}" for status, count in counts.items()),
    )
    failed = counts.get("failed", 0)
    yield Figure("failed", str(failed), "0", failed == 0)
    share = fits["status"].str.startswith("flagged").sum() / fits["seconds"].count()
    yield Figure("flagged", f"{share:.1%} of those fitted", "<= 5%", share <= 0.05)
    median, most = fits["seconds"].median(), fits["seconds"].max()
    yield Figure("CPU s a fit", f"median {median:.1f}, most {most:.1f}", "<= 10", most <= 10)
    held = f"{fits['held_1'].mean():.0%} and {fits['held_4'].mean():.0%}"
    yield Figure("90% coverage of weekly_cases, 1 and 4 weeks ahead", held)


def _fits(with_population: bool) -> Iterator[dict]:
    for source, cuts in CUTS.items():
        whole = cleaned_regions(source)
        for cut in cuts:
            for region, counts in cleaned_regions(source, cut).items():
                later = whole[region]["cases"]
                population = PEOPLE_PER_CASE * later.sum() + 1 if with_population else None
                yield _outcome(region, counts, population, later)


def _outcome(region, counts, population, later) -> dict:
    try:
        seconds, result = cpu_seconds(
            partial(fit, "changepoint", counts, population, region=region)
        )
    except NotEnoughData:
        return {"status": "skipped"}
    except Exception:
        return {"status": "failed"}
    status = "ok"
    if result.flag:
        status = "flagged (sampler)" if "converge" in result.flag else "flagged (misfit)"
    weekly = result.estimates.query("quantity == 'weekly_cases'").set_index("date")
    actual = later.rolling(7).sum().reindex(weekly.index)
    held = np.where(actual.notna(), actual.between(weekly["lower"], weekly["upper"]), np.nan)
    return {"status": status, "seconds": seconds, "held_1": held[0], "held_4": held[3]}
