import numpy as np
import pandas as pd
import pytest
from simulated_seir import daily

from epitide.plugins import (
    UNITS,
    Estimator,
    InvalidResult,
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


WEEKS = pd.date_range("2024-01-06", periods=20, freq="7D")
ANY_UNIT = {"units": tuple(UNITS)}


def test_weekly_dates_are_weeks_without_being_told():
    table = pd.DataFrame({"cases": np.arange(20.0) * 7}, WEEKS).drop(WEEKS[5])
    seen = series_seen(table)
    pd.testing.assert_frame_equal(seen.counts, series_seen(table.assign(period_days=7)).counts)
    assert seen.period_days == 7
    assert seen.observations["value"].to_dict() == table["cases"].to_dict()
    assert "week that ends on its date" in fit("baseline", table).notes[-1]


def test_monthly_dates_are_months():
    table = pd.DataFrame({"cases": 100.0}, pd.date_range("2024-01-31", periods=3, freq="ME"))
    assert series_seen(table).observations["period_days"].tolist() == [31, 29, 31]


def test_no_row_after_the_end_sets_the_period_or_lends_its_cases():
    weeks = pd.DataFrame(
        {"cases": 700.0, "period_days": 7}, pd.date_range("2021-02-06", periods=9, freq="7D")
    )
    days = pd.DataFrame(
        {"cases": 1.0, "period_days": 1}, pd.date_range(end="2021-01-30", periods=30)
    )
    seen = series_seen(pd.concat([days, weeks]), end="2021-02-03")
    assert (seen.period_days, seen.counts["cases"].sum()) == (1, 30)


def test_an_estimator_takes_counts_alone_unless_it_says_more():
    table = pd.DataFrame({"value": 2.5}, WEEKS)
    with pytest.raises(NotEnoughData, match="cannot use the unit percent: it takes only count"):
        series_seen(table, unit="percent")
    seen = series_seen(table, ANY_UNIT, unit="percent")
    assert (seen.unit, seen.observations["value"].tolist()) == ("percent", [2.5] * 20)


@pytest.mark.parametrize(("unit", "scale"), [("proportion", 0.01), ("concentration", 1e6)])
def test_equivalent_cases_do_not_depend_on_the_scale(unit, scale):
    table = pd.DataFrame({"value": np.random.default_rng(0).gamma(30, 0.1, 20)}, WEEKS)
    seen = series_seen(table * scale, ANY_UNIT, unit=unit)
    assert seen.counts.equals(series_seen(table, ANY_UNIT, unit="percent").counts)
    assert seen.counts["cases"][-7:].sum() == pytest.approx(
        seen.worth * scale * table["value"].iloc[-1]
    )


def test_uneven_samples_keep_their_days_and_are_averaged_by_the_week():
    days = pd.to_datetime(["2024-01-02", "2024-01-04", "2024-01-09", "2024-01-22", "2024-01-25"])
    seen = series_seen(
        pd.DataFrame({"value": [10, 30, 50, 0, 80]}, days), ANY_UNIT, unit="concentration"
    )
    assert list(seen.observations.index) == list(days)
    weeks = seen.counts["cases"].to_numpy().reshape(-1, 7).sum(axis=1) / seen.worth
    np.testing.assert_allclose(weeks, [20, 50, np.nan, 40], rtol=1e-5)


@pytest.mark.parametrize(("unit", "week"), [("percent", (6 * 10 + 60 * 4) / 10), ("rate", 120)])
def test_a_week_of_daily_shares_is_their_weighted_mean_and_of_rates_their_sum(unit, week):
    table = pd.DataFrame(
        {"value": [10] * 6 + [60], "denominator": [100] * 6 + [400]},
        pd.date_range("2024-01-01", periods=7),
    )
    seen = series_seen(table, ANY_UNIT, unit=unit)
    assert seen.counts["cases"].sum() / seen.worth == pytest.approx(week, rel=1e-5)


def test_a_value_outside_its_unit_is_refused():
    with pytest.raises(ValueError, match="120 on 2024-01-06 cannot be a percent"):
        series_seen(pd.DataFrame({"value": 120}, WEEKS), ANY_UNIT, unit="percent")


def forecaster(quantity):
    def flat(self, series, settings):
        rows = {"quantity": [quantity], "date": "2024-06-01", "kind": "forecast", "value": 1}
        return Result(estimates=pd.DataFrame(rows))

    return type("Flat", (Estimator,), {"fit": flat, **ANY_UNIT})


def test_a_forecast_is_named_for_its_unit():
    result = fit(forecaster("weekly_value"), pd.DataFrame({"cases": 5}, WEEKS))
    assert result.estimates["quantity"].tolist() == ["weekly_cases"]
    with pytest.raises(InvalidResult, match="a percent has no weekly_cases"):
        fit(forecaster("weekly_cases"), pd.DataFrame({"value": 5}, WEEKS), unit="percent")


def test_with_no_disease_an_estimator_needs_timings_of_its_own():
    with pytest.raises(NotEnoughData, match="needs timings"):
        fit("renewal", COUNTS, disease="none")
    timings = {"generation_time": {"mean": 3, "sd": 1}, "delay": {"mean": 4, "sd": 2}}
    assert len(fit("renewal", COUNTS, disease="none", **timings).estimates)
    assert len(fit("baseline", COUNTS, disease="none").estimates)
