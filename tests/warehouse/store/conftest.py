import pytest

from epitide.warehouse.connection import connect_for_writing
from epitide.warehouse.schema import migrate


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    with connect_for_writing(tmp_path_factory.mktemp("store") / "w.duckdb") as connection:
        migrate(connection, 0)
        yield connection


@pytest.fixture
def db(empty):
    empty.begin()
    yield empty
    empty.rollback()
