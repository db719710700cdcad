"""A source's `signals`, as an installed plugin is given them by the flow."""

import pandas as pd
import pytest
from project import install_plugins

from epitide.flows.errors import ConfigError

WEEKS = pd.date_range("2025-01-04", periods=12, freq="7D")
ECHO = """
class Echo(Estimator):
    def fit(self, series, settings):
        rows = series.signals["visits"]
        if rows.empty:
            raise NotEnoughData("no visits")
        next_week = series.counts.index[-1] + pd.Timedelta(days=7)
        forecast = {"quantity": "weekly_cases", "date": [next_week], "kind": "forecast", "value": 9}
        newest = {"name": "newest", "date": rows.index[-1:], "value": rows["weekly_value"].iloc[-1]}
        return Result(pd.DataFrame(forecast | dict.fromkeys(QUANTILES, 9)), pd.DataFrame(newest))
"""
MODELS = """
[sources.visits]
path = "visits.csv"
rules.late_reports = false
[models.echo]
source = "feed"
[models.baseline]
source = "feed"
"""
SEEN = """SELECT f.data_through, p.date, p.value
    FROM parameters_history p JOIN fits f USING (fit_id) WHERE f.region = 'A' ORDER BY ALL"""
FLATTERED = "SELECT model, flattered_by FROM forecast_skill WHERE horizon_days = 7 ORDER BY model"


def weeks(count, regions="AB", **columns):
    rows = pd.MultiIndex.from_product([list(regions), WEEKS[:count]], names=["region", "date"])
    return rows.to_frame(False).assign(**columns)


def cases(count):
    return weeks(count, cases=lambda rows: 100 + rows.index % count % 3)


def published(count):
    return WEEKS[count - 1] + pd.Timedelta(days=11)


def day(week):
    return WEEKS[week].date()


@pytest.fixture
def project(project, plugin_site):
    install_plugins(plugin_site, "echo", ECHO, echo="Echo")
    project.configure(MODELS, 'path = "cases.csv"\nsignals = "visits"')
    project.write("cases.csv", pd.concat(cases(n).assign(as_of=published(n)) for n in range(6, 12)))
    return project


def test_a_backtest_sees_the_version_of_the_time_even_if_that_is_ahead(project):
    """Version n comes a day before that of the cases, has a week more, and says n throughout."""
    before = pd.Timedelta(days=1)
    versions = [weeks(n + 1, percent=n, as_of=published(n) - before) for n in range(8, 12)]
    project.write("visits.csv", pd.concat(versions))
    project.run(purpose="backtest", origins=[day(6), day(7), day(8)], source="feed")
    assert project.sql(SEEN) == [(day(7), day(8), 8), (day(8), day(9), 9)]
    skipped = "SELECT DISTINCT data_through, reason FROM fits WHERE status = 'skipped'"
    assert project.sql(skipped) == [(day(6), "no visits")]
    assert project.sql(FLATTERED) == [("baseline", []), ("echo", [])]


def test_a_signal_with_no_versions_is_cut_at_the_origin_and_flatters_the_scores(project):
    project.write("visits.csv", weeks(12, percent=2.5))
    project.run(purpose="backtest", origins=[day(7)])
    assert project.sql(SEEN) == [(day(7), day(7), 2.5)]
    assert project.sql(FLATTERED) == [("baseline", []), ("echo", ["visits"])]


def test_a_changed_signal_refits_its_readers_in_that_region_and_nothing_else(project):
    project.write("visits.csv", visits := weeks(11, percent=2.5))
    project.run()
    project.write("visits.csv", visits.assign(percent=[2.5] * 21 + [2.6]))
    project.run()
    assert project.sql("SELECT model, region FROM fits WHERE run_id = 2") == [("echo", "B")]


def test_regions_are_matched_by_name_and_a_model_sees_nothing_after_its_end(project):
    project.write("cases.csv", cases(11).assign(name=lambda rows: "Place " + rows["region"]))
    days = pd.date_range(WEEKS[0], WEEKS[-1])
    daily = pd.DataFrame({"region": "Place A", "date": days, "cases": 30 + days.day % 3})
    project.write("visits.csv", daily)
    models = MODELS.replace("[models.echo]", f"[models.echo]\nend = {day(8)}")
    project.configure(models, 'path = "cases.csv"\ncolumns.name = "name"')
    project.run(reading={"signals": ["visits"]})
    assert project.sql(SEEN) == [(day(8), day(8), 7 * 31)]
    assert project.sql("SELECT region FROM fits WHERE reason = 'no visits'") == [("B",)]


def test_an_unreadable_signal_does_not_stop_its_readers(project):
    project.write("visits.csv", "nothing of use")
    assert project.run().exit_status == 3
    assert project.sql("SELECT DISTINCT reason FROM fits WHERE model = 'echo'") == [("no visits",)]


@pytest.mark.parametrize("name", ["vists", "feed"])
def test_a_signal_must_be_another_source(project, name):
    project.configure(MODELS, f'path = "cases.csv"\nsignals = ["{name}"]')
    with pytest.raises(
        ConfigError, match=f"feed.signals: there is no other source '{name}'.*visits"
    ):
        project.run()
