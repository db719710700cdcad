from datetime import datetime, timedelta

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from project import epidemics

CURVE = "SELECT * EXCLUDE (fit_id) FROM estimates_history WHERE fit_id = ? ORDER BY date"


@pytest.mark.slow
def test_a_replayed_night_is_thinned_and_a_backfill_brings_it_back(project):
    table = epidemics({"A": 0.01}, days=120, last_day=pd.Timestamp("2021-06-30"))
    project.configure("[models.cori]\n[history]\nthin_after_days = 14")

    def night(day):
        project.write("cases.csv", table[table.date <= day])
        project.run(known_at=day + timedelta(1))

    night(datetime(2021, 6, 1))
    whole = project.frame(CURVE, 1)
    night(datetime(2021, 6, 30))
    assert project.sql("SELECT is_thinned FROM fits ORDER BY fit_id") == [(True,), (False,)]
    assert_frame_equal(project.frame(CURVE, 1), whole.tail(21).reset_index(drop=True))
    assert_frame_equal(project.frame(CURVE, 2).head(len(whole)), whole)

    project.run(purpose="backfill", origins=[datetime(2021, 6, 1).date()])
    assert_frame_equal(project.frame(CURVE, 3), whole, check_exact=True)
    assert project.sql("SELECT DISTINCT fit_id FROM estimates") == [(2,)]
