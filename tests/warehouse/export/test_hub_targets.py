"""Samples, changes in rate, peaks and several sources in one file."""

import copy
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hub_rules import faults
from made_up_hub import FIRST, SATURDAY, optional, required, store, store_result, week

from epitide.common.errors import EpitideError
from epitide.plugins import Result
from epitide.plugins.contract import HUB_QUANTILES
from epitide.warehouse.export.hub_chances import change_chances
from epitide.warehouse.store.loads import Load, store_counts

CHANGES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
CHANCE = {"type": "double", "minimum": 0, "maximum": 1}
# Path k begins at 1000 + 100 k. Each week the first falls by 25, and the others rise by 0 to 75.
PATHS = {n: [1000 + 100 * k + 25 * (k - 1) * n for k in range(5)] for n in range(4)}


def add_task(hub, name, outputs, is_peak=False, **about):
    task = copy.deepcopy(hub.task) | {"output_type": outputs}
    task["task_ids"]["target"] = optional(name)
    if is_peak:
        task["task_ids"] |= {"horizon": optional(), "target_end_date": optional()}
    about |= {"target_id": name, "target_keys": {"target": name}, "is_step_ahead": not is_peak}
    task["target_metadata"][0] |= about
    hub.round["model_tasks"].append(task)
    return task


def pmf(*ids):
    return {"pmf": {"output_type_id": required(*ids), "is_required": False, "value": CHANCE}}


def ask_for_samples(hub, least=4, most=4, compound=("reference_date", "location", "target")):
    rules = {"type": "character", "max_length": 2, "compound_taskid_set": list(compound)}
    rules |= {"min_samples_per_task": least, "max_samples_per_task": most}
    hub.outputs["sample"] = {
        "output_type_id_params": rules, "is_required": False, "value": {"type": "double"},
    }  # fmt: skip
    return rules


def with_paths(hub, regions=("01", "N"), paths=PATHS, **fit):
    store(hub.db, "mix.2", SATURDAY, regions, paths=paths, run_id=2, **fit)


def samples(rows):
    return rows.query("output_type == 'sample'")


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_first_paths_are_sent_whole_and_give_the_week_already_reported(hub, form):
    ask_for_samples(hub)
    with_paths(hub)
    rows = hub.export(origin=SATURDAY, file_format=form)
    paths = samples(rows).pivot(index=["location", "output_type_id"], columns="horizon")["value"]
    assert list(paths) == [-1, 0, 1, 2]
    assert paths.to_numpy().tolist() == 2 * [[PATHS[n][k] for n in range(4)] for k in range(4)]
    reported = rows.query("output_type == 'quantile' and horizon == -1 and location == '01'")
    assert list(reported.value) == [1000 + 400 * level for level in (0.01, 0.5, 0.85)]


@pytest.mark.parametrize(
    ("compound", "ids"),
    [(["reference_date"], 5), (["location", "horizon", "target_end_date"], 5 * 2 * 4)],
)
def test_a_samples_id_spans_what_is_not_compound(hub, compound, ids):
    ask_for_samples(hub, 2, 100, compound)
    with_paths(hub)
    assert samples(hub.export(origin=SATURDAY)).output_type_id.nunique() == ids


def test_samples_that_the_hub_would_reject_are_left_out_and_named(hub):
    rules = ask_for_samples(hub)
    hub.ids["location"] = optional("01", "North", "Atlantis")
    with_paths(hub)
    with_paths(hub, ["Atlantis"], {n: PATHS[n] for n in (2, 3)})
    assert set(samples(hub.export(origin=SATURDAY)).location) == {"01", "North"}
    assert f"all must span the same weeks: {FIRST} (Atlantis)." in hub.said
    rules["max_length"], rules["compound_taskid_set"] = 1, ["location", "horizon"]
    with pytest.raises(EpitideError, match="do not fit in a max_length of 1"):
        hub.export()
    ask_for_samples(hub, 6, 6)
    assert samples(hub.export(origin=SATURDAY)).empty
    assert f"No samples, as the model gives fewer than 6 paths: {FIRST}." in hub.said


@pytest.mark.parametrize(
    ("change", "population", "horizon", "category"),
    [
        (9, 1e3, 0, "stable"), (10, 1e3, 0, "large_increase"), (29, 1e7, 0, "stable"),
        (30, 1e7, 0, "increase"), (-169, 1e7, 0, "decrease"), (-170, 1e7, 0, "large_decrease"),
        (49, 1e7, 1, "stable"), (300, 1e7, 1, "large_increase"), (-70, 1e7, 2, "decrease"),
        (399, 1e7, 2, "increase"), (99, 1e7, 3, "stable"), (500, 1e7, 3, "large_increase"),
    ],
)  # fmt: skip
def test_flusights_limits(change, population, horizon, category):
    chances = change_chances(np.array([600.0]), np.array([600.0 + change]), population, horizon)
    assert CHANGES[chances.argmax()] == category


def test_a_change_in_rate_is_taken_path_by_path(hub):
    add_task(hub, "change", pmf(*CHANGES), target_type="ordinal", target_units="rate per 100k")
    with pytest.raises(EpitideError, match=r"sample paths, and mix\.2 gives none"):
        hub.export(["change"])
    with_paths(hub, ["N"])
    with pytest.raises(EpitideError, match="feed has no population"):
        hub.export(["change"])
    with_paths(hub, ["01"], population=4e6)
    rows = hub.export(["change"], origin=SATURDAY)
    chances = rows.pivot(index="horizon", columns="output_type_id", values="value")[CHANGES]
    # Per 100,000 the changes are -0.625, 0, 0.625, 1.25 and 1.875 a week.
    paths = np.array([[0, 1, 1, 2, 1], [0, 1, 1, 2, 1], [0, 1, 1, 2, 1]])
    assert list(chances.index) == [0, 1, 2]
    assert chances.to_numpy() == pytest.approx(0.995 * paths / 5 + 0.001)
    assert f"Left out, as there is no population: {FIRST} (North)." in hub.said


@pytest.fixture
def peaks(hub):
    """The hub's tasks for the peak. The height's quantile at level p is 1000 p + 0.3."""
    height = {name: 1000 * p + 0.3 for name, p in (HUB_QUANTILES | {"value": 0.5}).items()}
    season = {"season": "2029/30", "first_date": week(-20), "last_date": week(31)}
    chances = {week(-3): 0.1, week(1): 0.2, week(3): 0.3, week(4): 0.15, week(9): 0.25}
    weeks = pd.DataFrame({"target": "peak_week", "date": list(chances), "chance": chances.values()})
    result = Result(peaks=pd.DataFrame([season | height]), categories=weeks)
    store_result(hub.db, "peak", SATURDAY, "01", result)
    add_task(hub, "peak height", {"quantile": hub.quantile}, is_peak=True)
    listed = pmf(*(str(week(n)) for n in (-50, 1, 2, 3, 4)))
    return add_task(hub, "peak week", listed, is_peak=True, target_type="date")


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_peaks_come_from_their_own_model_and_fold_into_the_hubs_weeks(hub, peaks, form):
    rows = hub.export([], model="mix.2", origin=SATURDAY, file_format=form).set_index("target")
    assert list(rows.value["peak height"]) == [10, 500, 850]
    in_season = 0.995 * np.array([0.3, 0, 0.3, 0.4]) + 0.005 / 4
    assert list(rows.value["peak week"]) == pytest.approx([0, *in_season])
    assert "Sent 'peak week' (pmf) by peak, from feed." in hub.said
    hub.export(["peak week"], file_format=form)
    assert [path.name for path in hub.files] == [f"{FIRST}-epitide-mix_2.{form}"]


@pytest.mark.parametrize(
    ("listed", "reason"),
    [(week(52), "the hub lists no week of the season 2029/30"), (week(1) + timedelta(1), "Sunday")],
)
def test_a_peaks_week_that_the_hub_does_not_list_is_left_out(hub, peaks, listed, reason):
    peaks["output_type"] = pmf(str(listed))
    rows = hub.export(["admissions", "peak week"], origin=SATURDAY)
    assert set(rows.target) == {"admissions"}
    assert reason in hub.said


def test_a_peak_without_its_quantiles_or_weeks_does_not_stop_the_rest(hub, peaks):
    hub.db.execute("UPDATE epitide_private.peaks SET q01 = NULL")
    hub.db.execute("DELETE FROM epitide_private.categories")
    assert set(hub.export([]).target) == {"admissions"}
    assert "the hub's quantiles of the peak's height" in hub.said
    assert "no chances of the peak's week" in hub.said


def add_visits(hub, name="visits"):
    table = pd.DataFrame({"region": "01", "date": [pd.Timestamp(2021, 1, 1)], "cases": 1.0})
    known_at = datetime(2021, 6, 1).astimezone()
    load = Load(1, name, known_at, ["file"], None, "daily", unit="percent", label="visits")
    store_counts(hub.db, load, table)
    store(hub.db, "mix.2", SATURDAY, ["01"], "weekly_value", PATHS, source=name, worth=1)


def test_each_target_goes_to_the_one_source_whose_unit_fits(hub):
    ask_for_samples(hub)
    with_paths(hub)
    add_task(hub, "share", hub.outputs, target_units="proportion")
    add_task(hub, "peak", {"quantile": hub.quantile}, is_peak=True)
    add_visits(hub)
    rows = hub.export([], origin=SATURDAY)
    assert list(samples(rows).query("target == 'share' and horizon == -1").value) == [
        10,
        11,
        12,
        13,
    ]
    assert "Left out, 'peak': feed has no forecasts of a peak" in hub.said
    assert "Sent 'share' (quantile, sample) by mix.2, from visits." in hub.said
    assert set(hub.export([], source="feed").target) == {"admissions"}
    add_visits(hub, "more")
    with pytest.raises(EpitideError, match="'share' could come from more, visits; choose"):
        hub.export([])
    assert set(hub.export(["admissions", "share=more"]).target) == {"admissions", "share"}


def test_sources_of_two_diseases_are_put_in_one_file_only_by_name(hub):
    add_task(hub, "share", hub.outputs, target_units="percent")
    add_visits(hub)
    hub.db.execute(
        """INSERT INTO epitide_private.regions BY NAME
        SELECT source, '01' AS region, source || ' fever' AS disease,
            current_date AS first_date, current_date AS last_date FROM sources"""
    )
    with pytest.raises(EpitideError, match=r"different diseases: feed .* visits"):
        hub.export([])
    assert set(hub.export(["admissions", "share=visits"]).target) == {"admissions", "share"}


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("sample,8,", "sample,100,", "sample id"),
        ("sample,8,", "sample,4,", "compound set"),
        ("sample,8,", "sample,7,", "sample count"),
        ("sample,8,1300", "sample,9,1300", "sample span"),
        ("pmf,2030-01-19,0.00125", "pmf,2030-01-19,0.00126", "sum"),
        ("pmf,2030-01-19", "pmf,2030-01-20", "required"),
    ],
)
def test_the_checker_sees_spoilt_samples_and_chances(hub, peaks, old, new, fault):
    ask_for_samples(hub)
    with_paths(hub)
    hub.export([], origin=SATURDAY)
    (path,) = hub.files
    path.write_text(path.read_text().replace(old, new))
    assert fault in faults(hub.tasks, path)
