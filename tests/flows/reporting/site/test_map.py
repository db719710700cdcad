"""The first page's map, and its record of past forecasts."""

from datetime import timedelta

import pandas as pd
import pytest
from boundaries import row_of
from project import epidemics
from report_pages import MARKUP, read_page, region_path, table_rows
from simulated_seasons import seasons

from epitide.flows.options import RunOptions

SOURCE = 'path = "cases.csv"\nboundaries = "map.geojson"'


def test_a_map_follows_its_file_from_night_to_night(project):
    project.write("cases.csv", epidemics({"Up": 0.04, "Down": -0.04, MARKUP: 0, "Lost": 0}))
    names = ["Up", "down", MARKUP, f"Atlantis {MARKUP}"]
    project.write("map.geojson", row_of(*({MARKUP: name} for name in names)))
    project.configure("[models.renewal]", SOURCE, report=True)
    index = project.run().report
    maps = read_page(index).one(id="maps")
    links = {
        link.text.rpartition(": ")[0]: link.attributes for link in maps.one(role="group").all("a")
    }
    assert links.keys() == {"Up", "Down", MARKUP}
    assert (links["Up"]["class"][:-1], links["Down"]["class"][:-1]) == ("up", "down")
    assert all(index.parent / a["href"] == region_path(index, name) for name, a in links.items())
    assert f"Not on the map: Lost. No data for Atlantis {MARKUP}." in maps.text
    assert "<img" not in index.read_text()
    current = "SELECT rule, region FROM data_issues WHERE cleared_run_id IS NULL ORDER BY rule"
    assert project.sql(current) == [("no_boundary", "Lost"), ("unknown_boundary", None)]

    project.write("map.geojson", "<html>Not found</html>")
    summary = project.run()
    assert (summary.exit_status, summary.run["reused"]) == (0, 4)
    page = read_page(index)
    assert not list(page.all(id="maps"))
    assert "map.geojson: not valid JSON" in page.one(id="attention").text
    assert project.sql(current) == [("unusable_boundaries", None)]

    (project.folder / "map.geojson").unlink()
    assert "no such file" in read_page(project.run().report).one(id="attention").text

    other = project.write("other.json", row_of(*({"n": n} for n in ["Lost", *names[:3]])))
    project.cli("run", "--boundaries", other.name, check=True)
    assert len(list(read_page(index).one(id="maps").one(role="group").all("a"))) == 4
    assert project.sql(current) == []


def test_a_map_shows_places_and_misses_neither_their_strata_nor_their_total(project):
    rows = epidemics({"Up": 0.04, "Down": -0.04})
    both = rows.groupby("date", as_index=False)["cases"].sum().assign(region="Both")
    rows = pd.concat([rows, both])
    project.write("cases.csv", pd.concat(rows.assign(age=age) for age in ("0-17", "18+")))
    project.write("map.geojson", row_of({"name": "Up"}, {"name": "Down"}))
    source = f'{SOURCE}\ncolumns = {{ stratum = "age" }}'
    project.configure("[models.cori]", source, report=True)
    maps = read_page(project.run().report).one(id="maps")
    assert project.sql("SELECT count(*), count(stratum), count_if(is_total) FROM regions") == [
        (9, 6, 1)
    ]
    assert {link.text.partition(":")[0] for link in maps.one(role="group").all("a")} == {
        "Up",
        "Down",
    }
    assert "Not on the map" not in maps.text
    assert project.sql("SELECT region FROM data_issues WHERE rule = 'no_boundary'") == []


def test_prefect_is_not_shown_the_credentials_of_a_boundaries_url():
    options = RunOptions(reading={"boundaries": "http://me:secret@127.0.0.1/map?key=secret"})
    assert "secret" not in options.model_dump_json()


def test_a_weekly_first_page_answers_where_how_fast_how_sure_what_next_and_how_well(project):
    wide = seasons(67, regions=2).rename_axis(index="date", columns="region")
    project.write("cases.csv", wide.stack().rename("cases").reset_index())
    project.configure("[models.ensemble]", 'path = "cases.csv"\ndisease = "influenza"', report=True)
    index = project.run().report
    assert "No past forecast can be scored yet" in read_page(index).one(id="skill").text

    last = wide.index[-1].date()
    project.run(purpose="backtest", origins=[last - timedelta(weeks=n) for n in (3, 2, 1)])
    page, rows = read_page(index), table_rows(index)
    top = project.frame("FROM rt_latest WHERE is_headline ORDER BY weekly_growth DESC").iloc[0]
    assert f"rising up {top.weekly_growth:.0%} a week (" in page.one(id="answer").text
    week = "FROM forecasts_latest WHERE is_headline AND horizon_days = 7 AND region = ?"
    assert f"{project.frame(week, top.region).value[0]:,.0f}" in rows[top.region].text
    scores = project.frame("FROM forecast_scores WHERE model = 'ensemble' AND horizon_days = 7")
    *_, ratio, _, covered = next(page.one(id="skill").one("tbody").all("tr")).text.split()
    assert covered == f"{scores.covered_90.mean():.0%}"
    assert float(ratio) == pytest.approx(scores.wis.sum() / scores.baseline_wis.sum(), abs=0.005)
    weeks = [row.text.split()[-5:-3] for row in page.one(id="skill").one("tbody").all("tr")]
    assert weeks == [["1", "6"], ["2", "4"], ["3", "2"]]
