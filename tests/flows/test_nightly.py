"""The flow on small simulated feeds."""

from datetime import date, datetime, timedelta

import duckdb
import numpy as np
import pandas as pd
import pytest
from project import epidemics, install_plugins
from stored import load_table, published

from epitide.flows.errors import ConfigError, RunError
from epitide.plugins import fit

GROWTH = {"Up": 0.04, "Down": -0.03}
RESULTS = "SELECT * EXCLUDE (fit_id) FROM estimates ORDER BY ALL"
COUNTS = "SELECT fitted, reused, skipped, failed FROM runs ORDER BY run_id DESC LIMIT 1"
CHAIN = """
class Total(Estimator):
    def fit(self, series, settings):
        if series.region == "Down":
            raise NotEnoughData("not this one")
        total = series.counts.cases.sum()
        return Result(parameters=pd.DataFrame({"name": ["total"], "value": total}))

class Twice(Estimator):
    needs = ("total",)
    def fit(self, series, settings):
        total = series.inputs["total"].parameters
        return Result(parameters=total.assign(value=2 * total.value))

class Noise(Estimator):
    def fit(self, series, settings):
        return Result(parameters=pd.DataFrame({"name": ["noise"], "value": series.rng.normal()}))
"""


@pytest.fixture
def feed(project):
    table = epidemics(GROWTH)
    project.write("cases.csv", table)
    project.configure()
    return table


def test_results_and_trends_are_published(project):
    table = pd.concat([epidemics(GROWTH), epidemics({"Few": 0}, level=0.8)])
    project.write("cases.csv", table)
    project.configure()
    assert project.run().exit_status == 0
    assert dict(project.sql("SELECT region, trend FROM rt_latest")) == {
        "Up": "growing", "Down": "declining", "Few": "not estimated",
    }  # fmt: skip
    alone = fit("cori", table[table.region == "Up"].set_index("date")).estimates
    stored = project.frame("FROM estimates WHERE region = 'Up' ORDER BY date")
    np.testing.assert_allclose(
        stored[["value", "q05"]], alone[["value", "q05"]], rtol=5e-6
    )  # 6 digits


def test_only_what_changed_is_refitted(project, feed):
    project.run()
    first = project.sql(RESULTS)
    project.run()
    assert project.sql(COUNTS) == [(0, 2, 0, 0)]
    assert project.value("SELECT count(*) FROM loads") == 1

    revised = feed.copy()
    revised.loc[(feed.region == "Up") & (feed.date == feed.date.max()), "cases"] += 5
    project.write("cases.csv", revised)
    project.run()
    assert project.sql(COUNTS) == [(1, 1, 0, 0)]
    assert project.sql(RESULTS) != first

    project.write("cases.csv", feed)  # the revision is withdrawn
    project.run()
    assert project.sql(COUNTS) == [(0, 2, 0, 0)]
    assert project.sql(RESULTS) == first

    project.run(force=True, regions=["Up"])
    assert project.sql(COUNTS) == [(1, 0, 0, 0)]
    project.configure("[models.cori]\ngeneration_time = { mean = 3.2, sd = 2.1 }")
    project.run()
    assert project.sql(COUNTS) == [(2, 0, 0, 0)]

    # A fit is known by its preset's timings, not its name, so correcting a preset refits.
    project.configure("[models.cori]", 'path = "cases.csv"\ndisease = "influenza"')
    project.run()
    assert project.sql(COUNTS) == [(0, 2, 0, 0)]


def test_inputs_are_fitted_first_and_a_new_version_refits_its_dependants(
    project, feed, plugin_site
):
    install_plugins(plugin_site, "chain", CHAIN, total="Total", twice="Twice")
    project.configure("[models.twice]\n[models.total]")
    project.run(models=["twice"])
    total = feed[feed.region == "Up"].cases.sum()
    assert dict(project.sql("SELECT model, value FROM parameters")) == {
        "total": total, "twice": 2 * total,
    }  # fmt: skip
    reason = project.value("SELECT reason FROM fits WHERE model = 'twice' AND status = 'skipped'")
    assert reason == "its input total was skipped: not this one"

    newer = CHAIN.replace("class Total(Estimator):", "class Total(Estimator):\n    version = '2'")
    install_plugins(plugin_site, "chain", newer, total="Total", twice="Twice")
    project.run()
    assert project.sql(COUNTS) == [(2, 0, 2, 0)]


def test_rows_depend_on_the_seed_and_not_on_workers_or_order(project, feed, plugin_site):
    install_plugins(plugin_site, "chain", CHAIN, noise="Noise")
    draws = "SELECT region, value FROM parameters ORDER BY region"
    project.configure("[models.noise]\n[execution]\nworkers = 2")
    project.run()
    together = project.sql(draws)
    project.configure("[models.noise]\n[execution]\nworkers = 1")
    project.run(force=True, regions=["Up"])
    assert project.sql(draws) == together
    assert together[0][1] != together[1][1]
    project.configure("[models.noise]\nseed = 1")
    project.run()
    assert project.sql(draws) != together


def test_nothing_after_a_cut_reaches_a_fit(project, feed):
    cut = (feed.date.max() - timedelta(10)).date()
    project.configure(f"[models.bayes_rt]\nend = {cut}\n[models.cori]\nwindow_days = 30")
    project.run(through=cut + timedelta(2))
    assert project.sql("SELECT DISTINCT model, data_from, data_through FROM fits ORDER BY 1") == [
        ("bayes_rt", feed.date.min().date(), cut),
        ("cori", cut - timedelta(27), cut + timedelta(2)),
    ]
    # A fall and a backlog after the cut would each change earlier days if cleaning saw them.
    later = feed.date > pd.Timestamp(cut + timedelta(2))
    project.write("cases.csv", feed.assign(cases=feed.cases.mask(later, [-900, 90_000] * 60)))
    project.run(through=cut + timedelta(2))
    assert project.sql(COUNTS) == [(0, 4, 0, 0)]


def test_a_fall_is_kept_and_recorded_but_never_fitted(project, feed):
    totals = feed.assign(cases=feed.groupby("region").cases.cumsum())
    day = feed.date.max() - timedelta(20)
    totals.loc[(totals.region == "Down") & (totals.date >= day), "cases"] -= 500
    project.write("cases.csv", totals)
    project.run()
    assert project.sql("SELECT region, date FROM cases WHERE cases < 0") == [("Down", day.date())]
    issues = project.sql("SELECT region, date FROM data_issues WHERE rule = 'negative_count'")
    assert issues == [("Down", day.date())]
    assert project.value("SELECT min(cases) FROM model_input") >= 0


@pytest.mark.parametrize("fault", ["an error page", "a switch to totals"])
def test_a_refused_source_keeps_its_data_and_stops_no_other(project, feed, fault):
    project.write("other.csv", epidemics({"Elsewhere": 0.01}))
    project.configure('[sources.other]\npath = "other.csv"\n[models.cori]')
    project.run()
    before = project.sql("FROM cases WHERE source = 'feed' ORDER BY ALL")
    totals = feed.assign(cases=feed.groupby("region").cases.cumsum())
    project.write("cases.csv", totals if fault == "a switch to totals" else "<html>Oops</html>")
    project.write("other.csv", epidemics({"Elsewhere": 0.01}, seed=2))
    summary = project.run()
    assert summary.exit_status == 3
    assert summary.failures[0].startswith("source feed: ")
    assert project.sql("FROM cases WHERE source = 'feed' ORDER BY ALL") == before
    assert project.sql(COUNTS) == [(1, 2, 0, 0)]
    errors = "SELECT count(*) FROM data_issues WHERE severity = 'error' AND cleared_run_id IS NULL"
    assert project.value(errors) >= 1
    project.write("cases.csv", feed)
    assert (project.run().exit_status, project.value(errors)) == (0, 0)


def test_with_no_data_at_all_nothing_is_published(project):
    project.write("cases.csv", "just,words\nand,more\n")
    project.configure()
    with pytest.raises(RunError, match=r"cases\.csv"):
        project.run()
    assert not project.warehouse.exists()


def test_misspelt_regions_are_never_ignored(project, feed):
    source = 'path = "cases.csv"\npopulation = { Upp = 1e6 }'
    project.configure('[models.cori]\nregions = ["Up", "Dwon"]', source)
    assert project.run().exit_status == 3
    assert "did you mean 'Down'" in project.value("SELECT reason FROM fits WHERE status = 'failed'")
    unknown = "SELECT detail FROM data_issues WHERE rule = 'unknown_region'"
    assert "did you mean 'Up'" in project.value(unknown)
    with pytest.raises(ConfigError, match="did you mean 'Down'"):
        project.run(regions=["Donw"])


def test_exclusions_and_interventions_reach_the_models(project, feed):
    day = (feed.date.max() - timedelta(9)).date()
    project.write("skip.csv", f"region,date,reason\nUp,{day},lab outage\n")
    first, second = feed.date.min().date(), day - timedelta(20)
    project.write(
        "phases.csv", f"region,start,name,strictness\n,{first},A,0.1\nUp,{second},B,0.9\n"
    )
    source = 'path = "cases.csv"\nexclusions = "skip.csv"\ninterventions = "phases.csv"'
    project.configure("[models.seir_beta]\n[models.cori]", source)
    project.run()
    assert project.sql("SELECT region, date FROM model_input WHERE cases IS NULL") == [("Up", day)]
    phases = project.sql("SELECT region, phase, start FROM phase_effects ORDER BY ALL")
    assert phases == [("Down", "A", first), ("Up", "A", first), ("Up", "B", second)]
    assert project.sql("SELECT DISTINCT beta_model, rt_model FROM beta_and_rt") == [
        ("seir_beta", "cori")
    ]


def test_only_fits_of_the_same_data_are_compared(project, feed, plugin_site):
    source = """
    class Scored(Estimator):
        class Settings(Estimator.Settings):
            elpd: list[float]
        def fit(self, series, settings):
            rows = {"quantity": "elpd_loo", "date": series.counts.index, "value": settings.elpd}
            return Result(estimates=pd.DataFrame(rows))
    """
    install_plugins(plugin_site, "scored", source, scored="Scored")
    scores = {"worse": [-2, -5, -2, -5], "better": [-1, -2, -1, -2], "shorter": [-1, -1]}
    project.configure(
        "".join(
            f'[models.{name}]\nestimator = "scored"\nwindow_days = {len(elpd)}\nelpd = {elpd}\n'
            for name, elpd in scores.items()
        )
    )
    project.run(regions=["Up"])
    columns = "model, rank, elpd_loo, elpd_se, elpd_diff, elpd_diff_se"
    assert project.sql(f"SELECT {columns} FROM model_comparison ORDER BY model") == [
        ("better", 1, -6, 1, 0, 0), ("shorter", 1, -2, 0, 0, 0), ("worse", 2, -14, 3, -8, 2),
    ]  # fmt: skip


def test_backfill_adds_history_and_displaces_nothing(project, feed):
    project.run()
    newest = project.sql(RESULTS)
    origins = [(feed.date.max() - timedelta(days)).date() for days in (9, 8)]
    project.run(purpose="backfill", origins=origins)
    assert project.sql(RESULTS) == newest
    believed = project.sql("SELECT DISTINCT data_through FROM rt_latest_history ORDER BY 1")
    assert [day for (day,) in believed] == [*origins, feed.date.max().date()]


def test_history_is_limited_only_when_asked(project, feed):
    project.run(through=date.today() - timedelta(5))
    with duckdb.connect(project.warehouse) as db:
        db.execute("UPDATE epitide_private.runs SET started_at = started_at - INTERVAL 40 DAY")
    project.run(regions=["Up"])
    assert project.value("SELECT count(*) FROM fits") == 3
    project.configure("[models.cori]\n[history]\nkeep_days = 30")
    project.run(regions=["Up"])
    kept = project.sql("SELECT DISTINCT region, fit_id FROM estimates_history ORDER BY ALL")
    assert kept == [("Down", 1), ("Up", 3)]  # old, but still Down's current fit


def test_late_reports_do_not_look_like_a_decline(project):
    flat = epidemics({"Flat": 0}, days=100, level=2000)
    reported_by_age = np.array([0.4, 0.6, 0.75, 0.87, 0.95, 1])

    def vintage(last_day):
        known = flat[flat.date <= last_day]
        share = reported_by_age[(last_day - known.date).dt.days.clip(upper=5)]
        return known.assign(cases=(known.cases * share).round().astype(int))

    with published(project.warehouse) as db:
        for last_day in flat.date.iloc[-21:-1]:
            load_table(db, vintage(last_day), last_day + timedelta(hours=30), "daily")
    project.write("cases.csv", vintage(flat.date.max()))
    trend = "SELECT trend FROM rt_latest"
    project.configure("[models.renewal]", 'path = "cases.csv"\nrules = { late_reports = false }')
    project.run(known_at=datetime.now())
    assert project.value(trend) == "declining"
    project.configure("[models.renewal]")
    project.run()
    # By chance the last week is 3% low, so the standard is the fit to the complete counts.
    complete = fit("renewal", flat.set_index("date")[["cases"]], horizon_days=0).estimates
    ((lower, value, upper),) = project.sql("SELECT lower, value, upper FROM rt_latest")
    assert value == pytest.approx(complete.query("quantity == 'rt'")["value"].iloc[-1], abs=0.01)
    assert lower < 1 < upper
    newest = project.value("SELECT arg_max(completeness, date) FROM model_input")
    assert newest == pytest.approx(0.4, abs=0.02)


@pytest.mark.slow
def test_nowcasts_are_stored_by_origin_and_no_later_version_changes_one(project):
    days = pd.date_range("2021-01-01", periods=45)
    arrived = np.random.default_rng(0).poisson([500, 300, 200], (len(days), 3)).cumsum(axis=1)
    versions = pd.DataFrame(
        {"date": day, "as_of": day + timedelta(age + 1), "region": "A", "cases": arrived[n, age]}
        for n, day in enumerate(days)
        for age in range(3)
    )
    origin, seen = days[39].date(), versions["as_of"] <= days[40]
    rows = "SELECT * EXCLUDE (run_id) FROM nowcasts ORDER BY ALL"
    project.configure("[models.baseline]")
    project.write("cases.csv", versions[seen])
    project.run()
    then = project.frame(rows)
    newest = then[then["date"] == days[39]].set_index("quantity")["value"]
    assert newest.to_dict() == pytest.approx({"cases": 1000, "weekly_cases": 7000}, rel=0.1)
    assert then.groupby("quantity")["date"].min().max() <= days[39 - 28]

    later = versions.assign(cases=versions["cases"].where(seen, versions["cases"] * 9))
    project.write("cases.csv", later[later["as_of"] <= days[44]])
    project.run(purpose="backfill", origins=[origin])
    pd.testing.assert_frame_equal(project.frame(rows), then)
    assert project.sql("SELECT DISTINCT run_id FROM nowcasts") == [(2,)]

    with published(project.warehouse) as db:
        db.execute("UPDATE epitide_private.runs SET started_at = started_at - INTERVAL 40 DAY")
    project.configure("[models.baseline]\n[history]\nkeep_days = 30")
    project.run()
    assert project.sql("SELECT DISTINCT origin FROM nowcasts") == [(days[43].date(),)]
