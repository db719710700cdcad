import numpy as np
import pandas as pd
import pytest
from reference_inputs import indian_state
from scipy import stats
from shared_data import shared_file
from simulated_seir import daily, values

from benchmarks.estimators.bench_bayes_rt import WEEKDAYS, moves
from epitide.plugins import NotEnoughData, PluginError, fit
from epitide.plugins.bayes_rt import posterior, smooth

GRID = np.linspace(0, 12, 1201)
SUMMARY = ["value", "lower", "upper"]


def log_likelihoods(cases):
    return stats.poisson.logpmf(cases[1:, None], cases[:-1, None] * np.exp((GRID - 1) / 5))


def plain_summary(density):
    densest = np.argsort(-density)
    kept = densest[: np.searchsorted(np.cumsum(density[densest]) / density.sum(), 0.9) + 1]
    return GRID[[densest[0], kept.min(), kept.max()]]


def poisson_chain(rt, first, rng):
    cases = [first]
    for value in rt:
        cases.append(rng.poisson(cases[-1] * np.exp((value - 1) / 5)))
    return np.array(cases)


def test_matches_the_reference_file():
    reference = pd.read_csv(shared_file("reference/bayes_rt.csv"), parse_dates=["date"])
    for (region, through), rows in reference.groupby(["region", "data_through"]):
        ours = fit("bayes_rt", indian_state(region), end=through).estimates.set_index("date")
        found = ours.loc[rows["date"], SUMMARY].to_numpy()
        assert found == pytest.approx(rows[SUMMARY].to_numpy(), abs=0.02)


@pytest.mark.parametrize("first", [6, 40, 500, 20_000, 3_000_000])
def test_the_window_is_the_product_of_its_likelihoods(first):
    cases = poisson_chain(np.linspace(2, 0.5, 25), first, np.random.default_rng(1))
    logs = log_likelihoods(cases)
    windows = [logs[max(day - 6, 0) : day + 1].sum(axis=0) for day in range(len(logs))]
    expected = [plain_summary(np.exp(window - window.max())) for window in windows]
    ours = fit("bayes_rt", daily(cases), smoothing_days=1).estimates
    assert ours[SUMMARY].to_numpy() == pytest.approx(np.array(expected))


@pytest.mark.parametrize("most_kept", [0, posterior.MOST_KEPT])
def test_bands_and_kept_summaries_give_what_the_whole_grid_does(most_kept, monkeypatch):
    monkeypatch.setattr(posterior, "MOST_KEPT", most_kept)
    rng = np.random.default_rng(0)
    yesterday = np.ceil(10 ** rng.uniform(0, 5, 300))
    today = np.round(yesterday * rng.lognormal(0, 0.5, 300))
    for interval, rows in [(5, slice(200)), (5, slice(100, 300)), (3, slice(200)), (5, slice(50))]:
        ratios = np.exp((GRID - 1) / interval)
        logs = stats.poisson.logpmf(today[rows, None], yesterday[rows, None] * ratios)
        density = np.exp(logs - logs.max(axis=1, keepdims=True))
        ours = posterior.window_summary(
            posterior.Likelihoods(today[rows], yesterday[rows], interval, GRID)
        )
        found = np.array([ours[name] for name in SUMMARY]).T
        assert found == pytest.approx(np.array([plain_summary(row) for row in density]))
        edges = np.append(GRID, 12.01) - 0.005
        middles = [np.interp(0.5, np.append(0, row.cumsum()) / row.sum(), edges) for row in density]
        assert ours["q50"] == pytest.approx(np.clip(middles, 0, 12), abs=1e-4)


def test_quantiles_are_those_of_the_log_gamma_posterior():
    newest = fit("bayes_rt", daily([100] * 20)).estimates.iloc[-1]
    expected = 1 + 5 * np.log(stats.gamma(700, scale=1 / 700).ppf([0.025, 0.5, 0.9]))
    assert newest[["q025", "q50", "q90"]].tolist() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("first", [30, 50_000])
def test_drift_is_the_filter_with_a_full_transition_matrix(first):
    cases = poisson_chain(np.repeat([1.8, 0.6], 10), first, np.random.default_rng(2))
    transition = stats.norm.pdf(GRID[:, None], GRID, 0.15)
    transition /= transition.sum(axis=0)
    prior, expected = np.ones(len(GRID)), []
    for logs in log_likelihoods(cases):
        posterior = prior * np.exp(logs - logs.max())
        expected.append(plain_summary(posterior))
        prior = transition @ posterior / posterior.sum()
    ours = fit("bayes_rt", daily(cases), smoothing_days=1, drift=0.15).estimates
    assert ours[SUMMARY].to_numpy() == pytest.approx(np.array(expected))


@pytest.mark.parametrize("sd", [0.03, 0.1])
def test_the_marginal_likelihood_recovers_the_walks_sd(sd):
    rng = np.random.default_rng(3)
    walk = rng.normal(0, sd, 100).cumsum()
    cases = poisson_chain(1.2 + walk - walk.mean(), 10**7, rng)
    result = fit("bayes_rt", daily(cases), smoothing_days=1, drift="auto")
    assert values(result.parameters)["drift"] == pytest.approx(sd, rel=0.25)


def test_smoothing_is_a_gaussian_window_renormalised_over_known_days():
    cases = pd.Series([3, 9, np.nan, 20, 14, 40, 35, 60, 41, 90])
    window = cases.rolling(7, win_type="gaussian", center=True, min_periods=1)
    expected = window.mean(std=2).where(cases.notna())
    assert smooth(cases.to_numpy(), 7, 2) == pytest.approx(expected, nan_ok=True)


def test_the_days_whose_smoothing_is_unfinished_are_provisional():
    kinds = fit("bayes_rt", daily([50] * 20)).estimates["kind"]
    assert kinds.tolist() == ["estimate"] * 16 + ["provisional"] * 3


@pytest.mark.parametrize("drift", [None, 0.15])
def test_the_prior_is_never_shown(drift):
    ended = fit("bayes_rt", daily([20] * 20 + [0] * 60), drift=drift).estimates
    assert ended["date"].max() < pd.Timestamp("2021-02-04")
    with pytest.raises(NotEnoughData, match="rounds to 1"):
        fit("bayes_rt", daily([0] * 20 + [1] + [0] * 20), drift=drift)


def test_an_even_window_is_refused():
    with pytest.raises(PluginError, match="smoothing_days: must be odd"):
        fit("bayes_rt", daily([50] * 20), smoothing_days=6)


@pytest.mark.parametrize("drift", [None, 0.15])
@pytest.mark.parametrize("growth", [0.05, -0.05])
def test_two_missing_days_hardly_move_rt_wherever_they_fall(growth, drift):
    expected = 3000 * np.exp(growth * np.arange(42)) * np.resize(WEEKDAYS, 42)
    counts = daily(np.random.default_rng(0).poisson(expected))
    assert max(any_day for _, any_day, _ in moves(counts, {"drift": drift})) <= 0.15


def test_filled_days_have_no_row_and_add_no_certainty():
    whole, holed = (
        fit("bayes_rt", daily([100] * 30 + gap + [100] * 2)).estimates
        for gap in ([100] * 2, [np.nan] * 2)
    )
    assert len(holed) == len(whole) - 2
    widths = [(rows["q95"] - rows["q05"]).iloc[-1] for rows in (whole, holed)]
    assert widths[1] / widths[0] == pytest.approx((7 / 5) ** 0.5, rel=0.01)


def test_imported_cases_are_said_to_be_taken_for_local_ones():
    counts = daily([50] * 20)
    assert fit("bayes_rt", counts.assign(imported=0)).notes == ()
    assert "cannot use imported cases" in fit("bayes_rt", counts.assign(imported=5)).notes[0]


@pytest.mark.parametrize("drift", [None, 0.15])
def test_the_grid_reaches_further_for_a_long_serial_interval(drift):
    counts = daily(10 * np.exp((15 - 1) / 11.7 * np.arange(10)))
    result = fit("bayes_rt", counts, serial_interval_days=11.7, smoothing_days=1, drift=drift)
    assert result.estimates["value"].iloc[-1] == pytest.approx(15, abs=0.02)
    assert result.flag is None


@pytest.mark.parametrize(
    ("cases", "note"),
    [
        (1e6 * np.exp(-0.3 * np.arange(20)), "held at 0"),
        ([1] * 20 + [10**6], "left out on 1 day when it reached 12"),
        ([1, 7] + [7] * 20, "interval is cut at 12"),
    ],
)
def test_a_note_says_when_an_end_of_the_grid_binds(cases, note):
    assert note in " ".join(fit("bayes_rt", daily(cases), smoothing_days=1).notes)
