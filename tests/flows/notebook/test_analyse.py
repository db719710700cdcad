"""`analyse` gives what the flow stores, with no Prefect and no file left behind."""

import http.server
import os
import pickle
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
from project import epidemics, install_plugins
from report_pages import MARKUP
from simulated_seasons import seasons

from epitide.flows import analyse
from epitide.flows.errors import ConfigError, RunError
from epitide.warehouse.readers import ReadOptions, read_counts
from epitide.warehouse.readers.formats.data_frame import as_file

VIEWS = [
    "rt_latest", "estimates", "forecasts", "forecasts_latest", "data_issues", "nowcasts",
    "parameters", "model_input", "cases",
]  # fmt: skip
ALONE = f"""
import pickle, sys
from epitide.flows import analyse

results = analyse("cases.csv", source="feed", seed=7, **pickle.loads(sys.stdin.buffer.read()))
results.plot()
assert "prefect" not in sys.modules
sys.stdout.buffer.write(pickle.dumps({{view: getattr(results, view) for view in {VIEWS}}}))
"""


def daily():
    table = epidemics({"Up": 0.02, "Down": -0.02, "Short": 0}, days=90).astype({"cases": float})
    table.loc[[20, 21], "cases"] = None
    table.loc[130, "cases"] = 9000
    return table[:185]


def weekly():
    wide = seasons(70, regions=3).rename_axis(index="date", columns="region")
    return wide.stack().rename("cases").reset_index()


def versions():
    """Each week is first reported at about 70%, and is whole two weeks later."""
    final, rng = weekly(), np.random.default_rng(0)
    seen = []
    for day in final["date"].unique()[-20:]:
        known = final[final["date"] <= day]
        shares = (day - known["date"]).dt.days.map({0: 0.7, 7: 0.9}).fillna(1)
        cases = rng.binomial(known["cases"].astype(int), shares)
        seen.append(known.assign(cases=cases, as_of=day + pd.Timedelta(days=4)))
    return pd.concat(seen)


@pytest.mark.parametrize(
    ("table", "disease"), [(daily, "covid-19"), (weekly, "influenza"), (versions, "influenza")]
)
def test_it_gives_the_flows_rows_and_leaves_nothing(project, tmp_path_factory, table, disease):
    project.write("cases.csv", table())
    sections = f'[sources.feed]\npath = "cases.csv"\ndisease = "{disease}"\n'
    models = "".join(f"[models.{name}]\n" for name in ("renewal", "ensemble", "farrington", "mem"))
    project.write("epitide.toml", f"seed = 7\n{sections}{models}[report]\nenabled = false")
    before, scratch = set(project.folder.iterdir()), tmp_path_factory.mktemp("scratch")

    output = subprocess.check_output(
        [sys.executable, "-c", ALONE], input=pickle.dumps({"disease": disease}),
        cwd=project.folder, env=os.environ | {"TMPDIR": str(scratch)},
    )  # fmt: skip

    assert (set(project.folder.iterdir()), list(scratch.iterdir())) == (before, [])
    project.run()
    frames = pickle.loads(output)
    for view, frame in frames.items():
        pd.testing.assert_frame_equal(frame, project.frame(f"FROM {view} ORDER BY ALL"), obj=view)
    assert len(frames["forecasts"]) > 0
    assert (len(frames["nowcasts"]) > 0) == (table is versions)


@pytest.fixture(scope="module")
def results():
    table = epidemics({"Up": 0.04, "Down": -0.04, MARKUP: 0.0}, level=2000)
    return analyse(table, models="renewal", disease="influenza")


def test_a_dataframe_recovers_its_simulated_growth(results):
    latest = results.rt_latest.set_index("region").loc[["Up", "Down"]]
    assert list(latest["case_trend"]) == ["rising", "falling"]
    assert list(latest["weekly_growth"]) == pytest.approx(np.expm1([0.28, -0.28]), abs=0.03)


def test_the_results_show_as_text_and_as_html(results):
    assert "Next week" in repr(results)
    assert "taken to be influenza" in repr(results)
    html = results._repr_html_()
    assert "<table>" in html
    assert "<img" not in html
    assert "&lt;img" in html


def test_a_code_may_be_a_number():
    made = analyse(epidemics({39: 0.0, 48: 0.0}), models="cori", regions=39)
    assert list(made.rt_latest["region"]) == ["39"]
    assert made.plot(39).get_suptitle() == "39"
    assert len(made.plot(np.array([39, 48])).axes) == 2


def test_the_views_are_copies_and_cannot_be_written(results, tmp_path):
    changed = results.rt_latest
    changed["value"] = 0
    assert results.sql("SELECT value FROM rt_latest WHERE region = ?", ["Up"]).value[0] > 1
    assert "forecast_quantiles" in dir(results)
    with pytest.raises(AttributeError, match="no view 'rt_lates'"):
        results.rt_lates  # noqa: B018
    with pytest.raises(Exception, match="read-only"):
        results.sql("DELETE FROM epitide_private.fits")


def test_a_url_with_tables_of_models_and_the_inputs_that_they_need(tmp_path, capsys):
    table = epidemics({"A": 0.02, "B": 0.0}, days=90)
    table.to_csv(tmp_path / "flu.csv", index=False)
    days = table["date"][[0, 30, 60]]
    pd.DataFrame({"start": days, "strictness": [0.2, 0.8, 0.5]}).to_csv(
        tmp_path / "phases.csv", index=False
    )
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        made = analyse(
            f"http://127.0.0.1:{server.server_port}/flu.csv?token=secret",
            models={"gamma_glm": {}, "short": {"estimator": "cori", "window_days": 30}},
            interventions=tmp_path / "phases.csv", regions="A", through=str(days[60].date()),
            progress=False,
        )  # fmt: skip
        server.shutdown()
    fits = made.fits.set_index("model")
    assert set(fits.index) == {"gamma_glm", "seir_beta", "short"}
    assert set(zip(fits.source, fits.region, fits.data_through, strict=True)) == {
        ("flu", "A", days[60])
    }
    assert fits["data_from"]["short"] == days[60] - pd.Timedelta(days=29)
    assert "secret" not in made.loads.to_csv()
    assert "90 rows" not in capsys.readouterr().err


def test_a_crash_costs_one_fit_is_told_and_leaves_no_process(plugin_site, capsys):
    source = """
    import os

    class Fragile(Estimator):
        def fit(self, series, settings):
            if series.region == "B":
                os.abort()
            return Result(parameters=pd.DataFrame({"name": ["one"], "value": 1}))
    """
    install_plugins(plugin_site, "fragile", source, fragile="Fragile")
    before = set(psutil.Process().children())
    made = analyse(epidemics({"A": 0, "B": 0}), models="fragile", progress=False)
    assert dict(made.fits[["region", "status"]].to_numpy()) == {"A": "ok", "B": "failed"}
    assert "Failed: fragile on 1 region" in capsys.readouterr().err
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize(
    ("data", "keys", "error", "message"),
    [
        ("nowhere.csv", {}, RunError, "nowhere.csv: no such file"),
        (pd.DataFrame({"a": [1]}), {}, RunError, "the DataFrame"),
        ({"cases": [1]}, {}, ConfigError, "takes a path"),
        (daily(), {"diseas": "rsv"}, ConfigError, "did you mean 'disease'"),
        (daily(), {"models": "renewl"}, ConfigError, "did you mean 'renewal'"),
        (daily(), {"regions": "Upp"}, ConfigError, "did you mean 'Up'"),
        (daily(), {"interventions": __file__}, RunError, "test_analyse.py"),
    ],
)
def test_a_mistake_is_named(data, keys, error, message):
    before = set(psutil.Process().children())
    with pytest.raises(error, match=message):
        analyse(data, **keys)
    assert set(psutil.Process().children()) <= before


DAYS = pd.date_range("2024-01-06", periods=12, freq="7D")
CASES = [5, 1234, 7, 9, 4, 3, 8, 12, 6, 2, 11, 1]
LONG = pd.DataFrame({"date": DAYS, "region": "01", "cases": CASES})


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.set_index(["region", "date"]),
        LONG.set_index("date", drop=False),
        LONG.sample(frac=1, random_state=0),
        LONG.astype({"region": "category", "cases": "Int64"}),
        LONG.astype({"cases": float}).assign(note=[1, "a", None] * 4),
        LONG.assign(date=DAYS.date),
        LONG.assign(date=DAYS.tz_localize("Asia/Tokyo")),
        LONG.assign(date=DAYS.to_period("W-SAT")),
        LONG.pivot_table(index="region", columns="date", values="cases"),
        pd.Series(CASES, DAYS),
    ],
)
def test_a_dataframe_is_read_however_it_is_laid_out(table):
    read = read_counts([as_file(table)], ReadOptions(region="01")).table
    assert (list(read["date"]), list(read["cases"])) == (list(DAYS), CASES)
    assert set(zip(read["region"], read["period_days"], strict=True)) == {("01", 7)}


def test_months_as_pandas_periods():
    months = pd.period_range("2024-01", periods=12, freq="M")
    read = read_counts([as_file(pd.Series(CASES, months))], ReadOptions()).table
    assert list(read["period_days"]) == list(months.days_in_month)
