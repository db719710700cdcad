import numpy as np
import pandas as pd
import pytest

from epitide.common.frames import data_frame, named_arrays, texts

DAYS = pd.date_range("2021-01-04", periods=3).to_numpy()
NUMBERS = np.array([0.5, np.nan, 2])
COLUMNS = {"value": NUMBERS, "date": DAYS, "count": np.arange(3), "q50": NUMBERS}


@pytest.mark.parametrize("rows", [0, 3])
def test_a_frame_is_the_one_that_pandas_would_make(rows):
    columns = {name: column[:rows] for name, column in COLUMNS.items()}
    made = data_frame({"kind": texts(["a", "b"], np.array([1, 0, 1])[:rows]), **columns})
    expected = pd.DataFrame({"kind": pd.array(["b", "a", "b"][:rows], dtype="str"), **columns})
    pd.testing.assert_frame_equal(made, expected)


def test_a_change_to_one_cell_or_label_reaches_no_other():
    first, second = data_frame(COLUMNS), data_frame(COLUMNS)
    first.loc[0, "value"], first.columns.name = 9, "changed"
    assert first.loc[0, "q50"] == second.loc[0, "value"] == NUMBERS[0] == 0.5
    assert second.columns.name is None


def test_columns_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="differ in length"):
        data_frame({"name": texts(["a"]), "value": NUMBERS})


@pytest.mark.parametrize("has_shortcut", [True, False])
def test_arrays_come_in_order_with_or_without_the_shortcut(has_shortcut, monkeypatch):
    frame = pd.DataFrame(COLUMNS)
    if not has_shortcut:
        monkeypatch.delattr(pd.DataFrame, "_iter_column_arrays")
    found = {name: np.asarray(array) for name, array in named_arrays(frame)}
    np.testing.assert_equal(list(found.items()), list(COLUMNS.items()))
