"""Values of any unit in the ledger and the views."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from epitide.common.hierarchy import Position
from epitide.warehouse.connection import WarehouseError
from epitide.warehouse.region_names import find_regions
from epitide.warehouse.store.loads import Load, store_load
from epitide.warehouse.store.regions import store_names, store_positions
from epitide.warehouse.store.undo import set_undone

WEEKS = pd.date_range("2024-01-06", periods=12, freq="7D")


def load(db, rows, day=1, unit="percent", per=None, source="feed"):
    known_at = datetime(2024, 6, day, tzinfo=UTC)
    record = Load(
        day, source, known_at, ["file"], None, "daily", unit=unit, label="visits", per=per
    )
    return store_load(
        db, record, pd.DataFrame({"region": "A", "date": WEEKS, "period_days": 7} | rows)
    )


def newest(db, view="observations"):
    return db.sql(f"SELECT value, denominator FROM {view} ORDER BY date DESC LIMIT 1").fetchall()[0]


def test_fractions_and_denominators_are_versioned_and_undone(db):
    load(db, {"value": 0.125, "denominator": 800})
    load(db, {"value": [0.125] * 11 + [0.1251], "denominator": np.nan}, day=2)
    load(db, {"value": np.nan, "denominator": [800] * 11 + [900]}, day=3)
    assert newest(db) == (0.1251, 900)
    assert newest(db, "observations_as_of('2024-06-01 12:00Z')") == (0.125, 800)
    assert db.sql("SELECT previous_value, revised_value FROM revisions").fetchall() == [
        (0.125, 0.1251)
    ]
    assert db.sql("FROM cases").fetchall() == []
    set_undone(db, "feed", [2], undone=True)
    assert newest(db) == (0.125, 900)
    set_undone(db, "feed", [2], undone=False)
    assert newest(db) == (0.1251, 900)


def test_a_rewrite_is_seen_at_any_scale(db):
    load(db, {"value": 0.002})
    assert load(db, {"value": 0.2}, day=2).rewrites == [2]


def test_a_load_in_the_wrong_unit_is_undone_and_cannot_be_mixed_back_in(db):
    load(db, {"cases": 77.0}, unit="count")
    set_undone(db, "feed", [1], undone=True)
    assert load(db, {"value": 77.0}, day=2, unit="rate", per=1000).load_ids == [2]
    assert db.sql("SELECT label, unit, per FROM sources").fetchall() == [("visits", "rate", 1000)]
    assert db.sql("SELECT DISTINCT per_100k FROM observations").fetchall() == [(7700,)]
    with pytest.raises(WarehouseError, match="would mix the units count and rate per 1,000"):
        set_undone(db, "feed", [1], undone=False)


@pytest.mark.parametrize(("unit", "per", "week"), [("percent", None, 25), ("rate", 1e5, 140)])
def test_a_week_of_days_is_scored_as_their_mean_or_their_sum(db, unit, per, week):
    days = {"date": pd.to_datetime(["2024-01-01", "2024-01-05"]), "period_days": 1}
    load(db, days | {"value": [10, 30], "denominator": [1, 3]}, unit=unit, per=per)
    outcome = "SELECT quantity, actual FROM epitide_private.outcomes WHERE date = '2024-01-05'"
    assert db.sql(outcome).fetchall() == [("weekly_value", week)]


def test_a_name_is_lent_only_to_a_source_with_the_same_codes(db):
    codes = {"flu": ["01", "39"], "visits": ["01", "39", "39/0-4"], "german": ["01", "03", "07"]}
    for source, regions in codes.items():
        load(db, {"region": regions, "date": WEEKS[0], "value": 1.5}, source=source)
    store_names(db, "flu", {"01": "Alabama", "39": "Ohio"})
    store_positions(db, "visits", {"39/0-4": Position("39", "0-4")})
    assert find_regions(db, "Alabama") == [("flu", "01"), ("visits", "01")]
    assert find_regions(db, "Ohio/0-4") == [("visits", "39/0-4")]
