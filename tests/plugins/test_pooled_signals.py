"""`pooled` with a second source of the same simulated epidemic."""

import numpy as np
import pandas as pd
import pytest
from simulated_seasons import as_panel, seasons

from epitide.plugins import Estimator, NotEnoughData, Result, fit, fit_panel

TRUTH = seasons(200, regions=8) * 5
COUNTS = pd.DataFrame(np.random.default_rng(1).poisson(TRUTH / 50), TRUTH.index, TRUTH.columns)
"""Few cases, so that a signal with little noise knows more than they do."""
VISITS = TRUTH / TRUTH.max()
ORIGINS = range(166, 190, 4)


def as_signal(table):
    return {name: values.dropna().to_frame("value") for name, values in table.items()}


def forecasts(counts, origin, **signals):
    given = {name: as_signal(table[: origin + 1]) for name, table in signals.items()}
    end = TRUTH.index[origin]
    return fit_panel("pooled", as_panel(counts), end=end, signals=given, trees=0)


def error(**signals):
    """The mean absolute error of the medians, on the log scale."""
    misses = [
        np.log1p(result.estimates.set_index("date")["value"]) - np.log1p(TRUTH[region] / 50)
        for origin in ORIGINS
        for region, result in forecasts(COUNTS, origin, **signals).items()
    ]
    return pd.concat(misses).abs().mean()


@pytest.fixture(scope="module")
def alone():
    return error()


def test_a_clearer_signal_helps_and_one_that_is_early_helps_more(alone):
    same_time, early = error(visits=VISITS), error(visits=VISITS.shift(-2))
    assert early < same_time < 0.95 * alone


def test_a_signal_that_trails_the_cases_does_no_harm(alone):
    assert error(deaths=VISITS.shift(3)) < 1.03 * alone


def test_noise_changes_nothing_and_is_named():
    noise = VISITS * 0 + np.random.default_rng(2).gamma(4, size=VISITS.shape)
    result, without = forecasts(COUNTS, 170, junk=noise)["R3"], forecasts(COUNTS, 170)["R3"]
    assert result.estimates.equals(without.estimates)
    (note,) = result.notes
    assert note == "The signal junk is not used, as it does not rise and fall with this region."


def test_a_signal_that_has_stopped_changes_nothing_and_is_named():
    result, without = forecasts(COUNTS, 170, visits=VISITS[:167])["R3"], forecasts(COUNTS, 170)
    assert result.estimates.equals(without["R3"].estimates)
    assert result.notes == ("The signal visits has stopped, or is late.",)


def test_each_region_says_whether_it_had_the_signal():
    visits = VISITS.drop(columns="R0").assign(R1=VISITS["R1"][:100])
    notes = {name: own.notes for name, own in forecasts(COUNTS, 170, visits=visits).items()}
    assert notes["R0"] == ("The signal visits has no values for this region.",)
    assert notes["R1"] == ("The signal visits has stopped, or is late.",)
    assert notes["R2"] == ("The signal visits is used.",)


def test_a_long_signal_lends_its_history_to_a_target_too_short_to_fit():
    short = COUNTS[163:]
    assert isinstance(forecasts(short, 170)["R7"], NotEnoughData)
    result = forecasts(short, 170, visits=VISITS)["R7"]
    assert result.notes == ("The signal visits is used, and lends 163 earlier weeks.",)
    rows = result.estimates.set_index("date")
    assert COUNTS["R7"][rows.index].between(rows["lower"], rows["upper"]).all()


def test_the_signals_scale_and_period_do_not_matter():
    weekly = forecasts(COUNTS, 170, visits=VISITS)["R3"].estimates["value"]
    days = (VISITS[:171] * 1000).resample("D").bfill()
    tables = {name: values.to_frame("cases") for name, values in days[1:].items()}
    end = TRUTH.index[170]
    daily = fit_panel("pooled", as_panel(COUNTS), end=end, signals={"visits": tables}, trees=0)
    assert list(daily["R3"].estimates["value"]) == pytest.approx(list(weekly), rel=0.01)


class Span(Estimator):
    def fit(self, series, settings):
        dates = series.signals["visits"].index[[0, -1]]
        return Result(parameters=pd.DataFrame({"name": ["from", "to"], "date": dates, "value": 0}))


def test_a_signal_is_cut_to_the_models_window_but_may_begin_before_the_region():
    counts, signals = as_panel(COUNTS[100:])["R0"], {"visits": as_signal(VISITS)["R0"]}

    def span(**window):
        return list(fit(Span, counts, signals=signals, **window).parameters["date"])

    assert span() == list(TRUTH.index[[0, -1]])
    assert span(end=TRUTH.index[150], window_days=70) == list(TRUTH.index[[141, 150]])
