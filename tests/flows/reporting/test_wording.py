from datetime import date

import pytest
from situations import situation

from epitide.common.units import CASES, Measured
from epitide.flows.reporting import wording
from epitide.flows.reporting.situation import Estimate, tally

PERCENT, PROPORTION = Measured("percent", "visits"), Measured("proportion", "positivity")
RATE, LOAD = Measured("rate", "ILI", 1000), Measured("concentration", "viral load")


def exactly(value):
    return None if value is None else Estimate(value, value, value)


@pytest.mark.parametrize(
    ("value", "measured", "text"),
    [
        (1203.5, CASES, "1,204"),
        (0.4, CASES, "0"),
        (-0.2, CASES, "0"),
        (11.25, PERCENT, "11.3%"),
        (0.04, PERCENT, "0.04%"),
        (99.97, PERCENT, "100%"),
        (20, PERCENT, "20%"),
        (0, PERCENT, "0%"),
        (0.0004, PROPORTION, "0.0004"),
        (0.1125, PROPORTION, "0.113"),
        (1.234e-7, LOAD, "0.000000123"),
        (121_686.71, LOAD, "121,687"),
        (77, RATE, "77 per 1,000"),
    ],
)
def test_an_amount_has_its_unit_and_sensible_digits(value, measured, text):
    assert wording.amount(value, measured) == text


@pytest.mark.parametrize(
    ("measured", "days", "text"),
    [
        (CASES, 30, "Cases a month"),
        (RATE, 7, "ILI per 1,000 a week"),
        (PERCENT, 7, "Visits (%)"),
        (LOAD, 1, "Viral load (concentration)"),
        (Measured("percent", "percent_visits"), 7, "percent_visits (%)"),
        (Measured("count", "mRNA doses"), 1, "mRNA doses a day"),
    ],
)
def test_only_what_accrues_is_so_much_a_period(measured, days, text):
    assert wording.heading(measured, days) == text


@pytest.mark.parametrize(
    ("numbers", "growth", "interval"),
    [
        ((0.3, 0.12, 0.504), "up 30% a week", "12% to 50%"),
        ((-0.15, -0.22, -0.08), "down 15% a week", "8% to 22%"),
        ((0.003, -0.05, 0.12), "up 0.3% a week", "down 5% to up 12%"),
        ((-0.0001, -0.0099, 0.01), "0% a week", "down 1% to up 1%"),
        ((0.02, 0, 0.04), "up 2% a week", "0% to up 4%"),
        ((4.03, 2.468, 1e200), "up 400% a week", "250% to over 10,000%"),
        ((-0.98, -0.999, -0.9), "down 98% a week", "90% to over 99%"),
    ],
)
def test_growth_in_plain_words(numbers, growth, interval):
    assert wording.growth(numbers[0]) == growth
    assert wording.growth_ends(Estimate(*numbers)) == interval


def test_a_region_with_no_case_trend_takes_its_place_by_rt():
    rows = [
        situation(case_trend=case_trend, weekly_growth=exactly(growth), trend=trend, rt=exactly(rt))
        for case_trend, growth, trend, rt in [
            ("rising", 0.5, "not changing", 1),
            ("rising", 0.2, "growing", 2),
            ("not estimated", None, "growing", 1.2),
            ("not estimated", None, "not changing", 1),
            ("falling", -0.2, "growing", 1.5),
            ("not estimated", None, "not estimated", None),
        ]
    ]
    assert sorted(rows[3:] + rows[2::-1], key=lambda row: row.urgency) == rows
    assert list(tally(rows).items()) == [
        ("rising", 2), ("growing (by Rt)", 1), ("unclear (by Rt)", 1), ("falling", 1),
        ("not estimated", 1),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("growth", "values", "said"),
    [
        (
            0.81,
            [1000, 900],
            "up 81% a week, but the forecast expects the rise to end, as at a peak",
        ),
        (0.4, [1300, 800], "800 in the week to 18 Jan 2025, after 1,000 in the newest"),
        (-0.3, [1000, 1000], "expects the fall to end"),
        (0.4, [1300, 1300], None),
        (0.05, [950, 900], None),
    ],
)
def test_a_forecast_against_the_trend_gets_a_sentence_at_any_scale(growth, values, said):
    def sentence(unit, size):
        row = situation(
            unit=unit, case_trend="rising" if growth > 0 else "falling",
            weekly_growth=exactly(growth), forecast=exactly(values[0] * size),
            forecast_base=1000 * size,
        )  # fmt: skip
        row.weeks = [
            {"date": date(2025, 1, day), "value": value * size}
            for day, value in zip((11, 18), values, strict=True)
        ]
        return wording.against_trend(row)

    assert said in sentence("count", 1) if said else not sentence("count", 1)
    assert bool(sentence("proportion", 1e-6)) == bool(said)
