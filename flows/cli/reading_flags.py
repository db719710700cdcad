"""The flags that say how to read a file, shared by `read` and the commands that run the flow."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, Literal

from typer import BadParameter, Option

from epitide.common.units import UnitName

FLAG_OF_KEY = {"columns": "column", "aliases": "alias"}
ROLES = (
    "date, as_of, region, name, stratum, cases, imported, deaths, recovered, status, value or "
    "denominator"
)
FLAGS: dict[str, tuple[Any, str]] = {
    "disease": (str, "Sets the estimators' timings: see `epitide diseases`."),
    "unit": (UnitName, "What the numbers are. [default: count, unless a header says otherwise]"),
    "per": (float, "The people that a rate is per. [default: the header's, or 100000]"),
    "label": (str, "What is measured, such as 'hospital admissions'."),
    "total": (str, "The region that is the whole. Counts are added up if the file lacks it."),
    "parents": (str, "A file of region,parent."),
    "signals": (list[str], "Another source of the config that watches the same epidemic."),
    "counts": (
        Literal["daily", "cumulative"],
        "Each period's own counts, or running totals. [default: detected]",
    ),
    "period": (
        Literal["day", "week", "month", "since_previous"],
        "The days that one count covers. [default: detected]",
    ),
    "dated": (Literal["start", "end"], "Which day of its period a date is. [default: detected]"),
    "weeks": (Literal["iso", "mmwr"], "Numbered weeks end on Sunday, or on Saturday."),
    "revisions": (
        Literal["totals", "increments"],
        "Each version restates a count, or adds to it. [default: detected]",
    ),
    "absent_days": (Literal["zero", "unknown"], "What a period without a row means."),
    "since": (str, "Leave out the periods that end before this day."),
    "dates": (Literal["dmy", "mdy"], "Day or month first. [default: detected]"),
    "year": (int, "The year of the first date, if dates have none."),
    "timezone": (str, "The zone whose days are meant by times in UTC, such as Europe/Berlin."),
    "column": (list[str], f"The file's name for {ROLES}."),
    "where": (list[str], "Read only such rows."),
    "alias": (list[str], "Rename a region."),
    "measure": (
        Literal["cases", "deaths", "recovered"],
        "What the numbers count, where the file does not say.",
    ),
    "sum_rows": (bool, "Add up rows of one region and date."),
    "line_list": (bool, "Each row is one case."),
    "sheet": (str, "The sheet of a workbook, or the file of a zip archive."),
    "encoding": (str, "A code page, such as cp1251."),
    "decimal": (Literal["point", "comma"], "The decimal mark."),
    "snapshot": (bool, "Within the files' dates, withdraw the stored rows that they lack."),
    "min_weekly_cases": (float, "With fewer cases a week, no trend is given."),
    "boundaries": (str, "A GeoJSON file of the regions, for the report's map."),
}
"""Each flag's type and help. Its name is that of a key of SourceOptions, but for FLAG_OF_KEY."""
PAIRS = {"column": "ROLE=NAME", "where": "COLUMN=VALUE", "alias": "OLD=NEW"}
METAVARS = PAIRS | {
    "since": "DATE",
    "disease": "NAME",
    "boundaries": "FILE",
    "parents": "FILE",
    "signals": "SOURCE",
    "per": "N",
    "total": "REGION",
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the FLAGS in place of the command's `**` parameter."""
    parameters = list(signature(command).parameters.values())[:-1]
    for name, (kind, text) in FLAGS.items():
        option = Option(f"--{name.replace('_', '-')}", help=text, metavar=METAVARS.get(name))
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    vars(command)["__signature__"] = Signature(parameters)
    return command


def given_keys(**flags: Any) -> dict[str, Any]:
    """The flags that were given, checked, as keys of a source's config."""
    from pydantic import ValidationError

    from epitide.flows.config.source_options import SourceOptions

    columns, where, aliases = (_pairs(flags.pop(name, None), f"--{name}") for name in PAIRS)
    renamed = {old: new[-1] for old, new in aliases.items()}
    keys = flags | {"columns": columns, "where": where, "aliases": renamed}
    given = {key: value for key, value in keys.items() if value or type(value) is float}
    try:
        SourceOptions(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        message = problem["msg"].removeprefix("Value error, ")
        raise BadParameter(
            message, param_hint=f"--{FLAG_OF_KEY.get(key, key).replace('_', '-')}"
        ) from None
    return given


def _pairs(arguments: list[str] | None, flag: str) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for argument in arguments or []:
        name, equals, value = argument.partition("=")
        if not equals:
            raise BadParameter(f"{argument!r} is not NAME=VALUE", param_hint=flag)
        pairs.setdefault(name.strip(), []).append(value)
    return pairs
