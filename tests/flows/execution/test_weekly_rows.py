from datetime import date

import pandas as pd

from epitide.flows.execution.weekly_rows import with_weekly_rows
from epitide.plugins import Result
from epitide.plugins.epi.trend import latest_values
from epitide.plugins.results import check_result


def test_the_row_that_rt_latest_shows_is_kept_before_unreliable_days():
    days = pd.date_range("2021-03-01", "2021-03-21")
    kinds = ["estimate"] * 15 + ["provisional"] * 3 + ["unreliable"] * 3
    rows = pd.DataFrame({"quantity": "rt", "date": days, "kind": kinds, "value": days.day})
    thinned = with_weekly_rows(check_result(Result(rows)), date(2021, 3, 21)).tables["estimates"]
    assert thinned["value"].tolist() == [7, 14, 18, 21]
    assert latest_values(thinned)["rt"] == 18
