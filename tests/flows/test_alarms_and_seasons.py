"""Alarms and seasons through the night: the views, the news, undo, and what a reader is shown."""

import json
import logging
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from project import Project
from report_pages import drawn as drawn_on
from report_pages import read_page, region_path
from shared_data import shared_file
from warm_workers import warm_workers
from webhooks import webhook
from weekly_counts import drawn, reference, waves, weekly

from epitide.flows import analyse
from epitide.flows.drafting import write_draft
from epitide.flows.execution.dispatch import Dispatcher
from epitide.flows.notebook.display import as_text
from epitide.flows.options import RunOptions
from epitide.flows.reporting.plots import plot
from epitide.flows.reporting.site import write_report
from epitide.flows.stages.plan import make_plan
from epitide.flows.terminal import Narrator
from epitide.warehouse.connection import connect_in_memory
from epitide.warehouse.schema import create_bare
from epitide.warehouse.store.undo import set_undone

SOURCE = 'path = "cases.csv"\ndated = "end"'
QUIET = list(drawn(3, 1.2, 280))


class Nights(Project):
    """The flow's stages with no Prefect, on a warehouse in memory."""

    def __init__(self, folder, toml, source=SOURCE):
        super().__init__(folder)
        self.configure(toml, source)
        create_bare(db := connect_in_memory())
        self.db = db

    def night(self, table=None, days_later=2, **options):
        """`table` has dates as its index. It is known so many days after its last."""
        if table is not None:
            self.write("cases.csv", table.drop(columns="period_days").reset_index(names="date"))
            options["known_at"] = table.index.max().to_pydatetime() + timedelta(days_later)
        with warm_workers():
            plan = make_plan(self.config, RunOptions(**options))
            narrator = Narrator(logging.Logger("night", logging.CRITICAL), quiet=True)
            return write_draft(self.db, plan, Dispatcher(plan.config.execution), narrator)

    def sql(self, query, *parameters):
        return self.db.execute(query, parameters).fetchall()


def after_quiet(*counts):
    """The quiet weeks end on 2 June 2024."""
    return weekly([*QUIET, *counts], pd.Timestamp("2024-06-02") + timedelta(weeks=len(counts)))


def test_newport_alarms_in_the_week_that_r_does_and_the_webhook_hears_once(project):
    counts = reference("aberration_series").query("series == 'newport_germany'")[["date", "cases"]]
    in_r = reference("aberration_reference").query(
        "series == 'newport_germany' and alpha == 0.005 and '2011-10-24' <= date <= '2011-11-28'"
    )
    with webhook() as hook:
        toml = f'[models.farrington]\n[models.scan]\n[notify]\nwebhook = "{hook.url}"'
        project.configure(toml, 'path = "cases.csv"\ndated = "start"\nregion = "Germany"')
        heard = []
        for monday, is_alarm in zip(in_r["date"], in_r["alarm"] == 1, strict=True):
            project.write("cases.csv", counts[counts["date"] <= monday])
            project.run(known_at=(monday + timedelta(8)).to_pydatetime())
            newest = "SELECT alarm FROM aberrations WHERE date = ? AND is_headline"
            sunday = (monday + timedelta(6)).date()
            assert project.sql(newest, sunday) == [(is_alarm,)]
            assert project.value("SELECT alarm FROM situation") == is_alarm
            heard.append(len(hook.calls))
    assert (list(in_r["alarm"]), heard) == ([0, 1, 1, 1, 1, 0], [0, 1, 1, 1, 1, 1])
    assert hook.calls[0]["event"] == "alarm"
    assert "Germany (feed): Alarm in the week to 6 Nov 2011: 9 cases" in hook.calls[0]["text"]


def test_an_alarm_is_news_once_however_the_nights_fall(tmp_path):
    nights = Nights(tmp_path, "[models.farrington]")

    def news(*counts, **options):
        lines = nights.night(after_quiet(*counts), **options).new_alarms
        return [line.partition("week to ")[2].partition(" 2024")[0] for line in lines]

    assert news(30, through="2024-06-02") == []
    assert news(30, days_later=3) == ["9 Jun"]
    assert news(31, days_later=4) == []  # the same week, revised
    assert news(31, 40, 35, 50) == []  # nights were missed, and it went on
    assert nights.sql("SELECT alarm_since::TEXT FROM situation") == [("2024-06-09",)]
    assert news(31, 40, 35, 50, 2, 3, 1) == []
    assert news(31, 40, 35, 50, 2, 3, 25, 2) == ["21 Jul"]  # by late reports, a week back
    assert nights.sql("SELECT alarm FROM situation") == [(False,)]
    assert news(31, 40, 35, 50, 2, 3, 25, 2, 60, days_later=60) == []  # the feed is stale


def test_a_daily_feed_is_not_news_again_as_its_weeks_move(tmp_path):
    days = pd.date_range("2024-01-01", periods=104)
    table = pd.DataFrame({"cases": [1, 0] * 50 + [30, 0, 1, 0], "period_days": 1}, days)
    nights = Nights(tmp_path, "[models.farrington]", 'path = "cases.csv"\ncounts = "daily"')
    assert [len(nights.night(table[:end], 1).new_alarms) for end in (100, 101, 102, 104)] == [
        0,
        1,
        0,
        0,
    ]
    assert nights.sql("SELECT alarm, reported FROM situation") == [(True, 32)]


def test_undo_takes_an_alarm_back_and_history_keeps_what_was_believed(tmp_path):
    nights = Nights(tmp_path, "[models.farrington]")
    nights.night(after_quiet(2))
    assert len(nights.night(after_quiet(2, 300)).new_alarms) == 1
    set_undone(nights.db, "feed", [2], True)
    assert nights.sql("SELECT bool_or(observed = 300), max(date)::TEXT FROM aberrations") == [
        (False, "2024-06-09")
    ]
    assert nights.sql("SELECT alarm FROM situation") == [(False,)]
    assert len(nights.night(after_quiet(2, 30), days_later=3).new_alarms) == 1
    believed = """SELECT known_at::DATE::TEXT, observed FROM aberrations_history
        JOIN fits USING (fit_id) WHERE date = '2024-06-16' ORDER BY known_at"""
    assert [row[1] for row in nights.sql(believed)] == [300, 30]


def test_a_backfill_adds_history_and_no_news_and_leaves_the_present(tmp_path):
    nights = Nights(tmp_path, "[models.farrington]\nassess_weeks = 1")
    nights.night(after_quiet(30, 2, 3, 2, 1))
    past = nights.night(purpose="backfill", origins=["2024-06-02", "2024-06-09"])
    assert past.new_alarms == []
    assert nights.sql("SELECT date::TEXT, alarm FROM aberrations_history ORDER BY date") == [
        ("2024-06-02", False), ("2024-06-09", True), ("2024-07-07", False),
    ]  # fmt: skip
    assert nights.sql("SELECT date::TEXT FROM aberrations") == [("2024-07-07",)]


def test_a_week_that_is_not_over_can_raise_an_alarm_but_not_end_one(tmp_path):
    nights = Nights(tmp_path, "[models.farrington]")
    (line,) = nights.night(after_quiet(2, 30), days_later=-3).new_alarms
    assert "16 Jun 2024: 30 cases" in line
    assert "not yet whole" in line
    assert nights.night(after_quiet(2, 45, 1), days_later=-5).new_alarms == []
    assert nights.sql("SELECT alarm, alarm_date::TEXT FROM situation") == [(True, "2024-06-16")]


def test_the_config_can_let_scan_lead_where_it_has_the_years(tmp_path):
    nights = Nights(
        tmp_path, '[models.farrington]\n[models.scan]\n[alarms]\nheadline_model = "scan"'
    )
    nights.night(pd.concat([weekly(QUIET, region="Long"), weekly(QUIET[:30], region="Short")]))
    leaders = nights.sql("SELECT DISTINCT region, model FROM aberrations WHERE is_headline")
    assert sorted(leaders) == [("Long", "scan"), ("Short", "farrington")]


def test_thinning_keeps_an_old_fits_newest_weeks(tmp_path):
    nights = Nights(tmp_path, "[models.farrington]\n[history]\nthin_after_days = 5")
    nights.night(after_quiet(2))
    nights.night(after_quiet(2, 3))
    query = (
        "SELECT is_thinned, count(*) FROM aberrations_history JOIN fits USING (fit_id) GROUP BY ALL"
    )
    assert sorted(nights.sql(query)) == [(False, 26), (True, 3)]


def test_a_run_of_farrington_alone_leaves_other_models_their_cleaned_counts(tmp_path):
    nights, query = (
        Nights(tmp_path, "[models.farrington]\n[models.baseline]"),
        "SELECT count(cases), count(value) FROM model_input",
    )
    nights.night(table := weekly(QUIET[:30]), models=["farrington"])
    assert nights.sql(query) == [(0, 30)]
    assert nights.sql("SELECT reported FROM situation") == [(QUIET[29],)]
    nights.night(table, 3)
    nights.night(table, 4, models=["farrington"])
    assert nights.sql(query) == [(210, 0)]


def test_only_the_series_that_changed_are_fitted_again(tmp_path):
    nights = Nights(tmp_path, "[models.farrington]")
    table = pd.concat(weekly(drawn(9, 2, 30, seed), region=f"R{seed}") for seed in range(3))
    nights.night(table)
    table.iloc[0, 0] += 1
    run = nights.night(table, 3).run
    assert (run["fitted"], run["reused"]) == (1, 2)


def test_the_onset_and_each_rise_in_level_are_news_once(tmp_path):
    past = waves([200, 340, 150, 420, 260, 310])
    nights = Nights(tmp_path, "[models.mem]")

    def news(*values):
        last = pd.Timestamp("2024-09-29") + timedelta(weeks=len(values))
        lines = nights.night(weekly(np.round([*past, *values]), last)).events()["season"]
        return [line.partition("2024/25: ")[2].partition(" intensity")[0] for line in lines]

    values, told = [10, 120, 300, 200, 310, 2000], []
    for weeks in range(1, len(values) + 1):
        told += [news(*values[:weeks])]
    assert told == [[], ["low"], ["medium"], [], [], ["very high"]]
    query = "SELECT intensity, onset::TEXT FROM situation JOIN seasons USING (season)"
    assert nights.sql(query) == [("very high", "2024-10-13")]


@pytest.fixture(scope="module")
def revised(tmp_path_factory):
    """Six seasons of two regions, whose newest week is always 40% reported. One has an outbreak."""
    mean = waves([200, 340, 150, 420, 260, 310, 300], low=60)[:-46]
    final = pd.concat(
        weekly(drawn(mean, 1.2, len(mean), seed), "2024-11-10", region=name)
        for seed, name in enumerate(["Quiet", "Struck <b>"])
    ).reset_index(names="date")
    final.loc[final.index[-1], "cases"] = 500
    versions = [
        final[final["date"] <= day].assign(
            as_of=day + timedelta(2),
            cases=final["cases"].where(final["date"] < day, (0.4 * final["cases"]).round()),
        )
        for day in final["date"].unique()[-12:]
    ]  # fmt: skip
    nights = Nights(
        tmp_path_factory.mktemp("revised"), "[models.farrington]\n[models.scan]\n[models.mem]"
    )
    nights.write("cases.csv", pd.concat(versions).drop(columns="period_days"))
    nights.summary = nights.night(known_at="2024-11-13")
    return nights


def test_the_nowcast_keeps_a_part_reported_week_from_hiding_an_outbreak(revised):
    rows = revised.sql(
        """SELECT model, region, alarm, completeness FROM aberrations
        WHERE date = '2024-11-10' ORDER BY ALL"""
    )
    assert [alarm for _, _, alarm, _ in rows] == [False, True] * 2
    assert [share for *_, share in rows] == pytest.approx([0.4] * 4, abs=0.03)
    (line,) = revised.summary.new_alarms
    assert "200 cases" in line
    assert "The nowcast takes the week to be 40% complete" in line
    assert revised.sql("SELECT intensity FROM situation ORDER BY region") == [
        ("baseline",),
        ("medium",),
    ]


def test_an_alarm_is_new_on_its_first_night_unless_that_is_the_sources_first(tmp_path):
    def news(folder, *nights):
        folder.mkdir()
        run, found = Nights(folder, "[models.farrington]", SOURCE), []
        for counts in nights:
            run.night(weekly(counts, pd.Timestamp("2024-01-07") + timedelta(weeks=len(counts))))
            found += run.sql("SELECT alarm, is_new_alarm FROM situation")
        return found

    quiet = list(QUIET[:29])
    expected = [(False, False), (True, True), (True, False)]
    assert news(tmp_path / "later", quiet, [*quiet, 40], [*quiet, 40, 200]) == expected
    assert news(tmp_path / "first", [*quiet, 40]) == [(True, False)]


def test_the_summary_the_report_and_the_plot_show_the_same(revised, tmp_path):
    ((threshold, medium),) = revised.sql(
        """SELECT threshold, medium FROM situation
        JOIN aberrations a ON a.fit_id = alarm_fit_id AND a.date = alarm_date
        JOIN seasons s ON s.fit_id = season_fit_id AND s.season = situation.season
        WHERE situation.alarm"""
    )
    printed = as_text(revised.summary)
    assert "Alarm in 1 of 2 series, where chance would raise" in printed
    assert "medium" in printed

    index = write_report(revised.db, tmp_path)
    assert "by region: 1 medium, 1 baseline." in read_page(index).text
    assert "Struck <b>" in read_page(index).one(id="alarms").text
    page = read_page(region_path(index, "Struck <b>"))
    said = page.one(id="alarm").text
    assert f"above the threshold of {threshold:.0f}" in said
    assert said in revised.summary.new_alarms[0]
    assert drawn_on(page, page.one(id="alarms"))
    spec = json.loads(page.one(id="cases").one("figure").attributes["data-chart"])
    assert dict(spec["zones"])["medium"] == medium

    _, alarms, season = plot(revised.db, ["Struck <b>"]).axes
    assert alarms.collections[0].get_segments()[-1][0, 1] == threshold
    assert [bar.get_height() for bar in alarms.patches if bar.get_hatch()][-1] == 200
    assert medium in [band.get_y() for band in season.patches]
    assert len(season.lines) == 7


def test_diseases_with_an_alarm_come_first_and_those_no_longer_reported_last(tmp_path):
    counts = {"Anthrax": QUIET[:10], "Botulism": QUIET[:30], "Measles": [*QUIET[:29], 40]}
    counts["Haemophilus, under 5"] = counts["Botulism"]
    table = pd.concat(
        weekly(own, pd.Timestamp("2024-01-07") + timedelta(weeks=len(own)), disease=name)
        for name, own in counts.items()
    )
    nights = Nights(tmp_path, "[models.farrington]", SOURCE + '\ncolumns = { stratum = "disease" }')
    nights.night(table)
    page = read_page(write_report(nights.db, tmp_path / "report"))
    listed = page.one(id="regions").one("tbody").all("a")
    assert [each.text for each in listed] == [
        "Measles",
        "Botulism",
        "Haemophilus, under 5",
        "Anthrax",
    ]
    assert "1 series no longer reporting" in page.one(id="attention").text
    assert "Bands" not in plot(nights.db).get_supxlabel()


def test_a_night_may_be_dated_by_a_pandas_timestamp(tmp_path):
    nights = Nights(tmp_path, "[models.farrington]", SOURCE)
    plan = make_plan(nights.config, RunOptions(known_at=pd.Timestamp("2024-01-07 06:30")))
    assert plan.options.known_at.astimezone() == datetime(2024, 1, 7, 6, 30).astimezone()


def test_a_file_of_many_diseases_gets_no_rt_and_no_regions():
    with warm_workers():
        results = analyse(
            shared_file("data/surveillance/nndss_2018.csv"), through="2018-10-27", progress=False,
            columns={"cases": "Current week", "stratum": "Disease"},
        )  # fmt: skip
    assert results.rt_latest.empty
    alarms = results.sql("SELECT name, reported FROM situation WHERE alarm")
    assert alarms.to_numpy().tolist() == [["Measles", 14]]
    printed = repr(results)
    assert "Alarm in 1 of 64 series" in printed
    assert "region" not in printed
    assert "all/" not in printed
