import numpy as np
import pandas as pd

from epitide.plugins.counts_table import complete_counts
from epitide.plugins.epi.observations import observe, report_lengths


def test_reports_that_a_window_cuts_keep_their_days():
    assert report_lengths(np.array([0, 7, 1, 0, 0, 3, 0, 0])).tolist() == [2, 1, 3, 2]


def test_only_reports_that_were_seen_whole_are_observations():
    columns = {
        "cases": [1, 2, 3, 4, 5, 6, np.nan, 8, 9, 10],
        "report_days": [0, 7, 1, 0, 0, 3, 0, 2, 1, 0],
        "completeness": [1] * 8 + [0.5, 0.5],
    }
    found = observe(complete_counts(pd.DataFrame(columns, pd.date_range("2024-01-01", periods=10))))
    assert (found.first.tolist(), found.last.tolist()) == ([2, 3, 8], [2, 5, 8])
    assert (found.cases.tolist(), found.completeness.tolist()) == ([3, 15, 9], [1, 1, 0.5])

    later = found.from_report(1)
    assert (later.dates[0].day, later.first.tolist(), later.cases.tolist()) == (4, [0, 5], [15, 9])
