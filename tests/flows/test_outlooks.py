"""Paths, chances and peaks through a backtest, with their scores checked by `scoringrules`."""

import numpy as np
import pytest
import scoringrules
from project import Project, install_plugins
from simulated_seasons import seasons

from epitide.plugins import QUANTILES

TABLE = seasons(200, regions=3).assign(Nation=lambda table: table.sum(axis=1))
ORIGIN, SEASON = TABLE.index[170], TABLE.loc["2018-10-06":"2019-06-01", "R2"]
ONE = f"region = 'R2' AND origin = '{ORIGIN.date()}'"
HIGH = """
class High(Estimator):
    def fit(self, series, settings):
        ends = series.counts.index[-1] + pd.to_timedelta([7, 14, 21, 28], "D")
        cases = 20 * series.counts["cases"].tail(7).sum()
        rows = {"quantity": "weekly_cases", "date": ends, "kind": "forecast", "value": cases}
        return Result(pd.DataFrame(rows | {q: cases * (0.5 + p) for q, p in QUANTILES.items()}))
"""


def written(project):
    rows = TABLE.astype(int).reset_index(names="date").melt("date", None, "region", "cases")
    project.write("cases.csv", rows)
    return project


@pytest.fixture(scope="module")
def tested(tmp_path_factory, prefect_api):
    project = written(Project(tmp_path_factory.mktemp("outlooks")))
    project.configure('[models.ensemble]\nmembers = ["pooled"]\n[models.peak]')
    project.run(purpose="backtest", origins=[ORIGIN.date(), SEASON.index[-8].date()])
    return project


def score(project, target):
    query = (
        f"SELECT score, naive_score FROM outlook_scores WHERE {ONE} AND target = ? ORDER BY date"
    )
    return project.sql(query, target)[0]


def test_stored_paths_add_up_to_those_of_the_total(tested):
    assert tested.sql(
        """SELECT count(*), max(abs(gap)) FROM (
            SELECT sum(if(region = 'Nation', -value, value)) AS gap FROM forecast_samples
            GROUP BY origin, date, sample
        )"""
    ) == [(2 * 5 * 200, 0)]


@pytest.mark.parametrize(
    ("target", "outcome"),
    [
        ("change", TABLE["R2"].iloc[171] - TABLE["R2"].iloc[170]),
        ("intensity", TABLE["R2"].iloc[171]),
        ("peak_intensity", SEASON.max()),
    ],
)
def test_chances_get_the_ranked_probability_score(tested, target, outcome):
    query = f"FROM forecast_categories WHERE {ONE} AND target = ? ORDER BY date, above NULLS FIRST"
    rows = tested.frame(query, target)[:5]
    category = 1 + (rows["above"] < outcome).sum()
    expected = [
        scoringrules.rps_score(category, p) for p in (rows["chance"].values, np.full(5, 0.2))
    ]
    assert score(tested, target) == pytest.approx(expected)


def test_the_peaks_week_and_height_are_scored_and_summed_up(tested):
    weeks = tested.frame(f"FROM forecast_peak_weeks WHERE {ONE}").set_index("date")["chance"]
    weeks, (peak,) = (
        weeks.reindex(SEASON.index).fillna(0),
        tested.frame(f"FROM forecast_peaks WHERE {ONE}").itertuples(),
    )
    chances = weeks.to_numpy(), np.full(len(weeks), 1 / len(weeks))
    expected = [scoringrules.rps_score(SEASON.argmax() + 1, each) for each in chances]
    assert score(tested, "peak_week") == pytest.approx(expected)
    assert peak.date == (weeks.cumsum().round(9) >= 0.5).idxmax()
    assert peak.chance_passed == pytest.approx(weeks[:ORIGIN].sum())
    losses = [
        scoringrules.quantile_score(SEASON.max(), getattr(peak, name), level)
        for name, level in QUANTILES.items()
    ]
    rise = SEASON.max() - SEASON[:ORIGIN].max()
    assert score(tested, "peak_value") == pytest.approx((2 * np.mean(losses), rise))
    before_the_peak = "SELECT forecasts FROM outlook_skill WHERE target = 'peak_value'"
    assert tested.value(before_the_peak) == 4


def test_paths_get_the_energy_score(tested):
    rows = tested.frame(f"FROM forecast_samples WHERE {ONE} AND horizon_days > 0")
    paths, came = rows.pivot(index="sample", columns="date", values="value"), TABLE["R2"][171:175]
    own, naive = score(tested, "path")
    # The view pairs each path with one other, where the exact score pairs it with all.
    assert own == pytest.approx(scoringrules.es_ensemble(came.values, paths.values), rel=0.1)
    assert naive == pytest.approx(np.linalg.norm(came - TABLE["R2"][ORIGIN]))


def test_the_views_of_changes_and_intensities_follow_from_the_paths(tested):
    week = f"{ONE} AND date = '{TABLE.index[172].date()}'"
    drawn = tested.frame(f"FROM forecast_samples WHERE {week}")["value"]
    (up,) = tested.sql(f"SELECT rise + large_rise FROM forecast_changes WHERE {week}")[0]
    assert up == pytest.approx((drawn > 1.1 * TABLE["R2"][ORIGIN]).mean(), abs=0.02)
    levels = tested.frame(f"FROM forecast_intensities WHERE {week} ORDER BY threshold")
    assert list(levels["intensity"]) == ["low", "medium", "high", "very high"]
    assert list(levels["chance"]) == pytest.approx(
        [(drawn > t).mean() for t in levels["threshold"]]
    )


def test_a_poor_member_loses_its_weight_as_its_scores_come_in(project, plugin_site):
    install_plugins(plugin_site, "high", HIGH, high="High")
    written(project).configure('[models.ensemble]\nmembers = ["baseline", "high"]')
    origins = [day.date() for day in TABLE.index[[170, 171, 176]]]
    project.run(purpose="backtest", origins=origins)
    weights = project.sql(
        """SELECT value FROM parameters_history
        WHERE name = 'weight_high' AND region = 'R2' ORDER BY fit_id"""
    )
    # It keeps about 3 / (k + 3) of its half, after k = 0, 1 and 5 scored weeks.
    assert np.ravel(weights) == pytest.approx([1 / 2, 3 / 8, 3 / 16], abs=0.01)
    assert project.run(purpose="backtest", origins=origins).run["fitted"] == 0
