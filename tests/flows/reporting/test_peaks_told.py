"""A plugin's peaks, chances and use of a signal, as `situation` and every output tell them."""

import shutil
from datetime import date, timedelta

import duckdb
import pandas as pd
import pytest
from matplotlib import dates
from project import Project, install_plugins, plugins_from
from report_pages import read_page

from epitide.flows.reporting import plots
from epitide.flows.reporting.site import write_report
from epitide.flows.reporting.site.folder import page_name
from epitide.flows.reporting.wording import day
from epitide.warehouse import connect

PLUGINS = """
WEEKS = {"Past": {-2: 0.96, 1: 0.04}, "Soon": {0: 0.1, 1: 0.2, 2: 0.3, 6: 0.4}}
LEVELS = {"very high": 0.1, "baseline": 0.1, "high": 0.2, "low": 0.2, "medium": 0.4}
CHANGES = {"large fall": 0.1, "fall": 0.1, "no change": 0.2, "rise": 0.35, "large rise": 0.25}


def week(series, ahead):
    return series.counts.index[-1] + pd.Timedelta(weeks=ahead)


def chances(target, date, given):
    rows = {"category": list(given), "chance": list(given.values())}
    return pd.DataFrame(rows | {"target": target, "date": date})


class Ahead(Estimator):
    def fit(self, series, settings):
        spread = {name: 100 * (0.5 + level) for name, level in QUANTILES.items()}
        keys = {"quantity": "weekly_cases", "kind": "forecast", "date": [week(series, 1)]}
        changes = chances("change", week(series, 1), CHANGES)
        used = "is used" if series.region == "Soon" else "has stopped, or is late"
        return Result(
            pd.DataFrame(keys | spread | {"value": 100}),
            categories=changes.assign(above=[None, -30, -10, 10, 50]),
            notes=(f"The signal visits {used}.",),
        )


class Summit(Estimator):
    def fit(self, series, settings):
        if series.region == "Short":
            raise NotEnoughData("needs earlier seasons")
        size = 1000 if series.region == "Far" else 150
        weeks = WEEKS.get(series.region, WEEKS["Soon"])
        when = {"date": [week(series, n) for n in weeks], "chance": list(weeks.values())}
        peak = {"season": "s", "first_date": week(series, -9), "last_date": week(series, 9)}
        return Result(
            peaks=pd.DataFrame([peak | {"value": size, "lower": 120, "upper": 9000}]),
            categories=pd.concat([
                pd.DataFrame(when).assign(target="peak_week"),
                chances("peak_intensity", week(series, 9), LEVELS),
            ]),
            diagnostics=pd.DataFrame({"name": ["past_seasons"], "value": 3}),
            flag="It is unsure." if series.region == "Far" else None,
        )
"""
CONFIG = """
[sources.feed]
path = "cases.csv"
label = "<b>admissions"
signals = ["visits"]
[sources.visits]
path = "visits.csv"
[models.ahead]
source = "feed"
[models.summit]
source = "feed"
"""
LAST = date.today() - timedelta(1)


def week(ahead):
    return LAST + timedelta(weeks=ahead)


SOON = (
    f"The peak is most likely still to come, around the week to {day(week(2))} (90% interval "
    f"{day(LAST)} to {day(week(6))}), at about 150 <b>admissions in a week (120 to 9,000). The "
    "chance that it has passed is 10%. The chance of a high or very high season is 30%. This rests "
    "on only 3 past seasons, so it is rough."
)
TALLY = (
    "The season's peak, by region: 1 probably reached, 2 probably still to come, 1 not estimated. "
    "It is in doubt in 1."
)


@pytest.fixture(scope="module")
def ran(tmp_path_factory, prefect_api):
    """A night, and a backtest. The source has versions, and its signal has none."""
    project = Project(tmp_path_factory.mktemp("peaks"))
    weeks = pd.date_range(end=LAST, periods=12, freq="7D")
    rows = pd.concat(
        pd.DataFrame({"week_ending": weeks, "region": name, "cases": level + weeks.day % 5})
        for name, level in {"Soon": 100, "Past": 90, "Far": 80, "Short": 70}.items()
    )
    project.write("visits.csv", rows)
    versions = [rows[rows.week_ending <= end].assign(as_of=end) for end in weeks[-3:]]
    project.write("cases.csv", pd.concat(versions))
    project.write("epitide.toml", CONFIG)
    install_plugins(project.folder, "summits", PLUGINS, ahead="Ahead", summit="Summit")
    with plugins_from(project.folder):
        project.night = project.run()
        project.backtest = project.run(purpose="backtest", origins=[week(-2), week(-1)])
    return project


def page_of(ran, region):
    return read_page(ran.night.report.parent / page_name("feed", region))


def test_situation_has_the_peak_of_any_plugin(ran):
    query = """SELECT peak_date_lower, peak_date, peak_date_upper, peak_lower, peak_value,
        peak_upper, round(peak_chance_passed, 9), peak_intensity,
        round(peak_chance_high, 9), peak_model
    FROM situation WHERE source = 'feed' AND region = ?"""
    assert ran.sql(query, "Soon") == [
        (LAST, week(2), week(6), 120, 150, 9000, 0.1, "medium", 0.3, "summit")
    ]
    assert ran.sql(query, "Past")[0][:7] == (*[week(-2)] * 3, 120, 150, 9000, 0.96)
    assert ran.sql(query, "Short") == [(*[None] * 7, "not estimated", None, None)]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE fits SET data_through = data_through - 7",
        "INSERT INTO fits SELECT * REPLACE (fit_id + 999 AS fit_id, 'skipped' AS status) FROM fits",
        "INSERT INTO unlisted BY NAME SELECT DISTINCT model, source, region FROM fits",
    ],
)
def test_a_peak_that_is_not_current_is_not_told(ran, tmp_path, statement):
    with duckdb.connect(shutil.copy(ran.warehouse, tmp_path)) as db:
        db.execute(f"SET search_path = 'epitide_private'; {statement}; RESET search_path")
        assert db.sql("SELECT count(peak_value) + count(peak_date) FROM situation").fetchall() == [
            (0,)
        ]


def test_the_summary_the_page_and_the_plot_say_the_same(ran):
    (line,) = (each for each in ran.night.answer.lines if each.region.key == ("feed", "Soon"))
    when = SOON.partition("the week to ")[2].partition(" (")[0]
    assert line.level[-2:] == ["peak probably still to come", f"around {when}"]
    assert SOON in read_page(ran.night.report).one(id="peak").text
    assert TALLY in read_page(ran.night.report).text
    assert page_of(ran, "Soon").one(id="peak").text == SOON
    assert "The model doubts this result." in page_of(ran, "Far").one(id="peak").text
    assert not list(page_of(ran, "Short").all(id="peak"))
    with connect(ran.warehouse) as connection:
        figure = plots.plot(connection, ["Soon"], "feed")
    assert SOON in " ".join(" ".join(text.get_text() for text in figure.texts).split())


def test_the_window_is_drawn_only_where_it_lies_ahead_and_flattens_nothing(ran):
    with connect(ran.warehouse) as connection:
        soon, *others = plots.plot(connection, ["Soon", "Past", "Far"], "feed").axes
    (median,) = (line for line in soon.lines if line.get_label() == "Peak")
    assert median.get_xydata().tolist() == [[dates.date2num(week(2)), 150]]
    box = soon.collections[-1].get_paths()[0].get_extents()
    assert box.extents.tolist() == [
        dates.date2num(LAST) - 3.5, 120, dates.date2num(week(6)) + 3.5, 9000,
    ]  # fmt: skip
    assert soon.get_xlim()[1] > box.x1
    assert 150 < soon.get_ylim()[1] < 300
    assert not any("Peak" in axes.get_legend_handles_labels()[1] for axes in others)


def test_the_chances_of_a_change_and_the_use_of_the_signal_are_told(ran):
    section = page_of(ran, "Soon").one(id="forecast").text
    assert f"{day(week(1))} 100 55 to 145 20% 20% 60%" in section
    assert "The signal visits is used." in section
    line = "feed: The signal visits is used in 1 of 4 regions; in 3 it has stopped, or is late."
    assert line in ran.night.headlines(stacked=False)


def test_a_backtest_scores_chances_and_says_that_a_revised_signal_flatters(ran, tmp_path):
    said = "flatter: the signal visits has no versions from that time"
    (row,) = ran.backtest.outlook_skill
    assert (row["model"], row["target"], row["forecasts"]) == ("ahead", "change", 8)
    assert "| ahead | change | 8 |" in ran.backtest.as_markdown()
    assert f"feed: The scores of ahead {said}" in ran.backtest.as_markdown()
    assert "flatter" not in ran.night.as_markdown()
    with connect(ran.warehouse) as connection:
        assert said in read_page(write_report(connection, tmp_path)).one(id="skill").text
