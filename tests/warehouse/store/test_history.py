"""What history keeps, and what it costs, below the flow."""

import lzma
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from stored import published

from epitide.common.columns import to_arrow
from epitide.flows.execution.precision import in_order
from epitide.plugins import HUB_QUANTILES, QUANTILES, Result
from epitide.plugins.epi.trend import latest_values
from epitide.plugins.results import check_result
from epitide.warehouse.connection import connect_for_writing, scalar
from epitide.warehouse.schema import migrate
from epitide.warehouse.store.fits import FitStore
from epitide.warehouse.store.history import limit_history
from epitide.warehouse.store.packing import pack
from epitide.warehouse.store.runs import begin_run, finish_run

START = date(2020, 1, 1)
WALK = np.random.default_rng(0).normal(size=100_000)
ROWS = "SELECT quantity, date, kind, value, lower, upper FROM estimates_history WHERE fit_id = ?"


@pytest.fixture
def db():
    with duckdb.connect() as connection:
        migrate(connection, 0)
        yield connection


def result(days, values=WALK, forecast_only=False):
    """Rt on each of `days` from START, whatever the later ones are, and a week of forecasts."""
    rows = pd.DataFrame(
        {"date": pd.date_range(START, periods=days + 7), "value": values[: days + 7]}
    )
    rows = rows.assign(**{name: rows["value"] + (p - 0.5) for name, p in QUANTILES.items()})
    ahead = rows.index >= days
    rows["quantity"], rows["kind"] = np.where(
        ahead, [["cases"], ["forecast"]], [["rt"], ["estimate"]]
    )
    named = pd.DataFrame({"name": ["a"], "value": 1 / 3})
    return check_result(Result(rows[ahead] if forecast_only else rows, named, named))


def night(db, days, results=None, *, replayed=True, purpose="nightly", keep=None, thin=None):
    """A run on `days` of data. `results` are by region; an id stands for a fit that is reused."""
    run_id, last_day = begin_run(db), START + timedelta(days - 1)
    store = FitStore(db, run_id)
    for region, made in ({"A": result(days)} if results is None else results).items():
        if isinstance(made, int):
            store.reuse(made)
            continue
        fit = {
            "fit_id": store.reserve_id(), "model": "m", "estimator": "e", "source": "feed",
            "region": region, "data_through": last_day, "status": "ok", "notes": [], "seconds": 0,
            "cpu_seconds": 0, "settings": "{}", "input_hash": f"{region}{days}", "data_hash": "",
            "weekly_cases": 100,
        }  # fmt: skip
        store.add(fit | latest_values(made.tables["estimates"]), pack(made.tables))
    store.show_used(only_if_newer=purpose != "nightly")
    finish_run(
        db, run_id, Counter(), purpose=purpose, sources=["feed"], is_whole=True, status="ok",
        started_at=datetime.now(UTC), min_weekly_cases=10,
        known_at=pd.Timestamp(last_day, tz=UTC) if replayed else None,
    )  # fmt: skip
    limit_history(db, keep, thin)
    return store


def stored_rows(db):
    return scalar(db, "SELECT count(*) FROM epitide_private.block_estimates")


def ids(db, condition="true"):
    query = f"SELECT fit_id FROM epitide_private.fits WHERE {condition} ORDER BY 1"
    return [fit_id for (fit_id,) in db.sql(query).fetchall()]


def assert_whole(db, fit_id, made):
    expected = in_order(made).tables
    assert cells(FitStore(db, 0).results([fit_id])[fit_id].tables) == cells(expected)
    shown = db.sql(f"{ROWS} ORDER BY ALL", params=[fit_id]).to_arrow_table()
    assert shown.to_pydict().items() <= cells(expected)["estimates"].items()


def cells(tables):
    return {name: to_arrow(table).to_pydict() for name, table in tables.items()}


def test_an_unchanged_past_is_stored_once_and_every_fit_is_whole(db):
    revised = WALK.copy()
    revised[100] += 1e-9
    made = [result(1000), result(1001), result(1002, revised), result(1002, revised)]
    added = []
    for days, each in zip([1000, 1001, 1002, 1002], made, strict=True):
        night(db, days, {"A": each})
        added.append(stored_rows(db) - sum(added))
    assert (added[0], added[3]) == (1000, 0)
    assert max(added[1:3]) < 100
    for fit_id, each in enumerate(made, 1):
        assert_whole(db, fit_id, each)
    assert db.sql("SELECT count(*), min(fit_id) FROM estimates").fetchall() == [(1009, 4)]


def test_rows_of_any_shape_come_back_as_they_were(db):
    day = {"date": date(1969, 12, 31), "value": 2.0}
    rows = [
        day | {"quantity": "point"},
        day | {"quantity": "point", "scenario": "s"},
        day | {"quantity": "own interval", "lower": 0, "upper": 9, "q05": 1, "q50": 3, "q95": 4},
        day | {"quantity": "no median", "q25": 1, "q75": 3},
        day | {"quantity": "all levels"} | {name: 4 * p for name, p in HUB_QUANTILES.items()},
        day | {"quantity": "cases", "kind": "forecast"},
    ]
    made = check_result(Result(pd.DataFrame(rows)))
    night(db, 50, {"A": made, "B": made})
    stored = FitStore(db, 0).results([1, 2])
    assert cells(stored[1].tables) == cells(stored[2].tables) == cells(in_order(made).tables)


def test_thinning_keeps_the_newest_weeks_and_all_that_is_no_estimate(db):
    night(db, 200, {"A": result(200), "Stopped": result(200), "F": result(200, forecast_only=True)})
    night(db, 214, {"A": result(214), "F": result(214, forecast_only=True)}, thin=14)
    assert ids(db, "is_thinned") == []
    views = ["forecasts", "forecast_quantiles", "rt_latest_history", "parameters_history"]
    views += ["diagnostics_history", "estimates"]
    before = [db.sql(f"FROM {view} ORDER BY ALL").df() for view in views]

    store = night(db, 215, {}, thin=14)
    assert ids(db, "is_thinned") == [1]
    for view, rows in zip(views, before, strict=True):
        assert_frame_equal(db.sql(f"FROM {view} ORDER BY ALL").df(), rows, check_exact=True)
    left = db.execute(f"{ROWS} AND quantity = 'rt' ORDER BY date", [1]).df()
    assert left["value"].tolist() == WALK[200 - 21 : 200].tolist()
    assert_whole(db, 2, result(200))
    assert set(store.reusable("m", "feed", ["A200", "F200", "A214"])) == {"F200", "A214"}


@pytest.mark.parametrize("limit", ["keep", "thin"])
def test_a_fit_ages_from_its_last_use(db, limit):
    night(db, 100)
    night(db, 101)
    night(db, 125, {"A": 1})
    night(db, 140, **{limit: 30})
    assert ids(db, "is_thinned IS NOT TRUE") == [1, 3]
    assert_whole(db, 1, result(100))


@pytest.mark.parametrize("limit", ["keep", "thin"])
def test_a_backtest_of_old_dates_ages_in_real_time(db, limit):
    night(db, 500)
    night(db, 100, replayed=False, purpose="backtest", **{limit: 30})
    night(db, 501, **{limit: 30})
    assert ids(db, "is_thinned IS NOT TRUE") == [1, 2, 3]
    db.execute("UPDATE epitide_private.runs SET started_at = started_at - INTERVAL 31 DAY")
    night(db, 501, {}, replayed=False, **{limit: 30})
    assert ids(db, "is_thinned IS NOT TRUE") == [3]
    assert_whole(db, 3, result(501))


def test_an_ordinary_run_thins_a_replayed_archive_but_does_not_drop_it(db):
    night(db, 100)
    night(db, 101, replayed=False, keep=30, thin=14)
    assert (ids(db), ids(db, "is_thinned")) == ([1, 2], [1])


@pytest.mark.slow
def test_with_keep_days_the_file_levels_off(tmp_path):
    """Each night's rows are new, and about a third of one of DuckDB's row groups."""
    path, sizes, rng = tmp_path / "file.duckdb", [], np.random.default_rng(0)
    with connect_for_writing(path) as db:
        migrate(db, 0)
        for days in range(40_000, 40_016):
            night(db, days, {"A": result(days, rng.integers(1000, size=days + 7))}, keep=2)
            db.execute("CHECKPOINT")
            sizes.append(path.stat().st_size)
        assert stored_rows(db) == 40_013 + 40_014 + 40_015
    assert max(sizes[8:]) < 1.25 * max(sizes[:8])


def test_fits_of_the_first_format_are_thinned_too(tmp_path):
    path, packed = tmp_path / "old.duckdb", Path(__file__).parents[1] / "migrations/formats"
    path.write_bytes(lzma.decompress((packed / "1.duckdb.xz").read_bytes()))
    with published(path) as db:
        db.execute("UPDATE epitide_private.runs SET started_at = now() - INTERVAL 15 DAY")
        whole = scalar(db, "SELECT count(*) FROM estimates_history")
        expected = db.sql(
            """SELECT e.* FROM estimates_history e JOIN fits USING (fit_id)
            WHERE fit_id IN (SELECT fit_id FROM estimates) OR data_through - date < 21
            ORDER BY ALL"""
        ).df()
        limit_history(db, None, 14)
        assert_frame_equal(db.sql("FROM estimates_history ORDER BY ALL").df(), expected)
        assert len(expected) < whole
        assert ids(db, "is_thinned")
