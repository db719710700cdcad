"""Exports to a made-up hub, whose rounds are Saturdays that fall due on the Wednesday before."""

import json
import re
from datetime import date, timedelta

import pandas as pd
import pyarrow.parquet as pq
import pytest
import yaml
from hub_rules import faults, read_back
from made_up_hub import FIRST, SATURDAY, SECOND, measuring, optional, required, store, week

from epitide.common.errors import EpitideError
from epitide.warehouse.export.hub_export import HubExport, export_to_hub
from epitide.warehouse.export.hub_tasks import Round
from epitide.warehouse.export.rows import export_rows


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_each_round_gets_the_leading_forecast_from_the_week_before(hub, form):
    rows = hub.export(file_format=form)
    assert [path.name for path in hub.files] == [
        f"{day}-epitide-mix_2.{form}" for day in (FIRST, SECOND)
    ]
    assert len(rows) == 2 * 2 * 3 * 3
    size = rows["location"].map({"01": 100, "North": 1000})
    assert list(rows["value"]) == pytest.approx(size * (rows.horizon + 1 + rows.output_type_id))
    assert "origins that are in no round: 2029-12-29." in hub.said
    assert "regions that the hub does not know: Atlantis." in hub.said
    assert f"have no forecast: {FIRST} (South)" in hub.said


def test_a_model_an_origin_and_a_name_can_be_chosen(hub):
    hub.export(model="a member", origin=SATURDAY, model_id="Team_1-best")
    assert [path.name for path in hub.files] == [f"{FIRST}-Team_1-best.csv"]
    assert "by a member" in hub.said


def test_late_data_go_to_a_round_only_when_it_is_named(hub):
    rows = hub.export(round_id="2030-01-26").query("location == '01' and output_type_id == 0.5")
    assert dict(zip(rows.horizon, rows.value, strict=True)) == {-1: 150, 0: 250, 1: 350}
    assert f"made from older data: 01 from {week(1)}" in hub.said
    with pytest.raises(EpitideError, match="too recent for the round: 2030-01-12"):
        hub.export(round_id=FIRST, origin=week(1))


def test_of_a_daily_sources_origins_only_the_hubs_weekday_is_used(hub):
    store(hub.db, "mix.2", SATURDAY + timedelta(2), ["01"])
    assert set(hub.export().query("location == '01' and horizon == 0").value) == {101, 150, 185}
    assert "weeks, which end on a Saturday: 2030-01-07." in hub.said
    with pytest.raises(EpitideError, match="which end on a Saturday"):
        hub.export(origin=SATURDAY + timedelta(2))


def test_a_hub_whose_rounds_are_due_after_their_date_takes_data_up_to_it(hub):
    hub.ids["origin_date"] = hub.ids.pop("reference_date")
    del hub.ids["target_end_date"]
    hub.round |= {"round_id": "origin_date", "submissions_due": {"start": -6, "end": 2}}
    rows = hub.export().query("location == '01' and output_type_id == 0.5")
    assert set(rows.origin_date) == {week(1)}
    assert dict(zip(rows.horizon, rows.value, strict=True)) == {1: 150, 2: 250, 3: 350}


def test_a_named_round_with_its_own_format_and_an_unused_column(hub):
    hub.ids |= {"reference_date": required(FIRST), "variant": optional(), "age": required("all")}
    hub.round |= {"round_id_from_variable": False, "round_id": "r1", "file_format": ["parquet"]}
    hub.round["submissions_due"] = {"start": "2030-01-01", "end": "2030-01-09"}
    hub.tasks["rounds"].append(json.loads(json.dumps(hub.round).replace("admissions", "other")))
    hub.tasks["rounds"][1]["round_id"] = "r2"
    hub.tasks["rounds"][1]["model_tasks"][0]["task_ids"]["variant"] = optional("x")
    rows = hub.export()
    assert [path.name for path in hub.files] == ["r1-epitide-mix_2.parquet"]
    assert (set(rows.age), rows.variant.isna().all()) == ({"all"}, True)


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_whole_numbers_optional_levels_and_a_required_median(hub, form):
    whole = {"type": "integer", "minimum": 0}
    hub.quantile |= {"output_type_id": required(0.025, optional=[0.333, 0.99]), "value": whole}
    hub.outputs["median"] = {"output_type_id": required(), "is_required": True, "value": whole}
    hub.ids["location"] = required("Atlantis")
    rows = hub.export(origin=SATURDAY, file_format=form).query("horizon == 1")
    assert list(rows.output_type) == ["quantile", "quantile", "median"]
    assert list(rows.value) == [20, 30, 25]


def test_parquet_columns_have_the_types_of_the_whole_hub(hub):
    kinds = {"output_type_id": required("up", "down"), "value": {"type": "double"}}
    hub.outputs["pmf"] = kinds | {"is_required": False}
    assert set(hub.export(file_format="parquet").output_type_id) == {"0.01", "0.5", "0.85"}
    schema = read_back(hub.tasks, hub.folder, "parquet")[1]
    assert list(pq.read_schema(hub.files[0])) == [f for f in schema if f.name != "model_id"]


def test_a_flagged_fit_is_sent_and_named(hub):
    store(hub.db, "mix.2", SATURDAY, ["01"], status="flagged", run_id=2)
    assert "01" in set(hub.export(origin=SATURDAY).location)
    assert f"flagged (`fits` has the reasons): 01 from {SATURDAY}." in hub.said


def test_quantiles_that_cross_by_rounding_are_put_in_order(hub):
    hub.db.execute("UPDATE epitide_private.estimates SET q01 = q50 + 1e-11")
    rows = hub.export().pivot_table(
        "value", ["reference_date", "location", "horizon"], "output_type_id"
    )
    assert (rows[0.01] <= rows[0.5]).all()


@pytest.mark.parametrize(
    ("measured", "units", "factor"),
    [(("percent", "visits"), "proportion", 0.01), (("rate", "ILI", 1e5), "cases per 100,000", 1)],
)
def test_other_units_are_sent_in_the_hubs_unit_and_never_rounded(hub, measured, units, factor):
    measuring(hub, *measured)
    hub.about["target_units"] = units
    rows = hub.export().query("location == '01'")
    assert list(rows.value) == pytest.approx(
        factor * 100 * (rows.horizon + 1 + rows.output_type_id)
    )
    assert ("multiplied by 0.01, from percent to 'proportion'" in hub.said) == (factor != 1)
    hub.quantile["value"] = {"type": "integer"}
    with pytest.raises(EpitideError, match="takes only whole numbers"):
        hub.export()
    hub.about["target_units"] = "count"
    with pytest.raises(
        EpitideError, match=rf"'count', but feed holds {measured[1]} \({measured[0]}"
    ):
        hub.export()


def test_with_no_hub_the_target_is_named_by_the_label(hub, tmp_path):
    def exported():
        path = tmp_path / "forecasts.csv"
        export_rows(hub.db, "forecasts", path, "hubverse", {"model": "mix.2", "origin": SATURDAY})
        rows = pd.read_csv(path).query("location == 'Atlantis' and output_type_id == 0.025")
        return rows[["target", "horizon", "value"]].to_numpy().tolist()

    assert exported() == [["wk inc case", n, 10 * n + 0.25] for n in (1, 2, 3)]
    measuring(hub, "percent", "ED visits")
    assert exported() == [["wk inc ED visits", n, 10 * n + 0.25] for n in (1, 2, 3)]


SAMPLES = {"output_type_id_params": {"type": "integer"}, "value": {"type": "double"}}


@pytest.mark.parametrize(
    ("part", "change", "reason"),
    [
        ("about", {"target_units": "proportion"}, "its unit is 'proportion'"),
        ("about", {"target_units": "cases per 100,000"}, "its unit is"),
        ("about", {"target_type": "nominal"}, "its type is nominal"),
        ("about", {"is_step_ahead": False}, "not a number of weeks ahead"),
        ("about", {"time_unit": "day"}, "its time unit is 'day'"),
        ("about", {"target_name": "Cumulative admissions"}, "it is cumulative"),
        ("about", {"target_id": "admission"}, "did you mean 'admission'"),
        ("task", {"output_type": {"cdf": SAMPLES}}, "takes no quantile or sample output"),
        ("outputs", {"sample": SAMPLES | {"is_required": True}}, "the output type 'sample'"),
        ("quantile", {"output_type_id": required(0.5, 0.333)}, "required quantiles 0.333"),
        ("quantile", {"value": {"type": "double", "maximum": 3000}}, "3010, outside the hub's"),
        ("quantile", {"value": {"type": "double", "minimum": 102}}, "101, outside the hub's"),
        ("ids", {"location": required("01", "South")}, "required location South"),
        ("ids", {"location": optional("Mars")}, "no region that the hub knows"),
        ("ids", {"location": optional()}, "are both the hub's one location"),
        ("ids", {"horizon": required(-1, 0)}, r"2030-01-05 \(horizon -1\) for 01, North"),
        ("ids", {"horizon": required(0, 3)}, r"\(horizon 3\)"),
        ("ids", {"horizon": optional("soon")}, "not a whole number of weeks"),
        ("ids", {"target_end_date": optional("2030-01-13")}, "reference date plus a horizon"),
        ("ids", {"target": required("admissions", "deaths")}, "also requires .* 'deaths'"),
        ("ids", {"age_group": optional("young", "old")}, r"age_group \(young, old\)"),
        ("ids", {"reference_date": optional("2031-01-04")}, "in no round: 2029-12-29, 2030"),
        ("ids", {"reference_date": optional("../x")}, "cannot be part of a file's name"),
        ("ids", {"reference_date": optional("soon")}, "no single reference date"),
        ("round", {"round_id": "date"}, "names its rounds by 'date'"),
        ("round", {"file_format": ["arrow"]}, "takes only arrow files"),
        ("round", {"model_tasks": [{}]}, "not a hub's tasks.json. rounds.0.model_tasks.0.task_ids"),
        ("tasks", {"rounds": "many"}, "not a hub's tasks.json. rounds: "),
    ],
)
def test_what_the_hub_would_reject_is_refused(hub, part, change, reason):
    getattr(hub, part).update(change)
    with pytest.raises(EpitideError, match=reason):
        hub.export()
    assert not hub.folder.exists()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"targets": ["admissions=other"]}, "no source 'other' has forecasts; those that do: feed"),
        ({"targets": ["admissions="]}, "names no source"),
        ({"targets": ["admissions", "admissions=feed"]}, "names 'admissions' twice"),
        ({"model_id": "a-b-c"}, "not TEAM-MODEL"),
        ({"model_id": "../a-b"}, "not TEAM-MODEL"),
        ({"model": "other"}, "--model: a member, mix.2"),
        ({"source": "other"}, "those that do: feed"),
        ({"origin": week(5)}, "no forecast by mix.2 from the origin 2030-02-09"),
        ({"round_id": "2030-01-13"}, "no round '2030-01-13'"),
    ],
)
def test_a_wrong_option_is_explained(hub, options, reason):
    with pytest.raises(EpitideError, match=reason):
        hub.export(**options)


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("UPDATE estimates SET q01 = NULL WHERE date = '2030-02-02'", f"{SECOND}.* lacks .* 0.01"),
        ("DELETE FROM estimates WHERE date = '2030-02-02' AND value < 1000", "2030-02-02 .* 01"),
        (
            "INSERT INTO region_names VALUES ('feed', 'Atlantis', 'North')",
            "both the location 'North'",
        ),
    ],
)
def test_one_bad_round_stops_them_all(hub, statement, reason):
    hub.ids["location"] = required("01", optional=["North"])
    hub.db.execute(re.sub(r"(UPDATE|FROM|INTO) ", r"\1 epitide_private.", statement))
    with pytest.raises(EpitideError, match=reason):
        hub.export()
    assert not hub.folder.exists()


def test_a_round_is_not_written_in_two_formats(hub):
    hub.export()
    with pytest.raises(EpitideError, match="one file a round"):
        hub.export(file_format="parquet")


@pytest.mark.parametrize("content", [b"", b"{", b"[]", b"\xff\xfe", None])
def test_a_file_that_is_no_tasks_json_is_named(hub, content):
    if content is not None:
        hub.path.write_bytes(content)
    with pytest.raises(EpitideError, match=re.escape(str(hub.path))):
        export_to_hub(hub.db, HubExport(hub.path, ["admissions"], hub.folder))


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (",0.01,101", ",0.01,-1", "range"),
        (",0.01,101", ",0.01,151", "ascending"),
        (",0.01,101", ",0.5,101", "duplicates"),
        (",0.01,101", ",0.02,101", "required"),
        ("North", "Mars", "combination"),
        (f"0,{FIRST}", "0,2030-01-05", "horizon"),
        ("location", "place", "columns"),
    ],
)
def test_the_checker_sees_a_spoilt_file(hub, old, new, fault):
    hub.export(origin=SATURDAY)
    (path,) = hub.files
    path.write_text(path.read_text().replace(old, new))
    assert fault in faults(hub.tasks, path)


def test_a_closed_rounds_file_is_left_alone_unless_it_is_named(hub, monkeypatch):
    hub.export()
    for path in hub.files:
        path.write_text(path.read_text().replace(",0.01,101", ",0.01,77"))
    monkeypatch.setattr(Round, "is_closed", property(lambda self: self.id == FIRST))
    hub.export()
    assert [",0.01,77" in path.read_text() for path in hub.files] == [True, False]
    assert f"Left alone, as a hub rejects a change to a closed round: {FIRST}." in hub.said
    hub.export(origin=SATURDAY, file_format="parquet")
    assert hub.said.endswith("Wrote nothing: no open round has a forecast.")
    hub.export(round_id=FIRST)
    assert ",0.01,77" not in hub.files[0].read_text()


@pytest.mark.parametrize(("days_left", "is_closed"), [(0, False), (-1, True)])
def test_a_round_is_open_on_the_day_that_it_is_due(days_left, is_closed):
    due = date.today() + timedelta(days_left)
    assert Round("r", due, due, [], {}, [], None).is_closed == is_closed


def test_the_metadata_are_blanks_that_are_written_once(hub):
    hub.db.execute("UPDATE epitide_private.fits SET model = 'x\nlicense: y' WHERE model = 'mix.2'")
    hub.export(model="x\nlicense: y", model_id="007-no")
    path = hub.folder / "model-metadata/007-no.yml"
    fields = yaml.safe_load(path.read_text())
    assert fields.pop("model_contributors") == [dict.fromkeys(["name", "affiliation", "email"])]
    assert {name: v for name, v in fields.items() if v} == {"team_abbr": "007", "model_abbr": "no"}
    assert f"Fill in {path}" in hub.said
    for mine in (path, path.with_suffix(".yaml")):
        next(path.parent.iterdir()).rename(mine).write_text("mine")
        hub.export(model_id="007-no")
        assert [each.read_text() for each in path.parent.iterdir()] == ["mine"]


def test_respicasts_horizon_1_ended_on_the_sunday_before_its_wednesday(hub):
    """Data up to Sunday the 6th are published after the round of the 9th has closed."""
    sunday = date(2030, 1, 6)
    store(hub.db, "mix.2", sunday, ["01"])
    del hub.ids["reference_date"]
    hub.ids["origin_date"] = optional("2030-01-09", "2030-01-16")
    hub.ids["target_end_date"] = optional(*(str(sunday + timedelta(7 * n)) for n in range(5)))
    hub.ids["target"] = required("admissions")
    hub.round |= {"round_id": "origin_date", "submissions_due": {"start": -6, "end": 0}}
    hub.round["model_tasks"].append(json.loads(json.dumps(hub.task).replace("admissions", "other")))
    rows = hub.export(origin=sunday).query("output_type_id == 0.5")
    assert rows[["origin_date", "horizon", "target_end_date", "value"]].to_numpy().tolist() == [
        [date(2030, 1, 16), n, date(2030, 1, 6 + 7 * n), 100 * n + 50] for n in (1, 2, 3)
    ]
    assert "its horizon 1 is the week to 2030-01-13" in hub.said
    with pytest.raises(EpitideError, match="feed could be 'admissions' or 'other'; choose"):
        hub.export([])
    other = hub.round["model_tasks"][1]["task_ids"]
    other |= {"location": required("01"), "horizon": required(1)}
    with pytest.raises(EpitideError, match="also requires quantile output for 'other'"):
        hub.export(origin=sunday)
