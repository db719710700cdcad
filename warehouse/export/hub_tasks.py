"""Reads a hub's tasks.json, as defined at https://github.com/hubverse-org/schemas."""

import re
from calendar import SUNDAY, WEDNESDAY
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from epitide.common.errors import UsageError

Value = str | int | float
Row = dict[str, Value | None]
ColumnType = Literal["character", "double", "integer", "logical", "Date"]
LOCATION, HORIZON, DATE_COLUMNS = "location", "horizon", ("target_end_date", "target_date")
REFERENCE_COLUMNS = ("reference_date", "origin_date", "forecast_date")
ROUND_ID = re.compile(r"\d{4}-\d\d-\d\d|\w+", re.ASCII)
Days = Annotated[int, Field(ge=-3660, le=3660)]


class HubError(UsageError):
    """The hub would reject the export, or its tasks.json cannot be followed."""


class Values(BaseModel):
    required: list[Value] | None = None
    optional: list[Value] | None = None

    @property
    def allowed(self) -> list[Value]:
        return [*(self.required or []), *(self.optional or [])]


class Limits(BaseModel):
    type: Literal["double", "integer"]
    minimum: float | None = None
    maximum: float | None = None


class Samples(BaseModel):
    type: Literal["character", "integer"]
    is_required: bool = False
    min_samples_per_task: int = Field(1, ge=1)
    max_samples_per_task: int | None = Field(None, ge=1)
    max_length: int | None = None
    compound_taskid_set: list[str] | None = None
    """The task ids that are the same in all of a sample's rows. None is all of them."""


class OutputType(BaseModel):
    output_type_id: Values = Values()
    output_type_id_params: Samples | None = None
    is_required: bool | None = None
    value: Limits

    @property
    def is_demanded(self) -> bool:
        """Before version 4 of the schema, a type was required if any of its ids was."""
        if self.is_required is not None:
            return self.is_required
        samples = self.output_type_id_params
        return samples.is_required if samples else bool(self.output_type_id.required)


class Target(BaseModel):
    target_id: str
    target_name: str = ""
    target_units: str
    target_keys: dict[str, str] | None = None
    target_type: str
    is_step_ahead: bool
    time_unit: str | None = None


class Task(BaseModel):
    task_ids: dict[str, Values]
    output_type: dict[str, OutputType]
    target_metadata: list[Target]

    def values(self, column: str | None) -> Values:
        return self.task_ids.get(column or "", Values())

    @property
    def date_column(self) -> str | None:
        return next((name for name in DATE_COLUMNS if self.values(name).allowed), None)

    @property
    def samples(self) -> Samples | None:
        output = self.output_type.get("sample")
        return output.output_type_id_params if output else None

    def target(self, name: str) -> Target | None:
        return next((each for each in self.target_metadata if each.target_id == name), None)


class Due(BaseModel):
    end: Days | date


class RoundGroup(BaseModel):
    """One round, or one for each value of the task id that `round_id` names."""

    round_id_from_variable: bool
    round_id: str
    model_tasks: list[Task] = Field(min_length=1)
    submissions_due: Due = Due(end=0)
    file_format: list[str] | None = None


@dataclass(frozen=True)
class Round:
    id: str
    reference: date
    """The last day of the week at horizon 0."""
    deadline: date
    tasks: list[Task]
    fixed: dict[str, Value]
    """The task ids that name the round."""
    columns: list[str]
    file_formats: list[str] | None

    @property
    def last_origin(self) -> date:
        """A day's count is known on the next day at the earliest."""
        return min(self.deadline - timedelta(1), self.reference)

    @property
    def is_closed(self) -> bool:
        return self.deadline < date.today()

    def week_end(self, horizon: Value) -> date:
        if not re.fullmatch(r"-?\d{1,3}", str(horizon)):
            raise HubError(f"its {HORIZON} {horizon!r} is not a whole number of weeks")
        return self.reference + timedelta(weeks=int(horizon))

    def weeks(self, task: Task) -> dict[date, Row]:
        """The last days of the weeks that a task takes, each with its task ids."""
        column = task.date_column
        dates = {as_date(value): value for value in task.values(column).allowed}
        horizons = task.values(HORIZON).allowed
        if not horizons and not dates:
            raise HubError(f"the target has neither a {HORIZON} nor a {DATE_COLUMNS[0]}")
        if None in dates:
            raise HubError(f"its {column} {dates[None]!r} is not a date like 2025-01-04")
        if not horizons:
            return {day: {str(column): value} for day, value in dates.items() if day}
        ends = {self.week_end(horizon): horizon for horizon in horizons}
        if not column:
            return {day: {HORIZON: horizon} for day, horizon in ends.items()}
        if ends.keys().isdisjoint(dates):
            raise HubError(f"no {column} is the reference date plus a horizon in weeks")
        return {day: {HORIZON: n, column: dates[day]} for day, n in ends.items() if day in dates}


class Hub(BaseModel):
    rounds: list[RoundGroup] = Field(min_length=1)
    output_type_id_datatype: ColumnType | Literal["auto"] = "auto"

    @property
    def tasks(self) -> list[Task]:
        return [task for group in self.rounds for task in group.model_tasks]

    def rounds_of(self, targets: Collection[str]) -> list[Round]:
        """Those that take any of the targets, in order."""

        def takes(tasks: list[Task]) -> bool:
            return any(task.target(name) for task in tasks for name in targets)

        groups = [group for group in self.rounds if takes(group.model_tasks)]
        found = [each for group in groups for each in _rounds(group) if takes(each.tasks)]
        return sorted(found, key=lambda each: each.reference)

    def column_type(self, column: str) -> ColumnType:
        """A column has one type in all of a hub's files: the simplest that holds every value."""
        outputs = [output for task in self.tasks for output in task.output_type.values()]
        types: set[ColumnType]
        if column == "value":
            types = {output.value.type for output in outputs}
        elif column != "output_type_id":
            types = {kind for task in self.tasks for kind in _types(task.values(column))}
        elif self.output_type_id_datatype != "auto":
            types = {self.output_type_id_datatype}
        else:
            types = {kind for output in outputs for kind in _types(output.output_type_id)}
            types |= {o.output_type_id_params.type for o in outputs if o.output_type_id_params}
        if types == {"integer", "double"}:
            return "double"
        return types.pop() if len(types) == 1 else "character"


def read_hub(path: Path) -> Hub:
    try:
        return Hub.model_validate_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except OSError as error:
        raise HubError(f"cannot read {path}: {error.strerror}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        detail = f"{where}: {fault['msg']}" if where else fault["msg"]
        raise HubError(f"{path} is not a hub's tasks.json. {detail}") from None


def as_date(value: object) -> date | None:
    try:
        return date.fromisoformat(str(value)) if "-" in str(value) else None
    except ValueError:
        return None


def listed(items: Iterable[object], most: int = 8) -> str:
    names = list(map(str, items))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _types(values: Values) -> set[ColumnType]:
    numbers: dict[type, ColumnType] = {int: "integer", float: "double"}
    return {
        numbers.get(type(value)) or ("Date" if as_date(value) else "character")
        for value in values.allowed
        if value != "NA"
    }


def _rounds(group: RoundGroup) -> list[Round]:
    tasks, variable = group.model_tasks, group.round_id
    if not group.round_id_from_variable:
        return [_round(group, group.round_id, tasks, {})]
    ids = dict.fromkeys(value for task in tasks for value in task.values(variable).allowed)
    if not ids:
        raise HubError(f"tasks.json names its rounds by {variable!r}, which no task gives values")
    return [
        _round(
            group,
            str(id_),
            [t for t in tasks if id_ in t.values(variable).allowed],
            {variable: id_},
        )
        for id_ in ids
    ]


def _round(group: RoundGroup, id_: str, tasks: list[Task], fixed: dict[str, Value]) -> Round:
    if not ROUND_ID.fullmatch(id_):
        raise HubError(f"tasks.json has a round {id_!r}, which cannot be part of a file's name")
    columns = list(dict.fromkeys(name for task in group.model_tasks for name in task.task_ids))
    stated = [
        value for task in tasks for name in REFERENCE_COLUMNS if name not in fixed
        for value in task.values(name).allowed
    ]  # fmt: skip
    reference = as_date(stated[0] if len(set(stated)) == 1 else id_)
    if reference is None:
        raise HubError(f"tasks.json gives round {id_!r} no single reference date like 2025-01-04")
    end, formats = group.submissions_due.end, group.file_format
    deadline = end if isinstance(end, date) else reference + timedelta(end)
    return Round(id_, _horizon_0(reference, tasks), deadline, tasks, fixed, columns, formats)


def _horizon_0(reference: date, tasks: list[Task]) -> date:
    """tasks.json has no field for RespiCast's rule, so it is known by its weekdays: a round is a
    Wednesday, and horizon 1 is the week that ended on the Sunday before."""
    ends = [as_date(day) for task in tasks for day in task.values(task.date_column).allowed]
    if reference.weekday() == WEDNESDAY and {day and day.weekday() for day in ends} == {SUNDAY}:
        return reference - timedelta(10)
    return reference
