"""Presets set every estimator's timings, and counts of longer periods are fitted as such."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

from epitide.plugins import Estimator, NotEnoughData, PluginError, Result, fit, load_estimator
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, DISEASES
from epitide.plugins.fitting import with_disease
from epitide.plugins.registry import parse_settings

OTHERS = sorted(set(DISEASES) - {DEFAULT_DISEASE})
DAYS = pd.date_range("2026-01-01", periods=84)
GROWING = pd.DataFrame({"cases": np.rint(2000 * np.exp(0.03 * np.arange(84)))}, DAYS)


def settings(estimator, disease, **given):
    plugin = load_estimator(estimator)
    return parse_settings(plugin, with_disease(plugin, disease, given))


@pytest.mark.parametrize("disease", OTHERS)
def test_every_estimator_gets_the_same_generation_time(disease):
    seir = settings("seir_beta", disease)
    sir, staged = (settings("changepoint", disease, compartments=c).priors for c in ("sir", "seir"))
    means = [
        settings(name, disease).generation_time.mean
        for name in ("renewal", "cori", "wallinga_teunis")
    ]
    means += [settings("bayes_rt", disease).serial_interval_days, 1 / sir.mu.median]
    means += [
        seir.latent_days + seir.infectious_days,
        staged.incubation.median + 1 / staged.mu.median,
    ]
    assert means == pytest.approx([DISEASES[disease].generation_days] * 7)


@pytest.mark.parametrize("estimator", ["renewal", "cori", "wallinga_teunis"])
def test_influenzas_generation_time_has_the_mean_and_sd_of_one_paper(estimator):
    """Chan 2025, doi:10.1016/j.epidem.2025.100815."""
    days = settings(estimator, "influenza").generation_time
    assert (days.mean, days.sd) == (3.2, 2.1)


def test_the_default_disease_changes_no_setting():
    for name in ("renewal", "cori", "bayes_rt", "seir_beta", "changepoint"):
        assert settings(name, DEFAULT_DISEASE) == load_estimator(name).Settings()


def test_a_delay_is_the_incubation_period_plus_the_reporting_lag():
    incubation = lognorm(np.log(1.23), scale=12.5)
    delay = DISEASES["measles"].delay
    expected = incubation.mean() + 3.3, np.hypot(incubation.std(), 2.1)
    assert (delay.mean, delay.sd) == pytest.approx(expected, abs=0.05)


def test_own_settings_win():
    assert (
        settings("renewal", "measles", generation_time={"pmf": [0, 1]}).generation_time.mean is None
    )
    priors = settings(
        "changepoint", "measles", priors={"mu": {"median": 0.2, "log_sd": 0.1}}
    ).priors
    assert (priors.mu.median, priors.delay.median) == (0.2, DISEASES["measles"].delay.mean)


@pytest.mark.parametrize("disease", ["influenza", "measles"])
def test_rt_is_what_the_growth_rate_implies_for_the_disease(disease):
    days = DISEASES[disease].generation_time
    expected = (1 + 0.03 * days.sd**2 / days.mean) ** (days.mean**2 / days.sd**2)
    rt = fit("cori", GROWING, disease=disease).estimates["value"].iloc[-1]
    assert rt == pytest.approx(expected, rel=0.005)


def test_an_unknown_disease_is_named_unless_it_is_a_setting_of_the_estimator():
    class Own(Estimator):
        class Settings(Estimator.Settings):
            disease: str = ""

        def fit(self, series, settings):
            return Result(diagnostics=pd.DataFrame({"name": [settings.disease], "value": [1.0]}))

    assert list(fit(Own, GROWING, disease="plague").diagnostics["name"]) == ["plague"]
    with pytest.raises(PluginError, match="did you mean 'measles'"):
        fit("cori", GROWING, disease="measels")


def test_counts_with_their_periods_in_python():
    weekly = GROWING.resample("7D", label="right").sum().shift(-1, "D").assign(period_days=7)
    forecast = fit("renewal", weekly, slowdown=0).estimates.query("quantity == 'weekly_cases'")
    assert forecast["value"].iloc[0] == pytest.approx(
        weekly["cases"].iloc[-1] * np.exp(0.21), rel=0.1
    )
    with pytest.raises(NotEnoughData, match="14-day period"):
        fit("cori", weekly[1::2].assign(period_days=14))
    with pytest.raises(ValueError, match="overlap"):
        fit("renewal", weekly.assign(period_days=8))
