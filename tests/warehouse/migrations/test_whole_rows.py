"""Earlier formats stored a blank cell as NULL, which left the value before it standing."""

import duckdb
from released_nights import unpacked
from stored import published


def test_a_blank_of_an_earlier_format_still_erases_nothing(tmp_path):
    path = unpacked("formats/1", tmp_path / "old.duckdb")
    query = "SELECT source, region, date, cases, deaths FROM cases ORDER BY ALL"
    with duckdb.connect(path) as db:
        blanked = db.sql(
            """UPDATE epitide_private.count_versions SET cases = NULL, deaths = 3
            WHERE load_id = 2 AND date = '2021-03-30' RETURNING region"""
        )
        assert blanked.fetchall()
        before = db.sql(query).fetchall()
    with published(path) as db:
        assert db.sql(query).fetchall() == before
