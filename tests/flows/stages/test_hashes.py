"""What goes into a fit's hash."""

import numpy as np
import pytest

from epitide.plugins.counts_table import COUNT_COLUMNS
from epitide.plugins.preparing import History


@pytest.mark.parametrize("column", ["imported", "nowcast_sd"])
def test_an_optional_column_counts_in_a_fits_hash_only_where_it_is_filled(column):
    released = np.arange(16.0).reshape(2, 8)
    values = np.column_stack([released, np.full((2, len(COUNT_COLUMNS) - 8), np.nan)])
    assert History("A", None, values).contents() == released.tobytes()
    values[:, COUNT_COLUMNS.index(column)] = 0
    assert History("A", None, values).contents() != released.tobytes()
