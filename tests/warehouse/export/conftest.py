import duckdb
import pytest
from made_up_hub import SIZES, MadeUpHub, store, week
from stored import load

from epitide.warehouse.schema import migrate


@pytest.fixture(scope="session")
def stored():
    with duckdb.connect() as db:
        migrate(db, 0)
        for region in SIZES:
            load(db, {1: 1}, region=region)
        db.execute("INSERT INTO epitide_private.region_names VALUES ('feed', 'N', 'North')")
        for model, priority in {"a member": 1, "mix.2": 3}.items():
            db.execute(
                "INSERT INTO epitide_private.models VALUES (?, 'e', '', '{}', 0, false, ?)",
                [model, priority],
            )
            for number in (-1, 0, 1):
                store(db, model, week(number))
        yield db


@pytest.fixture
def hub(stored, tmp_path):
    stored.begin()
    yield MadeUpHub(stored, tmp_path)
    stored.rollback()
