import numpy as np
import pandas as pd
import pytest

from epitide.plugins import Estimator, NotEnoughData, Result, installed_estimators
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
