"""In a fresh process, because a library is imported only once."""

import json
import subprocess
import sys
from math import log

import pytest

SCRIPT = """
import pathlib, sys
import pandas as pd
from epitide.expectations.validation.gx_import import import_gx
from epitide.expectations.validation.suite_runner import run_suites

import_gx()
assert "scipy.stats" not in sys.modules
(breach,) = run_suites(pd.DataFrame({"cases": [1, 1, 1, 2]}), [pathlib.Path(sys.argv[1])])
print(breach.observed)
"""


def test_an_expectation_that_needs_a_deferred_library_still_gets_it(tmp_path):
    halves = {"values": [1, 2], "weights": [0.5, 0.5]}
    expectation = {
        "type": "expect_column_kl_divergence_to_be_less_than",
        "kwargs": {"column": "cases", "partition_object": halves, "threshold": 0.1},
    }
    suite = tmp_path / "suite.json"
    suite.write_text(json.dumps({"expectations": [expectation]}))
    observed = subprocess.check_output([sys.executable, "-c", SCRIPT, suite], text=True)
    assert float(observed) == pytest.approx(0.75 * log(1.5) + 0.25 * log(0.5))
