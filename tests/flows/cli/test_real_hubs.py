"""One round of each of three real hubs, from a few regions' data as they were known."""

import json
from datetime import date, timedelta

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hub_rules import faults, read_back
from shared_data import shared_file

pytestmark = pytest.mark.slow
STATES = ["06", "36", "39", "48", "56"]
MODELS = "[models.pooled]\n[models.ensemble]\n"


def known_on(day, path, locations=STATES):
    rows = pd.read_parquet(path).query("location in @locations")
    if "as_of" in rows:
        return rows[rows["as_of"] == day].drop(columns="as_of")
    return rows[rows["date"] < day]


def run_us_hub(project, hub, day, disease, models=MODELS):
    project.write("cases.csv", known_on(day, hub / "vintages.parquet"))
    project.write("visits.csv", known_on(day, hub / "ed_visits.parquet"))
    project.configure(
        f"[sources.visits]\npath = 'visits.csv'\nunit = 'percent'\ndisease = '{disease}'\n{models}",
        f"path = 'cases.csv'\ndisease = '{disease}'\npopulation = '{hub / 'locations.csv'}'",
    )
    project.run()


def submitted(project, tasks, *flags, form="csv"):
    """The one file's name, and its rows as hubdata reads them."""
    hub = project.write("tasks.json", json.dumps(tasks))
    project.cli("export", "forecasts", "--hub", hub, "-o", "hub", *flags, check=True)
    (path,) = project.folder.glob("hub/model-output/*/*")
    assert faults(tasks, path) == []
    rows, schema = read_back(tasks, project.folder / "hub", form)
    if form == "parquet":
        assert {*pq.read_schema(path)} == {field for field in schema if field.name != "model_id"}
    return path.name, rows


def sizes(rows):
    return dict(rows.groupby(["target", "output_type"]).size() / len(STATES))


def medians(rows, target, horizon):
    rows = rows[(rows.target == target) & (rows.horizon == horizon)]
    return dict(rows[rows.output_type_id.astype(str) == "0.5"].set_index("location")["value"])


def newest(project, name, column):
    rows = pd.read_csv(project.folder / name, dtype={"location": str})
    return rows[rows["date"] == rows["date"].max()].set_index("location")[column]


def test_flusight_gets_its_five_targets(project):
    hub = shared_file("data/hubs/flu")
    tasks = json.loads((hub / "tasks.json").read_text())
    weeks = tasks["rounds"][0]["model_tasks"][3]["output_type"]["pmf"]["output_type_id"]
    weeks["required"] = [str(date(2024, 11, 23) + timedelta(weeks=n)) for n in range(28)]
    run_us_hub(project, hub, date(2025, 1, 8), "influenza", MODELS + "[models.peak]")
    name, rows = submitted(project, tasks, "--format", "hubverse")
    assert name == "2025-01-11-epitide-ensemble.csv"
    assert sizes(rows) == {
        ("wk inc flu hosp", "quantile"): 5 * 23, ("wk inc flu hosp", "sample"): 5 * 100,
        ("wk inc flu prop ed visits", "quantile"): 5 * 23,
        ("wk inc flu prop ed visits", "sample"): 5 * 100,
        ("wk flu hosp rate change", "pmf"): 4 * 5,
        ("peak inc flu hosp", "quantile"): 23, ("peak week inc flu hosp", "pmf"): 28,
    }  # fmt: skip
    assert (rows.query("target in ['wk inc flu hosp', 'peak inc flu hosp']").value % 1 == 0).all()
    reported = dict(newest(project, "cases.csv", "value"))
    assert medians(rows, "wk inc flu hosp", -1) == pytest.approx(reported, rel=0.05)


def test_the_covid_hub_gets_its_two(project):
    hub = shared_file("data/hubs/covid_2025")
    run_us_hub(project, hub, date(2026, 1, 14), "covid-19")
    admissions, visits = "wk inc covid hosp", "wk inc covid prop ed visits"
    flags = ["--target", admissions, "--target", f"{visits}=visits", "--format", "parquet"]
    tasks = json.loads((hub / "tasks.json").read_text())
    name, rows = submitted(project, tasks, *flags, form="parquet")
    assert name == "2026-01-17-epitide-ensemble.parquet"
    assert sizes(rows) == {
        (target, kind): 5 * size
        for target in (admissions, visits)
        for kind, size in {"quantile": 23, "sample": 200}.items()
    }
    reported = dict(newest(project, "visits.csv", "percent") / 100)
    assert medians(rows, visits, -1) == pytest.approx(reported, rel=0.05)


def test_respicast_gets_one_of_its_two_from_countries_that_end_in_different_weeks(project):
    hub = shared_file("data/hubs/ili_europe")
    rates = pd.read_parquet(hub / "vintages.parquet")
    rates = rates[rates["as_of"] == date(2025, 1, 10)].drop(columns="as_of")
    project.write("cases.csv", rates)
    project.configure("[models.baseline]", "path = 'cases.csv'\nunit = 'rate'")
    project.run()
    tasks = json.loads((hub / "tasks.json").read_text())
    name, rows = submitted(project, tasks, "--target", "ILI incidence")
    assert name == "2025-01-15-epitide-baseline.csv"
    ends = dict(zip(rows.horizon, rows.target_end_date, strict=True))
    assert ends == {n: date(2025, 1, 5) + timedelta(weeks=n) for n in (1, 2, 3, 4)}
    last = rates.sort_values("date").groupby("location").last()
    reporting = last[last["date"] > date(2024, 12, 1)]
    assert reporting["date"].nunique() == 3
    assert medians(rows, "ILI incidence", 1) == pytest.approx(dict(reporting["value"]), rel=0.01)
