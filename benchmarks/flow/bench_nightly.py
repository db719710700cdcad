"""What a night costs beyond its fits: whole commands, each beside its baseline."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.support.commands import EPITIDE, measure, query
from benchmarks.support.figures import SHARED, Figure
from benchmarks.support.first_release import FIRST_RELEASE, release_command
from epitide.flows.scaffold.starter import write_starter

EMPTY_FLOW = "import epitide.flows, prefect; prefect.flow(lambda: None, name='empty')()"
STATES = SHARED / "data/india/states.csv"
SMALL_MODELS = {
    "bayes_rt, cori and renewal": ["bayes_rt", "cori", "renewal"],
    "cori alone": ["cori"],
}
QUICK = {
    "--help": ["--help"],
    "sql": ["sql", "FROM rt_latest"],
    "status": ["status"],
    "read": ["read", "simulated_cases.csv"],
}


def figures() -> Iterator[Figure]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_starter(folder)
        measure([EPITIDE, "run"], folder)
        for title, arguments in QUICK.items():
            seconds = measure([EPITIDE, *arguments], folder).seconds
            yield Figure(f"epitide {title}", f"{seconds:.2f} s", "under 1.5", seconds < 1.5)
        yield from _nothing_new(folder / "india")
        with release_command() as first_release:
            for title, models in SMALL_MODELS.items():
                yield _small_night(folder / title, first_release, models)


def _small_night(folder: Path, first_release: list[str], models: list[str]) -> Figure:
    """Twelve regions gain a day. The two releases take turns, and the first night is not timed."""
    counts = pd.read_csv(STATES)
    largest = counts.groupby("State")["Confirmed"].max().nlargest(12)
    counts = counts[counts["State"].isin(largest.index)]
    config = ["[sources.states]", 'path = "../cases.csv"', *(f"[models.{m}]" for m in models)]
    commands = {}
    for side, words in {folder / "now": [str(EPITIDE)], folder / "then": first_release}.items():
        side.mkdir(parents=True)
        (side / "epitide.toml").write_text("\n".join(config))
        commands[side] = ["env", "-uPREFECT_API_URL", f"PREFECT_HOME={side}/home", *words, "run"]
    nights = []
    for day in sorted(set(counts["Date"]))[180:184]:
        counts[counts["Date"] <= day].to_csv(folder / "cases.csv", index=False)
        nights.append([measure(command, side).seconds for side, command in commands.items()])
    now, then = pd.DataFrame(nights[1:]).median()
    return Figure(
        f"12 regions with a new day, {folder.name}, over {FIRST_RELEASE}",
        f"{now / then:.2f} ({now:.1f} s, {then:.1f} s)", "at most 0.7", now <= 0.7 * then,
    )  # fmt: skip


def _nothing_new(folder: Path) -> Iterator[Figure]:
    folder.mkdir()
    first = measure([EPITIDE, "run", STATES], folder)
    yield Figure("India's 38 regions, every estimator, first night", f"{first.seconds:.0f} s")
    pairs = [
        (
            measure([EPITIDE, "run", STATES], folder),
            measure([sys.executable, "-c", EMPTY_FLOW], folder),
        )
        for _ in range(3)
    ]
    night, empty = pd.DataFrame([[run.seconds for run in pair] for pair in pairs]).median()
    (refitted,) = query(folder, "SELECT count(*) FROM fits WHERE run_id > 1")
    yield Figure("fits on nights with nothing new", str(refitted), "0", refitted == 0)
    yield Figure(
        "such a night, over an empty Prefect flow",
        f"{night / empty:.2f} ({night:.1f} s, {empty:.1f} s)", "at most 1.5", night <= 1.5 * empty,
    )  # fmt: skip
