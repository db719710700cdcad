"""A warehouse with what the demo lacks: an earlier night, revisions, alarms, seasons and scores."""

import runpy
from datetime import date, datetime, timedelta

import duckdb
import numpy as np
import pandas as pd
from project import NO_REPORT
from shared_data import ROOT

from epitide.flows.scaffold.starter import simulated_counts

FIRST, LAST = pd.Timestamp("2024-12-07"), pd.Timestamp("2025-01-04")
"""The last day of each night's data."""
WEEKS = pd.date_range(end=LAST, periods=312, freq="7D")
BACKLOG = ("Simulated East", pd.Timestamp("2024-11-06"), 5000)
OUTBREAKS = {"Forest": FIRST, "Coast": LAST}
"""The one week in which each region has 40 cases of a rare disease, and not its usual 5."""
FINAL, FIRST_REPORTED = 1000, 700
"""What each week of the source `late` comes to, and what it is at first, on average."""
UNIT = runpy.run_path(ROOT / "examples/unit/simulate.py")
CONFIG = """
    [sources]
    simulated = { path = "simulated.csv", population."Simulated North" = 8_000_000 }
    flu = { path = "flu.csv", disease = "influenza", total = "State", columns.stratum = "age" }
    rare = { path = "rare.csv", disease = "none", counts = "daily" }
    late = { path = "late.csv", disease = "influenza" }

    [models]
    renewal = {}
    baseline = { source = "simulated" }
    farrington = { source = "rare" }
    mem = { source = "flu", regions = ["Valley"] }
    peak = { source = "flu", regions = ["Valley"] }
"""
RIVALS = """
    [models.one_change]
    estimator = "changepoint"
    source = "simulated"
    regions = ["Simulated North"]
    change_points = [{ date = 2024-12-04 }]

    [models.no_change]
    estimator = "changepoint"
    source = "simulated"
    regions = ["Simulated North"]
    max_change_points = 0
"""
"""Only tonight has these. The first is right: Rt rose from 1 to 1.3 on that day."""


def sources(folder):
    """Each source's table, as of the last night."""
    rng = np.random.default_rng(0)
    simulated = simulated_counts(LAST.date())
    region, day, extra = BACKLOG
    simulated.loc[(simulated["region"] == region) & (simulated["date"] == day), "cases"] += extra

    UNIT["write"](folder / "unit", LAST.date())
    flu = pd.read_csv(folder / "unit/flu_admissions.csv", parse_dates=["week_ending"])
    flu = flu.query("region in ['Lakes', 'Valley'] and age == '65+'")

    rare = pd.concat(
        pd.DataFrame({"date": WEEKS, "region": region, "cases": np.where(week == WEEKS, 40, 5)})
        for region, week in OUTBREAKS.items()
    )

    final = pd.DataFrame({"date": WEEKS[-20:], "region": "Plains", "cases": FINAL})
    early = final.assign(cases=rng.binomial(FINAL, FIRST_REPORTED / FINAL, len(final)))
    late = pd.concat([early.assign(as_of=early["date"] + timedelta(1)),
                      final.assign(as_of=final["date"] + timedelta(8))[:-1]])  # fmt: skip
    flu = flu.rename(columns={"week_ending": "date"})
    return {"simulated": simulated, "flu": flu, "rare": rare, "late": late}


def run_two_nights(project):
    """One night of eight days ago, tonight, and a backtest of last season's peak."""
    project.tables = sources(project.folder)
    nights = [(FIRST, datetime.now() - timedelta(8), CONFIG), (LAST, None, CONFIG + RIVALS)]
    for last_day, known_at, config in nights:
        project.write("epitide.toml", config + NO_REPORT)
        for name, table in project.tables.items():
            reported = table.get("as_of", table["date"] + timedelta(1))
            project.write(f"{name}.csv", table[reported <= last_day + timedelta(1)])
        project.run(known_at=known_at)
    project.run(purpose="backtest", origins=[date(2024, 1, 6)], source="flu", models=["peak"])
    with duckdb.connect(project.warehouse) as warehouse:  # no flag sets the time of a run
        warehouse.execute(
            "UPDATE epitide_private.runs SET finished_at = now() - INTERVAL 8 DAY WHERE run_id = 1"
        )
    return project
