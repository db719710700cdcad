"""What cleaning leaves alone, and what holds for any input."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from simulated_feeds import WEEKDAYS, cleaned, day, noisy, table, wave

from epitide.expectations import Rules, as_reported, clean
from epitide.plugins.counts_table import COUNT_COLUMNS

pytestmark = pytest.mark.filterwarnings("error")
DAYS = np.arange(70)
SHAPES = {
    "outbreak": np.minimum(0.01 * np.exp(0.3 * DAYS), 1e5),
    "late start": np.where(DAYS < 40, 0, 60 * np.exp(0.1 * (DAYS - 40))),
    "extinction": 2000 * np.exp(-0.2 * DAYS),
    "second outbreak": 500 * np.exp(-0.25 * DAYS) + np.exp(0.3 * (DAYS - 50)),
    "doubling daily at the end": 200 * 2.0 ** np.maximum(DAYS - 65, 0),
    "step": np.where(DAYS < 40, 200, 1000),
    "sharp wave": 50 + 3000 * np.exp(-(((DAYS - 35) / 4) ** 2)),
}


@pytest.mark.parametrize("size", [10, 1e6], ids=["overdispersed", "poisson"])
def test_noise_and_weekday_patterns_are_left_alone(size):
    levels = np.geomspace(0.2, 1e6, 60)
    feed = pd.concat(
        table(noisy(wave(level) * np.tile(WEEKDAYS, 20), size=size, seed=seed), f"R{seed:02}")
        for seed, level in enumerate(levels)
    )
    result = clean(as_reported(feed, "daily"), Rules())
    assert result.findings.empty
    assert_array_equal(result.counts.cases, feed.cases)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_true_course_is_left_alone_on_every_night(shape):
    cases = noisy(SHAPES[shape], size=30)
    nights = pd.concat(table(cases[:night], f"{night:02}") for night in range(1, len(cases) + 1))
    result = clean(as_reported(nights, "daily"), Rules())
    assert result.findings.empty
    assert_array_equal(result.counts.cases, nights.cases)


@pytest.mark.parametrize("cases", [[100] * 50, [0] * 50, [7], [0] * 30 + [200, 5, 3] + [0] * 9])
def test_odd_but_honest_series(cases):
    counts, findings = cleaned(cases)
    assert findings.empty
    assert counts.cases.tolist() == cases


def test_no_rows_give_empty_tables_with_every_column():
    result = clean(as_reported(table([5, 6]), "daily"), Rules(), cutoff=day(-1).date())
    assert result.counts.empty
    assert result.counts.columns.tolist() == ["region", "date", *COUNT_COLUMNS]
    assert result.findings.columns.tolist()[:3] == ["region", "date", "rule"]


@st.composite
def messy_tables(draw):
    """A noisy series with stretches of zeros, gaps, spikes and falls."""
    length = draw(st.integers(1, 120))
    cases = noisy(draw(st.sampled_from([0.5, 20, 3000])), length, seed=draw(st.integers(0, 99)))
    faults = st.sampled_from([0, 0, 0, np.nan, 1, 1e5, -1e5, -2, -3000])
    places = st.tuples(st.integers(0, 119), st.integers(1, 40), st.sampled_from([1, 1, 2, 7]))
    for (start, days, step), value in draw(st.lists(st.tuples(places, faults), max_size=12)):
        cases[start : start + days * step : step] = value
    counts = draw(st.sampled_from(["daily", "cumulative"]))
    if counts == "cumulative":
        cases = pd.Series(cases).cumsum().to_numpy()
    outcomes = {"deaths": cases // 50, "recovered": cases // 2}
    return table(cases, **outcomes, imported=np.roll(cases, 1) // 2), counts


@settings(max_examples=100)
@given(messy_tables(), st.sets(st.sampled_from(list(Rules.model_fields)), max_size=3), st.data())
def test_any_series_gives_what_estimators_are_promised(messy, off, data):
    reported = as_reported(*messy)
    untouched = reported.copy()
    excluded = [day(n) for n in data.draw(st.lists(st.integers(0, 119), max_size=2))]
    exclusions = pd.DataFrame({"region": None, "date": excluded, "reason": "doubted"})
    result = clean(reported, Rules(**dict.fromkeys(off, False)), exclusions)
    counts = result.counts
    assert_frame_equal(reported, untouched)
    assert counts.date.tolist() == reported.date.tolist()
    numbers = counts[COUNT_COLUMNS].to_numpy()
    assert not ((numbers < 0) | np.isinf(numbers)).any()
    assert (counts.imported.isna() | (counts.imported <= counts.cases)).all()
    assert counts.cumulative_cases.dropna().is_monotonic_increasing
    steps = counts.cumulative_cases.diff()
    known = counts.cases.notna() & steps.notna()
    assert_allclose(steps[known], counts.cases[known], atol=1e-6)
    ends = np.flatnonzero(counts.report_days)
    assert_array_equal(counts.report_days[ends], np.diff(ends, prepend=-1))
    assert ends[-1] == len(counts) - 1
    assert not result.findings.detail.str.contains(r"\bnan\b").any()


@settings(max_examples=40)
@given(messy_tables(), st.integers(0, 119))
def test_nothing_after_the_cutoff_has_any_influence(messy, cutoff):
    rows, counts = messy
    cut = clean(as_reported(rows, counts), Rules(), cutoff=day(cutoff).date())
    never_seen = clean(as_reported(rows[: cutoff + 1], counts), Rules())
    assert_frame_equal(cut.counts, never_seen.counts)
    assert_frame_equal(cut.findings, never_seen.findings)
