"""Estimators that see every region at once, and estimators that read members."""

import pandas as pd
import pytest
from project import epidemics, install_plugins

from epitide.flows.execution.journal import Journal

PLUGINS = """
import ctypes, pathlib, time
import numpy as np

def numbers(**values):
    return Result(parameters=pd.DataFrame({"name": list(values), "value": list(values.values())}))

class Share(PanelEstimator):
    def fit_panel(self, panel, settings):
        with open("calls", "a") as calls:
            print(*panel, file=calls)
        sums = {region: series.counts.cases.sum() for region, series in panel.items()}
        whole = sum(sums[region] for region in panel if not panel[region].is_total)
        return {r: numbers(share=sums[r] / whole, draw=panel[r].rng.random()) for r in panel}

class MeanRt(PanelEstimator):
    needs = ("cori",)
    def fit_panel(self, panel, settings):
        rt = [each.inputs["cori"].estimates.query("quantity == 'rt'") for each in panel.values()]
        return dict.fromkeys(panel, numbers(mean=np.mean([rows.value.iloc[-1] for rows in rt])))

class Percent(Estimator):
    needs = ("share",)
    def fit(self, series, settings):
        return numbers(percent=100 * series.inputs["share"].parameters.value[0])

class Bad(PanelEstimator):
    class Settings(Estimator.Settings):
        how: str
    def fit_panel(self, panel, settings):
        match settings.how:
            case "hangs": ctypes.PyDLL(None).sleep(600)
            case "crashes": ctypes.string_at(0)
            case "hogs": kept = np.ones(60_000_000); time.sleep(60)
            case "raises": 1 / 0
            case "declines": raise NotEnoughData("too few regions")
            case "lists": return [numbers(x=1)]
            case "invents": return {"A": numbers(x=1), "Atlantis": numbers(x=1)}
        return {"A": numbers(x=1), "B": numbers(x=np.nan), "C": NotEnoughData("too flat")}

class Flaky(Estimator):
    def fit(self, series, settings):
        assert not (series.region == "A" and pathlib.Path("break").exists())
        if series.region == "C":
            raise NotEnoughData("never C")
        return Result(numbers(x=1).estimates, numbers(z=1, a=2).parameters, None, "odd", ("So.",))

class Reader(Estimator):
    class Settings(Estimator.Settings):
        members: tuple[str, ...] = ("share", "cori")
    @classmethod
    def member_models(cls, settings):
        return settings.members
    def fit(self, series, settings):
        notes = [
            repr([(t.to_dict("list"), dict(t.dtypes)) for t in (r.estimates, r.parameters)])
            + repr((r.flag, r.notes))
            for r in series.inputs.values()
        ]
        rows = {name: len(result.estimates) for name, result in series.inputs.items()}
        return Result(parameters=numbers(none=0, **rows).parameters, notes=tuple(notes))
"""
GROWTH = {"A": 0.03, "B": -0.02, "C": 0.0, "D": 0.01}
VALUES = "SELECT region, value FROM parameters WHERE model = ? AND name = ?"


@pytest.fixture
def feed(project, plugin_site, monkeypatch):
    names = ["Share", "MeanRt", "Percent", "Bad", "Flaky", "Reader"]
    install_plugins(plugin_site, "panels", PLUGINS, **{name.lower(): name for name in names})
    monkeypatch.chdir(project.folder)
    table = epidemics(GROWTH)
    project.write("cases.csv", table)
    return table


def calls(project):
    return (project.folder / "calls").read_text().splitlines()


def test_a_panel_is_one_job_that_any_regions_change_repeats(project, feed):
    total = feed.groupby("date", as_index=False).cases.sum().assign(region="Realm")
    table = pd.concat([feed, total], ignore_index=True)
    project.write("cases.csv", table)
    project.configure("[models.share]\n[models.percent]")
    assert project.run().run["fitted"] == 10
    shares = table.groupby("region").cases.sum() / feed.cases.sum()
    assert dict(project.sql(VALUES, "percent", "percent")) == pytest.approx(dict(100 * shares))
    assert project.value("SELECT count(DISTINCT seconds) FROM fits WHERE model = 'share'") == 1
    assert project.run().run["reused"] == 10
    table.loc[3, "cases"] += 1
    project.write("cases.csv", table)
    assert project.run().run["fitted"] == 10
    assert calls(project) == ["A B C D Realm"] * 2


def test_the_flag_for_a_region_keeps_the_panel_whole_and_the_models_key_limits_it(project, feed):
    pair = '[models.pair]\nestimator = "share"\nregions = ["A", "B"]'
    project.configure(f"[models.share]\n[models.cori]\n[models.meanrt]\n{pair}")
    project.run(regions=["A"])
    fitted = "SELECT model, string_agg(region, '' ORDER BY region) FROM fits GROUP BY model"
    assert dict(project.sql(fitted)) == {"share": "A", "pair": "A", "meanrt": "A", "cori": "ABCD"}
    assert sorted(calls(project)) == ["A B", "A B C D"]
    mean = project.value("SELECT avg(value) FROM rt_latest WHERE model = 'cori'")
    assert dict(project.sql(VALUES, "meanrt", "mean")) == {"A": pytest.approx(mean)}
    assert project.run().run["reused"] == 7


@pytest.mark.slow
def test_every_kind_of_bad_panel_in_one_run(project, feed):
    expected = {
        "hangs": ("failed", "timed out after 2 s"),
        "crashes": ("failed", "crashed (Segmentation fault)"),
        "hogs": ("failed", "memory limit of 300 MB"),
        "raises": ("failed", "ZeroDivisionError: division by zero (panels.py, line"),
        "declines": ("skipped", "too few regions"),
        "lists": ("failed", "malformed result: fit_panel returned list"),
        "invents": ("failed", "'Atlantis', which is not in the panel"),
    }
    models = [f'[models.{how}]\nestimator = "bad"\nhow = "{how}"\n' for how in [*expected, "mixed"]]
    models[0] += "timeout_seconds = 2\n"
    project.configure("".join(models) + "[models.share]\n[execution]\nmemory_limit_mb = 300")
    assert project.run().exit_status == 3
    endings = "SELECT status, reason FROM fits WHERE model = ? ORDER BY region"
    for model, (status, words) in expected.items():
        found = [(ending, words in reason) for ending, reason in project.sql(endings, model)]
        assert found == [(status, True)] * 4, model
    assert project.sql(endings, "mixed") == [
        ("ok", None),
        ("failed", "malformed result: parameters: 'value' is empty or NaN in 1 rows"),
        ("skipped", "too flat"),
        ("skipped", "the estimator gave no result for this region"),
    ]
    assert project.sql(endings, "share") == [("ok", None)] * 4


def test_a_member_without_a_result_is_absent_until_it_recovers(project, feed, plugin_site):
    install_plugins(plugin_site, "unimportable", "import no_such_module", unimportable="X")
    project.configure("""
        [models.reader]
        members = ["flaky", "unimportable", "some"]
        [models.some]
        estimator = "share"
        regions = ["A", "B"]
    """)
    read = """SELECT region, string_agg(name, ' ' ORDER BY name) FROM parameters
        WHERE model = 'reader' AND name <> 'none' GROUP BY region"""
    switch = project.write("break", "")
    project.run()
    assert dict(project.sql(read)) == {"A": "some", "B": "flaky some", "D": "flaky"}
    switch.unlink()
    project.run()
    assert dict(project.sql(read)) == {"A": "flaky some", "B": "flaky some", "D": "flaky"}
    assert project.sql("SELECT region FROM fits WHERE model = 'reader' AND run_id = 2") == [("A",)]


@pytest.mark.slow
def test_members_are_the_same_fresh_reused_or_restored(project, feed, monkeypatch):
    project.configure('[models.reader]\nmembers = ["share", "cori", "flaky"]')
    seen = "SELECT region, input_hash, notes FROM fits WHERE model = 'reader' ORDER BY region"
    project.run()
    fresh = project.sql(seen)
    assert [len(notes) for *_, notes in fresh] == [3, 3, 2, 3]

    monkeypatch.setattr(Journal, "clear", lambda _: None)  # as if each run were cut short
    project.warehouse.unlink()
    project.run(models=["share", "cori", "flaky"])
    monkeypatch.setattr(Journal, "keep", lambda *_: None)
    for _ in ("reused", "restored"):
        run = project.run().run
        assert (run["fitted"], run["reused"]) == (4, 12)
        assert project.sql(seen) == fresh
        project.warehouse.unlink()
    assert len(calls(project)) == 2


@pytest.mark.slow
def test_a_backtest_keeps_the_members_of_a_forecast_and_thins_their_weekly_rows(
    project, feed, plugin_site
):
    source = """
        from epitide.plugins.baseline import Baseline
        class Blend(Baseline):
            is_baseline = False
            member_models = classmethod(lambda cls, settings: ("cori",))
    """
    install_plugins(plugin_site, "blend", source, blend="Blend")
    daily = epidemics({"A": 0.01}, days=140)
    weekly = daily.groupby(daily.index // 7).agg({"date": "last", "region": "last", "cases": "sum"})
    project.write("cases.csv", weekly)
    project.configure("[models.blend]\n[models.share]", 'path = "cases.csv"\ncounts = "daily"')
    project.run(purpose="backtest", origins=list(weekly.date.dt.date[-3:]))
    origins = dict(
        project.sql("SELECT model, count(*) FROM fits WHERE status <> 'failed' GROUP BY 1")
    )
    assert origins == {"blend": 3, "cori": 3, "baseline": 3, "share": 1}
    weekdays = "SELECT count(DISTINCT dayofweek(date)) FROM estimates WHERE model = 'cori'"
    assert project.value(weekdays) <= 2  # a run of days also keeps its last
