"""A user's folder, with a config and a warehouse, on which tests run the real flow."""

import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from warm_workers import warm_workers

from epitide.flows.options import RunOptions

EPITIDE = str(Path(sys.executable).with_name("epitide"))
NO_REPORT = "[report]\nenabled = false\n"


class Project:
    """Needs the `prefect_api` fixture to run the flow."""

    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "epitide.toml"
        self.warehouse = folder / "epitide.duckdb"

    def write(self, name, content):
        """Text, or a DataFrame as CSV."""
        is_table = isinstance(content, pd.DataFrame)
        text = content.to_csv(index=False) if is_table else textwrap.dedent(content)
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def configure(self, toml="[models.cori]", source='path = "cases.csv"', report=False):
        """One source named `feed`, and whatever `toml` adds."""
        sections = ["[sources.feed]", textwrap.dedent(source), textwrap.dedent(toml)]
        self.write("epitide.toml", "\n".join([*sections, "" if report else NO_REPORT]))

    def run(self, **options):
        """The flow in this process. Keywords are RunOptions; returns its Summary."""
        from epitide.flows.nightly import nightly

        with warm_workers():
            return nightly(str(self.config), RunOptions(**options))

    def cli(self, *arguments, **keywords):
        command = [EPITIDE, *map(str, arguments)]
        return subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=900, **keywords
        )

    def start(self, *arguments, **keywords):
        """The command in the background, with all its output in `self.log`."""
        self.log = self.folder / "output.log"
        with self.log.open("w") as log:
            command = [EPITIDE, *map(str, arguments)]
            return subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log, **keywords)

    def sql(self, query, *parameters):
        with duckdb.connect(self.warehouse, read_only=True) as connection:
            return connection.execute(query, parameters).fetchall()

    def frame(self, query, *parameters):
        with duckdb.connect(self.warehouse, read_only=True) as connection:
            return connection.execute(query, parameters).df()

    def value(self, query, *parameters):
        ((value,),) = self.sql(query, *parameters)
        return value


def epidemics(growth_by_region, days=60, level=200, last_day=None, seed=1):
    """Poisson counts around exponential curves, up to yesterday unless told otherwise."""
    last_day = last_day or pd.Timestamp.today().normalize() - pd.Timedelta(days=1)
    dates, rng = pd.date_range(end=last_day, periods=days), np.random.default_rng(seed)
    curves = {name: level * np.exp(r * np.arange(days)) for name, r in growth_by_region.items()}
    return pd.concat(
        pd.DataFrame({"date": dates, "region": name, "cases": rng.poisson(curve)})
        for name, curve in curves.items()
    ).reset_index(drop=True)


def install_plugins(site, package, source, **classes):
    """Lay a package out in `site` as pip would, registering each name=Class."""
    header = "import pandas as pd\nfrom epitide.plugins import *\n"
    (site / f"{package}.py").write_text(header + textwrap.dedent(source))
    metadata = site / f"{package}-1.0.dist-info"
    metadata.mkdir(exist_ok=True)
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    entries = "".join(f"{name} = {package}:{cls}\n" for name, cls in classes.items())
    (metadata / "entry_points.txt").write_text("[epitide.estimators]\n" + entries)


@contextmanager
def plugins_from(site):
    """For a fixture that outlives a test, and so cannot use `plugin_site`."""
    from epitide.flows.execution.pool import stop_idle_workers

    stop_idle_workers()  # they would not see the new package
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        patch.setenv("PYTHONPATH", str(site))
        yield


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)
    return result
