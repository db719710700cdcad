"""From a fit's rows to the trends in the views, and to the record of their changes."""

from collections import Counter
from datetime import UTC, date, datetime
from statistics import NormalDist

import duckdb
import pandas as pd
import pytest

from epitide.plugins import QUANTILES, Result
from epitide.plugins.epi.trend import latest_values
from epitide.plugins.results import check_result
from epitide.warehouse.schema import migrate
from epitide.warehouse.store.fits import FitStore
from epitide.warehouse.store.runs import begin_run, finish_run

DAY, NOW = date(2021, 3, 1), datetime.now(UTC)
RISING, STEADY = (0.3, 0.05), (0, 0.01)


@pytest.fixture
def db():
    with duckdb.connect() as connection:
        migrate(connection, 0)
        yield connection


def row(quantity, mean, sd, day=DAY, kind="estimate"):
    spread = {name: NormalDist(mean, sd).inv_cdf(p) for name, p in QUANTILES.items()} if sd else {}
    return {"quantity": quantity, "date": day, "kind": kind, "value": mean, **spread}


def fit(growth=None, *more, **columns):
    rows = [row("rt", 1, 0.2), *([row("weekly_growth", *growth)] if growth else []), *more]
    estimates = check_result(Result(pd.DataFrame(rows))).tables["estimates"]
    return {
        "model": "a", "estimator": "e", "source": "feed", "region": "A", "data_through": DAY,
        "status": "ok", "notes": [], "seconds": 0, "cpu_seconds": 0, "settings": "{}",
        "input_hash": "", "data_hash": "", "weekly_cases": 100,
    } | latest_values(estimates) | columns  # fmt: skip


def night(db, *fits):
    run_id = begin_run(db)
    store = FitStore(db, run_id)
    for each in fits:
        store.add(each | {"fit_id": store.reserve_id()}, {})
    store.show_used(only_if_newer=False)
    finish_run(
        db, run_id, Counter(), purpose="nightly", sources=["feed"], is_whole=True, started_at=NOW,
        status="ok", min_weekly_cases=10,
    )  # fmt: skip


def test_the_words_follow_the_chance_of_a_rise_and_the_width(db):
    expected = {
        (0.13, 0.1): "rising", (0.12, 0.1): "likely rising", (0.06, 0.1): "unclear",
        (0, 0.06): "steady", (0.01, 0.06): "unclear", (-0.01, 0.06): "unclear",
        (0.03, 0.01): "rising", (-0.07, 0.1): "likely falling", (-0.13, 0.1): "falling",
        (0.5, None): "not estimated", None: "not estimated",
    }  # fmt: skip
    night(db, *(fit(growth, region=str(growth)) for growth in expected))
    for view in ("rt_latest", "rt_latest_history"):
        found = dict(db.sql(f"SELECT region, case_trend FROM {view}").fetchall())
        assert found == {str(growth): words for growth, words in expected.items()}
    assert db.sql("SELECT DISTINCT trend FROM rt_latest").fetchall() == [("not changing",)]
    numbers = "SELECT COLUMNS('weekly_growth') FROM rt_latest WHERE region = 'None'"
    assert db.sql(numbers).fetchall() == [(None,) * 3]


def test_forecasts_and_unreliable_days_are_never_the_newest(db):
    later = [
        row(quantity, 5, 0.1, date(2021, 3, day), kind)
        for quantity in ("rt", "weekly_growth")
        for day, kind in {2: "unreliable", 3: "forecast"}.items()
    ]
    night(db, fit(RISING, row("weekly_growth", -0.5, 0.1, date(2021, 2, 1)), *later))
    query = "SELECT value, weekly_growth, weekly_growth_lower, weekly_growth_upper FROM rt_latest"
    assert db.sql(query).fetchall()[0] == pytest.approx((1, 0.3, 0.218, 0.382), abs=1e-3)


def test_too_few_cases_or_a_skipped_fit_leave_no_case_trend(db):
    night(db, fit(RISING, weekly_cases=9), fit(RISING, region="B"))
    night(db, fit(region="B", status="skipped", rt=None))
    found = db.sql("SELECT weekly_growth, case_trend FROM rt_latest").fetchall()
    assert found == [(0.3, "not estimated")] * 2


def changes(db):
    query = "SELECT run_id, previous_case_trend, case_trend FROM case_trend_changes ORDER BY 1"
    return db.sql(query).fetchall()


def test_a_first_case_trend_is_no_change_and_a_turn_counts_once(db):
    for growth in (None, RISING, STEADY, RISING, RISING):
        night(db, fit(growth))
    assert changes(db) == [(3, "rising", "steady"), (4, "steady", "rising")]
    assert db.sql("FROM trend_changes").fetchall() == []


def test_a_flagged_night_neither_hides_a_turn_nor_repeats_it(db):
    night(db, fit(STEADY), fit(model="b"))
    for status in ("flagged", "ok", "flagged", "ok"):
        night(db, fit(RISING, status=status), fit(model="b"))
    assert changes(db) == [(3, "steady", "rising")]
