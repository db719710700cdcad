"""Peaks, sudden outbreaks and late regions. The files are made up, and all run in one night."""

from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from project import Project, epidemics
from report_pages import read_page, table_rows

from epitide.common.messages import plural
from epitide.flows import analyse, simulated_counts
from epitide.flows.reporting.answer import answer
from epitide.flows.reporting.site.folder import page_name
from epitide.flows.scaffold import starter

HERE, LAST_DAY = Path(__file__).parent, date(2026, 12, 24)
MEASLES = ("sudden_outbreak", "first_cases", "neighbour_outbreak")


def source(name, path, disease="influenza", more=""):
    return f"[sources.{name}]\npath = '{path}'\ncounts = 'daily'\ndisease = '{disease}'\n{more}\n"


@pytest.fixture(scope="module")
def night(tmp_path_factory, prefect_api):
    project, toml = Project(tmp_path_factory.mktemp("hard_weeks")), "[models.ensemble]\n"
    for path in sorted(HERE.glob("*.csv")):
        disease = "measles" if path.stem in MEASLES else "influenza"
        more = "revisions = 'increments'" if path.stem.startswith("report_year") else ""
        toml += source(path.stem, path, disease, more)
    long_ago = epidemics({"Gone": 0.06}, last_day=LAST_DAY - timedelta(540))
    late = epidemics({"Late": 0.02}, days=90, last_day=LAST_DAY - timedelta(3))
    made = {
        "demo": simulated_counts(LAST_DAY),
        "ragged": pd.concat([epidemics({"Fresh": 0.02}, 90, last_day=LAST_DAY), late, long_ago]),
        "ended": long_ago,
    }
    for name, table in made.items():
        toml += source(name, project.write(f"{name}.csv", table), "covid-19-2020")
    project.write("epitide.toml", toml)
    project.summary = project.run(known_at=datetime(2026, 12, 25))
    return project


def forecast(night, source, region):
    query = "FROM forecasts_latest WHERE is_headline AND source = ? AND region = ? ORDER BY date"
    return night.frame(query, source, region)


def trend(night, source, region):
    query = "FROM rt_latest WHERE is_headline AND source = ? AND region = ?"
    return night.frame(query, source, region).iloc[0]


def nowcast(night, source, region):
    query = """SELECT value FROM nowcasts WHERE quantity = 'weekly_cases' AND source = ?
        AND region = ? ORDER BY date DESC LIMIT 1"""
    return night.value(query, source, region)


def page(night, source, region):
    return read_page(night.folder / "epitide-report" / page_name(source, region)).text


def test_the_trend_follows_the_first_fall_and_says_so(night):
    row = trend(night, "past_the_peak", "all")
    assert row["case_trend"].endswith("falling")
    assert row["is_turn"]
    assert row["weekly_growth"] == pytest.approx(1370 / 1990 - 1, abs=0.001)
    # The partial week in another source is so near the rule's edge that the draws decide it.
    turns = night.value("SELECT count(*) FROM rt_latest WHERE is_turn AND weekly_growth < 0")
    assert f"In {plural(turns, 'region')} the newest week fell" in night.summary.on_trends[0]
    assert "down 31% in the newest week" in night.summary.as_markdown()
    assert "down 31% in the newest week" in page(night, "past_the_peak", "all")


def test_a_forecast_that_leaves_the_trend_or_is_disputed_is_explained(night):
    said = "\n".join(night.summary.on_forecasts)
    assert "Cases went down 31% in the newest week, but the forecast expects the fall to" in said
    assert "expects the fall to end" in page(night, "past_the_peak", "all")
    assert "members disagree" in said
    assert "members disagree" in page(night, "holiday_dip", "dip")


@pytest.mark.parametrize(
    ("source", "region", "cases"), [("sudden_outbreak", "Ohio", 80), ("first_cases", "A", 40)]
)
def test_a_sudden_outbreak_is_told_and_the_forecast_allows_for_both(night, source, region, cases):
    said = f"Sudden rise in {region}. The newest report, of {cases} cases"
    assert f"({source}): {said}" in night.summary.as_markdown().replace("\\", "")
    assert said in read_page(night.folder / "epitide-report/index.html").one(id="unusual").text
    weeks = forecast(night, source, region)
    assert (weeks["lower"] <= 2).all()
    assert (weeks["upper"] > 2 * cases).all()
    assert set(weeks["status"]) == {"flagged"}


def test_a_notebook_tells_of_the_outbreak_whatever_the_models():
    results = analyse(HERE / "sudden_outbreak.csv", disease="measles", models="cori")
    assert "Unusual or new: Sudden rise in Ohio. The newest report, of 80" in repr(results)


def test_a_holiday_dip_gives_a_wide_smooth_forecast_with_a_caution(night):
    weeks = forecast(night, "holiday_dip", "dip")
    assert set(zip(weeks["model"], weeks["status"], strict=True)) == {("ensemble", "flagged")}
    assert (weeks["lower"] < 6718).all()  # the week as reported
    assert (weeks["upper"] > 9439).all()  # and without the dip
    assert np.diff(np.log(weeks["upper"] / weeks["lower"])) == pytest.approx([0.15] * 3, abs=0.15)
    assert any("(holiday_dip): The forecast is in doubt" in s for s in night.summary.on_forecasts)
    assert forecast(night, "holiday_dip", "plain")["value"][2] == pytest.approx(11_900, rel=0.06)


def test_a_neighbours_outbreak_or_partial_week_moves_no_forecast(night):
    flat = forecast(night, "neighbour_outbreak", "B")
    assert list(flat["value"]) == pytest.approx([54] * 4, rel=0.05)
    whole, partial = (forecast(night, f"neighbour_{each}", "B") for each in ("whole", "partial"))
    assert list(partial["value"]) == pytest.approx(list(whole["value"]), rel=0.03)


@pytest.mark.parametrize("source", ["nowcast_plain", "nowcast_ahead", "nowcast_absent"])
def test_a_region_that_is_ahead_or_absent_moves_no_nowcast(night, source):
    for region in "AB":
        assert nowcast(night, source, region) == pytest.approx(490, rel=0.02)
        assert trend(night, source, region)["case_trend"] == "steady"
    assert list(forecast(night, source, "C")["date"]) == list(forecast(night, source, "A")["date"])


def test_a_count_that_was_not_reported_again_is_as_incomplete_as_it_was(night):
    assert nowcast(night, "nowcast_absent", "C") == pytest.approx(357 / 0.6, rel=0.02)
    rows = [each for each in night.summary.situations if each.source == "nowcast_absent"]
    (late,) = answer(rows, "C").lines
    assert (late.latest[0], late.data_to[0]) == ("357", "5 Dec 2026")
    assert int(late.latest[1].split()[1]) == pytest.approx(357 / 0.6, rel=0.02)


def test_a_report_dated_before_its_event_is_a_finding_and_no_more(night):
    query = "SELECT source, date FROM data_issues WHERE rule = 'future_dates'"
    assert night.sql(query) == [("report_year_typo", date(2026, 12, 8))]
    for source in ("report_year_ok", "report_year_typo"):
        assert nowcast(night, source, "all") == pytest.approx(1374, rel=0.01)
        assert trend(night, source, "all")["case_trend"] == "steady"


def test_a_late_region_is_forecast_for_the_same_weeks(night):
    fresh, late = (forecast(night, "ragged", region) for region in ("Fresh", "Late"))
    assert list(late["date"]) == list(fresh["date"])
    assert list(late["horizon_days"]) == [7, 14, 21, 28]
    assert late["data_through"][0].date() == LAST_DAY - timedelta(3)
    truth = 200 * np.exp(0.02 * np.arange(93, 100)).sum()
    assert late["lower"][0] < truth < late["upper"][0]
    assert trend(night, "ragged", "Late")["case_trend"] == "rising"


@pytest.mark.parametrize("source", ["ragged", "ended"])
def test_a_stale_series_has_no_trend_and_leads_nothing(night, source):
    row = trend(night, source, "Gone")
    assert (row["is_stale"], row["case_trend"], row["trend"]) == (True, *["not estimated"] * 2)
    assert row["weekly_growth"] > 0.4
    index = night.folder / "epitide-report/index.html"
    assert not any("Gone" in each.text for each in read_page(index).all(**{"class": "rises"}))
    assert not {"rising", "week"} & set(table_rows(index)["Gone"].text.split())
    assert f"Gone ({source}) since" in " ".join(night.summary.on_trends)
    assert all(row["region"] != "Gone" for row in night.summary.forecasts)


@pytest.mark.parametrize("name", starter.REGIONS)
def test_the_demos_forecasts_agree_with_its_trends_and_its_future(night, name, monkeypatch):
    monkeypatch.setattr(starter, "DAYS", starter.DAYS + 28)
    cases = simulated_counts().query("region == @name")["cases"].to_numpy()
    future, weeks = cases[-28:].reshape(4, 7).sum(axis=1), forecast(night, "demo", name)
    assert ((weeks["lower"] < future) & (future < weeks["upper"])).all()
    assert weeks["value"][0] == pytest.approx(future[0], rel=0.15)
    if abs(growth := trend(night, "demo", name)["weekly_growth"]) > 0.1:
        steps = np.diff([weeks["last_week_cases"][0], *weeks["value"]]) / weeks["value"]
        assert (np.sign(growth) * steps > [0.1, 0.05, -0.02, -0.02]).all()


@pytest.mark.slow
def test_a_stale_feed_raises_no_alert_until_it_is_fresh_again(project):
    growth = np.repeat([-0.04, 0.04], [40, 60]).cumsum()
    table = epidemics({"A": 0}, days=100).assign(cases=(3000 * np.exp(growth)).round())
    project.configure("[models.renewal]")
    alerts = []
    for days in (40, 70, 100):
        project.write("cases.csv", table[:days])
        events = project.run().events()
        alerts.append([len(events[name]) for name in ("rising", "growing")])
    assert alerts == [[0, 0], [0, 0], [1, 1]]
    assert project.value("SELECT min(run_id) FROM case_trend_changes") == 2
