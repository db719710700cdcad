"""Imported cases stay a part of the cases, whatever cleaning does to those."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simulated_feeds import cleaned, day, in_batches, noisy, table

from epitide.expectations import Rules, as_reported, clean

CASES = noisy(200, 70)


@pytest.mark.parametrize("counts", ["daily", "cumulative"])
def test_untouched_days_keep_their_imported_cases(counts):
    imported = np.arange(70.0)
    given = np.cumsum if counts == "cumulative" else np.asarray
    result, _ = cleaned(given(CASES), counts, imported=given(imported))
    assert_array_equal(result.imported[1:], imported[1:])


@pytest.mark.parametrize(
    "cases",
    [
        np.where(np.arange(70) == 40, 9000, CASES),
        in_batches(CASES, [0, 3]),
        np.where(np.arange(70) == 40, np.nan, CASES),
    ],
    ids=["backlog", "batches", "gap"],
)
def test_a_report_that_is_changed_keeps_its_imported_share(cases):
    result, findings = cleaned(cases, imported=cases / 4)
    assert len(findings)
    assert_allclose(result.imported, result.cases / 4)


def test_each_week_keeps_its_own_imported_total():
    weeks = table([0, 70, 140, 210], imported=[0, 70, 14, np.nan])
    weeks = weeks.assign(date=[day(n) for n in (6, 13, 20, 27)], period_days=7)
    counts = clean(as_reported(weeks, "daily"), Rules()).counts
    assert_allclose(counts.imported.to_numpy().reshape(4, 7).sum(axis=1), [0, 70, 14, np.nan])


def test_a_table_without_the_column_has_none_reported():
    reported = as_reported(table(CASES), "daily").drop(columns="imported")
    assert clean(reported, Rules()).counts.imported.isna().all()
