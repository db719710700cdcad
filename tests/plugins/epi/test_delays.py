import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from epitide.plugins.epi.delays import Distribution, GenerationTime, timing_notes


def moments(probabilities):
    days = np.arange(len(probabilities))
    mean = probabilities @ days
    return mean, probabilities @ (days - mean) ** 2


@given(st.floats(1.5, 20), st.floats(0.05, 1), st.sampled_from([0, 1]))
def test_a_gamma_keeps_its_mean(mean, variation, first_day):
    probabilities = Distribution(mean=mean, sd=mean * variation).probabilities(first_day)
    assert probabilities.sum() == pytest.approx(1)
    assert not probabilities[:first_day].any()
    assert moments(probabilities)[0] == pytest.approx(mean, rel=1e-3)


def test_rounding_to_days_adds_a_sixth_to_the_variance():
    variance = moments(Distribution(mean=8, sd=3).probabilities())[1]
    assert variance == pytest.approx(9 + 1 / 6, abs=0.02)


def test_a_pmf_loses_its_early_days_and_is_rescaled():
    distribution = Distribution(pmf=[0.2, 0.2, 0.6, 0])
    assert distribution.probabilities() == pytest.approx([0.2, 0.2, 0.6])
    assert distribution.probabilities(first_day=1) == pytest.approx([0, 0.25, 0.75])


def test_variants_have_the_stated_uncertainty():
    weights, variants = zip(*Distribution(mean=5, sd=2, mean_sd=0.5).variants(), strict=True)
    means = np.array([variant.mean for variant in variants])
    assert weights @ means == pytest.approx(5)
    assert np.sqrt(weights @ (means - 5) ** 2) == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"mean": 5}, "both mean and sd"),
        ({"mean": 5, "sd": 2, "pmf": [0, 1]}, "pmf alone"),
        ({"pmf": [0, 0.5]}, "sum to 1"),
        ({"pmf": [-1, 2]}, "greater than or equal to 0"),
        ({"pmf": [1]}, "probability after it"),
        ({"mean": 0.5, "sd": 1}, "at least 1 day"),
    ],
)
def test_a_bad_generation_time_is_refused(fields, message):
    with pytest.raises(ValidationError, match=message):
        TypeAdapter(GenerationTime).validate_python(fields)


def test_timings_that_are_used_as_given_have_no_note():
    assert timing_notes(Distribution(mean=1, sd=1), Distribution(pmf=[0.5, 0.5])) == []
    assert timing_notes(Distribution(pmf=[0, 1]), Distribution(mean=14, sd=10)) == []


def test_a_note_says_what_dropping_day_0_does_to_the_mean():
    (note,) = timing_notes(Distribution(pmf=[0.2, 0.2, 0.6]))
    assert "20% of its probability on day 0" in note
    assert "1.75 days, not 1.40" in note


def test_a_note_says_what_the_cut_at_a_year_does_to_the_mean():
    """An exponential of mean m, held at c, has mean m (1 - exp(-c / m))."""
    (note,) = timing_notes(Distribution(mean=5, sd=2), Distribution(mean=100, sd=100))
    assert f"delay is cut at 365 days, so its mean is {100 * (1 - np.exp(-3.65)):.2f}" in note
