"""Workers that are given many jobs at once, or a share of the flow's own work."""

import os
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import pytest
from project import epidemics, install_plugins

from epitide.expectations import Rules, as_reported, clean, cleaning
from epitide.flows.errors import RunError
from epitide.flows.execution import pool
from epitide.flows.execution.jobs import Batch, Job, RegionData
from epitide.flows.execution.pool import POOL, releasing_workers
from epitide.plugins.counts_table import COUNT_COLUMNS
from epitide.plugins.preparing import History

AS_TOLD = """
import ctypes, os, time
import numpy as np

KEPT = []

class AsTold(Estimator):
    def fit(self, series, settings):
        if series.region.startswith("crash"):
            ctypes.string_at(0)
        if series.region.startswith("leak"):
            KEPT.append(np.ones(25_000_000))
        time.sleep({"hang": 600, "slow": 1}.get(series.region[:4], 0))
        return Result(parameters=pd.DataFrame({"name": ["process"], "value": os.getpid()}))
"""


def fit_as_told(site, regions, seconds=600, memory_limit_mb=4096):
    install_plugins(site, "as_told", AS_TOLD, as_told="AsTold")
    counts, version = np.ones((5, len(COUNT_COLUMNS))), POOL.describe("as_told", {}).version
    data = [RegionData(History(name, date(2021, 1, 1), counts), {}) for name in regions]
    jobs = [
        Job("as_told", version, {}, 0, seconds, [d], {name: name})
        for name, d in zip(regions, data, strict=True)
    ]
    return POOL.fit_batch(Batch(jobs, memory_limit_mb)).take()


def test_each_job_of_a_batch_has_its_own_time_and_fate(plugin_site):
    regions = ["slow 1", "slow 2", "slow 3", "crash", "after", "hang", "last"]
    outcomes = fit_as_told(plugin_site, regions, seconds=2.5)
    assert list(outcomes) == regions
    assert {name: each.reason for name, each in outcomes.items() if each.status != "ok"} == {
        "crash": "the process crashed (Segmentation fault)",
        "hang": "timed out after 2.5 s",
    }


def test_a_leaking_worker_is_replaced_and_no_job_is_blamed(plugin_site, monkeypatch):
    monkeypatch.setattr(pool, "LIBRARIES_MB", 200)
    outcomes = fit_as_told(plugin_site, [f"leak {n}" for n in range(5)], memory_limit_mb=500)
    batches = [
        rows for each in outcomes.values() for _, rows in each.tables["parameters"].batches()
    ]
    processes = [rows["value"][0].as_py() for rows in batches]
    assert len(processes) == 5
    assert processes[0] == processes[1] != processes[-1]


def test_cleaning_in_workers_equals_cleaning_whole(monkeypatch):
    table = epidemics(dict.fromkeys("EDCBA", 0.01))
    table.loc[[30, 150, 270], "cases"] = [-5, 90_000, -7]
    reported = as_reported(table, "daily")
    exclusions = pd.DataFrame({"region": [None, "D"], "date": table.date[[9, 12]], "reason": "x"})
    whole = clean(reported, Rules(), exclusions)
    monkeypatch.setattr(cleaning, "PART_ROWS", 100)
    by_date, share_out = reported.sort_values("date"), partial(POOL.share_out, workers=2)
    with releasing_workers():
        parts = clean(by_date, Rules(), exclusions, share_out=share_out)
    assert set(whole.findings["region"]) == set("ABCDE")
    pd.testing.assert_frame_equal(parts.counts, whole.counts)
    pd.testing.assert_frame_equal(parts.findings, whole.findings)


def test_shared_work_fails_as_it_would_at_home():
    with releasing_workers():
        with pytest.raises(FileNotFoundError, match="absent"):
            POOL.share_out(os.stat, [".", "absent"], workers=2)
        with pytest.raises(RunError, match="exit status 7"):
            POOL.share_out(os._exit, [7, 7], workers=2)
