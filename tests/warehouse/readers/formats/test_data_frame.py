"""Tables in memory that are not of pandas."""

from datetime import date

import duckdb
import pyarrow as pa
import pytest
from reading_helpers import read, rows

from epitide.warehouse.readers import ReadError
from epitide.warehouse.readers.formats.data_frame import as_file, is_table

DAYS = [date(2026, 1, 1), date(2026, 1, 2)]
# Polars gives its text as views, and its categories as dictionaries of them.
TABLE = pa.table({"date": DAYS, "region": pa.array(["a", "a"], pa.string_view()), "cases": [3, 4]})
CODED = TABLE.set_column(1, "region", TABLE["region"].dictionary_encode())
QUERY = "FROM (VALUES (DATE '2026-01-01', 'a', 3), ('2026-01-02', 'a', 4)) t(date, region, cases)"


@pytest.mark.parametrize("data", [TABLE, CODED, TABLE.to_batches()[0], QUERY], ids=type)
def test_anything_with_an_arrow_stream_is_read(data):
    data = duckdb.connect().sql(data) if data is QUERY else data
    assert is_table(data)
    assert rows(read(as_file(data))) == ["a,2026-01-01,3", "a,2026-01-02,4"]


def test_a_path_is_no_table_and_nor_is_one_column():
    assert not is_table("cases.csv")
    with pytest.raises(ReadError, match="a column of dates"):
        as_file(TABLE["cases"])
