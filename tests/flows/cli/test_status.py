"""`epitide status` for sources that are not plain counts."""

from datetime import date, timedelta

import pandas as pd
import pytest
from project import NO_REPORT, epidemics

from epitide.warehouse.health import check_health

CONFIG = """
[sources.visits]
path = "visits.csv"
unit = "percent"
label = "ED visits"
total = "Nation"
columns = { value = "share", stratum = "age" }
[sources.sewage]
path = "sewage.csv"
unit = "concentration"
label = "viral load"
columns = { value = "load" }
[models.baseline]
"""


@pytest.mark.slow
def test_only_places_are_counted_and_samples_are_judged_by_the_week(project):
    table = epidemics({"Nation": 0, "North": 0, "South": 0}, days=90)
    visits = table.assign(share=table.cases / 100).drop(columns="cases")
    project.write("visits.csv", pd.concat(visits.assign(age=age) for age in ("all", "0-4", "5+")))
    samples = table[table.region == "North"].rename(columns={"cases": "load"})
    project.write(
        "sewage.csv", samples[(89 - pd.RangeIndex(90)).to_series().mod(7).isin([0, 3]).values]
    )
    project.write("epitide.toml", CONFIG + NO_REPORT)
    assert project.run(through=date.today() - timedelta(11)).run["fitted"] == 9 + 1

    health = check_health(project.warehouse, 26)
    assert [(row["source"], row["measures"], row["regions"]) for row in health.sources] == [
        ("sewage", "viral load (concentration)", 1),
        ("visits", "ED visits (percent)", 2),
    ]
    assert [problem.partition(" end on")[0] for problem in health.problems] == [
        "visits: current estimates of baseline"
    ]
