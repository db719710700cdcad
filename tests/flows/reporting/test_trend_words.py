from datetime import date

import pytest

from epitide.flows.reporting import trends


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
    names = ("weekly_growth", "weekly_growth_lower", "weekly_growth_upper")
    row = dict(zip(names, numbers, strict=True))
    assert (trends.growth(row), trends.growth_interval(row)) == (growth, interval)


def test_a_region_with_no_case_trend_takes_its_place_by_rt():
    rows = [
        dict(zip(("case_trend", "weekly_growth", "trend", "value"), each, strict=True))
        for each in [
            ("rising", 0.5, "not changing", 1),
            ("rising", 0.2, "growing", 2),
            ("not estimated", None, "growing", 1.2),
            ("not estimated", 0.9, "not changing", 1),
            ("falling", -0.2, "growing", 1.5),
            ("not estimated", 3, "not estimated", 3),
        ]
    ]
    assert sorted(rows[3:] + rows[2::-1], key=trends.urgency) == rows
    assert list(trends.tally(map(trends.leading_trend, rows)).items()) == [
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
        (0.4, [1300, 800], "800 in the week to 2025-01-18, after 1,000 in the newest"),
        (-0.3, [1000, 1000], "expects the fall to end"),
        (0.4, [1300, 1300], None),
        (0.05, [950, 900], None),
    ],
)
def test_a_forecast_against_the_trend_gets_a_sentence(growth, values, said):
    row = {"case_trend": "rising" if growth > 0 else "falling", "weekly_growth": growth}
    weeks = [
        {"date": date(2025, 1, day), "value": value, "last_week_cases": 1000}
        for day, value in zip((11, 18), values, strict=True)
    ]
    sentence = trends.forecast_against_trend(row, weeks)
    assert said in sentence if said else sentence is None
