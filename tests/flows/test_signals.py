"""Counts by place and age, and a percent of the same places, through one nightly run."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from project import Project, install_plugins

from epitide.flows import analyse
from epitide.flows.errors import ConfigError
from epitide.flows.execution.pool import releasing_workers, stop_idle_workers
from epitide.plugins import fit

WEEKS = pd.date_range(
    end=pd.Timestamp.today().normalize() - pd.Timedelta(days=2), periods=30, freq="7D"
)
GROWTH = {"39": 0.1, "18": -0.05, "26": 0.0}
NAMES = {"39": "Ohio", "18": "Indiana", "26": "Michigan"}
CONFIG = """
    [sources.admissions]
    path = "admissions.csv"
    disease = "influenza"
    label = "hospital admissions"
    columns = { stratum = "age" }
    total = "US"
    population = "people.csv"
    dated = "end"

    [sources.visits]
    path = "visits.csv"
    disease = "influenza"
    columns = { cases = "flu_visits", denominator = "all_visits" }
    exclusions = "exclusions.csv"
    parents = { Ohio = "Lakes", Michigan = "Lakes" }
    dated = "end"

    [models.renewal]
    regions = ["Ohio", "Indiana"]
    [models.last_week]
    [report]
    enabled = false
"""
LAST_WEEK = """
class LastWeek(Estimator):
    '''Knows nothing of units or periods.'''

    def fit(self, series, settings):
        days = series.counts["cases"]
        rows = {"name": ["last_week", "days"], "value": [days[-7:].sum(), len(days)]}
        return Result(parameters=pd.DataFrame(rows))
"""


def simulated(level, seed):
    rng = np.random.default_rng(seed)
    return pd.concat(
        pd.DataFrame(
            {
                "date": WEEKS,
                "location": code,
                "cases": rng.poisson(level * np.exp(rate * np.arange(30))),
            }
        )
        for code, rate in GROWTH.items()
    )


ADMISSIONS = pd.concat([simulated(100, 0).assign(age="0-64"), simulated(200, 1).assign(age="65+")])
VISITS = simulated(300, 2).rename(columns={"cases": "flu_visits"}).assign(all_visits=50_000)


@pytest.fixture(scope="module")
def night(tmp_path_factory, prefect_api):
    project, site = Project(tmp_path_factory.mktemp("signals")), tmp_path_factory.mktemp("site")
    install_plugins(site, "last_week", LAST_WEEK, last_week="LastWeek")
    people = {"location": list(NAMES), "location_name": list(NAMES.values()), "population": 2e6}
    project.write("admissions.csv", ADMISSIONS)
    project.write("visits.csv", VISITS)
    project.write("people.csv", pd.DataFrame(people))
    project.write("exclusions.csv", f"region,date,reason\nIndiana,{WEEKS[3]:%Y-%m-%d},An outage\n")
    project.write("epitide.toml", CONFIG)
    with pytest.MonkeyPatch.context() as patch:
        stop_idle_workers()
        patch.syspath_prepend(site)
        patch.setenv("PYTHONPATH", str(site), prepend=":")
        with releasing_workers():
            assert project.run().exit_status == 0
            yield project


def test_each_source_says_what_it_measures(night):
    assert night.sql("SELECT source, unit, disease FROM sources ORDER BY source") == [
        ("admissions", "count", "influenza"), ("visits", "percent", "influenza"),
    ]  # fmt: skip
    newest = """SELECT value, denominator, per_100k FROM observations
        WHERE region = '39' AND date = ? ORDER BY source"""
    cases = ADMISSIONS.query("location == '39' and date == date.max()")["cases"].sum()
    visits = VISITS.query("location == '39'")["flu_visits"].iloc[-1]
    assert night.sql(newest, WEEKS[-1]) == [
        (cases, None, pytest.approx(cases / 20)), (pytest.approx(visits / 500), 50_000, None),
    ]  # fmt: skip
    assert night.sql("SELECT DISTINCT source FROM cases") == [("admissions",)]


def test_every_region_has_its_place_and_its_name(night):
    query = """SELECT region, name, place, stratum, parent, is_total FROM regions
        WHERE place IN ('39', 'US') AND stratum IS DISTINCT FROM '0-64' ORDER BY source, region"""
    assert night.sql(query) == [
        ("39", "Ohio", "39", None, "US", False),
        ("39/65+", "Ohio/65+", "39", "65+", "39", False),
        ("US", None, "US", None, None, True),
        ("US/65+", None, "US", "65+", "US", False),
        ("39", "Ohio", "39", None, "Lakes", False),
    ]
    excluded = "SELECT source, region FROM data_issues WHERE rule = 'exclusion'"
    assert night.sql(excluded) == [("visits", "18")]


def test_the_growth_and_next_week_are_recovered_in_each_unit(night):
    for source, level in {"admissions": 300, "visits": 0.6}.items():
        query = "SELECT weekly_growth, forecast FROM situation WHERE source = ? AND name = 'Ohio'"
        ((growth, forecast),) = night.sql(query, source)
        assert growth == pytest.approx(np.expm1(0.1), abs=0.04)
        assert forecast == pytest.approx(level * np.exp(0.1 * 30), rel=0.1)


def test_a_plugin_of_counts_reads_days_and_is_skipped_for_a_percent(night):
    query = "SELECT name, value FROM parameters WHERE model = 'last_week' AND region = 'US'"
    last_week = ADMISSIONS.query("date == date.max()")["cases"].sum()
    assert dict(night.sql(query)) == pytest.approx({"last_week": last_week, "days": 30 * 7})
    skipped = "SELECT DISTINCT source, reason FROM fits WHERE status = 'skipped'"
    assert night.sql(skipped) == [("visits", "cannot use the unit percent: it takes only count")]


def test_fit_gives_a_percent_the_forecast_that_the_flow_does(night):
    rows = VISITS.query("location == '39'").set_index("date")
    table = pd.DataFrame({"value": rows["flu_visits"] / 500, "denominator": 50_000})
    own = fit("renewal", table, unit="percent", disease="influenza", region="39").estimates
    stored = night.frame("FROM forecasts_latest WHERE source = 'visits' AND region = '39'")
    both = stored.merge(own.query("quantity == 'weekly_value'"), on="date")
    assert len(both) == 4
    np.testing.assert_allclose(both["value_x"], both["value_y"], rtol=1e-3)


def test_a_name_chooses_its_region_in_every_source(night):
    run_id = night.run(regions=["Ohio"], models=["renewal"]).run["run_id"]
    used = "SELECT source, region FROM fits_latest WHERE last_run_id = ? ORDER BY ALL"
    assert night.sql(used, run_id) == [("admissions", "39"), ("visits", "39")]
    with pytest.raises(ConfigError, match="did you mean 'Ohio'"):
        night.run(regions=["Ohia"])


def test_analyse_takes_an_arrow_table_and_a_name():
    table = VISITS.assign(
        location_name=VISITS["location"].map(NAMES), percent=VISITS["flu_visits"] / 500
    )
    arrow = pa.Table.from_pandas(
        table[["date", "location", "location_name", "percent"]], preserve_index=False
    )
    results = analyse(arrow, regions=["Ohio"], models="baseline", dated="end", progress=False)
    assert results.sql("SELECT DISTINCT region, quantity FROM forecasts").values.tolist() == [
        ["39", "weekly_value"]
    ]


def test_a_sudden_rise_in_a_percent_is_told():
    table = pd.DataFrame({"date": WEEKS, "percent": [2.0, 2.1, 1.9] * 9 + [2.0, 2.1, 9.5]})
    results = analyse(table, models="renewal", disease="influenza", dated="end", progress=False)
    assert "Unusual or new: Sudden rise" in repr(results)
    assert "The newest value, 9.5%, breaks" in results.situation["caution"][0]
