"""Each kind of wrong night and its remedy, against a twin warehouse that never saw it."""

import os
import re
import shutil
import signal
import subprocess
import sys
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from project import Project, epidemics
from stored import load_table, published
from typer.testing import CliRunner

from epitide.flows.cli import app
from epitide.flows.errors import ConfigError
from epitide.warehouse.health import check_health

pytestmark = pytest.mark.slow

MODELS = "[models.cori]\n[models.baseline]\n"
TRUTH = epidemics({"Up": 0.03, "Down": -0.02, "Flat": 0}, days=70, level=500)
LAST = TRUTH.date.max()
IDS = "run_id|fit_id|seconds|known_at"
CURRENT = {
    name: name
    for name in (
        "cases", "regions", "model_input", "estimates", "parameters", "diagnostics", "fits_latest",
        "rt_latest", "forecasts_latest",
    )
} | {
    "nowcasts": "(FROM nowcasts SEMI JOIN regions r ON origin >= r.last_date)",
    "data_issues": "(FROM data_issues WHERE cleared_run_id IS NULL)",
}  # fmt: skip
PAST = {name: name for name in ("forecasts", "forecast_scores", "revisions", "nowcasts")}


def file_of(nights_ago):
    """The file of that night, whose newest counts are still incomplete."""
    last = LAST - timedelta(nights_ago)
    known = TRUTH[TRUTH.date <= last]
    share = np.array([0.5, 0.8, 0.95, 1])[(last - known.date).dt.days.clip(upper=3)]
    return known.assign(cases=(known.cases * share).round().astype(int))


def moment(nights_ago):
    return datetime.combine((LAST + timedelta(1 - nights_ago)).date(), time())


def night(project, nights_ago, table=None, **options):
    project.write("cases.csv", file_of(nights_ago) if table is None else table)
    return project.run(known_at=moment(nights_ago), **options)


def views(project, which=CURRENT):
    columns = f"COLUMNS(lambda name: NOT regexp_matches(name, '{IDS}'))"
    return {n: project.frame(f"SELECT {columns} FROM {v} ORDER BY ALL") for n, v in which.items()}


def assert_same(found, expected):
    for name, rows in expected.items():
        pd.testing.assert_frame_equal(found[name], rows, obj=name)


def command(project, *arguments):
    """In this process, which is quicker."""
    given = [*map(str, arguments), "--config", str(project.config)]
    result = CliRunner().invoke(app, given, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def last_load(project):
    return project.value("SELECT max(load_id) FROM loads")


def copy_of(project, folder):
    return Project(shutil.copytree(project.folder, folder / "copy"))


@pytest.fixture(scope="module")
def before(tmp_path_factory, prefect_api):
    """Two nights ago, with enough earlier loads for a nowcast."""
    project = Project(tmp_path_factory.mktemp("before"))
    project.configure(MODELS)
    with published(project.warehouse) as db:
        for nights_ago in range(10, 2, -1):
            load_table(db, file_of(nights_ago), moment(nights_ago))
    night(project, 2)
    return project


@pytest.fixture(scope="module")
def twin(before, tmp_path_factory):
    """It missed last night, and had the right file tonight."""
    project = copy_of(before, tmp_path_factory.mktemp("twin"))
    project.summary = night(project, 0)
    assert len(views(project)["nowcasts"])
    return project


@pytest.fixture
def site(before, tmp_path):
    return copy_of(before, tmp_path)


def assert_as_twin(site, twin, summary):
    assert_same(views(site), views(twin))
    assert (summary.table, summary.forecasts) == (twin.summary.table, twin.summary.forecasts)
    assert summary.exit_status == 0


def another_disease():
    return epidemics({f"Flu {n}": 0.05 for n in range(8)}, 70, last_day=LAST - timedelta(1))


def dated_tomorrow():
    row = pd.DataFrame({"date": [LAST + timedelta(1)], "region": "Down", "cases": 900})
    return pd.concat([file_of(1), row])


def times_ten():
    return file_of(1).assign(cases=lambda table: table.cases * 10)


@pytest.mark.parametrize("wrong", [another_disease, dated_tomorrow, times_ten])
def test_an_undone_night_leaves_no_trace_and_can_be_restored(site, before, twin, wrong):
    night(site, 1, wrong())
    spoilt, load_id = views(site, CURRENT | PAST), last_load(site)
    assert f"Undid load {load_id} of feed" in command(site, "undo", "--load", load_id)
    at_once, earlier = views(site), views(before)
    assert at_once.pop("model_input").merge(spoilt["model_input"]).empty
    for name in ("cases", "regions", "estimates", "rt_latest", "fits_latest", "data_issues"):
        pd.testing.assert_frame_equal(at_once[name], earlier[name], obj=name)
    command(site, "undo", "--load", load_id, "--restore")
    assert_same(views(site, CURRENT | PAST), spoilt)

    command(site, "undo", "--load", load_id)
    summary = night(site, 0)
    assert_as_twin(site, twin, summary)
    assert_same(views(site, PAST), views(twin, PAST))
    assert summary.events() == twin.summary.events()
    assert site.sql("SELECT load_id FROM loads WHERE undone_at IS NOT NULL") == [(load_id,)]


def test_a_night_can_be_undone_after_later_ones(site, twin):
    night(site, 1, dated_tomorrow())
    load_id = last_load(site)
    night(site, 0)
    assert site.sql("SELECT region FROM data_issues WHERE rule = 'missing_rows'") == [("Down",)]
    command(site, "undo", "--load", load_id)
    assert_as_twin(site, twin, night(site, 0))


def test_the_undone_file_is_not_loaded_again_and_the_earlier_one_works(site, before, capsys):
    night(site, 1, times_ten())
    command(site, "undo", "--load", last_load(site))
    site.run(known_at=moment(1))
    assert "which you undid" in capsys.readouterr().err
    assert_same(views(site), views(before))
    night(site, 1, file_of(2))
    assert_same(views(site), views(before))


def test_a_rewrite_is_announced_and_its_correction_teaches_nothing(site, twin):
    summary = night(site, 1, times_ten())
    (alert,) = summary.events()["rewrite"]
    assert f"epitide undo --load {last_load(site)}" in alert
    assert "most of the counts" in summary.as_markdown()
    summary = night(site, 0)
    assert not summary.events()["rewrite"]
    assert_as_twin(site, twin, summary)


def test_another_diseases_regions_can_be_forgotten(site, twin):
    night(site, 1, another_disease())
    spoilt = views(site, CURRENT | PAST)
    regions = [part for n in range(8) for part in ("--region", f"Flu {n}")]
    command(site, "forget", *regions)
    command(site, "forget", *regions, "--restore")
    assert_same(views(site, CURRENT | PAST), spoilt)
    command(site, "forget", *regions)
    summary = night(site, 0, pd.concat([file_of(0), another_disease().head(70)]))
    assert_as_twin(site, twin, summary)
    assert site.value("SELECT count(*) FROM fits WHERE region = 'Flu 0'") == 2
    with pytest.raises(ConfigError, match="forgotten"):
        site.run(regions=["Flu 0"])


def test_an_alias_joins_what_is_stored(site, twin):
    night(site, 0, file_of(0).replace("Down", "Dwon"))
    site.configure(MODELS, 'path = "cases.csv"\naliases = { Dwon = "Down" }')
    assert_as_twin(site, twin, night(site, 0))
    assert_same(views(site, {"revisions": "revisions"}), views(twin, {"revisions": "revisions"}))


def test_a_region_stored_with_a_footnote_mark_goes_on_without_it(project, twin):
    marked = file_of(0).replace("Down", "Down§")
    project.configure(MODELS, 'path = "cases.csv"\naliases = { Down = "Down§" }')
    night(project, 1, file_of(1))
    assert project.value("SELECT count(*) FROM regions WHERE region = 'Down§'") == 1
    project.configure(MODELS)
    night(project, 0, marked)
    query = "SELECT region, date, cases FROM cases ORDER BY ALL"
    assert project.sql(query) == twin.sql(query)


def test_a_snapshot_withdraws_what_the_publisher_deleted_or_blanked(project, tmp_path_factory):
    whole = file_of(0)
    cut = whole[whole.region != "Flat"].drop(index=[20, 21]).astype({"cases": "Int64"})
    cut.loc[[30, 100], "cases"] = pd.NA
    twin = Project(tmp_path_factory.mktemp("cut"))
    twin.configure(MODELS)
    twin.summary = night(twin, 0, cut)
    project.configure(MODELS)
    night(project, 1, whole)
    night(project, 0, cut)
    assert project.value("SELECT count(cases) FROM cases") == len(whole)
    kept = "SELECT region FROM data_issues WHERE rule = 'missing_rows' ORDER BY 1"
    assert project.sql(kept) == [("Down",), ("Up",)]
    assert_as_twin(project, twin, night(project, 0, cut, reading={"snapshot": True}))
    command(project, "undo", "--load", last_load(project))
    assert project.value("SELECT count(cases) FROM cases") == len(whole)


def test_what_left_the_config_leads_nothing_and_can_be_forgotten(site, twin):
    site.write("other.csv", file_of(0).head(70))
    with_both = MODELS + '[models.bayes_rt]\n[sources.other]\npath = "other.csv"'
    with_both += '\n[trend]\nheadline_model = "bayes_rt"'
    leaders = "SELECT DISTINCT source, model FROM rt_latest WHERE is_headline ORDER BY ALL"
    site.configure(with_both)
    night(site, 0)
    assert site.sql(leaders) == (both := [("feed", "bayes_rt"), ("other", "bayes_rt")])
    night(site, 0, source="feed", models=["cori"], regions=["Up"])
    assert site.sql(leaders) == both
    site.configure(MODELS)
    assert night(site, 0).table == twin.summary.table
    assert site.sql(leaders) == [("feed", "cori")]
    assert site.sql("SELECT DISTINCT source FROM regions WHERE in_config") == [("feed",)]

    left = views(site)
    for arguments in [], ["--restore"]:
        command(site, "forget", "--source", "other", *arguments)
        command(site, "forget", "--model", "bayes_rt", *arguments)
        assert_same(views(site), left if arguments else views(twin))
    site.configure(with_both)
    night(site, 0)
    assert site.sql(leaders) == both


def test_a_forgotten_source_is_not_loaded_and_troubles_nobody(site, twin):
    site.write("other.csv", "<html>Gone</html>")
    site.configure(MODELS + '[sources.other]\npath = "other.csv"')
    assert night(site, 0).exit_status == 3
    command(site, "forget", "--source", "other")
    assert check_health(site.warehouse, 26).problems == []
    assert night(site, 0).exit_status == 0
    assert_same(views(site), views(twin))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("undo --load 99", "no load 99; the last is 9"),
        ("undo --load last", "not a load's number"),
        ("forget", "say what to forget"),
        ("forget --region Dwon", "did you mean 'Down'"),
        ("forget --source feed --model corri", "no model 'corri' for feed; did you mean 'cori'"),
    ],
)
def test_a_wrong_name_changes_nothing(site, arguments, message):
    content = site.warehouse.read_bytes()
    with pytest.raises(ConfigError, match=re.escape(message)):
        command(site, *arguments.split())
    assert site.warehouse.read_bytes() == content
    assert check_health(site.warehouse, 26).problems == []


DIES = """
import os, sys
from epitide.flows.cli import main
def die(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith({target!r}):
        os.kill(os.getpid(), 9)
sys.addaudithook(die)
main()
"""


@pytest.mark.parametrize("remedy", ["undo --load 9", "forget --region Up"])
def test_a_kill_loses_nothing(site, remedy):
    """It comes just before the draft is marked finished, or just before it is published."""
    for flags, target in ("", "finished.duckdb"), (" --restore", "epitide.duckdb"):
        start, arguments = views(site), (remedy + flags).split()
        dying = [sys.executable, "-c", DIES.format(target=target), *arguments]
        assert subprocess.run(dying, cwd=site.folder, env=os.environ).returncode == -signal.SIGKILL
        assert_same(views(site), start)
        command(site, *arguments)
        is_whole = site.value("SELECT count(*) FROM cases") == len(file_of(2))
        assert is_whole == ("--restore" in arguments)
