"""The sentences about peaks, chances and signals."""

from datetime import date

import numpy as np
import pytest
import situations

from epitide.flows.reporting import outlooks
from epitide.flows.reporting.situation import Caution
from epitide.plugins.epi.signal_weeks import UNUSED, Signal

WEEKS = [date(2025, 1, day) for day in (4, 11, 25)]
PEAK = dict(zip(["date_lower", "date", "date_upper"], WEEKS, strict=True)) | {
    "value": 40_312, "lower": 25_500, "upper": 116_000,
    "chance_passed": 0.06, "chance_high": None, "past_seasons": 5, "doubt": None,
}  # fmt: skip
WHEN = "the week to 11 Jan 2025 (90% interval 4 Jan 2025 to 25 Jan 2025)"
HEIGHT = "at about 40,000 cases in a week (26,000 to 120,000)"


def situation(peak=None, **given):
    each = situations.situation(**given)
    each.peak = None if peak is None else PEAK | peak
    return each


@pytest.mark.parametrize(
    ("chance", "said"),
    [(0, "under 5%"), (0.049, "under 5%"), (0.05, "5%"), (0.43, "45%"), (1, "over 95%")],
)
def test_a_chance_is_rough_and_never_certain(chance, said):
    assert outlooks.chance(chance) == said


@pytest.mark.parametrize(
    ("peak", "said"),
    [
        (
            {},
            f"The peak is most likely still to come, around {WHEN}, {HEIGHT}. "
            "The chance that it has passed is 5%.",
        ),
        (
            {"chance_passed": 0.55},
            "It is too early to tell whether the season has peaked (55% that it has). "
            f"The peak is put around {WHEN}, {HEIGHT}.",
        ),
        ({"chance_passed": 0.69}, f"The season has probably peaked (70%), in {WHEN}, {HEIGHT}."),
        (
            {"chance_passed": 1, "date_lower": WEEKS[1], "date_upper": WEEKS[1]}
            | {"lower": 40_312, "upper": 40_400},
            "The season has very likely peaked (over 95%), in the week to 11 Jan 2025, "
            "at about 40,000 cases in a week.",
        ),
        (
            {"chance_passed": None, "lower": None, "upper": None},
            "The season's highest week is forecast at about 40,000 cases in a week.",
        ),
    ],
)
def test_the_peak_in_words(peak, said):
    assert outlooks.peak(situation(peak)) == said


@pytest.mark.parametrize(
    ("unit", "per", "size", "said"),
    [
        ("percent", None, 1, "at about 8.3% (5% to 12%)"),
        ("proportion", None, 0.001, "at about 0.0083 (0.005 to 0.012)"),
        ("rate", 1000, 100, "at about 830 per 1,000 in a week (500 to 1,200)"),
    ],
)
def test_a_height_has_two_digits_in_any_unit(unit, per, size, said):
    peak = {"value": 8.34 * size, "lower": 5.01 * size, "upper": 12.3 * size}
    assert said in outlooks.peak(situation(peak, unit=unit, per=per))


def test_a_peak_from_an_unconfirmed_report_is_in_doubt():
    fallen = situation({"chance_passed": 1}, cautions=[Caution("sudden fall", "It fell.")])
    assert outlooks.peak(fallen).endswith("The newest report is unconfirmed, and may mislead it.")
    assert outlooks.peak_tally([fallen]).endswith("1 probably reached. It is in doubt in 1.")


def test_a_peak_before_the_data_begin_is_said_to_be_inferred():
    each = situation({"chance_passed": 0.7}, first_date=WEEKS[1])
    assert "Weeks before the data begin, on 11 Jan 2025, are only inferred." in outlooks.peak(each)
    assert outlooks.peak_in_brief(each) == ["peak probably reached", "around 11 Jan 2025"]


def test_the_use_of_a_signal_is_counted_from_the_notes_that_estimators_write():
    lent = np.array([[True], [False], [True], [False], [False]])
    signal = Signal(lent * 1.0, lent, [None, None, None, UNUSED[0], UNUSED[2]])
    notes = [[f"pooled: {signal.note('v.1', row, row < 2)}"] for row in range(5)]
    regions = [situation(forecast_notes=own) for own in [*notes, []]]
    assert outlooks.signal_use("v.1", regions) == (
        "The signal v.1 is used in 2 of 6 regions; in 1 it has stopped, or is late; in 1 it has no "
        "values; in 1 it is not used, as it does not rise and fall with cases; "
        "in 1 no forecast says."
    )
    assert "used in none of 1 region;" in outlooks.signal_use("v.1", regions[2:3])
    assert outlooks.signal_use("v", regions).startswith("No leading forecast says")
