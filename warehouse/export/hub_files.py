"""Writes one model's forecasts as a hub's files: all of them, or none."""

import csv
import re
from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from epitide.common.messages import plural, suggestion
from epitide.common.units import Measured
from ..connection import Connection, WarehouseError, records, scalar
from .hub_locations import locate
from .hub_rounds import Submission, asked_locations, submissions
from .hub_rows import Forecast, Row
from .hub_tasks import Hub, HubError, Round, listed, read_hub
from .hub_units import conversion

MODEL_ID = re.compile(r"\w+-\w+", re.ASCII)
FORMATS = ("csv", "parquet")
ARROW_TYPES = {
    "character": pa.string(), "double": pa.float64(), "integer": pa.int32(),
    "logical": pa.bool_(), "Date": pa.date32(),
}  # fmt: skip
OFFERED = """SELECT DISTINCT source, model FROM forecasts
WHERE quantity IN ('weekly_cases', 'weekly_value') ORDER BY ALL"""
LEADING = """SELECT model FROM forecasts_latest JOIN models USING (model)
WHERE source = ? AND is_headline ORDER BY origin DESC, is_baseline, forecast_priority DESC, model"""
QUANTILES = """SELECT region, origin, status = 'flagged' AS is_flagged, date,
    list(level ORDER BY level) AS levels, list(value ORDER BY level) AS "values"
FROM forecast_quantiles JOIN (
    SELECT DISTINCT model, source, region, origin, status FROM forecasts
) USING (model, source, region, origin)
WHERE source = $source AND model = $model AND quantity = $quantity
    AND origin = coalesce($origin::DATE, origin)
GROUP BY ALL ORDER BY region, origin, date"""
MEASURED = "SELECT unit, label, per FROM sources WHERE source = ?"


@dataclass(frozen=True)
class HubExport:
    """What to write. None leaves the choice to epitide."""

    tasks: Path
    target: str | None
    folder: Path
    source: str | None = None
    model: str | None = None
    origin: date | None = None
    round_id: str | None = None
    model_id: str | None = None
    file_format: str | None = None


def export_to_hub(connection: Connection, export: HubExport) -> list[str]:
    """Returns what the user should know: what was left out, and then what was written."""
    if export.folder.suffix.lower().lstrip(".") in FORMATS:
        raise HubError(f"with --hub, --output names a folder, not a file like {export.folder}")
    hub = read_hub(export.tasks)
    source, model = _source_and_model(connection, export)
    measured, target = Measured(**records(connection, MEASURED, [source])[0]), str(export.target)
    rounds = _chosen_rounds(hub.rounds_of(export.target, measured), export.round_id)
    model_id = export.model_id or "epitide-" + re.sub(r"\W", "_", model, flags=re.ASCII)
    if not MODEL_ID.fullmatch(model_id):
        raise HubError(f"--model-id {model_id!r} is not TEAM-MODEL, each of letters, digits and _")
    forecasts = _read_forecasts(connection, source, model, export.origin, measured)
    locations = {place for each in rounds for place in asked_locations(each, target)}
    late = export.round_id is not None
    found, notes = submissions(
        rounds, target, forecasts, locate(connection, source, locations), late
    )
    if not found:
        span = " to ".join(dict.fromkeys([rounds[0].id, rounds[-1].id]))
        raise HubError(
            " ".join([f"no forecast by {model} fits the hub's rounds ({span}).", *notes])
        )

    folder = export.folder / "model-output" / model_id
    files = {_path(folder, each.round, export.file_format): each.rows for each in found}
    _write_all(hub, files)
    rows, where = sum(map(len, files.values())), folder if len(files) > 1 else next(iter(files))
    written = (
        f"Wrote {plural(rows, 'row')} of {model}, for {plural(len(files), 'round')}, to {where}"
    )
    units = {about.target_units for task in hub.tasks if (about := task.target(target))}
    notes += [
        f"The values were multiplied by {factor:g}, from {measured.scale} to {text!r}."
        for text in sorted(units)
        if (factor := conversion(measured, text)) != 1
    ]
    return [*notes, _newest(found[-1]), written]


def _chosen_rounds(rounds: list[Round], round_id: str | None) -> list[Round]:
    chosen = [each for each in rounds if round_id in (None, each.id)]
    if not chosen:
        hint = suggestion(str(round_id), (each.id for each in rounds))
        raise HubError(f"the hub has no round {round_id!r} for this target; {hint}")
    return chosen


def _source_and_model(connection: Connection, export: HubExport) -> tuple[str, str]:
    offered = connection.execute(OFFERED).fetchall()
    if not offered:
        raise WarehouseError("there are no weekly forecasts; run a model that makes them")
    sources = sorted({source for source, _ in offered})
    source = export.source or (sources[0] if len(sources) == 1 else None)
    if source not in sources:
        raise HubError(f"choose a source that has forecasts with --source: {listed(sources)}")
    models = [model for each, model in offered if each == source]
    model = export.model or scalar(connection, LEADING, [source])
    if model not in models:
        raise HubError(f"choose a model that has weekly forecasts with --model: {listed(models)}")
    return str(source), model


def _read_forecasts(
    connection: Connection, source: str, model: str, origin: date | None, measured: Measured
) -> list[Forecast]:
    forecasts: dict[tuple[str, date, bool], Forecast] = {}
    wanted = {"source": source, "model": model, "origin": origin, "quantity": measured.weekly}
    for row in records(connection, QUANTILES, wanted):
        key = row["region"], row["origin"], row["is_flagged"]
        # Stored quantiles may cross by a rounding error, which a hub does not forgive.
        quantiles = dict(zip(row["levels"], accumulate(row["values"], max), strict=True))
        forecasts.setdefault(key, Forecast(*key, measured, {})).weeks[row["date"]] = quantiles
    if not forecasts:
        when = f" from the origin {origin}, the last day of data" if origin else ""
        raise HubError(f"{model} has no quantiles of {measured.weekly}{when}")
    return list(forecasts.values())


def _path(folder: Path, round_: Round, asked: str | None) -> Path:
    accepted = [form for form in FORMATS if form in (round_.file_formats or FORMATS)]
    if not (forms := [form for form in accepted if asked in (None, form)]):
        raise HubError(f"round {round_.id} takes only {listed(round_.file_formats or [])} files")
    path = folder / f"{round_.id}-{folder.name}.{forms[0]}"
    for twin in {path.with_suffix(f".{form}") for form in FORMATS} - {path}:
        if twin.exists():
            raise HubError(f"a hub takes one file a round, and there is {twin}; remove it first")
    if path.is_dir():
        raise HubError(f"{path} is a folder; remove it first")
    return path


def _newest(submission: Submission) -> str:
    round_, origin = submission.round, max(f.origin for f in submission.forecasts.values())
    line = f"The newest round is {round_.id}, from data up to {origin}."
    if round_.deadline >= date.today():
        return f"{line} It is due on {round_.deadline}."
    return f"{line} It closed on {round_.deadline}; --round sends late data to a later one."


def _write_all(hub: Hub, files: dict[Path, list[Row]]) -> None:
    partial = {path: path.with_name(f".{path.name}.partial") for path in files}
    try:
        for path, rows in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.suffix == ".csv":
                _write_csv(rows, partial[path])
            else:
                pq.write_table(_typed(hub, rows), partial[path])
        for path, unfinished in partial.items():
            unfinished.replace(path)
    finally:
        for unfinished in partial.values():
            if unfinished.exists():
                unfinished.unlink()


def _write_csv(rows: list[Row], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        cells = (["NA" if cell is None else cell for cell in row.values()] for row in rows)
        csv.writer(file, lineterminator="\n").writerows([list(rows[0]), *cells])


def _typed(hub: Hub, rows: list[Row]) -> pa.Table:
    columns = {}
    for name in rows[0]:
        kind = hub.column_type(name)
        texts = [None if row[name] in (None, "NA") else str(row[name]) for row in rows]
        try:
            columns[name] = pa.array(texts, pa.string()).cast(ARROW_TYPES[kind])
        except pa.ArrowInvalid:
            raise HubError(
                f"tasks.json types {name} as {kind}, which cannot hold its values"
            ) from None
    return pa.table(columns)
