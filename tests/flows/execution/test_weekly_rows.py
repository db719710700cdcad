from datetime import date

import numpy as np
import pandas as pd

from epitide.common.units import CASES
from epitide.flows.execution.weekly_rows import with_weekly_rows
from epitide.plugins import Result
from epitide.plugins.epi.trend import latest_values
from epitide.plugins.given_tables import given_histories
from epitide.plugins.preparing import prepare
from epitide.plugins.renewal import Renewal
from epitide.plugins.results import check_result


def test_the_row_that_rt_latest_shows_is_kept_before_unreliable_days():
    days = pd.date_range("2021-03-01", "2021-03-21")
    kinds = ["estimate"] * 15 + ["provisional"] * 3 + ["unreliable"] * 3
    rows = pd.DataFrame({"quantity": "rt", "date": days, "kind": kinds, "value": days.day})
    thinned = with_weekly_rows(check_result(Result(rows)), date(2021, 3, 21)).tables["estimates"]
    assert thinned["value"].tolist() == [7, 14, 18, 21]
    assert latest_values(thinned)["rt"] == 18


def test_renewal_gives_the_rows_that_are_kept_without_working_out_the_others():
    weeks = pd.date_range("2024-09-07", periods=20, freq="7D")
    cases = np.random.default_rng(0).poisson(200 * 1.1 ** np.arange(20))
    tables = {"A": pd.DataFrame({"cases": cases}, weeks)}
    window = given_histories(tables, CASES, {}, {})[0]["A"]
    daily, weekly = (
        check_result(Renewal().fit(prepare(window, 0, {}, hint), Renewal.Settings()))
        for hint in (False, True)
    )
    kept, given = (with_weekly_rows(each, window.origin).to_result() for each in (daily, weekly))
    on_weekday = kept.estimates[kept.estimates["date"].dt.day_of_week == weeks[0].day_of_week]
    pd.testing.assert_frame_equal(given.estimates, on_weekday.reset_index(drop=True))
    assert len(weekly.to_result().estimates) < len(daily.to_result().estimates) / 4
