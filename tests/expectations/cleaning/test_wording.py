"""Findings tell of time in the series' own periods, and a count agrees with its span."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from epitide.expectations import Rules, as_reported, clean, validate

DAYS = pd.date_range("2024-01-01", periods=60)
WEEKS = pd.date_range("2024-01-06", periods=60, freq="7D")
MONTHS = pd.date_range("2020-01-31", periods=60, freq="ME")


def details(dates, changes, level=700, counts="daily"):
    cases = np.full(len(dates), level) + np.arange(len(dates)) % 2.0
    cases = cases.cumsum() if counts == "cumulative" else cases
    cases[[*changes]] = [*changes.values()]
    days = dates.day if dates is MONTHS else (dates[1] - dates[0]).days
    rows = pd.DataFrame({"region": "A", "date": dates, "cases": cases, "period_days": days})
    return clean(as_reported(rows, counts), Rules()).findings["detail"].tolist()


@pytest.mark.parametrize("counts", ["daily", "cumulative"])
@pytest.mark.parametrize(
    ("dates", "missing", "told"),
    [
        (DAYS, [30], "2024-01-31"),
        (DAYS, [10, 11, 19], "3 of the 10 days from 2024-01-11 to 2024-01-20"),
        (WEEKS, [1], "the week from 2024-01-07 to 2024-01-13"),
        (WEEKS, [1, 2, 5], "3 of the 5 weeks from 2024-01-07 to 2024-02-10"),
        (MONTHS, [1, 2], "the 2 months from 2020-02-01 to 2020-03-31"),
    ],
)
def test_a_gap(dates, missing, told, counts):
    found = details(dates, dict.fromkeys(missing, np.nan), counts=counts)
    assert f"No count for {told}." in found


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({30: 9000}, "9,000 cases were reported for 1 week, where about 701 were expected."),
        (
            {30: 0, 31: 0},
            "0 cases in 2 weeks, after about 701 a week: reports seem to be missing.",
        ),
        (
            {30: 0, 31: 1400, 32: 0, 33: 1400, 34: 0, 35: 1400},
            "Some reports are skipped: none for 3 of the 6 weeks from 2024-07-28 to 2024-09-07.",
        ),
    ],
)
def test_weekly_counts_are_told_in_weeks(changes, told):
    assert told in details(WEEKS, changes)


def test_a_level_that_a_gap_hides_is_not_said_to_be_zero():
    found = details(WEEKS, dict.fromkeys(range(24, 30), np.nan) | {30: 0, 31: 0, 32: 0})
    assert "0 cases in 3 weeks, too few to believe: reports seem to be missing." in found


def test_a_version_from_the_future_does_not_blame_the_date_that_it_counts():
    as_of = pd.to_datetime(["2024-01-02", "2024-06-01"])
    rows = pd.DataFrame({"region": "01", "date": DAYS[0], "as_of": as_of, "cases": [5.0, 6.0]})
    rows = rows.assign(deaths=np.nan, recovered=np.nan)
    (detail,) = validate(rows, "daily", Rules(), date(2024, 2, 1), None).findings["detail"]
    assert detail.startswith("A number cannot have been published after today, 2024-02-01:")
