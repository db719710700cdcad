"""`analyse` against a first `epitide run` of the same file and models, each in a new process."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.support.commands import EPITIDE, measure, query
from benchmarks.support.figures import SHARED, Figure
from epitide.flows import simulated_counts
from epitide.flows.notebook.analysis import DEFAULT_MODELS

REPEATS = 5
FLU = SHARED / "data/hubs/flu"
CONFIG = '[sources.cases]\npath = "cases.csv"\ndisease = "{}"\n' + "".join(
    f"[models.{name}]\n" for name in DEFAULT_MODELS
)
NUMBERS = """SELECT count(*), sum(hash(model, region, quantity, date, value, lower, upper))::VARCHAR
FROM estimates"""
ANALYSE = f"""
import sys
from pathlib import Path
from epitide.flows import analyse

results = analyse("cases.csv", disease=sys.argv[1])
Path("numbers.txt").write_text(results.sql({NUMBERS!r}).iloc[0, 1])
assert "prefect" not in sys.modules
"""


def figures() -> Iterator[Figure]:
    weekly = pd.read_csv(FLU / "target-hospital-admissions.csv", dtype=str)
    versions, some = pd.read_parquet(FLU / "vintages.parquet"), ["06", "12", "39", "48"]
    files = {
        "daily, the demo's 4 regions": (simulated_counts(), "covid-19-2020"),
        "weekly, 4 of FluSight's regions": (weekly[weekly["location"].isin(some)], "influenza"),
        "those with every version": (versions[versions["location"].isin(some)], "influenza"),
        "weekly, all its 53 regions": (weekly, "influenza"),
        "all with every version": (versions, "influenza"),
    }
    for name, (table, disease) in files.items():
        runs, analyses = [], []
        with TemporaryDirectory() as scratch:
            folder = Path(scratch) / "project"
            for _ in range(REPEATS):
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                table.to_csv(folder / "cases.csv", index=False)
                (folder / "epitide.toml").write_text(CONFIG.format(disease))
                runs.append(measure([EPITIDE, "run"], folder).seconds)
                analyses.append(measure([sys.executable, "-c", ANALYSE, disease], folder).seconds)
            rows, digest = query(folder, NUMBERS)
            is_same = digest == (folder / "numbers.txt").read_text()
        ratio = median(analyses) / median(runs)
        times = f"{ratio:.2f} ({median(analyses):.1f} s of {median(runs):.1f} s)"
        yield Figure(f"{name}: wall time", times, "at most 0.5", ratio <= 0.5)
        yield Figure(f"its {rows:,} estimates", "equal" if is_same else "differ", "equal", is_same)
