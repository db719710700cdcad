"""Published figures and real vintages, through the flow and read back with SQL."""

from datetime import datetime

import pandas as pd
import pytest
from shared_data import ROOT, shared_file

EXAMPLES = ROOT / "examples"
STATES = "data/india/states.csv"


def run_example(project, name, files, **options):
    project.config = EXAMPLES / name
    summary = project.run(files=[str(f) for f in files], warehouse=project.warehouse, **options)
    assert summary.exit_status == 0


def named(project, view, model):
    return dict(project.sql(f"SELECT name, value FROM {view} WHERE model = ?", model))


def test_the_delhi_study(project):
    run_example(project, "delhi.toml", [shared_file(STATES)])
    seir = named(project, "diagnostics", "delhi_beta")
    assert seir["chi_squared"] <= 447
    assert 270 <= seir["residual_sd"] <= 300
    beta = (
        "SELECT value FROM estimates WHERE model = 'delhi_beta' AND quantity = 'beta' AND date = ?"
    )
    assert project.value(beta, "2020-06-22") == pytest.approx(0.10, abs=0.03)
    assert project.value(beta, "2020-08-31") == pytest.approx(0.33, abs=0.03)

    coefficients = named(project, "parameters", "delhi_glm")
    assert coefficients["strictness"] == pytest.approx(0.272941, abs=1.5 * 0.070134)
    assert coefficients["active"] == pytest.approx(0.000081, abs=1.5 * 0.000015)
    assert coefficients["past_beta"] == pytest.approx(-2.582556, abs=1.5 * 0.194153)
    glm = named(project, "diagnostics", "delhi_glm")
    assert glm["dispersion"] == pytest.approx(0.074974, rel=0.2)
    assert glm["aic"] == pytest.approx(-359.21, abs=25)
    assert project.value("SELECT count(*) FROM phase_effects") == 10


def test_bayes_rt_matches_its_reference_with_default_cleaning(project):
    reference = pd.read_csv(shared_file("reference/bayes_rt.csv"))
    project.configure("[models.bayes_rt]", f"path = '{shared_file(STATES)}'")
    for through, rows in reference.groupby("data_through"):
        project.run(through=through, regions=list(rows.region.unique()))
        for row in rows.itertuples():
            query = "SELECT value, lower, upper FROM estimates WHERE region = ? AND date = ?"
            (stored,) = project.sql(query, row.region, row.date)
            assert stored == pytest.approx((row.value, row.lower, row.upper), abs=0.02)


def test_the_three_state_example(project):
    run_example(project, "three_states.toml", [shared_file(STATES)])
    reference = pd.read_csv(shared_file("reference/bayes_rt.csv")).query("date == '2020-04-21'")
    for row in reference.itertuples():
        query = "SELECT value FROM rt_latest WHERE region = ? AND is_headline"
        assert project.value(query, row.region) == pytest.approx(row.value, abs=0.02)


def jhu_files():
    return sorted(shared_file("data/jhu").glob("time_series_*.csv"))


def test_the_change_point_papers_first_two_models(project):
    run_example(project, "change_points.toml", jhu_files(), models=["august", "september"])
    elpd = dict(project.sql("SELECT model, value FROM diagnostics WHERE name = 'elpd_loo'"))
    assert elpd == pytest.approx({"august": -305.07, "september": -299.14}, abs=2)
    assert project.sql("SELECT DISTINCT rank FROM model_comparison") == [(1,)]  # other days
    # The publisher's world total, once the three countries that epitide sums are left out.
    world = """SELECT sum(cumulative_cases) FROM cases
        WHERE date = '2023-03-09' AND region NOT IN ('Australia', 'Canada', 'China')"""
    assert project.value(world) == 676_570_149


@pytest.mark.slow
def test_the_change_point_papers_models_are_ranked_with_higher_as_better(project):
    run_example(project, "change_points.toml", jhu_files())
    ranked = project.frame("FROM model_comparison WHERE days = 68 ORDER BY rank")
    assert list(ranked.model[2:]) == ["two_changes", "one_change_weekly"]
    assert ranked.elpd_loo[2] == pytest.approx(-687.67, abs=2)
    assert project.value("SELECT count(DISTINCT scenario) FROM estimates") == 9


def test_vintages_read_back_exactly(project):
    paths = sorted(shared_file("data/india/vintages").glob("*.csv"))
    project.configure('[models.cori]\nregions = ["DL"]')
    known = {path: datetime.fromisoformat(f"{path.stem[-10:]}T23:00") for path in paths}
    for path, moment in known.items():
        assert project.run(files=[str(path)], known_at=moment).exit_status == 0
    stored_rows = "SELECT count(*) FROM epitide_private.count_versions"
    before = project.value(stored_rows)
    project.run(files=[str(paths[-1])], force=True)
    assert project.value(stored_rows) == before

    measures = {"Confirmed": "cases", "Deceased": "deaths", "Recovered": "recovered"}
    for path, moment in known.items():
        wide = pd.read_csv(path).dropna(axis="columns", how="all")
        cells = wide.melt(["Date", "Status"], var_name="region").dropna()
        expected = {
            (datetime.strptime(day, "%d-%b-%y").date(), region, measures[status]): count
            for day, status, region, count in cells.to_numpy()
        }
        rows = project.sql(
            """SELECT date, region, measure, n
            FROM (FROM cases_as_of(?)) UNPIVOT (n FOR measure IN (cases, deaths, recovered))""",
            moment,
        )
        assert {row[:3]: row[3] for row in rows} == expected
    assam = "SELECT previous_cases, revised_cases FROM revisions WHERE region = 'AS' AND date = ?"
    assert project.sql(assam, "2020-07-01") == [(140, 548)]
