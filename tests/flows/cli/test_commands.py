"""The command line, as a user meets it."""

import csv
import json
import subprocess
import sys

import duckdb
import pandas as pd
import pytest
from project import Project, epidemics

from epitide.plugins import QUANTILES

AWKWARD = [
    "<script>alert(1)</script>",
    "../x",
    "O'Brien; DROP TABLE cases",
    "=1+1",
    "தமிழ்நாடு",
    "[red]x",
]
REGIONS = "SELECT DISTINCT region FROM rt_latest"


@pytest.fixture(scope="module")
def ran(tmp_path_factory, prefect_api):
    project = Project(tmp_path_factory.mktemp("commands"))
    table = epidemics(dict.fromkeys(AWKWARD, 0.02))
    project.write("counts.csv", table)
    project.write("odd.csv", table.rename(columns={"cases": "tally"}))
    project.finished = project.cli(
        "run", "odd.csv", "--column", "cases=tally", "--model", "cori", "--model", "baseline"
    )
    return project


def test_a_file_needs_no_config(ran):
    assert ran.finished.returncode == 0, ran.finished.stderr
    assert "12 fitted, 0 reused, 0 skipped, 0 failed" in ran.finished.stdout
    assert all(region in ran.finished.stdout for region in AWKWARD)
    assert "odd: cori: 6 ok" in ran.finished.stderr
    assert all(line.startswith("odd: ") for line in ran.finished.stderr.splitlines() if line)
    status = ran.cli("status")
    assert (status.returncode, status.stdout.split()[-1]) == (0, "OK")
    assert ran.cli("status", "--max-age-hours", 0).returncode == 1


def test_sql_gives_text_back_unchanged(ran):
    as_json = json.loads(ran.cli("sql", REGIONS, "--format", "json").stdout)
    assert {row["region"] for row in as_json} == set(AWKWARD)
    as_csv = csv.DictReader(ran.cli("sql", REGIONS, "--format", "csv").stdout.splitlines())
    assert {row["region"] for row in as_csv} == set(AWKWARD)
    table = ran.cli("sql", REGIONS).stdout
    assert all(region in table for region in AWKWARD)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["sql", "DROP VIEW cases"], 1, "read-only"),
        (["sql", "COPY cases TO 'epitide.duckdb'"], 1, "read-only"),
        (["sql", "FROM case_counts"], 1, "case_counts does not exist"),
        (["sql", "FROM cases", "--warehouse", "gone.duckdb"], 1, "no warehouse at gone.duckdb"),
        (["export", "cases", "-o", "epitide.duckdb"], 1, "must end in .csv or .parquet"),
        (["export", "cases", "-o", "x.csv", "--format", "hubverse"], 1, "is for forecasts"),
        (["export", "forecasts", "-o", "x", "--hub", "counts.csv"], 2, "not a hub's tasks.json"),
        (["export", "forecasts", "-o", "x.csv", "--target", "t"], 2, "need --hub"),
        (["run", "gone.csv"], 2, "no file gone.csv"),
        (["run", "--config", "gone.toml"], 2, "no config file gone.toml"),
        (["run", "counts.csv", "--model", "kori"], 2, "did you mean 'cori'"),
        (["plugins", "kori"], 2, "did you mean 'cori'"),
    ],
)
def test_an_expected_error_is_short(ran, arguments, status, words):
    failed = ran.cli(*arguments)
    assert (failed.returncode, failed.stdout) == (status, "")
    assert words in failed.stderr
    assert len(failed.stderr.splitlines()) <= 2


def test_exports_keep_text_as_text(ran):
    ran.cli("export", "cases", "-o", "out/cases.parquet", check=True)
    exact = pd.read_parquet(ran.folder / "out/cases.parquet")
    assert (set(exact.region), len(exact)) == (set(AWKWARD), 360)
    ran.cli("export", "SELECT region, -1 AS n FROM regions", "-o", "sheet.csv", check=True)
    sheet = pd.read_csv(ran.folder / "sheet.csv")
    assert set(sheet.region) == set(AWKWARD) - {"=1+1"} | {"'=1+1"}
    assert set(sheet.n) == {-1}


def test_hubverse_export(ran):
    ran.cli("export", "forecasts", "--format", "hubverse", "-o", "hub.csv", check=True)
    hub = pd.read_csv(ran.folder / "hub.csv", parse_dates=["reference_date", "target_end_date"])
    assert ", ".join(hub.columns) == (
        "reference_date, target, horizon, location, target_end_date, "
        "output_type, output_type_id, value"
    )
    weekly = hub[(hub.target == "wk inc case") & (hub.location == "../x")]
    assert set(weekly.horizon) == {1, 2, 3, 4}
    assert ((weekly.target_end_date - weekly.reference_date).dt.days == 7 * weekly.horizon).all()
    stored = ran.frame(
        "FROM forecasts WHERE region = '../x' AND quantity = 'weekly_cases' AND horizon_days = 14"
    )
    second_week = weekly[weekly.horizon == 2].set_index("output_type_id").value.to_dict()
    assert second_week == pytest.approx({p: stored[name][0] for name, p in QUANTILES.items()})


def test_every_public_column_has_a_comment(ran):
    uncommented = ran.sql(
        """SELECT table_name, column_name FROM duckdb_columns()
        WHERE schema_name = 'main' AND NOT internal AND comment IS NULL"""
    )
    assert uncommented == []
    with duckdb.connect(ran.warehouse, read_only=True) as db:
        assert ", ".join(db.view("estimates").columns) == (
            "model, estimator, source, region, quantity, scenario, date, kind, value, lower, "
            "upper, q025, q05, q10, q25, q50, q75, q90, q95, q975, fit_id"
        )


def test_plugins_shows_settings_defaults_and_quantities(ran):
    shown = ran.cli("plugins", "bayes_rt").stdout
    assert ["serial_interval_days", "5.0"] in [line.split()[:2] for line in shown.splitlines()]
    assert "\nrt " in shown


def test_init_overwrites_nothing(ran):
    ran.cli("init", "new", check=True)
    (ran.folder / "new/epitide.toml").write_text("# mine")
    assert ran.cli("init", "new").returncode == 2
    assert (ran.folder / "new/epitide.toml").read_text() == "# mine"


@pytest.mark.parametrize(
    "arguments", [["--help"], ["sql", "FROM runs"], ["status"], ["read", "counts.csv"]]
)
def test_quick_commands_import_nothing_heavy(ran, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "epitide.flows", *arguments]
    log = subprocess.run(command, cwd=ran.folder, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & {"prefect", "pymc", "great_expectations", "numba", "scipy"}
