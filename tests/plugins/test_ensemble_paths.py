"""The ensemble's sample paths, and the totals and chances that come of them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from simulated_seasons import as_panel

from epitide.plugins import HUB_QUANTILES, Result, fit, fit_panel

DATES = pd.date_range("2024-01-06", periods=60, freq="7D")
AHEAD = DATES[-1] + pd.to_timedelta([7, 14, 21, 28], "D")
LEVELS = np.array(list(HUB_QUANTILES.values()))


def member(median, sd=0.2, quantity="weekly_cases"):
    quantiles = dict(zip(HUB_QUANTILES, median * np.exp(sd * norm.ppf(LEVELS)), strict=True))
    keys = {"quantity": quantity, "date": AHEAD, "kind": "forecast", "value": median}
    return {"a": Result(pd.DataFrame(keys | quantiles))}


def walks(shared, size=1000, regions=8):
    """Counts whose logs are random walks, with that share of their steps' variance in common."""
    rng = np.random.default_rng(0)
    steps = np.sqrt(shared) * rng.normal(size=(len(DATES), 1))
    steps = steps + np.sqrt(1 - shared) * rng.normal(size=(len(DATES), regions))
    counts = (size * np.exp(0.05 * steps.cumsum(axis=0))).round()
    return pd.DataFrame(counts, DATES).add_prefix("R")


def ensembles(table):
    inputs = {name: member(cases.iloc[-1] + 0.1) for name, cases in table.items()}
    return fit_panel("ensemble", as_panel(table), inputs=inputs, members=["a"])


def paths(result):
    return result.samples.pivot(index="sample", columns="date", values="value")


def with_total(table, share=1):
    return table.assign(All=(table.sum(axis=1) / share).round())


@pytest.mark.parametrize("count", [100, 200])
def test_the_first_hundred_paths_keep_the_quantiles_and_so_do_all(count):
    result = ensembles(walks(0.5))["R0"]
    drawn, quantiles = paths(result)[AHEAD][:count], result.estimates[list(HUB_QUANTILES)]
    for week, own in zip(AHEAD, quantiles.to_numpy(), strict=True):
        below = (drawn[[week]].to_numpy() < own).mean(axis=0)
        assert below == pytest.approx(LEVELS, abs=0.011)
    assert set(paths(result)[DATES[-1]]) == {walks(0.5)["R0"].iloc[-1]}


def test_paths_move_together_as_the_regions_errors_have():
    def between_regions(shared):
        weeks = {name: paths(own)[AHEAD[0]] for name, own in ensembles(walks(shared)).items()}
        return pd.DataFrame(weeks).corr("spearman").to_numpy()[np.triu_indices(8, 1)].mean()

    assert between_regions(0) < 0.2 < 0.5 < between_regions(0.9)
    weeks = np.mean([paths(own)[AHEAD].corr() for own in ensembles(walks(0)).values()], axis=0)
    assert weeks[0] == pytest.approx(np.sqrt(1 / np.arange(1, 5)), abs=0.15)  # a random walk's


def test_a_total_is_the_sum_of_its_parts_path_by_path_and_changes_none_of_them():
    results, without = ensembles(with_total(walks(0.5))), ensembles(walks(0.5))
    total = results.pop("All")
    assert paths(total).equals(sum(map(paths, results.values())))
    assert total.notes == ("Its forecast is the sum of those of its 8 parts.",)
    assert all(results[name].estimates.equals(without[name].estimates) for name in results)
    drawn = paths(total)[AHEAD].quantile([0.1, 0.5, 0.9]).T.to_numpy()
    assert total.estimates[["q10", "q50", "q90"]].to_numpy() == pytest.approx(drawn, rel=0.03)


def test_parts_that_lack_a_little_of_their_total_are_scaled_to_it():
    results = ensembles(with_total(walks(0.5), share=0.95))
    total = results.pop("All")
    summed = sum(map(paths, results.values())).to_numpy()
    assert paths(total).to_numpy() == pytest.approx(summed / 0.95, rel=0.001)
    assert "come to 95% of it" in total.notes[0]


def test_a_total_of_parts_with_hardly_a_case_keeps_its_own_forecast():
    cases = pd.DataFrame(np.random.default_rng(0).poisson(1, (60, 20)), DATES).add_prefix("R")
    table = with_total(cases)
    total = ensembles(table)["All"]
    assert list(total.estimates["value"]) == pytest.approx([table["All"].iloc[-1] + 0.1] * 4)
    assert "which have too few cases" in total.notes[0]


@pytest.mark.parametrize(
    ("cases", "limits"),
    [(9000, [6000, 8100, 9900, 13500]), (24, [3, 17, 31, 45])],  # the second are 1 and 3 sd of 7
)
def test_the_chances_of_a_change_are_those_of_the_forecast_between_its_limits(cases, limits):
    counts = pd.DataFrame({"cases": cases, "period_days": 7}, DATES)
    result = fit("ensemble", counts, inputs=member(cases, 0.3), members=["a"])
    week = result.categories[result.categories["date"] == AHEAD[0]]
    below = norm.cdf(np.log((np.array(limits) + 0.5) / cases) / 0.3)
    assert list(week["category"]) == ["large fall", "fall", "no change", "rise", "large rise"]
    assert list(week["above"][1:] + cases) == pytest.approx(limits)
    assert list(week["chance"]) == pytest.approx(np.diff([0, *below, 1]), abs=0.012)


def test_the_paths_of_a_percent_are_percents():
    values = pd.DataFrame({"value": 80.0, "denominator": 5000}, DATES)
    inputs = member(80, 0.2, "weekly_value")
    result = fit("ensemble", values, unit="percent", inputs=inputs, members=["a"])
    drawn = paths(result)[AHEAD[0]]
    assert set(result.samples["quantity"]) == {"weekly_value"}
    assert (drawn.median(), drawn.max()) == pytest.approx((80, 100), rel=0.01)
    assert list(result.categories["above"][2:4]) == pytest.approx([-8, 8])
