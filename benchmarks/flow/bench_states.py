"""`epitide run` with no config on every Indian and US state, cut at three dates each."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.support.commands import EPITIDE, measure, query
from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.real_data import FILES

CUTS = {
    "india": ["2020-07-31", "2021-04-30", "2021-10-31"],
    "nyt": ["2020-11-30", "2022-01-15", "2023-03-23"],
}
STATUSES = "SELECT histogram(status) FROM fits"
ABSURD = """SELECT count(*), count(*) FILTER (
    isinf(value) OR isinf(lower) OR isinf(upper) OR value < lower OR value > upper
) FROM (
    SELECT value, lower, upper FROM estimates_history
    UNION ALL SELECT value, lower, upper FROM parameters_history
    UNION ALL SELECT value, NULL, NULL FROM diagnostics_history
)"""
CHANGEPOINT = """SELECT count(*), avg((status = 'flagged')::INTEGER), median(cpu_seconds),
    max(cpu_seconds)
FROM fits WHERE model = 'changepoint' AND status IN ('ok', 'flagged')"""
COVERAGE = """SELECT avg(covered_90::INTEGER) FILTER (horizon_days = 7),
    avg(covered_90::INTEGER) FILTER (horizon_days = 14)
FROM forecast_scores WHERE model = 'changepoint' AND quantity = 'weekly_cases'"""


def figures() -> Iterator[Figure]:
    with TemporaryDirectory() as name:
        run_every_cut(Path(name))
        yield from survey(Path(name))


def run_every_cut(folder: Path) -> None:
    for source, cuts in CUTS.items():
        command = [EPITIDE, "run", SHARED / "data" / FILES[source], "--source", source]
        for cut in cuts:
            measure([*command, "--through", cut], folder)


def survey(folder: Path) -> Iterator[Figure]:
    (statuses,) = query(folder, STATUSES)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
    yield Figure("fits of every estimator", counts, "none failed", "failed" not in statuses)
    values, absurd = query(folder, ABSURD)
    yield Figure("infinite or outside its interval", f"{absurd} of {values:,}", "0", absurd == 0)
    fits, flagged, median, most = query(folder, CHANGEPOINT)
    yield Figure("changepoint, flagged", f"{flagged:.1%} of {fits}", "<= 5%", flagged <= 0.05)
    seconds = f"median {median:.1f}, most {most:.1f}"
    yield Figure("changepoint, CPU s a fit", seconds, "<= 10", most <= 10)
    held = "{:.0%} and {:.0%}".format(*query(folder, COVERAGE))
    yield Figure("changepoint, 90% coverage of weekly_cases 1 and 2 weeks ahead", held)
