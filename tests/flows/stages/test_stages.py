"""The stages alone give what the flow stores."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from project import epidemics

from epitide.flows.stages.fit import Window
from epitide.plugins.counts_table import COUNT_COLUMNS

STAGES = """
import pickle, sys
from datetime import date
from pathlib import Path

from epitide.expectations import as_reported
from epitide.flows.options import RunOptions
from epitide.flows.stages import clean, fit, load, plan, side_files
from epitide.warehouse.readers import fetch

made = plan.make_plan(Path("epitide.toml"), RunOptions())
config = made.sources["feed"]
reading = load.read(config, fetch(config.path))
rows = load.check(config, reading, date.today()).rows
regions = sorted(set(rows["region"]))
source = load.Source("feed", config, regions, side_files.read_side_files(config, regions))
data, cleaned = clean.clean_source(source, as_reported(rows, reading.counts), made.models)
fits = fit.fit_models(made.models, data, made.config.execution)
assert not {"prefect", "duckdb"} & set(sys.modules)
sys.stdout.buffer.write(pickle.dumps((cleaned.counts, fits)))
"""


@pytest.mark.parametrize("column", ["imported", "nowcast_sd"])
def test_an_optional_column_counts_in_a_fits_hash_only_where_it_is_filled(column):
    released = np.arange(16.0).reshape(2, 8)
    values = np.column_stack([released, np.full((2, len(COUNT_COLUMNS) - 8), np.nan)])
    assert Window(None, None, values, 0, 1).contents() == released.tobytes()
    values[:, COUNT_COLUMNS.index(column)] = 0
    assert Window(None, None, values, 0, 1).contents() != released.tobytes()


def test_the_stages_need_neither_prefect_nor_a_warehouse(project):
    table = epidemics({"Up": 0.02, "Down": -0.02, "Short": 0}, days=90).astype({"cases": float})
    table.loc[[20, 21], "cases"] = None
    table.loc[130, "cases"] = 9000
    table["imported"] = (table.cases // 10).where(table.region == "Down")
    project.write("cases.csv", table[:185])
    days = table.date[[0, 30, 60]]
    project.write("phases.csv", pd.DataFrame({"start": days, "strictness": [0.2, 0.8, 0.5]}))
    models = "[models.renewal]\n[models.gamma_glm]\n[models.seir_beta]\n"
    models += f"[models.cori]\nend = {days[60].date()}"
    project.configure(models, 'path = "cases.csv"\ninterventions = "phases.csv"')
    before = set(project.folder.iterdir())

    output = subprocess.check_output([sys.executable, "-c", STAGES], cwd=project.folder)
    counts, fits = pickle.loads(output)

    assert set(project.folder.iterdir()) == before
    project.run()
    stored = project.frame("SELECT * EXCLUDE (source) FROM model_input")
    pd.testing.assert_frame_equal(counts, stored, check_dtype=False)
    assert stored.imported.count() == 90
    rows = project.sql("SELECT model, region, input_hash, status FROM fits")
    assert {row[:2]: row[2:] for row in rows} == {
        key: (fit.input_hash, fit.outcome.status) for key, fit in fits.items()
    }
    assert fits["gamma_glm", "Short"].outcome.status == "skipped"
    for model in ("renewal", "gamma_glm", "cori"):
        alone = fits[model, "Down"].outcome.result.to_result().estimates
        query = "SELECT value FROM estimates WHERE model = ? AND region = 'Down'"
        assert sorted(alone.value) == sorted(project.frame(query, model).value)
