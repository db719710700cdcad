from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated_seir import daily

from epitide.plugins import (
    Estimator,
    NotEnoughData,
    PanelEstimator,
    Result,
    fit,
    installed_estimators,
)
from epitide.plugins.registry import package_of
from epitide.plugins.testing import check_estimator

BUILT_IN = [
    name for name, entries in installed_estimators().items() if package_of(entries[0]) == "epitide"
]
QUICK = {"changepoint": {"chains": 2, "draws": 50, "tune": 100}}


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_estimators_conform(name):
    check_estimator(name, **QUICK.get(name, {}))


def test_the_other_forms_conform():
    check_estimator("bayes_rt", drift=0.15)
    check_estimator("gamma_glm", link="log")


RUNS = st.tuples(st.sampled_from([np.nan, 0, 0.3, 1, 7, 200, 3e6]), st.integers(1, 25))


@settings(max_examples=25)
@given(st.lists(RUNS, min_size=3, max_size=12), st.sampled_from([None, 500, 1e9]))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_runs_of_counts_give_a_valid_result_or_a_skip(runs, population):
    counts = daily(np.concatenate([np.full(days, level) for level, days in runs]))
    for name in ("bayes_rt", "cori", "seir_beta", "wallinga_teunis"):
        with suppress(NotEnoughData):
            assert (fit(name, counts, population).estimates["lower"] >= 0).all()


def number(value):
    return Result(parameters=pd.DataFrame({"name": ["number"], "value": [value]}))


def plugin(body, **attributes):
    return type("Plugin", (Estimator,), {"fit": lambda _, series, __: body(series), **attributes})


def never_enough(series):
    raise NotEnoughData("never")


def gives_no_reason(series):
    if len(series.counts) == 1:
        raise NotEnoughData
    return number(1)


def fills_gaps_in_place(series):
    series.counts.fillna({"cases": 0}, inplace=True)
    return number(1)


def edits_its_input(series):
    series.inputs["cori"].estimates["value"] = 0.0
    return number(1)


def overflows(series):
    return number(np.inf if series.counts["cases"].max() > 1e6 else 1)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (dict, "not a subclass"),
        ("no_such_estimator", "no estimator named"),
        (plugin(lambda series: None), "ordinary epidemic.*not a Result"),
        (plugin(never_enough), "no result for an ordinary epidemic: never"),
        (plugin(lambda series: number(np.random.default_rng().random())), "two fits"),
        (plugin(fills_gaps_in_place), "unknown days, fit changed its series"),
        (plugin(edits_its_input, needs=("cori",)), "changed its series"),
        (plugin(lambda series: number(1 / float(series.counts["cases"].sum()))), "zeros only"),
        (plugin(lambda series: number(series.counts["cases"].iloc[0])), "unknown days.*NaN"),
        (plugin(lambda series: number(series.counts["report_days"].iloc[7])), "one day"),
        (plugin(lambda series: number(series.population / 2)), "no population.*TypeError"),
        (plugin(overflows), "millions.*infinite"),
        (plugin(gives_no_reason), "gave no reason"),
        (plugin(lambda series: number(1), needs=("absent",)), "in `needs`.*'absent'"),
    ],
)
def test_a_bad_plugin_is_caught(bad, message):
    with pytest.raises(AssertionError, match=message):
        check_estimator(bad)


def test_settings_must_survive_being_stored():
    class Settings(Estimator.Settings):
        weights: object = (1, 2)

    with pytest.raises(AssertionError, match="stored as JSON"):
        check_estimator(plugin(lambda series: number(1), Settings=Settings))


def test_a_plugin_may_use_its_generator_and_its_inputs():
    def body(series):
        return number(series.rng.random() + len(series.inputs["cori"].estimates))

    check_estimator(plugin(body, needs=("cori",)))


def panel_plugin(body):
    return type("Plugin", (PanelEstimator,), {"fit_panel": lambda _, panel, __: body(panel)})


def each(panel, value):
    return {region: number(value(series)) for region, series in panel.items()}


def stacks_the_regions(panel):
    return each(panel, lambda _: len(np.stack([series.counts for series in panel.values()])))


def fills_its_gaps(panel):
    return {region: fills_gaps_in_place(series) for region, series in panel.items()}


def gives_up_on_all_for_one(panel):
    if any(len(series.counts) < 7 for series in panel.values()):
        raise NotEnoughData("a region is too short")
    return each(panel, lambda _: 1)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda panel: {}, "no result for an ordinary epidemic"),
        (lambda panel: number(1), "returned Result, not a Result by region"),
        (lambda panel: {"Atlantis": number(1)}, "'Atlantis', which is not in the panel"),
        (lambda panel: each(panel, lambda _: np.random.default_rng().random()), "two fits"),
        (lambda panel: each(panel, lambda _: 1 / (len(panel) - 1)), "ZeroDivisionError"),
        (lambda panel: each(panel, lambda s: np.nan if s.is_total else 1), r"a total.*\(All\)"),
        (stacks_the_regions, "start and end on different days.*ValueError"),
        (fills_its_gaps, "changed its series"),
        (gives_up_on_all_for_one, "no result for awkward regions among sound ones"),
    ],
)
def test_a_bad_panel_plugin_is_caught(body, message):
    with pytest.raises(AssertionError, match=message):
        check_estimator(panel_plugin(body))


def test_a_panel_plugin_may_leave_regions_out():
    check_estimator(panel_plugin(lambda panel: {min(panel): number(1)}))
