import numpy as np
import pandas as pd
import pytest
from simulated_seir import daily

from epitide.plugins import (
    Estimator,
    NotEnoughData,
    PanelEstimator,
    PluginError,
    Result,
    fit,
    fit_panel,
)

COUNTS = daily(np.arange(1, 31))


def series_seen(counts=COUNTS, attributes=(), **arguments):
    seen = []

    def record(self, series, settings):
        seen.append(series)
        return Result(diagnostics=pd.DataFrame({"name": ["days"], "value": len(series.counts)}))

    fit(type("Recorder", (Estimator,), {"fit": record, **dict(attributes)}), counts, **arguments)
    return seen[0]


def test_days_are_sorted_and_missing_ones_are_unknown():
    given = pd.DataFrame(
        {"cases": [5, 10], "recovered": [2, 1], "deaths": [1, None]}, ["2021-01-06", "2021-01-04"]
    )
    counts = series_seen(given).counts
    assert counts.index.equals(pd.date_range("2021-01-04", "2021-01-06"))
    expected = {
        "cases": [10, np.nan, 5],
        "cumulative_cases": [10, np.nan, 15],
        "active": [9, np.nan, 11],
        "report_days": [1, 1, 1],
        "completeness": [1, 1, 1],
        "imported": [np.nan] * 3,
    }
    for name, column in expected.items():
        np.testing.assert_array_equal(counts[name], column)


@pytest.mark.parametrize(
    ("arguments", "first", "last"),
    [
        ({}, 21, 30),
        ({"window_days": 5}, 26, 30),
        ({"end": "2021-01-23"}, 11, 20),
        ({"start": "2021-01-06", "end": "2021-01-23"}, 3, 20),
    ],
)
def test_the_window_cuts_the_days_but_not_the_running_total(arguments, first, last):
    counts = series_seen(attributes={"window_days": 10}, **arguments).counts
    assert counts["cases"].tolist() == list(range(first, last + 1))
    assert counts["cumulative_cases"].iloc[-1] == last * (last + 1) / 2


def test_imported_cases_are_shared_over_a_period_as_cases_are():
    weeks = pd.DataFrame(
        {"cases": [70, 14, None], "imported": [7, None, 7], "period_days": 7},
        pd.date_range("2021-01-10", periods=3, freq="7D"),
    )
    np.testing.assert_array_equal(series_seen(weeks).counts["imported"], [1] * 7 + [np.nan] * 14)


def test_nothing_after_the_end_is_seen():
    phases = pd.DataFrame({"start": ["2021-02-01", "2021-01-10"], "name": ["later", "sooner"]})
    series = series_seen(attributes={"needs": ("cori",)}, interventions=phases, end="2021-01-20")
    assert series.interventions["name"].tolist() == ["sooner"]
    assert series.inputs["cori"].estimates["date"].max() == pd.Timestamp("2021-01-20")


def test_a_given_input_is_not_refitted():
    given = Result(flag="mine")
    series = series_seen(attributes={"needs": ("cori",)}, inputs={"cori": given})
    assert series.inputs["cori"] is given


def test_draws_depend_on_the_seed_and_the_region_alone():
    def draw(**arguments):
        return series_seen(**arguments).rng.random()

    assert draw(region="Goa") == draw(region="Goa", window_days=3)
    assert len({draw(region="Goa"), draw(region="Delhi"), draw(region="Goa", seed=1)}) == 3


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"counts": COUNTS.rename(columns={"cases": "n"})}, ValueError, "'cases' column"),
        ({"counts": COUNTS.reset_index(drop=True)}, ValueError, "dates as its index"),
        ({"counts": pd.concat([COUNTS, COUNTS[:1]])}, ValueError, "one row for 2021-01-04"),
        ({"counts": COUNTS[:2].set_axis(["2021-01-04", None])}, ValueError, "no date"),
        ({"counts": daily([1, -1])}, ValueError, "negative or infinite on 2021-01-05"),
        ({"counts": COUNTS.assign(imported=-1)}, ValueError, "imported is negative or infinite"),
        ({"counts": COUNTS.assign(imported=np.inf)}, ValueError, "imported is negative or inf"),
        ({"counts": COUNTS.assign(imported=2)}, ValueError, "above cases on 2021-01-04"),
        ({"counts": pd.DataFrame({"cases": []})}, NotEnoughData, "no days"),
        ({"start": "2022-01-01"}, NotEnoughData, "no days"),
        ({"population": 0}, ValueError, "population must be above 0"),
        ({"window_days": -3}, ValueError, "window_days must be at least 1"),
        ({"interventions": pd.DataFrame({"date": ["2021-01-05"]})}, ValueError, "'start' column"),
        ({"memory_day": 3}, PluginError, "did you mean 'memory_days'"),
        ({"memory_days": 0}, PluginError, "memory_days: .*greater than or equal to 1"),
    ],
)
def test_bad_input_says_what_is_wrong(arguments, error, message):
    with pytest.raises(error, match=message):
        fit("cori", **{"counts": COUNTS} | arguments)


class Share(PanelEstimator):
    def fit_panel(self, panel, settings):
        sums = {region: series.counts["cases"].sum() for region, series in panel.items()}
        whole = sum(sums[region] for region in panel if not panel[region].is_total)
        rows = {r: pd.DataFrame({"name": ["share"], "value": sums[r] / whole}) for r in panel}
        return {region: Result(parameters=rows[region]) for region in panel if sums[region]}


def test_a_panel_gives_each_region_a_result_or_the_reason_for_none():
    sizes = {"A": 1, "B": 3, "Both": 4, "Empty": 0}
    late = COUNTS.shift(100, freq="D")
    counts = {region: COUNTS * size for region, size in sizes.items()} | {"Late": late}
    results = fit_panel(Share, counts, pd.Series({"A": 1e6, "B": 2e6}), end="2021-03-01")
    assert [results[r].parameters.value[0] for r in ("A", "B", "Both")] == [0.25, 0.75, 1]
    assert "no result for this region" in str(results["Empty"])
    assert "no days" in str(results["Late"])
    assert fit(Share, COUNTS).parameters.value[0] == 1


def test_any_estimator_gives_in_a_panel_what_it_gives_alone():
    results = fit_panel("cori", {"A": COUNTS, "B": COUNTS * 5, "C": COUNTS[:1]}, memory_days=3)
    alone = fit("cori", COUNTS * 5, region="B", memory_days=3)
    pd.testing.assert_frame_equal(results["B"].estimates, alone.estimates)
    assert isinstance(results["C"], NotEnoughData)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (COUNTS, "must map each region"),
        ({39: COUNTS}, "text, not 39"),
        ({"B": -COUNTS}, "B: cases"),
    ],
)
def test_a_bad_panel_says_what_is_wrong(counts, message):
    with pytest.raises(ValueError, match=message):
        fit_panel(Share, counts)


def test_members_are_fitted_first_and_one_without_a_result_is_left_out():
    members = {"member_models": classmethod(lambda *_: ("cori", "mine"))}
    given = {"mine": Result(flag="mine")}
    assert list(series_seen(COUNTS, members, inputs=given).inputs) == ["mine", "cori"]
    assert list(series_seen(COUNTS[:1], members, inputs=given).inputs) == ["mine"]
    with pytest.raises(PluginError, match="no estimator named 'mine'"):
        series_seen(COUNTS, members)
    with pytest.raises(NotEnoughData):
        series_seen(COUNTS[:1], {"needs": ("cori",)})
