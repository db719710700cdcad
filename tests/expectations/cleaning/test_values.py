"""Cleaning and nowcasts of the units that are not counts."""

import numpy as np
import pandas as pd
import pytest

from epitide.common.units import measured_in
from epitide.expectations import Rules, as_reported, clean

WEEKS = pd.date_range("2024-01-06", periods=40, freq="7D")
QUANTILES = ["q05", "q50", "q95"]


def cleaned(rows, unit, **more):
    return clean(as_reported(rows, "daily"), Rules(), measured=measured_in(unit), **more)


def test_the_rules_for_counts_leave_other_values_alone():
    values = [5000.0] * 10 + [0, 0, 0, 900_000] + [5000.0] * 10
    days = pd.date_range("2024-01-01", periods=24)
    result = cleaned(pd.DataFrame({"region": "A", "date": days, "value": values}), "concentration")
    assert result.counts["value"].tolist() == values
    assert result.findings.empty


def test_a_gap_is_a_finding_but_not_between_samples():
    rows = pd.DataFrame({"region": "A", "date": WEEKS.delete([5, 6]), "value": 1.5})
    (detail,) = cleaned(rows.assign(period_days=7), "percent").findings["detail"]
    assert detail == "No value for the 2 weeks from 2024-02-04 to 2024-02-17."
    assert cleaned(rows, "concentration").findings.empty


def test_an_excluded_day_takes_its_period_out():
    rows = pd.DataFrame({"region": "A", "date": WEEKS, "value": 1.5, "period_days": 7})
    exclusions = pd.DataFrame(
        {"region": [None], "date": WEEKS[2] + pd.Timedelta(days=1), "reason": "Shut"}
    )
    result = cleaned(rows, "percent", exclusions=exclusions)
    assert list(result.counts["date"]) == list(WEEKS.delete(3))
    assert result.findings["detail"].tolist() == ["Shut"]


def revised(scale):
    """Each week first comes at about 80% of its final percent. Gives the versions and the truth."""
    rng = np.random.default_rng(0)
    final = pd.concat(
        pd.DataFrame({"region": region, "date": WEEKS, "period_days": 7}).assign(
            value=level * np.exp(np.sin(np.arange(40) / 5) + rng.normal(0, 0.05, 40))
        )
        for region, level in (
            (f"R{n:02}", level) for n, level in enumerate(np.geomspace(0.2, 6, 30))
        )
    )
    first = final.assign(value=final["value"] * rng.normal(0.8, 0.02, len(final)))
    versions = pd.concat(
        rows.assign(known_at=rows["date"] + pd.Timedelta(days=lag), value=rows["value"] * scale)
        for rows, lag in [(first, 4), (final[final["date"] < WEEKS[-1]], 11)]
    ).sort_values(["region", "date", "known_at"])
    return versions, final[final["date"] == WEEKS[-1]]["value"].to_numpy() * scale


def nowcast(unit, scale):
    versions, truth = revised(scale)
    newest = versions.drop_duplicates(["region", "date"], keep="last")
    return cleaned(newest, unit, versions=versions), truth


def test_a_revised_percent_is_nowcast_in_its_unit():
    result, truth = nowcast("percent", 1)
    rows = result.nowcasts.query("quantity == 'weekly_value' and date == origin")
    assert rows["q50"].to_numpy() == pytest.approx(truth, rel=0.08)
    assert ((rows["q05"] <= truth) & (truth <= rows["q95"])).mean() >= 0.8
    newest = result.counts[result.counts["date"] == WEEKS[-1]]
    assert newest["value"].to_numpy() == pytest.approx(truth, rel=0.08)
    assert newest["completeness"].to_numpy() == pytest.approx([0.8] * 30, abs=0.03)


@pytest.mark.parametrize(("unit", "scale"), [("proportion", 0.01), ("rate", 1000)])
def test_the_nowcast_does_not_depend_on_the_scale(unit, scale):
    percent, other = nowcast("percent", 1)[0].nowcasts, nowcast(unit, scale)[0].nowcasts
    np.testing.assert_allclose(other[QUANTILES] / scale, percent[QUANTILES], rtol=1e-4)


def test_a_finding_about_counts_uses_their_label():
    days = pd.date_range("2024-01-01", periods=41)
    cases = np.random.default_rng(0).poisson(100, 41)
    cases[20] = 5000
    rows = as_reported(pd.DataFrame({"region": "A", "date": days, "cases": cases}), "daily")
    found = clean(rows, Rules(), measured=measured_in("count", "admissions")).findings
    assert found["detail"].str.startswith("5,000 admissions were reported").all()
    assert len(found) == 1
