"""How long the report takes, and how large it is, for all JHU regions.

The warehouse takes minutes to make, so it is kept in build/ and made only when it is missing.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.support.figures import SHARED, Figure, cpu_seconds
from epitide.flows.reporting.site import write_report
from epitide.warehouse.connection import scalar
from epitide.warehouse.read_only import connect_for_reading

FOLDER = Path(__file__).parents[2] / "build" / "benchmarks" / "report"
QUICK_MODELS = [
    "baseline", "bayes_rt", "cori", "gamma_glm", "renewal", "seir_beta", "wallinga_teunis",
]  # fmt: skip
SAMPLED_REGIONS = ["Germany", "India", "Japan"]


def jhu_warehouse() -> Path:
    """Every built-in model with its defaults; the one that samples, on a few regions only."""
    config, warehouse, jhu = FOLDER / "epitide.toml", FOLDER / "epitide.duckdb", SHARED / "data/jhu"
    if not warehouse.exists():
        lines = [
            "[sources.jhu]",
            f"path = {json.dumps(str(jhu / 'time_series_covid19_*_global.csv'))}",
            f"population = {json.dumps(str(jhu / 'UID_ISO_FIPS_LookUp_Table.csv'))}",
            "[report]\nenabled = false",
            *(f"[models.{model}]" for model in QUICK_MODELS),
            f"[models.changepoint]\nregions = {json.dumps(SAMPLED_REGIONS)}",
        ]
        FOLDER.mkdir(parents=True, exist_ok=True)
        config.write_text("\n".join(lines))
        command = [sys.executable, "-m", "epitide.flows", "run", "--config", str(config)]
        run = subprocess.run(command, capture_output=True, text=True)
        if not warehouse.exists():
            raise RuntimeError(run.stderr)
    return warehouse


def figures() -> Iterator[Figure]:
    with connect_for_reading(jhu_warehouse()) as connection, TemporaryDirectory() as folder:
        regions = scalar(connection, "SELECT count(*) FROM regions")
        rows = scalar(connection, "SELECT count(*) FROM estimates")
        whole, index = cpu_seconds(lambda: write_report(connection, Path(folder)))
        again, _ = cpu_seconds(lambda: write_report(connection, Path(folder)))
        first_page = index.stat().st_size / 1e6
        site = sum(path.stat().st_size for path in Path(folder).rglob("*.*")) / 1e6
    yield Figure(
        f"report of {regions} JHU regions, {rows:,} estimates "
        f"(changepoint on {len(SAMPLED_REGIONS)} regions only)",
        f"{whole:.1f} CPU s", "at most 30", whole <= 30,
    )  # fmt: skip
    yield Figure("its first page", f"{first_page:.2f} MB", "under 2", first_page < 2)
    yield Figure("all its files", f"{site:.0f} MB")
    yield Figure("again, with nothing new", f"{again:.2f} CPU s, {again / whole:.0%} of the first")
