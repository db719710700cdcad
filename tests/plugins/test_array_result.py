"""A Result in arrays must pass for any other, in a plugin that reads it or changes it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from epitide.plugins import InvalidResult
from epitide.plugins.array_result import ArrayResult, changed, columns
from epitide.plugins.results import check_result


def rt(*values):
    dates = np.datetime64("2024-01-01") + np.arange(len(values))
    return ArrayResult(estimates=columns({"quantity": "rt", "date": dates, "value": values}))


def test_its_tables_read_as_data_frames_after_a_copy():
    for copy in (pickle.loads(pickle.dumps(rt(1, 2))), replace(rt(1, 2), flag="odd")):
        assert copy.estimates.query("quantity == 'rt' and date > '2024-01-01'")["value"].item() == 2
        assert copy.parameters.empty


def test_a_change_to_a_data_frame_is_what_gets_stored():
    result = rt(1, 2)
    result.estimates["value"] *= 10
    assert check_result(changed(result, flag="odd")).tables["estimates"]["value"].tolist() == [
        10,
        20,
    ]


def test_arrays_are_checked_too():
    with pytest.raises(InvalidResult, match="'value': holds an infinite number"):
        check_result(rt(1, np.inf))
