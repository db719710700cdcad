"""Which forecast leads, and how the summary and the report give it and the nowcast."""

import shutil
from datetime import timedelta

import duckdb
import pytest
from project import Project, epidemics, install_plugins, plugins_from
from report_pages import drawn, read_page, region_path, table_rows

from epitide.flows.reporting.site import write_report
from epitide.flows.reporting.wording import day

FORECASTERS = """
class Member(Estimator):
    priority, size = 1, 500

    def fit(self, series, settings):
        if series.region == "Unknown":
            raise NotEnoughData("too few cases")
        days = series.counts.index[-1] + pd.to_timedelta([7, 14], unit="D")
        spread = {name: self.size * (0.5 + level) for name, level in QUANTILES.items()}
        keys = {"quantity": "weekly_cases", "kind": "forecast", "date": days, "value": self.size}
        doubted = series.region == "Doubted" and self.priority > 1
        return Result(pd.DataFrame(keys | spread), flag="It is unsure." if doubted else None)


class Mix(Member):
    priority, size = 3, 2000
"""
REGIONS = ["<b>Sound", "Doubted", "Unknown"]
SOUND = REGIONS[0]
LEADERS = "SELECT DISTINCT region, model FROM forecasts_latest WHERE is_headline"


@pytest.fixture(scope="module")
def ran(tmp_path_factory, prefect_api):
    project = Project(tmp_path_factory.mktemp("outlook"))
    cases = epidemics(dict.fromkeys(REGIONS, 0))
    project.write("cases.csv", cases)
    project.last = cases.date.max().date()
    project.last_week = cases[cases.region == SOUND].cases[-7:].sum()
    project.configure(
        '[trend]\nheadline_model = "member"\n[models.member]\n[models.mix]\n[models.baseline]',
        report=True,
    )
    install_plugins(project.folder, "forecasters", FORECASTERS, member="Member", mix="Mix")
    with plugins_from(project.folder):
        project.summary = project.run()
    return project


@pytest.fixture
def changed(ran, tmp_path):
    """The leaders and the report's first page, after a statement on a copy of both."""
    folder = shutil.copytree(ran.summary.report.parent, tmp_path / "report")

    def change(statement):
        with duckdb.connect(shutil.copy(ran.warehouse, tmp_path)) as db:
            db.execute(f"SET search_path = 'epitide_private'; {statement}; RESET search_path")
            return dict(db.sql(LEADERS).fetchall()), write_report(db, folder)

    return change


def test_the_highest_priority_leads_unless_it_is_flagged_and_the_baseline_comes_last(ran, changed):
    assert dict(ran.sql(LEADERS)) == {SOUND: "mix", "Doubted": "member", "Unknown": "baseline"}
    leaders, index = changed("UPDATE fits SET status = 'flagged' WHERE model = 'member'")
    assert leaders["Doubted"] == "mix"
    assert "2,900 flagged" in table_rows(index)["Doubted"].text
    assert "flagged" in read_page(region_path(index, "Doubted")).one(id="expected").text


def test_the_summary_gives_the_next_week(ran, capsys):
    ran.summary.print()
    text = " ".join(capsys.readouterr().out.split())
    assert f"Cases, {SOUND} {ran.last_week:,}" in text
    assert all(each in text for each in ("2,000", "(1,100 to 2,900)", "500", "(275 to 725)"))
    assert "Cases, Unknown" not in text
    assert rf"| Cases, \<b\>Sound | {ran.last_week:,} |" in ran.summary.as_markdown()
    assert "| 2,000 (1,100 to 2,900) likely higher |" in ran.summary.as_markdown()


def test_the_report_leads_with_it_and_names_the_model(ran):
    index, week = ran.summary.report, day(ran.last + timedelta(7))
    said = read_page(index).one(id="regions").text
    assert "Next week is likely higher in 1 of 2 regions, and lower in 1." in said
    assert f"The forecast is for the week to {week}, by mix" in said
    rows = table_rows(index)
    assert f"{ran.last_week:,} 2,000 1,100 to 2,900" in rows[SOUND].text
    assert "500 275 to 725 by member" in rows["Doubted"].text
    page = read_page(region_path(index, SOUND))
    assert page.one(id="expected").text == (
        f"Forecast for the week to {week}: about 2,000 (90% interval 1,100 to 2,900)."
    )
    assert f"Cases: {ran.last_week:,} in the week to {day(ran.last)}." == page.one(id="newest").text
    assert "The forecast is by the model mix." in page.one(id="forecast").text
    (leading,), (other,) = (drawn(page, page.one(id=name)) for name in ("cases", "forecasts"))
    assert (list(leading["forecast"].value), list(other["member"].value)) == ([2000] * 2, [500] * 2)
    assert not list(read_page(region_path(index, "Unknown")).all(id="expected"))


def test_newer_data_beat_priority(changed):
    leaders, _ = changed("UPDATE fits SET data_through = data_through - 1 WHERE model = 'mix'")
    assert leaders[SOUND] == "member"


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE regions SET last_date = last_date + 1; UPDATE model_input SET date = date + 1",
        "INSERT INTO fits SELECT * REPLACE (fit_id + 100 AS fit_id, 'failed' AS status) FROM fits",
    ],
)
def test_a_forecast_that_missed_the_newest_counts_is_not_given_as_current(changed, statement):
    _, index = changed(statement)
    assert "2,000" not in read_page(index).text
    header = read_page(region_path(index, SOUND)).one("header").text
    assert "There is no forecast from current data. The last, by mix, was made" in header
    assert "2,000" not in header


@pytest.mark.parametrize("age", [0, 1])
def test_only_a_nowcast_of_the_newest_counts_is_stated_and_drawn(ran, changed, age):
    _, index = changed(
        f"""INSERT INTO nowcasts
        SELECT 1, source, region, last_date - {age} - older, last_date - {age} - older - back,
            quantity, size, {", ".join(f"size * {n / 10} + older" for n in range(9, 18))}
        FROM regions, (VALUES (0), (1)) a(older), (VALUES (0), (1)) b(back),
            (VALUES ('cases', 100), ('weekly_cases', 1000)) c(quantity, size)"""
    )
    page = read_page(region_path(index, SOUND))
    (chart,) = drawn(page, page.one(id="cases"))
    if age:
        assert "nowcast" not in chart
        assert "expected to come to" not in page.text
        return
    assert page.one(id="newest").text == (
        f"Cases: 1,000 in the week to {day(ran.last)}, expected to come to about 1,300 "
        "(90% interval 1,000 to 1,600) once all reports are in."
    )
    assert (
        chart["nowcast"][["lower", "value", "upper"]].to_numpy().tolist() == [[100, 130, 160]] * 2
    )
