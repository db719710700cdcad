"""Against surveillance 1.26.1: `farringtonFlexible` and `earsC`."""

import numpy as np
import pandas as pd
import pytest
from weekly_counts import reference

from epitide.plugins import fit_panel
from epitide.plugins.alarms.regression import anchors_of, design_of, fit_baselines


def same(ours, theirs):
    np.testing.assert_allclose(ours.astype(float), theirs.astype(float), rtol=1e-6, atol=1e-9)


def beside_r(method, alpha, **settings):
    theirs = reference("aberration_reference").query("method == @method and alpha == @alpha")
    panel = {
        name: rows.set_index("date")
        for name, rows in reference("aberration_series").groupby("series")
        if name in set(theirs["series"])
    }
    results = fit_panel("farrington", panel, alpha=alpha, assess_weeks=400, **settings)
    ours = pd.concat({name: each.aberrations.set_index("date") for name, each in results.items()})
    return ours.reindex(pd.MultiIndex.from_frame(theirs[["series", "date"]])), theirs


@pytest.mark.parametrize("alpha", [0.005, 0.01])
def test_farrington(alpha):
    ours, theirs = beside_r("farrington", alpha)
    assert len(theirs) == 2649
    assert set(zip(ours["method"], ours["years"], strict=True)) == {("farrington", 5)}
    for own, name in {"expected": "expected", "threshold": "upper", "alarm": "alarm"}.items():
        same(ours[own], theirs[name])
    same(beside_r("farrington", alpha, min_cases=0)[0]["threshold"], theirs["upper_unfiltered"])


def test_its_dispersion_and_trend():
    theirs = reference("aberration_reference").query("method == 'farrington'")
    series = reference("aberration_series").set_index(["series", "date"])["cases"]
    anchors = theirs["date"].map(lambda day: anchors_of(day.date(), 5))
    for pattern, rows in theirs.groupby(anchors):
        design = design_of(pattern)
        weeks = series.index.get_indexer(pd.MultiIndex.from_frame(rows[["series", "date"]]))
        fit = fit_baselines(series.to_numpy()[weeks[:, None] + design.time.astype(int)], design)
        same(fit.dispersion, rows["dispersion"])
        same(fit.has_trend, rows["trend"])


@pytest.mark.parametrize("method", ["ears_c1", "ears_c2"])
def test_ears(method):
    ours, theirs = beside_r(method, 0.001, years=0, short_history=method)
    same(ours["threshold"], theirs["upper"])
    assert list(ours["alarm"].eq(True)) == list(theirs["alarm"] == 1)
    assert set(ours["method"].dropna()) == {method}


def test_an_iso_week_has_the_anchors_of_its_monday():
    """R dates it by that day, and epitide by its Sunday. Around 29 February, that matters."""
    for monday in pd.date_range("2011-01-03", "2020-12-28", freq="7D"):
        sunday = monday + pd.Timedelta(days=6)
        assert anchors_of(sunday.date(), 5) == anchors_of(monday.date(), 5)
