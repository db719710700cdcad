"""The ensemble and its members through the flow, on a weekly file with versions."""

import os
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from project import Project, install_plugins
from simulated_seasons import seasons

TABLE = seasons(72, regions=3).assign(Nation=lambda table: table.sum(axis=1))
ORIGIN = TABLE.index[66]
AT_ORIGIN = {
    "forecasts": "SELECT model, region, date, value FROM forecast_quantiles WHERE origin = ?",
    "nowcasts": "SELECT * EXCLUDE (run_id) FROM nowcasts WHERE origin = ?",
    "weights": """SELECT p.region, name, value FROM parameters_history p
        WHERE model = 'ensemble' AND fit_id IN (SELECT fit_id FROM forecasts WHERE origin = ?)""",
}


def versions():
    """Each week's file holds about 80% of its newest week, and all of the earlier ones."""
    rng, files = np.random.default_rng(0), []
    for last in range(54, len(TABLE)):
        known = TABLE[: last + 1].copy()
        known.iloc[-1] = rng.binomial(known.iloc[-1].astype(int), 0.8)
        rows = known.astype(int).reset_index(names="date").melt("date", None, "region", "cases")
        files.append(rows.assign(as_of=TABLE.index[last] + pd.Timedelta(days=4)))
    return pd.concat(files, ignore_index=True)


def backtested(folder, rows, origins):
    project = Project(folder)
    project.write("cases.csv", rows)
    project.configure("[models.ensemble]", 'path = "cases.csv"\ndisease = "influenza"')
    project.run(purpose="backtest", origins=[day.date() for day in origins])
    return project


@pytest.fixture(scope="module")
def then(tmp_path_factory, prefect_api):
    rows = versions()
    known = rows[rows["as_of"] <= ORIGIN + pd.Timedelta(days=4)]
    return backtested(tmp_path_factory.mktemp("then"), known, [ORIGIN])


def test_no_later_row_or_version_changes_a_forecast_a_nowcast_or_a_weight(then, tmp_path):
    rows = versions()
    later = rows["as_of"] > ORIGIN + pd.Timedelta(days=4)
    rows.loc[later, "cases"] *= np.random.default_rng(1).integers(2, 9, later.sum())
    rows = rows[(rows["region"] != "R0") | (rows["date"] <= ORIGIN)]  # and one region stops
    since = backtested(tmp_path, rows, [TABLE.index[68], ORIGIN, TABLE.index[70]])
    for name, query in AT_ORIGIN.items():
        before, after = (each.frame(f"{query} ORDER BY ALL", ORIGIN) for each in (then, since))
        assert len(before), name
        assert_frame_equal(after, before, check_exact=True)


def test_the_ensemble_is_its_members_mean_with_the_stored_weights(then):
    rows = then.frame(
        """SELECT exp(sum(p.value * ln(1 + m.value))) - 1 AS mean, e.value
        FROM forecast_quantiles e JOIN parameters p USING (model, region)
        JOIN forecast_quantiles m
            ON (m.model, m.region, m.date, m.level) = (p.label, e.region, e.date, e.level)
        WHERE e.model = 'ensemble' AND e.region <> 'Nation'
        GROUP BY e.region, e.date, e.level, e.value"""
    )
    assert len(rows) == 3 * 4 * 23
    assert list(rows["value"]) == pytest.approx(list(rows["mean"]))


def test_the_summary_leads_with_the_ensemble_also_through_a_past_day(project):
    rows = TABLE.astype(int).reset_index(names="date").melt("date", None, "region", "cases")
    project.write("cases.csv", rows)
    project.configure("[models.ensemble]", 'path = "cases.csv"\nrules.stale_feed = false')
    forecasts = project.run(through=ORIGIN.date()).forecasts
    assert [(row["model"], row["date"]) for row in forecasts] == [
        ("ensemble", TABLE.index[67].date())
    ] * 4


FRAIL = """
from epitide.plugins.baseline import Baseline

class Frail(Baseline):
    def fit(self, series, settings):
        if series.region == "{region}":
            raise RuntimeError("broken")
        return super().fit(series, settings)
"""


def test_the_reader_is_told_wherever_a_member_failed(project, plugin_site, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))  # the workers run this same code
    failed, *sound, total = TABLE.columns
    install_plugins(plugin_site, "frail", FRAIL.format(region=failed), frail="Frail")
    rows = TABLE.astype(int).reset_index(names="date").melt("date", None, "region", "cases")
    project.write("cases.csv", rows)
    project.configure(
        '[models.ensemble]\nmembers = ["frail", "baseline"]',
        'path = "cases.csv"\nrules.stale_feed = false',
    )
    summary = project.run()
    query = "SELECT region, status FROM fits_latest WHERE model = 'ensemble'"
    assert dict(project.sql(query)) == dict.fromkeys(sound, "ok") | dict.fromkeys(
        [failed, total], "flagged"
    )
    cautions = dict(project.sql("SELECT region, caution FROM situation"))
    assert [cautions[region] for region in sound] == [None, None]
    assert cautions[failed].endswith("The forecast of ensemble rests on its other members.")
    assert "in some of its parts the ensemble lacks frail" in cautions[total]
    doubt = f"{total}: The forecast is in doubt: in some of its parts the ensemble lacks frail"
    assert any(line.startswith(doubt) for line in summary.on_forecasts)
