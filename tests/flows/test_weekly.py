"""Weekly, monthly, sparse and revised sources, and other diseases, through the whole flow."""

import json
import shutil
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from project import Project
from reading_helpers import awkward
from shared_data import ROOT, shared_file

from epitide.flows.config.keys import load_config
from epitide.warehouse.readers import fetch, read_counts

SOURCES = {
    "monthly": 'disease = "dengue"',
    "fortnightly": "",
    "only_days_with_cases": 'disease = "measles"',
    "weekly_steady_fall": 'disease = "influenza"\nmin_weekly_cases = 500',
}


@pytest.fixture(scope="module")
def four(tmp_path_factory, prefect_api):
    project = Project(tmp_path_factory.mktemp("periods"))
    sources = [
        f'[sources.{name}]\npath = "{awkward(name)}"\n{keys}' for name, keys in SOURCES.items()
    ]
    models = [
        "[models.renewal]",
        "[models.baseline]",
        "[models.cori]",
        "[models.bayes_rt]\nserial_interval_days = 4",
    ]
    project.write("epitide.toml", "\n".join(sources + models))
    project.summary = project.run(known_at=datetime(2026, 12, 22))
    return project


@pytest.mark.parametrize(
    ("source", "model", "weekly"),
    [
        ("monthly", "renewal", 690), ("monthly", "baseline", 3056 * 7 / 30),
        ("fortnightly", "renewal", 350), ("fortnightly", "baseline", 689 / 2),
    ],
)  # fmt: skip
def test_a_level_series_is_forecast_at_its_weekly_level(four, source, model, weekly):
    forecasts = four.frame("FROM forecasts WHERE source = ? AND model = ?", source, model)
    assert set(forecasts["quantity"]) == {"weekly_cases"}
    assert list(forecasts["value"]) == pytest.approx([weekly] * 4, rel=0.1)


def test_absent_days_of_a_sparse_file_lower_its_forecast(four):
    query = """SELECT value FROM forecasts WHERE source = 'only_days_with_cases'
        AND model = 'renewal' AND quantity = 'weekly_cases' AND horizon_days = 7"""
    assert four.value(query) == pytest.approx(33 / 107 * 7, abs=1.3)


def test_an_estimator_that_cannot_use_the_period_is_skipped_with_that_reason(four):
    skipped = four.sql(
        "SELECT source, reason FROM fits WHERE model = 'cori' AND status = 'skipped'"
    )
    assert [source for source, _ in skipped] == ["monthly", "fortnightly"]
    assert "by the month" in skipped[0][1]


def test_each_source_gives_its_timings_and_a_model_overrides_them(four):
    fits = four.sql("SELECT source, model, settings FROM fits")
    settings = {(source, model): json.loads(text) for source, model, text in fits}
    means = [settings[source, "renewal"]["generation_time"]["mean"] for source in SOURCES]
    assert means == [16, 5.2, 11.7, 3.2]
    assert {settings[source, "bayes_rt"]["serial_interval_days"] for source in SOURCES} == {4}


def test_the_summary_and_the_report_say_what_was_assumed(four, capsys):
    four.summary.print()
    page = (four.folder / "epitide-report/index.html").read_text()
    for text in (capsys.readouterr().err, four.summary.as_markdown(), page):
        assert all(f"taken to be {name}" in text for name in ("dengue", "covid-19-2020", "measles"))
    assert any(line.startswith("monthly: Counts are monthly") for line in four.summary.assumptions)


def test_a_month_old_monthly_count_is_not_stale(four):
    assert four.sql("FROM data_issues WHERE rule IN ('stale_feed', 'missing_days')") == []


def test_a_source_has_its_own_least_number_of_cases(four):
    trends = dict(four.sql("SELECT source, trend FROM rt_latest WHERE model = 'renewal'"))
    assert trends["weekly_steady_fall"] == "not estimated" != trends["fortnightly"]


def test_a_steady_fall_in_weekly_counts_gives_its_weekly_growth(four):
    """From 3,087 to 233 in 16 weeks. The cases are fewer than its source asks for a trend."""
    query = "FROM rt_latest WHERE source = 'weekly_steady_fall' AND model = 'renewal'"
    (row,) = four.frame(query).itertuples()
    assert row.weekly_growth_lower < (233 / 3087) ** (1 / 16) - 1 < row.weekly_growth_upper < 0
    assert row.case_trend == "not estimated"


def test_weekly_counts_get_one_estimate_a_week(four):
    query = (
        "FROM estimates WHERE source = 'weekly_steady_fall' AND quantity = 'rt' AND model = 'cori'"
    )
    dates = four.frame(query)["date"]
    assert list(dates) == list(pd.date_range("2026-09-05", "2026-12-19", freq="7D"))


def test_a_week_that_had_not_ended_stays_out_of_fits_until_the_file_changes(project):
    shutil.copy(awkward("unfinished_week"), project.folder / "cases.csv")
    project.configure("[models.renewal]")
    for day, force in ((16, False), (21, True)):
        project.run(known_at=datetime(2026, 12, day), force=force)
        (rt, through) = project.sql("SELECT value, data_through FROM rt_latest")[0]
        assert (rt, through) == (pytest.approx(1, abs=0.03), date(2026, 12, 12))
    assert project.sql("SELECT cases, period_days FROM cases WHERE is_partial") == [(300, 7)]


def late_reports(weeks):
    """Each Wednesday's file of 1,000 cases a week, of which the newest week has 70%."""
    ends = pd.date_range("2026-01-03", periods=weeks, freq="7D")
    return pd.DataFrame(
        {
            "date": end, "as_of": newest + pd.Timedelta(days=4), "location": "39",
            "location_name": "Ohio <b>",
            "value": (0.7 if end == newest else 1) * (1000 + 10 * (n % 3)),
        }
        for newest in ends
        for n, end in enumerate(ends[ends <= newest])
    ).round({"value": 0})  # fmt: skip


def test_one_download_serves_late_reports_backtests_and_names(project):
    project.configure("[models.renewal]", report=True)
    project.write("cases.csv", late_reports(20))
    project.run()
    project.write("cases.csv", late_reports(21))
    summary = project.run()
    assert project.sql("SELECT run_id, count(*) FROM loads GROUP BY 1 ORDER BY 1") == [
        (1, 20),
        (2, 1),
    ]
    assert project.value("SELECT count(*) FROM revisions") == 20
    newest = project.frame("FROM model_input ORDER BY date").tail(7)
    assert (newest["cases"].sum(), newest["completeness"].max()) == pytest.approx(
        (1020, 0.7), rel=0.01
    )
    assert (summary.table[0]["region"], summary.table[0]["name"]) == ("39", "Ohio <b>")
    assert "Ohio &lt;b&gt;</a>" in summary.report.read_text()

    project.run(purpose="backtest", origins=[date(2026, 4, 13)])
    query = "FROM forecast_scores WHERE horizon_days = 7 AND origin = '2026-04-11' ORDER BY model"
    baseline, renewal = project.frame(query).itertuples()
    assert (baseline.value, baseline.actual) == (714, 1000)
    assert renewal.value == pytest.approx(1010, rel=0.05)


def test_the_commands_take_a_disease_and_a_version(project):
    shown = project.cli("read", awkward("as_of_taken_as_date"), "--as-of", "2026-09-10")
    assert shown.stdout.splitlines()[1:] == ["2026-09-05,01,51,,,7"]
    assert "Counts are weekly" in shown.stderr
    assert "doi:10.1093/aje/kwu209" in project.cli("diseases").stdout
    mistake = project.cli("run", awkward("monthly"), "--disease", "influensa")
    assert (mistake.returncode, "did you mean 'influenza'" in mistake.stderr) == (2, True)


@pytest.mark.parametrize(
    ("example", "file", "disease", "regions"),
    [
        ("flusight", "hubs/flu/target-hospital-admissions.csv", "influenza", 53),
        ("rki_influenza", "surveillance/IfSG_Influenzafaelle.tsv", "influenza", 17),
        ("jhu_measles", "surveillance/measles_county_all_updates_detailed.csv", "measles", 338),
    ],
)
def test_the_example_configs_read_their_publishers_files(example, file, disease, regions):
    (source,) = load_config(ROOT / f"examples/{example}.toml").sources.values()
    reading = read_counts(fetch([str(shared_file(f"data/{file}"))]), source)
    assert source.path[0].endswith(file.rpartition("/")[2])
    assert (source.disease, reading.table["region"].nunique()) == (disease, regions)


@pytest.mark.slow
def test_the_warehouse_holds_every_flu_vintage(project):
    path = shared_file("data/hubs/flu/vintages.parquet")
    ran = project.cli("run", path, "--disease", "influenza", "--model", "renewal")
    assert ran.returncode == 0, ran.stderr
    for as_of, vintage in pd.read_parquet(path).groupby("as_of"):
        stored = project.frame("FROM cases_as_of(?)", str(as_of)).set_index(["region", "date"])
        keys = list(zip(vintage["location"], pd.to_datetime(vintage["date"]), strict=True))
        found = stored.loc[keys, "cases"].to_numpy(float, na_value=np.nan)
        np.testing.assert_array_equal(found, vintage["value"])
        assert stored.index.levels[1].max().date() == vintage["date"].max()


@pytest.mark.slow
def test_the_german_triangle_is_the_sum_of_its_increments_so_far(project):
    path = shared_file("data/germany/triangle.parquet")
    ran = project.cli("run", path, "--column", "region=age_group", "--model", "cori")
    assert ran.returncode == 0, ran.stderr
    triangle = pd.read_parquet(path)
    for day in sorted(set(triangle["report_date"]))[::7]:
        so_far = triangle[triangle["report_date"] <= day].groupby(["age_group", "reference_date"])
        stored = project.sql("SELECT region, date, cases FROM cases_as_of(?)", str(day))
        assert {row[:2]: row[2] for row in stored} == so_far["count"].sum().to_dict()
