import duckdb
import pytest

from epitide.warehouse.connection import format_version, scalar
from epitide.warehouse.schema import migrate

IDENTITY = "SELECT view_oid FROM duckdb_views() WHERE view_name = 'estimates'"


def test_views_are_not_installed_again_for_nothing(tmp_path):
    with duckdb.connect(tmp_path / "file.duckdb") as db:
        migrate(db, 0)
    with duckdb.connect(tmp_path / "file.duckdb") as db:
        before = scalar(db, IDENTITY)
        migrate(db, format_version(db, tmp_path))
        assert scalar(db, IDENTITY) == before


@pytest.mark.parametrize(
    "damage", ["DROP MACRO TABLE cases_as_of", "CREATE OR REPLACE VIEW cases AS SELECT 1 AS region"]
)
def test_what_an_analyst_dropped_or_replaced_is_put_back(damage, tmp_path):
    with duckdb.connect() as db:
        migrate(db, 0)
        db.execute(damage)
        migrate(db, format_version(db, tmp_path))
        assert scalar(db, "SELECT count(cases) FROM cases") == 0
