"""Forecasts of real vintages, exported to the FluSight and COVID-19 hubs."""

import json

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hub_rules import faults, read_back
from shared_data import shared_file

ROUNDS = pd.to_datetime(["2025-04-19", "2025-04-26"])
KEYS = ["location", "target_end_date", "output_type_id"]


@pytest.mark.slow
@pytest.mark.parametrize("disease", ["flu", "covid"])
def test_a_real_hub_accepts_the_export(project, disease):
    hub = shared_file(f"data/hubs/{disease}")
    tasks = json.loads((hub / "tasks.json").read_text())
    project.configure("[models.baseline]", f"path = '{hub / 'vintages.parquet'}'")
    project.run(purpose="backtest", origins=list((ROUNDS - pd.Timedelta(days=7)).date))
    export = ["export", "forecasts", "--hub", hub / "tasks.json", "--target"]
    stored = project.frame(
        """SELECT origin + 7 AS reference_date, region AS location, date AS target_end_date,
            level AS output_type_id, value FROM forecast_quantiles"""
    )
    for flag, form in {"hubverse": "csv", "parquet": "parquet"}.items():
        project.cli(
            *export, f"wk inc {disease} hosp", "--format", flag, "-o", form + "s", check=True
        )
        files = sorted(project.folder.glob(f"{form}s/model-output/*/*"))
        assert [path.name for path in files] == [
            f"{day:%F}-epitide-baseline.{form}" for day in ROUNDS
        ]
        assert [faults(tasks, path) for path in files] == [[], []]
        rows, schema = read_back(tasks, project.folder / f"{form}s", form)
        assert (len(rows), set(rows.horizon)) == (2 * 53 * 4 * 23, {0, 1, 2, 3})
        both = rows.astype(stored.dtypes).merge(stored, on=["reference_date", *KEYS])
        assert list(both.value_x) == pytest.approx(list(both.value_y))
        assert len(both) == len(rows)
    assert {*pq.read_schema(files[0])} == {field for field in schema if field.name != "model_id"}

    refused = project.cli(*export, f"wk inc {disease} prop ed visits", "-o", "no")
    assert (refused.returncode, (project.folder / "no").exists()) == (2, False)
    assert "its unit is 'proportion'" in refused.stderr


@pytest.mark.slow
def test_percents_of_visits_are_sent_as_proportions(project):
    hub = shared_file("data/hubs/covid_2025")
    visits = pd.read_parquet(hub / "ed_visits.parquet")
    visits = visits[(visits.as_of.astype(str) == "2026-01-14") & visits.location.isin(["US", "39"])]
    project.write("cases.csv", visits.drop(columns="as_of"))
    project.configure("[models.baseline]", "path = 'cases.csv'\nunit = 'percent'")
    project.run()
    target = ["--hub", hub / "tasks.json", "--target", "wk inc covid prop ed visits"]
    project.cli("export", "forecasts", *target, "-o", "hub", check=True)
    (file,) = project.folder.glob("hub/model-output/*/2026-01-17-*.csv")
    assert faults(json.loads((hub / "tasks.json").read_text()), file) == []
    medians = pd.read_csv(file).query("output_type_id == 0.5").groupby("location")["value"].mean()
    newest = visits.sort_values("date").groupby("location")["percent"].last()
    assert dict(medians) == pytest.approx(dict(newest / 100), rel=0.01)
