import numpy as np
import pandas as pd
import pytest

from epitide.plugins.changepoint.outbreak import outbreak_reports


def test_a_nowcasts_error_joins_the_variance_of_its_report():
    # Poisson counts of 10,000 vary by 1%. An error of 2% more makes five times the variance.
    cases = np.random.default_rng(0).poisson(10_000, 2000)
    counts = pd.DataFrame({"cases": cases}, pd.date_range("2020-01-01", periods=len(cases)))
    sd = np.append(np.full(len(cases) - 1, np.nan), 0.02)
    reports = outbreak_reports(counts.assign(report_days=1, completeness=1, nowcast_sd=sd))
    assert 1 / reports.completeness[-2:] == pytest.approx([1, 5], rel=0.15)
